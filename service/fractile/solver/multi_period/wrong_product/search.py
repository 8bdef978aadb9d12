"""Finds the best order at every node of a grid, period after period, given what the levels after a delivery cost.

Each node starts from its order of the following period, and a compass search improves on it. Packs, minimums and fees
give the cost several local minima, so there a scan of a menu and the neighbouring nodes supply other starts.
"""

import math

import numpy as np

from fractile.solver.arrays import Floats, Ints, rows_where
from fractile.solver.multi_period.interpolation import Grid, GridFunction, node_pairs
from fractile.solver.multi_period.wrong_product.descent import Descent, first_steps
from fractile.solver.multi_period.wrong_product.problem import WrongProductHorizon
from fractile.solver.multi_period.wrong_product.scan import cheapest_alone, cheapest_levels, cheapest_on_menu

# The orders of each product on a menu, and the most stocks of each at which it is priced.
_MENU, _SCANNED = 14, 24
# Each scan shifts its menu and its stocks by this share of their spacing, so that together they leave no gaps.
_GOLDEN = 0.618034
# Stocks that cost far more than the best ones are seldom reached, so this share of the excess widens their tolerance.
_SHARE_OF_EXCESS = 0.1
# The first step from a new start, as a share of its order. Orders within three such steps are in the same valley.
_STRIDE = 0.06
# The rounds of a search at the usual precision, and how many more each further digit of precision is given. A small
# product beside a large one asks for many, since what the large one's search misses is noise in the small one's cost.
_ROUNDS, _ROUNDS_FROM_NEIGHBOURS, _USUAL_PRECISION, _ROUNDS_PER_DIGIT = 12, 3, 5e-5, 8
# Far from the end the policy hardly changes. While a search gains less than this share of the tolerance, the next
# one waits a period longer.
_STEADY, _LONGEST_WAIT = 0.5, 4


