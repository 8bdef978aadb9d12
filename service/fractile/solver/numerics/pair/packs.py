"""The best pair of whole packs under a convex cost. Orders are shaped (product, box).

The order with the larger pack is enumerated outwards from the continuous optimum, in both directions. For each of its
values, the other order's continuous optimum gives two candidates, one pack either side, and a lower bound that by
convexity only rises further out. The enumeration ends when that bound passes the best candidate.

An aligned cost with equal packs is laminar convex, so its best packs lie less than two packs from the continuous
optimum in each order (the proximity theorem for M-convex functions). Those sixteen pairs are simply priced.
"""

import numpy as np

from fractile.solver.arrays import Floats, clip, expand, least_of, round_off_noise, rows_where
from fractile.solver.deadline import check_deadline
from fractile.solver.limits import OrderLimits
from fractile.solver.numerics import ties
from fractile.solver.numerics.descent import descend
from fractile.solver.numerics.pair import convex
from fractile.solver.numerics.pair.surface import Box, Line, Surface
from fractile.solver.tolerances import ROUNDING

# The limit of work in each direction. The bound that is left there is reported.
_MOST_PACKS = 2048
# Ties are followed for this many packs only, since the continuous optimum is already at their preferred end.
_MOST_TIED_PACKS = 30
# After that, the relative saving that must be possible for the enumeration to go on.
_GAP = 2e-7
# A common multiple of two packs is sought in millionths of a unit.
_PACK_UNITS = 1e6
# Shaped (product, pair, 1): the packs near the continuous optimum, counted from the one below it.
_NEARBY = np.indices((4, 4)).reshape(2, -1, 1) - 1.0


def minimise(surface: Surface, box: Box, start: Floats, ceiling: Floats | None = None) -> tuple[Floats, Floats, Floats]:
    """The best feasible orders in each box, their value, and a bound below which no feasible order lies.

    A box whose continuous minimum lies above `ceiling` is of no use to the caller. It gets any continuous orders.
    """
    quantity, value = convex.minimise(surface, start, box.low, box.high, ceiling)
    quantity = clip(round_off_noise(quantity, np.maximum(quantity, surface.spread)), box.low, box.high)
    bound = value.copy()
    packed = ((box.pack > 0) & (box.low < box.high)).any(axis=0)
    if ceiling is not None:
        packed &= value <= ceiling
    is_laminar = surface.aligned & (box.pack[0] == box.pack[1])
    for search, chosen in ((_best_nearby, packed & is_laminar), (_enumerate, packed & ~is_laminar)):
        if (rows := rows_where(chosen)).size:
            quantity[:, rows], value[rows], bound[rows] = search(surface.take(rows), box.take(rows), quantity[:, rows])
    return quantity, value, bound


def _best_nearby(surface: Surface, box: Box, continuous: Floats) -> tuple[Floats, Floats, Floats]:
    orders = (np.floor(continuous / box.pack)[:, None] + _NEARBY) * box.pack[:, None]
    orders = clip(orders, box.low[:, None], box.high[:, None]).reshape(2, -1)
    owner = np.tile(np.arange(box.owner.size), _NEARBY.shape[1])
    values = surface.take(owner).evaluate(orders)[0]
    chosen = ties.best_of(owner, orders, values, surface.rounding)
    return orders[:, chosen], values[chosen], values[chosen]


def _enumerate(surface: Surface, box: Box, continuous: Floats) -> tuple[Floats, Floats, Floats]:
    size = continuous.shape[1]
    pack = box.pack * (box.low < box.high)
    is_outer = np.array([pack[0] >= pack[1], pack[0] < pack[1]]) * 1.0

    def outer(values: Floats) -> Floats:
        return np.where(is_outer[0] > 0, values[0], values[1])

    outer_pack, other_pack = outer(pack), outer(pack[::-1])
    other = OrderLimits(outer(box.low[::-1]), outer(box.high[::-1]), other_pack, np.zeros(size, np.bool_))
    first, last = np.rint(outer(box.low) / outer_pack), np.rint(outer(box.high) / outer_pack)
    below = clip(np.floor(outer(continuous) / outer_pack), first, last)
    # With an aligned cost, the pattern of packs repeats after a common multiple, and only gets dearer.
    needed = np.where(other_pack > 0, np.where(surface.aligned, _period(outer_pack, other_pack) + 1, np.inf), 1)

    # One enumeration for each box and direction.
    owner, direction = np.tile(np.arange(size), 2), np.repeat([-1.0, 1.0], size)
    origin = np.concatenate([below, below + 1])
    most_steps = np.minimum(np.concatenate([below - first + 1, last - below]), needed[owner])
    best, value, bound = continuous, np.full(size, np.inf), np.full(size, np.inf)
    active, made, block = rows_where(most_steps > 0), 0, 2
    while active.size:
        check_deadline()
        counts = np.minimum(most_steps[active] - made, block).astype(np.intp)
        group, offset = expand(counts)
        rows = owner[active][group]
        outer_order = (origin[active][group] + direction[active][group] * (made + offset)) * outer_pack[rows]
        part, limits, along = surface.take(rows), other.take(rows), is_outer[::-1, rows]
        line = Line(part, is_outer[:, rows] * outer_order, along, part.tie_penalty)
        spread = (part.spread * along).sum(axis=0)
        order = descend(line, (continuous[:, rows] * along).sum(axis=0), limits.low, limits.high, spread).position

        neighbours = limits.neighbours(round_off_noise(order, np.maximum(order, spread)))
        candidates = np.concatenate([best, *(line.origin + along * each for each in neighbours)], axis=1)
        values = np.concatenate([value, *(part.evaluate(line.origin + along * each)[0] for each in neighbours)])
        chosen = ties.best_of(np.concatenate([np.arange(size), rows, rows]), candidates, values, surface.rounding)
        best, value = candidates[:, chosen], values[chosen]

        made, block = made + block, 2 * block
        ends = np.cumsum(counts) - 1
        further = part.take(ends).evaluate((line.origin + along * order)[:, ends])[0]
        margin = ties.slack(value, surface.rounding)
        margin = margin if made < _MOST_TIED_PACKS else -margin - _GAP * np.abs(value)
        promising = (further < (value + margin)[owner[active]]) & (most_steps[active] > made)
        if made >= _MOST_PACKS:
            bound = least_of(owner[active][promising], further[promising], size)
            break
        active = active[promising]
    return best, value, np.minimum(value, bound)


def _period(larger: Floats, smaller: Floats) -> Floats:
    """The fewest large packs that hold as much as a whole number of small ones; infinite if there is none."""
    whole = np.rint(np.array([larger, smaller]) * _PACK_UNITS)
    exact = (np.abs(whole - np.array([larger, smaller]) * _PACK_UNITS) <= ROUNDING * whole).all(axis=0)
    return np.where(exact, whole[1] / np.maximum(np.gcd(*whole.astype(np.int64)), 1), np.inf)
