"""Improves many orders at once by trying steps around each.

The cost has ridges where either order or their sum is constant, so those are the three directions of a step. Each has
a length of its own: one product may be a thousand times the other, and a ridge is long but narrow.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from fractile.solver.arrays import Floats, Ints, clip, rows_where
from fractile.solver.multi_period.tables import Table
from fractile.solver.multi_period.terms import Pair, per_product

# The mean cost of orders at stocks. Both have the product on their first axis.
OrderCost = Callable[[Floats, Floats], Floats]
Range = tuple[float, float]
Box = tuple[Range, Range]

_DIRECTIONS = np.array([[1.0, 0.0, 1.0], [0.0, 1.0, -1.0]])
_SIGNS = np.array([1.0, -1.0])[:, None, None]
_MOST_ROUNDS = 100
_SHRINK, _GROWTH = 0.2, 3.0
# A descent that gains less in a round than this share of its distance from a rival, and ever less, will not catch up.
_HOPELESS = 0.02
# Arrays of this many elements stay in the processor's cache.
_BLOCK = 16_000
# A round takes as long to set up as it takes to price this many orders.
_OVERHEAD = 1200
_ROUNDING = 1e-13


def feasible_boxes(terms: Pair, costs: Table) -> list[Box]:
    """The unbroken ranges of both orders, as far as a table reaches. A minimum sets zero apart from the rest."""
    reach, ranges = np.array(max(np.ptp(axis.nodes) for axis in costs.axes)), []
    for own in terms:
        high = min(own.high, own.low + own.pack + float(own.in_packs(reach)))
        ranges.append([(own.low, high), (0.0, 0.0)] if own.has_gap else [(0.0, high)])
    return list(product(ranges[0], ranges[1]))


def first_steps(size: Floats) -> Floats:
    """A length for each direction, from one for each product."""
    size = size + 1e-3 * size.max(axis=0) + 1e-9
    return np.array([size[0], size[1], size.min(axis=0)])


def in_blocks(cost: OrderCost, stock: Floats, orders: Floats) -> Floats:
    """The cost of several orders, shaped (2, orders, stocks), at each pair of stocks."""
    width = max(_BLOCK // orders.shape[1], 1)
    blocks = (slice(start, start + width) for start in range(0, stock.shape[1], width))
    return np.concatenate([cost(stock[:, block], orders[:, :, block]) for block in blocks], axis=1)


@dataclass
class Descent:
    """Orders within one box, and the lengths of the steps with which to go on from each."""

    terms: Pair
    box: Box
    order: Floats
    steps: Floats
    evaluations: int = 0

    def run(self, cost: OrderCost, stock: Floats, value: Floats, rows: Ints, tolerance: Floats, rival: Floats) -> None:
        """Improve `order` and `value` at `rows`, until within `tolerance` of the least or sure not to beat `rival`."""
        fixed = [low == high for low, high in self.box]
        open_ways = rows_where(~_DIRECTIONS[fixed].any(axis=0))
        directions = _DIRECTIONS[:, open_ways]
        # A step is at least a pack of each product that it changes.
        shortest = (np.abs(directions) * per_product(self.terms, "pack")[:, None]).max(axis=0)[:, None]
        gained, last_gain = np.zeros((open_ways.size, rows.size), np.bool_), np.zeros(rows.size)
        for _ in range(_MOST_ROUNDS if open_ways.size else 0):
            if not rows.size:
                return
            steps, here = np.maximum(self.steps[open_ways[:, None], rows], shortest), value[rows]
            wanted = np.array([self._moved(index, rows, directions[index, :, None] * steps) for index in (0, 1)])
            tried = np.array([clip(own, *limits) for own, limits in zip(wanted, self.box, strict=True)])
            costs = in_blocks(cost, stock[:, rows], tried)
            self.evaluations += costs.size + _OVERHEAD
            ahead, back = (costs - here).reshape(2, *steps.shape)
            noise = _ROUNDING * np.abs(here)
            gains = np.minimum(ahead, back) < -0.05 * tolerance[rows] - noise
            improved = gains.any(axis=0)
            moved = rows_where(improved)
            choice = costs[:, moved].argmin(axis=0)
            self.order[:, rows[moved]], value[rows[moved]] = tried[:, choice, moved], costs[choice, moved]
            # A convex cost falls no further within a step of a point than it rises on the opposite side, if the
            # box has left room for one.
            two_sided = (tried == wanted).reshape(4, *steps.shape).all(axis=0)
            enough = np.maximum(2 * tolerance[rows], two_sided * np.maximum(here - rival[rows], 0) / 2) + noise
            too_long = ~gains & (np.maximum(ahead, back) > enough) & (steps > shortest)
            # A step that keeps gaining grows even if another gains more, or a long way would be crept along.
            again = gains & gained
            self.steps[open_ways[:, None], rows] = steps * np.where(too_long, _SHRINK, 1.0 + (_GROWTH - 1) * again)
            gain = here - value[rows]
            fading = improved & (gain < np.minimum(last_gain, _HOPELESS * (here - rival[rows])))
            going = (improved | too_long.any(axis=0)) & ~fading
            rows, gained, last_gain = rows[going], gains[:, going], np.where(improved, gain, last_gain)[going]

    def _moved(self, index: int, rows: Ints, change: Floats) -> Floats:
        both_ways = (_SIGNS * self.terms[index].in_packs(change)).reshape(-1, rows.size)
        return self.order[index, rows] + both_ways


def descend(
    terms: Pair,
    boxes: list[Box],
    cost: OrderCost,
    stock: Floats,
    order: Floats,
    value: Floats,
    tolerance: Floats,
    rival: Floats,
    stride: float = 0.03,
) -> int:
    """Improve feasible orders and their `value` in place, each within its own box. Returns the orders priced.

    The first steps are the share `stride` of the orders. An order whose value is infinite is left alone.
    """
    evaluations = 0
    for first, second in boxes:
        rows = rows_where((clip(order[0], *first) == order[0]) & (clip(order[1], *second) == order[1]))
        descent = Descent(terms, (first, second), order, first_steps(stride * (order + order[::-1] / 3)))
        descent.run(cost, stock, value, rows[np.isfinite(value[rows])], tolerance, rival)
        evaluations += descent.evaluations
    return evaluations
