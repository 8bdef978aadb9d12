"""Finds the best order at many stocks at once, given a table of what the levels after a delivery cost.

Once it is settled which products are ordered at all and which outcomes are corrected, the cost is convex or nearly
so. Each such branch gets its own descent, which starts where it ended for the period after.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import numpy as np

from fractile.solver.arrays import Floats, clip, rows_where
from fractile.solver.multi_period.tables import Table
from fractile.solver.multi_period.terms import nearest_feasible, per_product
from fractile.solver.multi_period.wrong_product.descent import (
    Box,
    Descent,
    descend,
    feasible_boxes,
    first_steps,
    in_blocks,
)
from fractile.solver.multi_period.wrong_product.problem import Pattern, WrongProductHorizon

# Other orders to try at each pair of stocks, given the best so far and the largest worth trying.
Suggestion = Callable[[Floats, Floats], Floats]

_SCAN = np.linspace(0, 1, 8)
_LINE = np.linspace(0, 1, 20)[:, None]
# Stocks that cost far more than the best ones are known to this share of the difference.
_SHARE_OF_EXCESS = 0.1
# Far from the end the policy hardly changes, so an order that gains this share of the tolerance is checked less often.
_STEADY = 0.1
_PERIODS_TO_SETTLE = 12
_PERIODS_BETWEEN_CHECKS = 3


class OrderSearch:
    """Searches the same stocks period after period, to a `precision` that is a share of `scale`, a period's cost.

    With a `shape` the stocks are a grid, whose neighbours share their finds.
    """

    def __init__(
        self,
        problem: WrongProductHorizon,
        stock: Floats,
        precision: float,
        scale: float,
        shape: tuple[int, int] | None = None,
    ) -> None:
        self._problem, self._stock, self._shape = problem, stock, shape
        self._precision, self._scale = precision, scale
        self._branches: list[tuple[Pattern, Descent]] = []
        self._other_evaluations = self._periods = 0
        self._at_rest = np.zeros(stock.shape[1], np.bool_)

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
        if not self._branches:
            self._start(wanted, feasible_boxes(problem.terms, costs))
        values = [pattern.cost(costs, stock, descent.order) for pattern, descent in self._branches]
        self._other_evaluations += len(values) * stock.shape[1]
        least = np.min(values, axis=0)
        tolerance = self._precision * (self._scale + _SHARE_OF_EXCESS * np.maximum(least - floor, 0))
        awake, before = ~self._at_rest, least
        for (pattern, descent), value in zip(self._branches, values, strict=True):
            hopeful = rows_where(awake & ((floor + pattern.fee <= least) | (value <= least)))
            descent.run(partial(pattern.cost, costs), stock, value, hopeful, tolerance, least)
            least = np.minimum(least, value)
        winner = np.argmin(values, axis=0)
        order = np.array([descent.order for _, descent in self._branches])[winner, :, np.arange(winner.size)].T
        steady = before - least < _STEADY * tolerance
        if problem.fee is not None:
            least = problem.cost(costs, stock, order)
        if problem.has_hollows or len(values) > 1:
            self._look_further(costs, order, least, wanted, tolerance)
        self._periods += 1
        if self._periods >= _PERIODS_TO_SETTLE and not problem.has_hollows:
            self._at_rest = steady & (self._periods % _PERIODS_BETWEEN_CHECKS != 0)
        return order, least

    def _start(self, wanted: Floats, boxes: list[Box]) -> None:
        terms, distance = self._problem.terms, np.abs(wanted)
        steps = first_steps(0.25 * distance + 0.05 * np.median(distance, axis=1, keepdims=True))
        for pattern, box in product(self._problem.patterns, boxes):
            order = np.array([clip(terms[own].in_packs(wanted[own]), *box[own]) for own in (0, 1)])
            self._branches.append((pattern, Descent(terms, box, order, steps.copy())))

    def _look_further(self, costs: Table, order: Floats, value: Floats, wanted: Floats, tolerance: Floats) -> None:
        """Packs, minimums and fees leave hollows in later periods' costs, in which a descent can stop short."""
        cost, stock, terms = partial(self._problem.cost, costs), self._stock, self._problem.terms
        for suggest in self._suggestions():
            offered = nearest_feasible(terms, suggest(order, self._reach(order, wanted)))
            prices = in_blocks(cost, stock, offered)
            start = offered[:, prices.argmin(axis=0), np.arange(value.size)]
            own = np.where((start != order).any(axis=0), prices.min(axis=0), np.inf)
            boxes = feasible_boxes(terms, costs)
            self._other_evaluations += prices.size + descend(terms, boxes, cost, stock, start, own, tolerance, value)
            better = own < value
            order[:, better], value[better] = start[:, better], own[better]

    def _suggestions(self) -> Iterator[Suggestion]:
        if self._problem.has_hollows:
            yield _across_both
        if self._problem.has_hollows and self._problem.is_kinked:
            yield _along_each_direction
        if shape := self._shape:
            yield lambda order, _: self._from_neighbours(order, shape)

    def _reach(self, order: Floats, wanted: Floats) -> Floats:
        """Orders well past those found and those that would reach the cheapest levels."""
        smallest, high = (per_product(self._problem.terms, name)[:, None] for name in ("smallest_order", "high"))
        return np.minimum(1.3 * np.maximum(order, wanted) + 0.3 * order[::-1] + smallest, high)

    def _from_neighbours(self, order: Floats, shape: tuple[int, int]) -> Floats:
        """The orders that reach the same levels as those of the four adjacent nodes."""
        index = np.pad(np.arange(order.shape[1]).reshape(shape), 1, mode="edge")
        near = np.array([index[:-2, 1:-1], index[2:, 1:-1], index[1:-1, :-2], index[1:-1, 2:]]).reshape(4, -1)
        return np.where(order[:, near] > 0, (order + self._stock)[:, near] - self._stock[:, None], 0.0)


def _across_both(_: Floats, reach: Floats) -> Floats:
    return np.array(np.meshgrid(_SCAN, _SCAN)).reshape(2, -1, 1) * reach[:, None]


def _along_each_direction(order: Floats, reach: Floats) -> Floats:
    """Sparse demand makes hollows too narrow for a scan of both orders at once."""
    fixed, total = np.ones_like(_LINE) * order[:, None], order.sum(axis=0)
    lines = [_LINE * reach[0], fixed[1]], [fixed[0], _LINE * reach[1]], [_LINE * total, (1 - _LINE) * total]
    return np.concatenate(lines, axis=1)
