"""A solved horizon: its decisions at any stocks, and the walk forwards that says where the money goes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from fractile.solver.arrays import Bools, Floats, rows_where
from fractile.solver.multi_period.lookup import order_between_nodes
from fractile.solver.multi_period.plan import Plan
from fractile.solver.multi_period.tables import Axes, Table, node_pairs, spread
from fractile.solver.multi_period.wrong_product.descent import descend, feasible_boxes
from fractile.solver.multi_period.wrong_product.problem import WrongProductHorizon, levels_after
from fractile.solver.multi_period.wrong_product.search import OrderSearch
from fractile.solver.multi_period.wrong_product.stage import Stage

_NEVER = 1e-17


@dataclass(frozen=True)
class Period:
    """The best orders, shaped (2, first nodes, second nodes), at the nodes of `stocks`.

    They cost at most about `tolerance` too much, which is 0 where the nodes are all the stocks there are.
    """

    stage: Stage
    stocks: Axes
    orders: Floats
    tolerance: float = 0.0


@dataclass(frozen=True)
class Visit:
    """How a period turns out: the probabilities of its levels and of the next stocks, and its own `parts` of cost."""

    stage: Stage
    level_costs: Table
    level_mass: Floats
    next_mass: Floats
    parts: Floats


@dataclass(frozen=True)
class WrongProductPlan(Plan):
    """For each outcome of the first order: the cost of the horizon if it is kept, and whether to correct it."""

    cost_if_kept: Floats
    corrected: Bools


@dataclass(frozen=True)
class Schedule:
    """The policy. The first period has one order, for the opening stock, and a stage with a node at each outcome."""

    problem: WrongProductHorizon
    first_order: Floats
    first_stage: Stage
    later: Sequence[Period]

    def order(self, period: int, stock: Floats) -> Floats:
        if period == 0 and (stock == self.problem.opening_stock).all():
            return self.first_order.repeat(stock.shape[1], axis=1)
        costs = self._level_costs(period)
        if period == 0:
            return OrderSearch(self.problem, stock, precision=1e-6, scale=0.0).best(costs)[0]
        own = self.later[period - 1]
        terms, cost = self.problem.terms, partial(self.problem.cost, costs)
        order = order_between_nodes(terms, own.stocks, own.orders, stock, partial(cost, stock))
        if own.tolerance and any(each.pack for each in terms):
            # Each order has been rounded to its pack alone, which need not give the best pair.
            value, tolerance = cost(stock, order), np.full(stock.shape[1], own.tolerance)
            descend(terms, feasible_boxes(terms, costs), cost, stock, order, value, tolerance, value, stride=0.0)
        return order

    def corrects(self, period: int, stock: Floats, ordered: Floats, received: Floats) -> Bools:
        costs = self._level_costs(period)
        return self.problem.corrects(costs(*(stock + received)), costs(*(stock + ordered)))

    def _level_costs(self, period: int) -> Table:
        # Kept for every period these tables would be most of the memory, and each is two matrix products.
        return (self.later[period - 1].stage if period else self.first_stage).level_costs()

    def visits(self) -> Iterator[Visit]:
        """Each period in turn, when the policy is followed from the opening stock."""
        visit = self._visit(self.first_stage, self.problem.opening_stock, self.first_order, np.ones(1))
        yield visit
        for period in self.later:
            reached = rows_where(np.abs(visit.next_mass.ravel()) > _NEVER)
            stock, order = node_pairs(period.stocks)[:, reached], period.orders.reshape(2, -1)[:, reached]
            visit = self._visit(period.stage, stock, order, visit.next_mass.ravel()[reached])
            yield visit

    def _visit(self, stage: Stage, stock: Floats, order: Floats, mass: Floats) -> Visit:
        problem, costs = self.problem, stage.level_costs()
        levels = np.array(levels_after(stock, order))
        masses = problem.chances[:, None] * mass
        parts = np.zeros(7)
        if problem.fee is not None:
            kept = costs(levels[:, 0], levels[:, 1])
            corrected = problem.corrects(kept, kept[0])
            levels = np.where(corrected[:, None], levels[0], levels)
            parts[5] = problem.fee * masses[corrected].sum()
        level_mass = spread(stage.axes, levels[:, 0], levels[:, 1], masses)
        parts[:5] = stage.own_parts(0) @ level_mass.sum(axis=1) + stage.own_parts(1) @ level_mass.sum(axis=0)
        parts[0] = (masses * problem.worth((levels - stock).swapaxes(0, 1))).sum()
        return Visit(stage, costs, level_mass, stage.next_mass(level_mass), parts)

    def plan(self, parts: Floats, error: float | None) -> WrongProductPlan:
        """This schedule as a result."""
        stock = self.problem.opening_stock
        levels = np.array(levels_after(stock, self.first_order))[..., 0]
        kept = self._level_costs(0)(*levels.T)
        corrected = self.problem.corrects(kept, kept[0])
        return WrongProductPlan(self.first_order[:, 0], parts, error, self, kept - self.problem.worth(stock), corrected)
