"""The best pair of whole packs under a convex cost.

The order with the larger pack walks away from the real optimum in both directions. At each stop the other order's best
real value gives two candidates, and a bound that only rises further on. The walk ends when that bound passes the best
candidate.
"""

import numpy as np

from fractile.solver.arrays import Floats, clip, expand, least_of, rows_where, tidy
from fractile.solver.limits import OrderLimits
from fractile.solver.numerics import ties
from fractile.solver.numerics.descent import descend
from fractile.solver.numerics.pair import convex
from fractile.solver.numerics.pair.surface import Box, Line, Surface

_LONGEST_WALK = 2048
_LONGEST_TIE = 30
_GAP = 2e-7


def minimise(surface: Surface, box: Box, start: Floats, ceiling: Floats | None = None) -> tuple[Floats, Floats, Floats]:
    """The best feasible orders in each box, their value, and a bound below which no feasible order lies.

    A box whose real minimum lies above `ceiling` is of no use to the caller. It gets any real orders.
    """
    quantity, value = convex.minimise(surface, start, box.low, box.high, ceiling)
    quantity = clip(tidy(quantity, np.maximum(quantity, surface.spread)), box.low, box.high)
    bound = value.copy()
    packed = ((box.pack > 0) & (box.low < box.high)).any(axis=0)
    if (rows := rows_where(packed if ceiling is None else packed & (value <= ceiling))).size:
        quantity[:, rows], value[rows], bound[rows] = _walk(surface.take(rows), box.take(rows), quantity[:, rows])
    return quantity, value, bound


def _walk(surface: Surface, box: Box, real: Floats) -> tuple[Floats, Floats, Floats]:
    size = real.shape[1]
    pack = box.pack * (box.low < box.high)
    walks = np.array([pack[0] >= pack[1], pack[0] < pack[1]]) * 1.0

    def walker(values: Floats) -> Floats:
        return np.where(walks[0] > 0, values[0], values[1])

    stride, other_pack = walker(pack), walker(pack[::-1])
    other = OrderLimits(walker(box.low[::-1]), walker(box.high[::-1]), other_pack, np.zeros(size, np.bool_))
    first, last = np.rint(walker(box.low) / stride), np.rint(walker(box.high) / stride)
    below = clip(np.floor(walker(real) / stride), first, last)
    needed = np.where(other_pack > 0, np.where(surface.aligned, _period(stride, other_pack) + 1, np.inf), 1)

    # One walker for each problem and direction, with the stops that it may make.
    owner, direction = np.tile(np.arange(size), 2), np.repeat([-1.0, 1.0], size)
    origin = np.concatenate([below, below + 1])
    stops = np.minimum(np.concatenate([below - first + 1, last - below]), needed[owner])
    best, value, bound = real, np.full(size, np.inf), np.full(size, np.inf)
    active, made, block = rows_where(stops > 0), 0, 2
    while active.size:
        counts = np.minimum(stops[active] - made, block).astype(np.intp)
        group, offset = expand(counts)
        rows = owner[active][group]
        walked = (origin[active][group] + direction[active][group] * (made + offset)) * stride[rows]
        part, limits, along = surface.take(rows), other.take(rows), walks[::-1, rows]
        line = Line(part, walks[:, rows] * walked, along, part.tilt)
        spread = (part.spread * along).sum(axis=0)
        order = descend(line, (real[:, rows] * along).sum(axis=0), limits.low, limits.high, spread).position

        neighbours = limits.neighbours(tidy(order, np.maximum(order, spread)))
        candidates = np.concatenate([best, *(line.origin + along * each for each in neighbours)], axis=1)
        values = np.concatenate([value, *(part.probe(line.origin + along * each)[0] for each in neighbours)])
        chosen = ties.best_of(np.concatenate([np.arange(size), rows, rows]), candidates, values, surface.rounding)
        best, value = candidates[:, chosen], values[chosen]

        made, block = made + block, 2 * block
        ends = np.cumsum(counts) - 1
        further = part.take(ends).probe((line.origin + along * order)[:, ends])[0]
        # A flat valley is followed only a short way, since the real optimum is already at its preferred end.
        margin = ties.slack(value, surface.rounding)
        margin = margin if made < _LONGEST_TIE else -margin - _GAP * np.abs(value)
        promising = (further < (value + margin)[owner[active]]) & (stops[active] > made)
        if made >= _LONGEST_WALK:
            bound = least_of(owner[active][promising], further[promising], size)
            break
        active = active[promising]
    return best, value, np.minimum(value, bound)


def _period(larger: Floats, smaller: Floats) -> Floats:
    """The fewest large packs that weigh as much as a whole number of small ones; infinite if there is none."""
    whole = np.rint(np.array([larger, smaller]) * 1e6)
    exact = (np.abs(whole - np.array([larger, smaller]) * 1e6) <= 1e-15 * whole).all(axis=0)
    return np.where(exact, whole[1] / np.maximum(np.gcd(*whole.astype(np.int64)), 1), np.inf)
