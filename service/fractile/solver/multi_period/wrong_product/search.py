"""Finds the best order at many stocks at once, given a table of what the levels after a delivery cost.

Once it is settled which products are ordered at all and which outcomes are corrected, the cost is convex or nearly
so. Each such branch gets its own descent, which starts where it ended for the period after. The cost has ridges
where either order or their sum is constant, so those are the directions in which a descent moves.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from fractile.solver.arrays import Floats, Ints, clip, rows_where
from fractile.solver.multi_period.tables import Table
from fractile.solver.multi_period.terms import Pair, Terms, per_product
from fractile.solver.multi_period.wrong_product.problem import MixUpProblem, Pattern

# The mean cost of orders at stocks. Both have the product on their first axis.
OrderCost = Callable[[Floats, Floats], Floats]
Range = tuple[float, float]

_HEXAGON = np.array([[1, -1, 0, 0, 1, -1], [0, 0, 1, -1, -1, 1]], float)
_MOST_ROUNDS = 200
_SHRINK = 0.25
_SCAN = np.linspace(0, 1, 9)
# Arrays of this many elements stay in the processor's cache.
_BLOCK = 16_000
# A round takes as long to set up as it takes to price this many orders.
_OVERHEAD = 1200
_ROUNDING = 1e-13
# Stocks that cost far more than the best ones are known to this share of the difference.
_SHARE_OF_EXCESS = 0.1


@dataclass
class Descent:
    """Orders within one range for each product, and the length of the step with which to go on from each."""

    terms: Pair
    ranges: tuple[Range, Range]
    order: Floats
    step: Floats
    evaluations: int = 0

    def run(self, cost: OrderCost, stock: Floats, value: Floats, rows: Ints, tolerance: Floats, rival: Floats) -> None:
        """Improve `order` and `value` at `rows`, until within `tolerance` of the least or sure not to beat `rival`."""
        moves = self._moves()
        if not moves.size:
            return
        # A move is at least a pack of each product that it changes, and the same length in both if packs allow.
        shortest = (np.abs(moves) * per_product(self.terms, "pack")[:, None]).max(axis=0)[:, None]
        gained = np.zeros(rows.size, np.bool_)
        for _ in range(_MOST_ROUNDS):
            if not rows.size:
                return
            step, here = self.step[rows], value[rows]
            length = np.maximum(step, shortest)
            tried = np.array([self._moved(index, moves[index], rows, length) for index in (0, 1)])
            costs = in_blocks(cost, stock[:, rows], tried)
            self.evaluations += costs.size + _OVERHEAD
            least = costs.min(axis=0)
            better = least < here - 0.005 * tolerance[rows] - _ROUNDING * np.abs(here)
            moved = rows_where(better)
            self.order[:, rows[moved]] = tried[:, costs[:, moved].argmin(axis=0), moved]
            value[rows[moved]] = least[moved]
            # A convex cost falls no further within a step of a point than it rises on the opposite side.
            rise = np.where(step > shortest, costs, here).max(axis=0) - here
            settled = ~better & (rise <= np.maximum(4 * tolerance[rows], here - rival[rows]))
            self.step[rows] = step * np.where(better, 1.0 + gained, np.where(settled, 1.0, _SHRINK))
            rows, gained = rows[~settled], better[~settled]

    def _moves(self) -> Floats:
        free = [low < high for low, high in self.ranges]
        return _HEXAGON[:, ~_HEXAGON[np.logical_not(free)].any(axis=0)]

    def _moved(self, index: int, moves: Floats, rows: Ints, length: Floats) -> Floats:
        return clip(self.order[index, rows] + moves[:, None] * self.terms[index].in_packs(length), *self.ranges[index])


def in_blocks(cost: OrderCost, stock: Floats, orders: Floats) -> Floats:
    """The cost of several orders, shaped (2, orders, stocks), at each pair of stocks."""
    width = max(_BLOCK // orders.shape[1], 1)
    blocks = (slice(start, start + width) for start in range(0, stock.shape[1], width))
    return np.concatenate([cost(stock[:, block], orders[:, :, block]) for block in blocks], axis=1)


def ranges_of(terms: Terms, most: float) -> list[Range]:
    """The unbroken ranges of feasible orders, up to about `most`."""
    high = min(terms.high, terms.low + terms.pack + float(terms.in_packs(np.array(most))))
    return [(terms.low, high), (0.0, 0.0)] if terms.has_gap else [(0.0, high)]


class OrderSearch:
    """Searches the same stocks period after period, to a `precision` that is a share of `scale`, a period's cost.

    With a `shape` the stocks are a grid, whose neighbours share their finds.
    """

    def __init__(
        self, problem: MixUpProblem, stock: Floats, precision: float, scale: float, shape: tuple[int, int] | None = None
    ) -> None:
        self._problem, self._stock, self._shape = problem, stock, shape
        self._precision, self._scale = precision, scale
        self._branches: list[tuple[Pattern, Descent]] = []
        self._other_evaluations = 0

    @property
    def evaluations(self) -> int:
        """How many orders have been priced: the measure of work, which unlike time is the same in every run."""
        return self._other_evaluations + sum(descent.evaluations for _, descent in self._branches)

    def best(self, costs: Table) -> tuple[Floats, Floats]:
        """The best order at each pair of stocks, and its mean level cost."""
        problem, stock = self._problem, self._stock
        cheapest = np.unravel_index(costs.values.argmin(), costs.values.shape)
        floor = costs.values[cheapest]
        wanted = np.array([[axis.nodes[node]] for axis, node in zip(costs.axes, cheapest, strict=True)]) - stock
        ranges = [ranges_of(terms, max(np.ptp(axis.nodes) for axis in costs.axes)) for terms in problem.terms]
        if not self._branches:
            self._start(wanted, ranges)
        values = [pattern.cost(costs, stock, descent.order) for pattern, descent in self._branches]
        self._other_evaluations += len(values) * stock.shape[1]
        least = np.min(values, axis=0)
        tolerance = self._precision * (self._scale + _SHARE_OF_EXCESS * np.maximum(least - floor, 0))
        for (pattern, descent), value in zip(self._branches, values, strict=True):
            hopeful = rows_where((floor + pattern.fee <= least) | (value <= least))
            descent.run(partial(pattern.cost, costs), stock, value, hopeful, tolerance, least)
            least = np.minimum(least, value)
        winner = np.argmin(values, axis=0)
        order = np.array([descent.order for _, descent in self._branches])[winner, :, np.arange(winner.size)].T
        if problem.is_lumpy or len(values) > 1:
            self._look_further(costs, order, least, wanted, ranges, tolerance)
        return order, least

    def _start(self, wanted: Floats, ranges: list[list[Range]]) -> None:
        terms = self._problem.terms
        step = 0.25 * np.abs(wanted).max(axis=0) + 0.05 * np.median(np.abs(wanted)) + 1e-9
        for pattern, first, second in product(self._problem.patterns, ranges[0], ranges[1]):
            order = np.array([clip(terms[0].in_packs(wanted[0]), *first), clip(terms[1].in_packs(wanted[1]), *second)])
            self._branches.append((pattern, Descent(terms, (first, second), order, step.copy())))

    def _look_further(
        self, costs: Table, order: Floats, value: Floats, wanted: Floats, ranges: list[list[Range]], tolerance: Floats
    ) -> None:
        """Packs, minimums and fees leave hollows in later periods' costs, in which a descent can stop short."""
        cost, stock, terms = partial(self._problem.cost, costs), self._stock, self._problem.terms
        offers = [self._scan(order, wanted)] if self._problem.is_lumpy else []
        if self._shape:
            offers.append(self._from_neighbours(order))
        for offered in offers:
            offered = np.array([each.nearest_feasible(own) for each, own in zip(terms, offered, strict=True)])
            prices = in_blocks(cost, stock, offered)
            self._other_evaluations += prices.size
            start, own = offered[:, prices.argmin(axis=0), np.arange(value.size)], prices.min(axis=0)
            for first, second in product(*ranges):
                inside = (clip(start[0], *first) == start[0]) & (clip(start[1], *second) == start[1])
                rows = rows_where(inside & (np.abs(start - order).max(axis=0) > 0))
                descent = Descent(terms, (first, second), start, 0.05 * start.max(axis=0) + 1e-9)
                descent.run(cost, stock, own, rows, tolerance, value)
                self._other_evaluations += descent.evaluations
            better = own < value
            order[:, better], value[better] = start[:, better], own[better]

    def _scan(self, order: Floats, wanted: Floats) -> Floats:
        smallest = per_product(self._problem.terms, "smallest_order")[:, None]
        most = 1.3 * np.maximum(order, wanted) + 0.3 * order[::-1] + smallest
        shares = np.array(np.meshgrid(_SCAN, _SCAN)).reshape(2, -1, 1)
        return shares * most[:, None]

    def _from_neighbours(self, order: Floats) -> Floats:
        """The orders that reach the same levels as those of the four adjacent nodes."""
        assert self._shape
        index = np.pad(np.arange(order.shape[1]).reshape(self._shape), 1, mode="edge")
        near = np.array([index[:-2, 1:-1], index[2:, 1:-1], index[1:-1, :-2], index[1:-1, 2:]]).reshape(4, -1)
        return np.where(order[:, near] > 0, (order + self._stock)[:, near] - self._stock[:, None], 0.0)
