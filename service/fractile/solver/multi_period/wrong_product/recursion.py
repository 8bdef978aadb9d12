"""A solved horizon: its decisions at any stocks, and the forward pass that breaks its expected cost into parts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from fractile.solver.arrays import Bools, Floats, rows_where
from fractile.solver.item import CostPart, no_costs
from fractile.solver.multi_period.interpolation import Grid, GridFunction, node_pairs, spread
from fractile.solver.multi_period.lookup import order_between_nodes
from fractile.solver.multi_period.plan import HorizonPlan
from fractile.solver.multi_period.wrong_product.descent import Descent, first_steps
from fractile.solver.multi_period.wrong_product.first_order import best_order_at
from fractile.solver.multi_period.wrong_product.nodes import interpolation_errors
from fractile.solver.multi_period.wrong_product.problem import WrongProductHorizon, levels_after
from fractile.solver.multi_period.wrong_product.stage import Stage

# A node with less probability than this cannot change the last digit of a cost.
_NEVER = 1e-17
_ROUNDS_AFTER_ROUNDING = 20


@dataclass(frozen=True)
class PeriodOrders:
    """The best orders, shaped (2, first nodes, second nodes), at the nodes of `stocks`.

    They cost at most about `tolerance` too much, which is 0 where the nodes are all the stocks there are.
    """

    stage: Stage
    stocks: Grid
    orders: Floats
    tolerance: float = 0.0


@dataclass(frozen=True)
class PeriodOutcome:
    """How a period turns out: the probabilities of its levels and of the next stocks, and its own `parts` of cost."""

    stage: Stage
    level_costs: GridFunction
    level_mass: Floats
    next_mass: Floats
    parts: Floats


@dataclass(frozen=True)
class WrongProductPlan(HorizonPlan):
    """For each outcome of the first order: the cost of the horizon if it is kept, and whether to correct it."""

    cost_if_kept: Floats
    corrected: Bools


@dataclass(frozen=True)
class WrongProductPolicy:
    """The policy. The first period has one order, for the opening stock, and a stage with a node at each outcome."""

    problem: WrongProductHorizon
    first_order: Floats
    first_stage: Stage
    later: Sequence[PeriodOrders]

    def order(self, period: int, stock: Floats) -> Floats:
        if period == 0 and (stock == self.problem.opening_stock).all():
            return self.first_order.repeat(stock.shape[1], axis=1)
        costs = self._level_costs(period)
        if period == 0:
            distinct, which = np.unique(stock, axis=1, return_inverse=True)
            return np.hstack([best_order_at(self.problem, costs, own[:, None], 0.0) for own in distinct.T])[:, which]
        own = self.later[period - 1]
        items, cost = self.problem.items, partial(self.problem.cost, costs)
        order = order_between_nodes(items, own.stocks, own.orders, stock, partial(cost, stock))
        if own.tolerance and items.limits.pack.any():
            # Each order has been rounded to its pack alone, which need not give the best pair.
            descent = Descent(self.problem, costs, stock, order, cost(stock, order), first_steps(order, 0.0))
            descent.run(np.full(stock.shape[1], own.tolerance), _ROUNDS_AFTER_ROUNDING)
        return order

    def corrects(self, period: int, stock: Floats, ordered: Floats, received: Floats) -> Bools:
        costs = self._level_costs(period)
        return self.problem.corrects(costs(*(stock + received)), costs(*(stock + ordered)))

    def _level_costs(self, period: int) -> GridFunction:
        # Kept for every period these tables would be most of the memory, and each is two matrix products.
        return (self.later[period - 1].stage if period else self.first_stage).level_costs()

    def forward_pass(self) -> Iterator[PeriodOutcome]:
        """Each period in turn, when the policy is followed from the opening stock."""
        outcome = self._outcome(self.first_stage, self.problem.opening_stock, self.first_order, np.ones(1))
        yield outcome
        for period in self.later:
            reached = rows_where(np.abs(outcome.next_mass.ravel()) > _NEVER)
            stock, order = node_pairs(period.stocks)[:, reached], period.orders.reshape(2, -1)[:, reached]
            outcome = self._outcome(period.stage, stock, order, outcome.next_mass.ravel()[reached])
            yield outcome

    def followed(self, nodes: list[Floats]) -> tuple[Floats, list[Floats]]:
        """The parts of the cost, and their interpolation errors around the `nodes` of both stocks and both levels."""
        discount, parts, errors = self.problem.discount, no_costs(), [np.zeros(own.size) for own in nodes]
        for period, outcome in enumerate(self.forward_pass()):
            weight = discount**period
            parts += weight * outcome.parts
            for index in 0, 1:
                if outcome.stage.cost_to_go:
                    interpolation = interpolation_errors(outcome.stage.cost_to_go, outcome.next_mass, index)
                    errors[index] += weight * discount * interpolation
                if period:
                    errors[2 + index] += weight * interpolation_errors(outcome.level_costs, outcome.level_mass, index)
        return parts, errors

    def _outcome(self, stage: Stage, stock: Floats, order: Floats, mass: Floats) -> PeriodOutcome:
        problem, costs = self.problem, stage.level_costs()
        levels = np.array(levels_after(stock, order))
        masses = problem.probabilities[:, None] * mass
        fees = 0.0
        if problem.fee is not None:
            kept = costs(levels[:, 0], levels[:, 1])
            corrected = problem.corrects(kept, kept[0])
            levels = np.where(corrected[:, None], levels[0], levels)
            fees = problem.fee * masses[corrected].sum()
        level_mass = spread(stage.axes, levels[:, 0], levels[:, 1], masses)
        parts = stage.own_parts(0) @ level_mass.sum(axis=1) + stage.own_parts(1) @ level_mass.sum(axis=0)
        parts[CostPart.RECOURSE] = fees
        # Only what is delivered is paid for, and not the whole level.
        parts[CostPart.PURCHASE] = (masses * problem.purchase_value((levels - stock).swapaxes(0, 1))).sum()
        return PeriodOutcome(stage, costs, level_mass, stage.next_mass(level_mass), parts)

    def plan(self, parts: Floats, error: float | None) -> WrongProductPlan:
        """The plan that follows this policy, given its cost and the error of that."""
        stock = self.problem.opening_stock
        levels = np.array(levels_after(stock, self.first_order))[..., 0]
        kept = self._level_costs(0)(*levels.T)
        corrected = self.problem.corrects(kept, kept[0])
        cost_if_kept = kept - self.problem.purchase_value(stock)
        return WrongProductPlan(self.first_order[:, 0], parts, error, self, cost_if_kept, corrected)
