"""The global minimum of a convex function less another, of one variable, for many problems at once.

Between two probed points, the first function lies above its two tangents and the second below its chord, which bounds
their difference from below. Stretches whose bound is no better than the best point are dropped, and the others are
split, until none is left. Descents from the start and from the best point give the position its last digits.
"""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from fractile.solver.arrays import Floats, Ints, clip, least_of, rows_where, tidy
from fractile.solver.limits import OrderLimits
from fractile.solver.numerics.descent import descend

_GAP = 7e-7
_GAP_BETWEEN_PACKS = 1e-11
_MOST_STRETCHES = 4000
_MOST_ROUNDS = 200


class Difference(Protocol):
    """One function for each problem."""

    def probe(self, x: Floats) -> Floats:
        """Along the first axis: value, slope and curvature, then the value and slope of the part subtracted."""

    def take(self, rows: Ints) -> Self:
        """The functions at `rows`."""


@dataclass(frozen=True)
class Scales:
    """For each problem: the width of the bends, the error of a value, and the most that the subtracted part rises."""

    spread: Floats
    rounding: Floats
    steepest: Floats


def minimise(curve: Difference, limits: OrderLimits, start: Floats, scales: Scales) -> tuple[Floats, Floats]:
    """The best order in each range, which must not be empty, and how much lower the function might still go."""
    local = descend(curve, start, limits.low, limits.high, scales.spread).position
    local = tidy(local, np.maximum(local, scales.spread))
    farthest = _far_enough(curve, limits, local, scales)
    points = np.array([limits.low, *limits.neighbours(local), farthest[0]]).T
    is_new = np.ones(points.shape, np.bool_)
    is_new[:, :-1] = points[:, :-1] < points[:, 1:]
    owner, kind = is_new.nonzero()
    probed = farthest[:, owner]
    if (nearer := rows_where(kind < 3)).size:
        probed[:, nearer] = _probe(curve, owner[nearer], points[is_new][nearer])
    best = np.full((2, start.size), np.inf)
    _record_best(best, owner, probed)
    first_best, inner = best[0].copy(), rows_where(owner[1:] == owner[:-1])
    gap = _branch(curve, limits, scales, best, owner[inner], probed[:, inner], probed[:, inner + 1])

    if (moved := rows_where((best[0] != first_best) | (best[0] != local) & (limits.pack == 0))).size:
        part, own = curve.take(moved), limits.take(moved)
        polished = descend(part, best[0, moved], own.low, own.high, 0.1 * scales.spread[moved]).position
        polished = own.neighbours(tidy(polished, np.maximum(polished, scales.spread[moved])))
        best[1, moved] += scales.rounding[moved] + 1e-10 * np.abs(best[1, moved]) * (own.pack == 0)
        _record_best(best, np.tile(moved, 2), _probe(curve, np.tile(moved, 2), polished.ravel()))
    return best[0], gap


def _probe(curve: Difference, owner: Ints, x: Floats) -> Floats:
    """Position, value, the convex part's slope, and the value of the part subtracted."""
    value, slope, _, subtracted, subtracted_slope = curve.take(owner).probe(x)
    return np.array([x, value, slope + subtracted_slope, subtracted])


def _record_best(best: Floats, owner: Ints, probed: Floats) -> None:
    least = np.minimum(least_of(owner, probed[1], best.shape[1]), best[1])
    wins = rows_where((probed[1] == least[owner]) & (probed[1] < best[1, owner]))[::-1]
    best[:, owner[wins]] = probed[:2, wins]


def _far_enough(curve: Difference, limits: OrderLimits, local: Floats, scales: Scales) -> Floats:
    """The probe at an order beyond which the function only rises."""
    far, rows, stride = np.empty((4, local.size)), np.arange(local.size), 4.0
    while rows.size:
        own = limits.take(rows)
        order = np.minimum(own.round_up(local[rows] + stride * scales.spread[rows]), own.high)
        far[:, rows] = _probe(curve, rows, order)
        rows, stride = rows[(far[2, rows] < scales.steepest[rows]) & (order < np.minimum(own.high, 1e15))], 4 * stride
    return far


def _branch(
    curve: Difference, limits: OrderLimits, scales: Scales, best: Floats, owner: Ints, left: Floats, right: Floats
) -> Floats:
    """Improve `best` over the stretches from `left` to `right`, and return the gap of any that stay open."""
    gap = np.zeros(best.shape[1])
    for rounds in range(_MOST_ROUNDS + 1):
        width, pack, least = right[0] - left[0], limits.pack[owner], best[1, owner]
        chord = (right[3] - left[3]) / width
        falling, rising = np.minimum(left[2] - chord, 0), np.maximum(right[2] - chord, 0)
        crossing = clip((left[1] - right[1] + rising * width) / (rising - falling + 1e-300), 0, width)
        bound = np.maximum(left[1] + falling * crossing, right[1] - rising * (width - crossing))
        allowed = np.where(pack > 0, _GAP_BETWEEN_PACKS, _GAP) * np.abs(least) + scales.rounding[owner]
        is_open = (bound < least - allowed) & (width > 1.5 * pack + 1e-13 * right[0])
        abandoned = is_open & ((np.bincount(owner, is_open)[owner] > _MOST_STRETCHES) | (rounds == _MOST_ROUNDS))
        np.maximum.at(gap, owner[abandoned], (least - bound)[abandoned])
        if not (keep := rows_where(is_open & ~abandoned)).size:
            break
        # Stretches can lengthen geometrically away from a minimum, so the split lies nearer to the lower end.
        nearness = (np.maximum(np.array([left[1], right[1]]) - least, 0) + allowed + 1e-300) ** 0.25
        share = clip(nearness[0] / nearness.sum(axis=0), 0.02, 0.98) if rounds % 4 < 3 else 0.25 + crossing / width / 2
        owner, left, right, x = owner[keep], left[:, keep], right[:, keep], (left[0] + share * width)[keep]
        own = limits.take(owner)
        x = own.round_down(clip(x, left[0] + 1.25 * own.pack, right[0] - 0.25 * own.pack))
        middle = _probe(curve, owner, x)
        _record_best(best, owner, middle)
        owner, left, right = np.tile(owner, 2), np.hstack([left, middle]), np.hstack([middle, right])
    return gap