class OrderSearch:
    """Searches to a `precision` that is a share of `scale`, a period's cost.

    `evaluations` counts the orders priced: the measure of work, which unlike time is the same in every run.
    """

    def __init__(self, problem: WrongProductHorizon, stocks: Grid, precision: float, scale: float) -> None:
        self._problem, self._axes, self._stock = problem, stocks, node_pairs(stocks)
        self._precision, self._scale = precision, scale
        self._more_rounds = round(_ROUNDS_PER_DIGIT * max(math.log10(_USUAL_PRECISION / precision), 0))
        self._order = np.zeros(self._stock.shape)
        self._steps = first_steps(self._order, _STRIDE)
        self.evaluations = self._searches = self._wait = self._waited = 0
        index = np.pad(np.arange(self._stock.shape[1]).reshape(stocks[0].size, -1), 1, mode="edge")
        self._near = np.array([index[:-2, 1:-1], index[2:, 1:-1], index[1:-1, :-2], index[1:-1, 2:]]).reshape(4, -1)

    def best(self, costs: GridFunction) -> tuple[Floats, Floats]:
        """The best order at each node, shaped (2, nodes), and its expected level cost, shaped (nodes,)."""
        before = self._price(costs, self._order)
        if self._waited < self._wait:
            self._waited += 1
            return self._order, before
        best = Descent(self._problem, costs, self._stock, self._order.copy(), before.copy(), self._steps)
        starts = self._starts(costs)
        prices = self._price(costs, starts)
        excess = np.maximum(np.minimum(before, prices.min(axis=0)) - costs.values.min(), 0)
        tolerance = self._precision * (self._scale + _SHARE_OF_EXCESS * excess)
        self._descend(best, starts, prices, tolerance)
        if self._problem.is_multimodal:
            self._try_others(best, starts[:, :2], tolerance)
        gain = np.mean((before - best.value) / np.maximum(tolerance, np.finfo(float).eps * np.abs(before) + 1e-300))
        self._wait, self._waited = min(self._wait + 1, _LONGEST_WAIT) if gain < _STEADY else 0, 0
        self._order, self._steps, self._searches = best.order, best.steps, self._searches + 1
        return best.order, best.value

    def _price(self, costs: GridFunction, order: Floats) -> Floats:
        self.evaluations += order[0].size
        return self._problem.cost(costs, self._stock, order)

    def _starts(self, costs: GridFunction) -> Floats:
        """Other orders to try, shaped (2, starts, nodes): the best of each product alone, the menu's, and the rest."""
        order, smallest = self._order, self._problem.items.limits.smallest_order[:, None]
        wanted = np.maximum(cheapest_levels(costs) - self._stock, 0)
        starts = [cheapest_alone(self._problem, costs, (self._axes[0].nodes, self._axes[1].nodes))]
        if self._problem.is_multimodal or not self._searches:
            starts.append(self._scanned(costs, wanted))
        # Whether to order a product at all is decided apart from the other, whose costs may dwarf its own.
        other_way = np.where(order > 0, 0.0, np.maximum(wanted, smallest))
        for own in rows_where(self._problem.items.limits.has_gap):
            starts.append(np.where(np.arange(2)[:, None] == own, other_way, order))
        return self._problem.items.nearest_feasible(np.stack(starts, axis=1))

    def _scanned(self, costs: GridFunction, wanted: Floats) -> Floats:
        """At each node, the order that reaches the same levels as the best on the menu at a node close by."""
        problem, shift = self._problem, (0.5 + _GOLDEN * self._searches) % 1
        reach = problem.reach(np.maximum(self._order, wanted)[:, :: 1 + wanted.shape[1] // 300])
        # Most orders are small and a few are huge, and the menu is spaced likewise.
        spread = np.sort((reach[:, None] * np.linspace(0.03, 1, _MENU)[:, None]).reshape(2, -1))
        menus = spread[:, ((np.arange(_MENU) + shift) / _MENU * spread.shape[1]).astype(np.intp)]
        menus = problem.items.nearest_feasible(np.column_stack([np.zeros(2), problem.items.limits.low, menus]))
        (rows, row_of), (columns, column_of) = (_sample(axis.size, shift) for axis in self._axes)
        stocks = self._axes[0].nodes[rows], self._axes[1].nodes[columns]
        found = cheapest_on_menu(problem, costs, stocks, (np.unique(menus[0]), np.unique(menus[1])))
        source = (rows[row_of, None] * self._axes[1].size + columns[column_of]).ravel()
        return self._to_same_levels(found[:, row_of[:, None], column_of].reshape(2, -1), source)

    def _to_same_levels(self, order: Floats, source: Ints) -> Floats:
        """The `order` of the `source` nodes, made up for the difference in stock. A smallest order stays one."""
        smallest = self._problem.items.limits.smallest_order.reshape(2, *[1] * source.ndim)
        stock = self._stock.reshape(2, *[1] * (source.ndim - 1), -1)
        return np.where(order > smallest, np.maximum(order + self._stock.take(source, 1) - stock, smallest), order)

    def _descend(self, best: Descent, starts: Floats, prices: Floats, tolerance: Floats) -> None:
        """Improve the cheapest order known at each node, and also the cheapest that lies in another valley."""
        nodes = np.arange(best.value.size)
        starts, prices = np.concatenate([best.order[:, None], starts], axis=1), np.vstack([best.value, prices])
        first = prices.argmin(axis=0)
        order, value = starts[:, first, nodes], prices[first, nodes]
        steps = np.where(first > 0, np.maximum(first_steps(order, _STRIDE), best.steps), best.steps)
        apart = np.asarray((np.abs(starts - order[:, None]) > 3 * _STRIDE * order[:, None]).any(axis=0))
        # Orders that ignore errors are worth a second search only if wrong deliveries can be corrected.
        apart[1] &= self._problem.fee is not None
        others = rows_where(apart.any(axis=0) & self._problem.is_multimodal)
        second = np.where(apart, prices, np.inf)[:, others].argmin(axis=0)
        rows, other = np.concatenate([nodes, others]), starts[:, second, others]
        both = Descent(
            self._problem,
            best.costs,
            self._stock.take(rows, 1),
            np.hstack([order, other]),
            np.concatenate([value, prices[second, others]]),
            np.hstack([steps, first_steps(other, _STRIDE)]),
        )
        rival = np.concatenate([np.full(nodes.size, np.inf), value[others]]) if others.size else None
        self.evaluations += both.run(tolerance[rows], _ROUNDS + self._more_rounds, rival)
        won = rows_where(both.value[nodes.size :] < both.value[others])
        nodes[others[won]] = nodes.size + won
        best.order, best.value, best.steps = both.order.take(nodes, 1), both.value[nodes], both.steps.take(nodes, 1)

    def _try_others(self, best: Descent, starts: Floats, tolerance: Floats) -> None:
        """Try the levels of the four adjacent nodes, and each of `starts` for one product at a time."""
        adjacent = self._problem.items.nearest_feasible(
            self._to_same_levels(best.order.take(self._near, 1), self._near)
        )
        singly = [np.where(own[:, None, None], starts, best.order[:, None]) for own in np.eye(2, dtype=np.bool_)]
        offered = np.concatenate([adjacent, *singly], axis=1)
        prices = self._price(best.costs, offered)
        rows = rows_where(prices.min(axis=0) < best.value - tolerance)
        choice = prices[:, rows].argmin(axis=0)
        order = offered[:, choice, rows]
        steps = first_steps(order, _STRIDE / 2)
        moved = Descent(self._problem, best.costs, self._stock[:, rows], order, prices[choice, rows], steps)
        self.evaluations += moved.run(tolerance[rows], _ROUNDS_FROM_NEIGHBOURS + self._more_rounds)
        best.order[:, rows], best.value[rows], best.steps[:, rows] = moved.order, moved.value, moved.steps


def _sample(size: int, shift: float) -> tuple[Ints, Ints]:
    """Evenly spaced nodes of an axis, and for each node the position among them of the one that stands for it."""
    stride = -(-size // _SCANNED)
    return np.minimum(np.arange(0, size, stride) + int(shift * stride), size - 1), np.arange(size) // stride
