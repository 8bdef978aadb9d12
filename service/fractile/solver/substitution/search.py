"""The global minimum of the cost under substitution, by branch and bound (Falk and Soland, 1969).

On each box, the minimum of a convex relaxation gives both a lower bound and a feasible order. A box whose bound leaves
room for a better order is cut in two at that order, where the relaxation then equals the cost. A convex cost needs no
cut. Orders are shaped (product, problem), or (product, box).
"""

from dataclasses import replace

import numpy as np

from fractile.solver.arrays import Floats, Ints, clip, round_off_noise, rows_where
from fractile.solver.deadline import check_deadline
from fractile.solver.limits import OrderLimits
from fractile.solver.numerics import ties
from fractile.solver.numerics.pair import convex, packs
from fractile.solver.numerics.pair.surface import Box
from fractile.solver.substitution.cost import Relaxation, SwitchingCost
from fractile.solver.tolerances import RESOLUTION, SEARCH_NOISE

# The relative optimality gap at which a box is dropped, inside the promised accuracy of 1e-6.
_GAP = 3e-7
# With packs or discrete demand the best order is one of finitely many, and must itself be found.
_DISCRETE_GAP = 1e-11
# Limits of work for one problem. The gap that is left at a limit is reported.
_MOST_BOXES = 400
_MOST_ROUNDS = 80
# A cut closer than this share of the width to a box's side would make no progress.
_THINNEST_CUT = 1e-9


def minimise(cost: SwitchingCost, box: Box, start: Floats) -> tuple[Floats, Floats]:
    """Each problem's best order over its boxes, and the optimality gap."""
    size, whole, rounding = start.shape[1], box, ties.search_rounding(cost.rounding)
    for product, turn in enumerate(cost.convex_from()):
        box = _cut(box, np.full(box.owner.size, product), turn[box.owner])[0]
    best, least, lower_bound = start, np.full(size, np.inf), np.full(size, np.inf)
    near, was_inexact = start[:, box.owner], np.zeros(size, np.bool_)
    if not cost.has_density:
        best, least = _first_incumbent(cost, box, near)
    for rounds in range(_MOST_ROUNDS + 1):
        check_deadline()
        own = cost.take(box.owner)
        relaxed = own.relax(box, near)
        ceiling = (least + ties.slack(least, rounding))[box.owner]
        quantity, relaxed_value, bound = packs.minimise(relaxed.surface, box, near, ceiling)
        value = relaxed_value.copy()
        if (inexact := rows_where(relaxed.is_inexact & (value <= ceiling))).size:
            value[inexact] = own.take(inexact).evaluate(quantity[:, inexact])[0]
        candidates, values = np.hstack([best, quantity]), np.concatenate([least, value])
        chosen = ties.best_of(np.concatenate([np.arange(size), box.owner]), candidates, values, rounding)
        best, least = candidates[:, chosen], values[chosen]
        was_inexact = np.concatenate([was_inexact, relaxed.is_inexact])[chosen]

        finite = (box.pack > 0).all(axis=0) | (not cost.has_density)
        allowed = np.where(finite, _DISCRETE_GAP, _GAP) * np.abs(least[box.owner]) + rounding[box.owner]
        is_open = (value - relaxed_value > allowed) & (bound < least[box.owner] + np.where(finite, allowed, -allowed))
        is_open &= (box.high - box.low > RESOLUTION * (box.high + own.spread)).any(axis=0)
        abandoned = (np.bincount(box.owner, is_open)[box.owner] > _MOST_BOXES) | (rounds == _MOST_ROUNDS)
        np.minimum.at(lower_bound, box.owner[~is_open | abandoned], bound[~is_open | abandoned])
        if not (keep := rows_where(is_open & ~abandoned)).size:
            break
        axis, order = _where_to_cut(box, relaxed, quantity, value - relaxed_value, rounds)
        box, parent = _cut(box.take(keep), axis[keep], order[keep])
        near = clip(quantity[:, keep[parent]], box.low, box.high)
    if cost.has_density and (rows := rows_where(was_inexact)).size:
        _polish(cost, whole, best, least, rows)
    return best, np.maximum(least - lower_bound, 0)


def _first_incumbent(cost: SwitchingCost, box: Box, near: Floats) -> tuple[Floats, Floats]:
    """A feasible order and its cost, which spares the slow searches of boxes that cannot beat it."""
    orders = OrderLimits(box.low, box.high, box.pack, box.owner < 0).neighbours(round_off_noise(near, near))[0]
    values = cost.take(box.owner).evaluate(orders)[0]
    chosen = ties.best_of(box.owner, orders, values, cost.rounding)
    return orders[:, chosen], values[chosen]


def _where_to_cut(box: Box, relaxed: Relaxation, quantity: Floats, gap: Floats, rounds: int) -> tuple[Ints, Floats]:
    """The product to branch on in each box, and the order to cut at.

    That is the product with the larger chord gap. If neither accounts for much of the `gap`, it is the longer side.
    """
    width, columns, chord_gaps = box.high - box.low, np.arange(gap.size), relaxed.chord_gaps(quantity)
    explained = chord_gaps.max(axis=0) > 0.25 * gap
    axis = np.where(explained, chord_gaps.argmax(axis=0), (width / relaxed.surface.spread).argmax(axis=0))
    # Halving the other order's range can tighten the bound a thousandfold, but need not, so the two alternate.
    crosswise = explained & relaxed.is_conservative(quantity)[axis, columns]
    crosswise &= (width[1 - axis, columns] > 0) & (rounds % 3 > 0)
    axis, explained = np.where(crosswise, 1 - axis, axis), explained & ~crosswise
    low, width, order = box.low[axis, columns], width[axis, columns], quantity[axis, columns]
    off_centre = np.abs(order - low - 0.5 * width) / width
    return axis, np.where(off_centre < np.where(explained, 0.5 - _THINNEST_CUT, 0.45), order, low + 0.5 * width)


def _cut(box: Box, axis: Ints, order: Floats) -> tuple[Box, Ints]:
    """The boxes, each cut in two where `order` lies inside it, and the box that each came from."""
    columns = np.arange(axis.size)
    range_ = OrderLimits(box.low[axis, columns], box.high[axis, columns], box.pack[axis, columns], axis < 0)
    inside = rows_where((order > range_.low) & (order < range_.high))
    parent = np.concatenate([columns, inside])
    parts, range_ = box.take(parent), range_.take(inside)
    end = np.minimum(range_.round_down(order[inside]), range_.high - range_.pack)
    parts.high[axis[inside], inside] = end
    parts.low[axis[inside], axis.size + np.arange(inside.size)] = np.minimum(end + range_.pack, range_.high)
    return parts, parent


def _polish(cost: SwitchingCost, box: Box, best: Floats, least: Floats, rows: Ints) -> None:
    """Refine `best` and `least` in place by a local search: a cost right to seven digits fixes its order to three."""
    holds = np.isin(box.owner, rows) & ((box.low <= best[:, box.owner]) & (best[:, box.owner] <= box.high)).all(axis=0)
    box = box.take(rows_where(holds))
    own, order = cost.take(box.owner), best[:, box.owner]
    radius = 0.5 * own.spread * (box.pack == 0)
    box = replace(box, low=np.maximum(box.low, order - radius), high=np.minimum(box.high, order + radius))
    order, value = convex.minimise(own, order, box.low, box.high)
    better = value <= least[box.owner] + SEARCH_NOISE * np.abs(value) + own.rounding
    order = clip(round_off_noise(order, np.maximum(order, own.spread)), box.low, box.high)
    best[:, box.owner[better]], least[box.owner[better]] = order[:, better], value[better]
