"""Finds the best order at many stocks at once, given a table of what the levels after a delivery cost.

Once it is settled which products are ordered at all and which outcomes are corrected, the cost is convex or nearly
so. Each such branch gets its own compass search, warm-started from its result for the following period.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import numpy as np

from fractile.solver.arrays import Floats, clip, rows_where
from fractile.solver.multi_period.interpolation import GridFunction
from fractile.solver.multi_period.wrong_product.descent import (
    Box,
    CompassSearch,
    descend,
    feasible_boxes,
    first_steps,
    in_blocks,
)
from fractile.solver.multi_period.wrong_product.problem import CorrectionRule, WrongProductHorizon

# Other orders to try at each pair of stocks, given the best so far and the largest worth trying.
Suggestion = Callable[[Floats, Floats], Floats]

# The precision of a search at stocks that are asked for, and not the nodes of a grid: far below any grid's error.
FULL_PRECISION = 1e-6
_SCAN = np.linspace(0, 1, 8)
_LINE = np.linspace(0, 1, 20)[:, None]
# Stocks that cost far more than the best ones are seldom reached, so this share of the excess widens their tolerance.
_SHARE_OF_EXCESS = 0.1
# Far from the end the policy hardly changes, so an order that gains this share of the tolerance is checked less often.
_STEADY = 0.1
_PERIODS_TO_SETTLE = 12
_PERIODS_BETWEEN_CHECKS = 3


class OrderSearch:
    """Searches the same stocks period after period, to a `precision` that is a share of `scale`, a period's cost.

    With a `shape` the stocks are a grid, and each node also tries the levels that its neighbours chose.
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
        self._branches: list[tuple[CorrectionRule, CompassSearch]] = []
        self._other_evaluations = self._periods = 0
        self._at_rest = np.zeros(stock.shape[1], np.bool_)

    @property
    def evaluations(self) -> int:
        """How many orders have been priced: the measure of work, which unlike time is the same in every run."""
        return self._other_evaluations + sum(descent.evaluations for _, descent in self._branches)

    def best(self, costs: GridFunction) -> tuple[Floats, Floats]:
        """The best order at each pair of stocks, shaped (2, stocks), and its expected level cost, shaped (stocks,)."""
        problem, stock = self._problem, self._stock
        cheapest = np.unravel_index(costs.values.argmin(), costs.values.shape)
        floor = costs.values[cheapest]
        wanted = np.array([[axis.nodes[node]] for axis, node in zip(costs.axes, cheapest, strict=True)]) - stock
        if not self._branches:
            self._start(wanted, feasible_boxes(problem.items, costs))
        values = [rule.cost(costs, stock, descent.order) for rule, descent in self._branches]
        self._other_evaluations += len(values) * stock.shape[1]
        least = np.min(values, axis=0)
        tolerance = self._precision * (self._scale + _SHARE_OF_EXCESS * np.maximum(least - floor, 0))
        awake, before = ~self._at_rest, least
        for (rule, descent), value in zip(self._branches, values, strict=True):
            hopeful = rows_where(awake & ((floor + rule.fee <= least) | (value <= least)))
            descent.run(partial(rule.cost, costs), stock, value, hopeful, tolerance, least)
            least = np.minimum(least, value)
        winner = np.argmin(values, axis=0)
        order = np.array([descent.order for _, descent in self._branches])[winner, :, np.arange(winner.size)].T
        steady = before - least < _STEADY * tolerance
        if problem.fee is not None:
            least = problem.cost(costs, stock, order)
        if problem.is_multimodal or len(values) > 1:
            self._restart(costs, order, least, wanted, tolerance)
        self._periods += 1
        if self._periods >= _PERIODS_TO_SETTLE and not problem.is_multimodal:
            self._at_rest = steady & (self._periods % _PERIODS_BETWEEN_CHECKS != 0)
        return order, least

    def _start(self, wanted: Floats, boxes: list[Box]) -> None:
        items, distance = self._problem.items, np.abs(wanted)
        steps = first_steps(0.25 * distance + 0.05 * np.median(distance, axis=1, keepdims=True))
        in_packs = items.limits.round_nearest(wanted.T).T
        for rule, box in product(self._problem.rules, boxes):
            order = np.array([clip(in_packs[own], *box[own]) for own in (0, 1)])
            self._branches.append((rule, CompassSearch(items, box, order, steps.copy())))

    def _restart(self, costs: GridFunction, order: Floats, value: Floats, wanted: Floats, tolerance: Floats) -> None:
        """Search again from other orders, in place: packs, minimums and fees give the cost several local minima."""
        cost, stock, items = partial(self._problem.cost, costs), self._stock, self._problem.items
        for suggest in self._suggestions():
            offered = items.nearest_feasible(suggest(order, self._reach(order, wanted)))
            prices = in_blocks(cost, stock, offered)
            start = offered[:, prices.argmin(axis=0), np.arange(value.size)]
            own = np.where((start != order).any(axis=0), prices.min(axis=0), np.inf)
            boxes = feasible_boxes(items, costs)
            self._other_evaluations += prices.size + descend(items, boxes, cost, stock, start, own, tolerance, value)
            better = own < value
            order[:, better], value[better] = start[:, better], own[better]

    def _suggestions(self) -> Iterator[Suggestion]:
        if self._problem.is_multimodal:
            yield _across_both
        if self._problem.is_multimodal and self._problem.has_kinks:
            yield _along_each_direction
        if shape := self._shape:
            yield lambda order, _: self._from_neighbours(order, shape)

    def _reach(self, order: Floats, wanted: Floats) -> Floats:
        """Orders well past those found and those that would reach the cheapest levels."""
        smallest, high = self._problem.items.limits.smallest_order[:, None], self._problem.items.limits.high[:, None]
        return np.minimum(1.3 * np.maximum(order, wanted) + 0.3 * order[::-1] + smallest, high)

    def _from_neighbours(self, order: Floats, shape: tuple[int, int]) -> Floats:
        """The orders that reach the same levels as those of the four adjacent nodes."""
        index = np.pad(np.arange(order.shape[1]).reshape(shape), 1, mode="edge")
        near = np.array([index[:-2, 1:-1], index[2:, 1:-1], index[1:-1, :-2], index[1:-1, 2:]]).reshape(4, -1)
        return np.where(order[:, near] > 0, (order + self._stock)[:, near] - self._stock[:, None], 0.0)


def _across_both(_: Floats, reach: Floats) -> Floats:
    return np.array(np.meshgrid(_SCAN, _SCAN)).reshape(2, -1, 1) * reach[:, None]


def _along_each_direction(order: Floats, reach: Floats) -> Floats:
    """Sparse demand makes local minima too narrow for a scan of both orders at once."""
    fixed, total = np.ones_like(_LINE) * order[:, None], order.sum(axis=0)
    lines = [_LINE * reach[0], fixed[1]], [fixed[0], _LINE * reach[1]], [_LINE * total, (1 - _LINE) * total]
    return np.concatenate(lines, axis=1)
