"""The global minimum of the cost under substitution, by branch and bound (Falk and Soland, 1969).

On each box, the minimum of a convex cost below the true one gives both a bound and a feasible order. A box whose bound
leaves room for a better order is cut at that order, where the two costs then agree. A convex cost needs no cut.
"""

from dataclasses import replace

import numpy as np

from fractile.solver.arrays import Floats, Ints, clip, rows_where, tidy
from fractile.solver.limits import OrderLimits
from fractile.solver.numerics import ties
from fractile.solver.numerics.pair import convex, packs
from fractile.solver.numerics.pair.surface import Box
from fractile.solver.substitution.cost import Relaxation, SwitchingCost

_GAP = 3e-7
# Where the best order is one of finitely many, the search goes on until it is found itself.
_GAP_BETWEEN_CORNERS = 1e-11
_MOST_BOXES = 400
_MOST_ROUNDS = 80


def minimise(cost: SwitchingCost, box: Box, start: Floats) -> tuple[Floats, Floats]:
    """Each problem's best order over its boxes, and how much lower the cost might still go."""
    size, whole, rounding = start.shape[1], box, ties.of_searches(cost.rounding)
    for product, turn in enumerate(cost.convex_from()):
        box = _cut(box, np.full(box.owner.size, product), turn[box.owner])[0]
    best, least, floor = start, np.full(size, np.inf), np.full(size, np.inf)
    near, was_loose = start[:, box.owner], np.zeros(size, np.bool_)
    if not cost.curved:
        best, least = _any_order(cost, box, near)
    for rounds in range(_MOST_ROUNDS + 1):
        own = cost.take(box.owner)
        relaxed = own.relax(box, near)
        ceiling = (least + ties.slack(least, rounding))[box.owner]
        quantity, relaxed_value, bound = packs.minimise(relaxed.surface, box, near, ceiling)
        value = relaxed_value.copy()
        if (loose := rows_where(relaxed.is_loose & (value <= ceiling))).size:
            value[loose] = own.take(loose).probe(quantity[:, loose])[0]
        candidates, values = np.hstack([best, quantity]), np.concatenate([least, value])
        chosen = ties.best_of(np.concatenate([np.arange(size), box.owner]), candidates, values, rounding)
        best, least = candidates[:, chosen], values[chosen]
        was_loose = np.concatenate([was_loose, relaxed.is_loose])[chosen]

        finite = (box.pack > 0).all(axis=0) | (not cost.curved)
        allowed = np.where(finite, _GAP_BETWEEN_CORNERS, _GAP) * np.abs(least[box.owner]) + rounding[box.owner]
        is_open = (value - relaxed_value > allowed) & (bound < least[box.owner] + np.where(finite, allowed, -allowed))
        is_open &= (box.high - box.low > 1e-12 * (box.high + own.spread)).any(axis=0)
        hopeless = (np.bincount(box.owner, is_open)[box.owner] > _MOST_BOXES) | (rounds == _MOST_ROUNDS)
        np.minimum.at(floor, box.owner[~is_open | hopeless], bound[~is_open | hopeless])
        if not (keep := rows_where(is_open & ~hopeless)).size:
            break
        axis, order = _where_to_cut(box, relaxed, quantity, value - relaxed_value, rounds)
        box, parent = _cut(box.take(keep), axis[keep], order[keep])
        near = clip(quantity[:, keep[parent]], box.low, box.high)
    if cost.curved and (rows := rows_where(was_loose)).size:
        _polish(cost, whole, best, least, rows)
    return best, np.maximum(least - floor, 0)


def _any_order(cost: SwitchingCost, box: Box, near: Floats) -> tuple[Floats, Floats]:
    """A feasible order and its cost, which spares the slow searches of boxes that cannot beat it."""
    orders = OrderLimits(box.low, box.high, box.pack, box.owner < 0).neighbours(tidy(near, near))[0]
    values = cost.take(box.owner).probe(orders)[0]
    chosen = ties.best_of(box.owner, orders, values, cost.rounding)
    return orders[:, chosen], values[chosen]


def _where_to_cut(box: Box, relaxed: Relaxation, quantity: Floats, gap: Floats, rounds: int) -> tuple[Ints, Floats]:
    """At the order that is loosest. A gap that neither order explains shrinks with the box's longer side."""
    width, columns, looseness = box.high - box.low, np.arange(gap.size), relaxed.looseness(quantity)
    explained = looseness.max(axis=0) > 0.25 * gap
    axis = np.where(explained, looseness.argmax(axis=0), (width / relaxed.surface.spread).argmax(axis=0))
    # Halving the other order's range can tighten the bound a thousandfold, but need not, so the two alternate.
    crosswise = (
        explained & relaxed.is_overdone(quantity)[axis, columns] & (width[1 - axis, columns] > 0) & (rounds % 3 > 0)
    )
    axis, explained = np.where(crosswise, 1 - axis, axis), explained & ~crosswise
    low, width, order = box.low[axis, columns], width[axis, columns], quantity[axis, columns]
    off_centre = np.abs(order - low - 0.5 * width) / width
    return axis, np.where(off_centre < np.where(explained, 0.5 - 1e-9, 0.45), order, low + 0.5 * width)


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
    """A cost that is right to seven digits leaves its order right to three. A local search supplies the others."""
    holds = np.isin(box.owner, rows) & ((box.low <= best[:, box.owner]) & (best[:, box.owner] <= box.high)).all(axis=0)
    box = box.take(rows_where(holds))
    own, order = cost.take(box.owner), best[:, box.owner]
    reach = 0.5 * own.spread * (box.pack == 0)
    box = replace(box, low=np.maximum(box.low, order - reach), high=np.minimum(box.high, order + reach))
    order, value = convex.minimise(own, order, box.low, box.high)
    better = value <= least[box.owner] + 1e-10 * np.abs(value) + own.rounding
    order = clip(tidy(order, np.maximum(order, own.spread)), box.low, box.high)
    best[:, box.owner[better]], least[box.owner[better]] = order[:, better], value[better]
