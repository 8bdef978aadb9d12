"""The global minimum of `g(x) - h(x)`, for convex `g` and `h`, by branch and bound on many problems at once.

Between two evaluated points, `g` lies above its two tangents and `h` below its chord, which bounds their difference
from below. Intervals whose bound is no better than the best point are dropped, and the others are split, until none is
left. Descents from the start and from the best point give the position its last digits.
"""

import numpy as np

from fractile.solver.arrays import Floats, Ints, clip, least_of, round_off_noise, rows_where
from fractile.solver.deadline import check_deadline
from fractile.solver.limits import OrderLimits
from fractile.solver.numerics.descent import Curve, descend
from fractile.solver.tolerances import LARGEST_ORDER, ROUNDING_MARGIN, SEARCH_NOISE, TINY

# The relative optimality gap at which an interval is dropped, just inside the promised accuracy of 1e-6.
_GAP = 7e-7
# With packs the best order itself must be found, and a neighbouring pack can cost nearly the same.
_GAP_BETWEEN_PACKS = 1e-11
# Limits of work for one problem. The gap that is left at a limit is reported.
_MOST_INTERVALS = 4000
_MOST_ROUNDS = 200


def minimise(
    curve: Curve, limits: OrderLimits, start: Floats, spread: Floats, rounding: Floats, steepest: Floats
) -> tuple[Floats, Floats]:
    """The best order in each range, which must not be empty, and the optimality gap.

    `curve` gives the value, slope and curvature of `g - h`, then the value and slope of `h`. `spread` is the distance
    over which the slope changes, `rounding` the error of a value, and `steepest` the greatest slope of `h`.
    """
    local = descend(curve, start, limits.low, limits.high, spread).position
    local = round_off_noise(local, np.maximum(local, spread))
    farthest = _upper_end(curve, limits, local, spread, steepest)
    points = np.array([limits.low, *limits.neighbours(local), farthest[0]]).T
    is_new = np.ones(points.shape, np.bool_)
    is_new[:, :-1] = points[:, :-1] < points[:, 1:]
    owner, kind = is_new.nonzero()
    evaluated = farthest[:, owner]
    if (nearer := rows_where(kind < 3)).size:
        evaluated[:, nearer] = _evaluate(curve, owner[nearer], points[is_new][nearer])
    # The best point so far: its position and its value.
    best = np.full((2, start.size), np.inf)
    _record_best(best, owner, evaluated)
    first_best, inner = best[0].copy(), rows_where(owner[1:] == owner[:-1])
    gap = _branch(curve, limits, rounding, best, owner[inner], evaluated[:, inner], evaluated[:, inner + 1])

    if (moved := rows_where((best[0] != first_best) | (best[0] != local) & (limits.pack == 0))).size:
        part, own = curve.take(moved), limits.take(moved)
        polished = descend(part, best[0, moved], own.low, own.high, 0.1 * spread[moved]).position
        polished = own.neighbours(round_off_noise(polished, np.maximum(polished, spread[moved])))
        # The polished point is the more exact, so it also wins a tie.
        best[1, moved] += rounding[moved] + SEARCH_NOISE * np.abs(best[1, moved]) * (own.pack == 0)
        _record_best(best, np.tile(moved, 2), _evaluate(curve, np.tile(moved, 2), polished.ravel()))
    return best[0], gap


def _evaluate(curve: Curve, owner: Ints, x: Floats) -> Floats:
    """Shaped (4, point): `x`, `g - h`, the slope of `g`, and `h`."""
    value, slope, _, subtracted, subtracted_slope = curve.take(owner).evaluate(x)
    return np.array([x, value, slope + subtracted_slope, subtracted])


def _record_best(best: Floats, owner: Ints, evaluated: Floats) -> None:
    least = np.minimum(least_of(owner, evaluated[1], best.shape[1]), best[1])
    wins = rows_where((evaluated[1] == least[owner]) & (evaluated[1] < best[1, owner]))[::-1]
    best[:, owner[wins]] = evaluated[:2, wins]


def _upper_end(curve: Curve, limits: OrderLimits, local: Floats, spread: Floats, steepest: Floats) -> Floats:
    """The evaluation at an order beyond which the function only rises."""
    far, rows, stride = np.empty((4, local.size)), np.arange(local.size), 4.0
    while rows.size:
        check_deadline()
        own = limits.take(rows)
        order = np.minimum(own.round_up(local[rows] + stride * spread[rows]), own.high)
        far[:, rows] = _evaluate(curve, rows, order)
        may_fall = (far[2, rows] < steepest[rows]) & (order < np.minimum(own.high, LARGEST_ORDER))
        rows, stride = rows[may_fall], 4 * stride
    return far


def _branch(
    curve: Curve, limits: OrderLimits, rounding: Floats, best: Floats, owner: Ints, left: Floats, right: Floats
) -> Floats:
    """Improve `best` over the intervals from `left` to `right`, and return the gap of any that stay open."""
    gap = np.zeros(best.shape[1])
    for rounds in range(_MOST_ROUNDS + 1):
        check_deadline()
        width, pack, least = right[0] - left[0], limits.pack[owner], best[1, owner]
        chord = (right[3] - left[3]) / width
        falling, rising = np.minimum(left[2] - chord, 0), np.maximum(right[2] - chord, 0)
        crossing = clip((left[1] - right[1] + rising * width) / (rising - falling + TINY), 0, width)
        bound = np.maximum(left[1] + falling * crossing, right[1] - rising * (width - crossing))
        allowed = np.where(pack > 0, _GAP_BETWEEN_PACKS, _GAP) * np.abs(least) + rounding[owner]
        is_open = (bound < least - allowed) & (width > 1.5 * pack + ROUNDING_MARGIN * right[0])
        abandoned = is_open & ((np.bincount(owner, is_open)[owner] > _MOST_INTERVALS) | (rounds == _MOST_ROUNDS))
        np.maximum.at(gap, owner[abandoned], (least - bound)[abandoned])
        if not (keep := rows_where(is_open & ~abandoned)).size:
            break
        # Intervals can be longer the further they are from a minimum, so the split lies nearer to the cheaper end.
        # Every fourth round splits near the middle, which makes sure that all of them shrink.
        excess = (np.maximum(np.array([left[1], right[1]]) - least, 0) + allowed + TINY) ** 0.25
        share = clip(excess[0] / excess.sum(axis=0), 0.02, 0.98) if rounds % 4 < 3 else 0.25 + crossing / width / 2
        owner, left, right, x = owner[keep], left[:, keep], right[:, keep], (left[0] + share * width)[keep]
        own = limits.take(owner)
        x = own.round_down(clip(x, left[0] + 1.25 * own.pack, right[0] - 0.25 * own.pack))
        middle = _evaluate(curve, owner, x)
        _record_best(best, owner, middle)
        owner, left, right = np.tile(owner, 2), np.hstack([left, middle]), np.hstack([middle, right])
    return gap
