"""The recursion on one grid: backward induction for the level costs, and a forward pass for the parts of the cost."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import linalg

from fractile.solver.arrays import Bools, Floats
from fractile.solver.item import CostPart, no_costs
from fractile.solver.multi_period.interpolation import Grid, GridFunction, node_pairs, spread
from fractile.solver.multi_period.item_pair import ItemPair
from fractile.solver.multi_period.lookup import order_between_nodes
from fractile.solver.multi_period.substitution import ordering
from fractile.solver.multi_period.substitution.carry_over import CarryOver
from fractile.solver.multi_period.substitution.problem import SubstitutionHorizon
from fractile.solver.multi_period.tolerances import ROUNDING

# Going only most of the way in each sweep stops value iteration from oscillating when orders come in cycles.
_DAMPING = 0.85
# A change that varies by this share of the precision is the same at all levels, even summed over many periods.
_FLAT = 1e-4
# An FFT leaves noise of this share of the largest mass at every node, and sweeps cannot settle the total more finely.
_MASS_NOISE, _TOTAL_MASS_NOISE = 1e-14, 1e-11
_KRYLOV_VECTORS = 20
# In elements transformed: the most that value iteration may spend, and the overhead of one transform.
_WORK_OF_SWEEPS, _WORK_OF_ONE_CALL = 1e8, 8000


@dataclass(frozen=True)
class SubstitutionPolicy:
    """The policy, held as each period's level costs `G`. An infinite horizon has one table for all periods."""

    items: ItemPair
    opening_stock: Floats
    level_costs: list[GridFunction]
    endless: bool

    def order(self, period: int, stock: Floats) -> Floats:
        costs = self.level_costs[0 if self.endless else period]
        if (stock == self.opening_stock).all():
            return self._order_from(costs, self.opening_stock[:, 0])[:, None].repeat(stock.shape[1], axis=1)
        orders = ordering.best_orders(self.items, costs)
        return order_between_nodes(self.items, costs.axes, orders, stock, lambda order: costs(*(stock + order)))

    def corrects(self, period: int, stock: Floats, ordered: Floats, received: Floats) -> Bools:
        return np.zeros(stock.shape[1], np.bool_)

    @property
    def first_order(self) -> Floats:
        return self.order(0, self.opening_stock)[:, 0]

    @property
    def levels(self) -> Floats:
        """Each period's levels from empty stock."""
        return np.array([self.levels_in(period) for period in range(len(self.level_costs))])

    def levels_in(self, period: int) -> Floats:
        """One period's levels from empty stock."""
        return self._order_from(self.level_costs[period], np.zeros(2))

    def _order_from(self, costs: GridFunction, stock: Floats) -> Floats:
        return ordering.newton_refined(self.items, costs, stock, ordering.best_order_from(self.items, costs, stock))


@dataclass(frozen=True)
class ForwardPass:
    """The discounted probabilities of the levels, summed over all periods, and the parts of the cost.

    `missed` is, for each product, about the most that levels between the nodes could have saved.
    """

    level_mass: Floats
    parts: Floats
    missed: Floats


class Recursion:
    """`cost` is that of the horizon from the opening stock. `slack` is the error that value iteration has left.

    A level's cost counts all of its stock as bought, and the leftovers as sold back at cost a period later.
    """

    def __init__(
        self, problem: SubstitutionHorizon, axes: Grid, precision: float, start: GridFunction | None = None
    ) -> None:
        self.problem, self.axes, self._precision = problem, axes, precision
        self.carry, self.nodes = CarryOver(problem, axes), axes[0].size * axes[1].size
        self._sweeps = int(_WORK_OF_SWEEPS / (self.carry.size + _WORK_OF_ONE_CALL))
        self.slack = 0.0
        tables = self._value_iteration(start) if problem.periods is None else self._finite(problem.periods)
        self.policy = SubstitutionPolicy(problem.items, problem.opening_stock, tables, problem.periods is None)
        stock = problem.opening_stock
        self._first_levels = stock + ordering.best_order_from(problem.items, tables[0], stock[:, 0])[:, None]
        self.cost = float(tables[0](*self._first_levels).item()) - self._opening_value

    @property
    def steps(self) -> Floats:
        """Shaped (2,)."""
        return np.array([axis.nodes[1] for axis in self.axes])

    @property
    def work(self) -> int:
        """The elements transformed so far: the measure of work, which unlike time is the same in every run."""
        return self.carry.transforms * (self.carry.size + _WORK_OF_ONE_CALL)

    @property
    def _opening_value(self) -> float:
        return float((self.problem.items.unit_cost * self.problem.items.on_hand).sum())

    def _parts(self, last: bool) -> Floats:
        """One period's expected cost, shaped (`CostPart`, first levels, second levels)."""
        problem, items, leftover = self.problem, self.problem.items, self.carry.leftover
        levels = self.axes[0].nodes[:, None], self.axes[1].nodes
        surplus = self.carry.surplus[0][:, None], self.carry.surplus[1]
        parts, carried = no_costs(*self.carry.shape), 0 if last else problem.discount
        for own, mean in enumerate(problem.demand.means):
            substituted = surplus[1 - own] - leftover[1 - own]
            parts[CostPart.PURCHASE] += items.unit_cost[own] * (levels[own] - carried * leftover[own])
            parts[CostPart.HOLDING] += items.holding_cost[own] * leftover[own]
            parts[CostPart.SHORTAGE] += items.shortage_cost[own] * (mean - levels[own] + surplus[own] - substituted)
            parts[CostPart.LOST_REVENUE] += items.selling_price[own] * (mean - levels[own] + leftover[own])
            parts[CostPart.SALVAGE] -= items.salvage_value[own] * last * leftover[own]
        return parts

    def _finite(self, periods: int) -> list[GridFunction]:
        own = self._parts(last=False).sum(axis=0)
        tables = [GridFunction(self.axes, self._parts(last=True).sum(axis=0))]
        change, settled = np.zeros(own.shape), False
        for _ in range(periods - 1):
            if settled:
                change *= self.problem.discount
            else:
                cost_to_go = self.carry.mean(ordering.least_costs(self.problem.items, tables[-1]))
                change = own + self.problem.discount * cost_to_go - tables[-1].values
            # Once a period more adds the same at all levels, so does every earlier one.
            settled = settled or (len(tables) > 1 and self._is_flat(change, own))
            tables.append(GridFunction(self.axes, tables[-1].values + change))
        return tables[::-1]

    def _is_flat(self, change: Floats, costs: Floats) -> bool:
        return bool(np.ptp(change) <= _FLAT * self._precision * np.abs(costs).min() + ROUNDING * np.abs(costs).max())

    def _value_iteration(self, start: GridFunction | None) -> list[GridFunction]:
        """Relative value iteration, stopped by MacQueen's bounds.

        If a sweep changes `V` by `d`, the optimum lies above the new `V` by `discount / (1 - discount)` times something
        from `min d` to `max d`. That range closes as fast as the stock forgets its start, whatever the discount.
        """
        items, discount = self.problem.items, self.problem.discount
        own, later = self._parts(last=False).sum(axis=0), discount / (1 - discount)
        guess = start(*node_pairs(self.axes)).reshape(own.shape) if start else own
        value = ordering.least_costs(items, GridFunction(self.axes, guess))
        for _ in range(self._sweeps):
            value -= value[0, 0]
            costs = own + discount * self.carry.mean(value)
            change = ordering.least_costs(items, GridFunction(self.axes, costs)) - value
            middle, width = (change.max() + change.min()) / 2, np.ptp(change)
            self.slack = float(later * width / 2)
            if width <= self._precision * abs(middle) + ROUNDING * np.abs(costs).max():
                break
            value += _DAMPING * change
        return [GridFunction(self.axes, costs + later * middle)]

    @cached_property
    def forward_pass(self) -> ForwardPass:
        """What happens when the policy is followed from the opening stock."""
        problem, tables = self.problem, self.policy.level_costs
        mass = spread(self.axes, self._first_levels[0], self._first_levels[1], np.ones(1))
        earlier, last = np.zeros(mass.shape), np.zeros(mass.shape)
        if problem.periods is None:
            earlier = self._discounted_mass(mass)
            missed = ordering.missed_between_nodes(problem.items, tables[0], earlier)
        else:
            missed = ordering.missed_between_nodes(problem.items, tables[0], mass)
            known: GridFunction | None = None
            for costs in tables[1:]:
                if known is None or not self._is_flat(costs.values - known.values, tables[-1].values):
                    known, orders = costs, ordering.best_orders(problem.items, costs)
                earlier += mass
                mass = problem.discount * self._next_levels(mass, orders)
                missed += ordering.missed_between_nodes(problem.items, costs, mass)
            last = mass
        parts = np.tensordot(self._parts(last=False), earlier) + np.tensordot(self._parts(last=True), last)
        parts[CostPart.PURCHASE] -= self._opening_value
        return ForwardPass(earlier + last, parts, missed)

    def _next_levels(self, level_mass: Floats, orders: Floats) -> Floats:
        mass = self.carry.next_mass(level_mass)
        rows, columns = np.nonzero(np.abs(mass) > _MASS_NOISE * np.abs(mass).max())
        first, second = orders[:, rows, columns] + [self.axes[0].nodes[rows], self.axes[1].nodes[columns]]
        return spread(self.axes, first, second, mass[rows, columns])

    def _discounted_mass(self, first: Floats) -> Floats:
        """The discounted sum of all periods' masses: `m / (1 - discount)`, where `m` is a steady state.

        With `P` a period's transition under the policy, `m = (1 - discount) first + discount m P`.
        """
        discount, orders = self.problem.discount, ordering.best_orders(self.problem.items, self.policy.level_costs[0])

        def outflow(mass: Floats) -> Floats:
            return mass - discount * self._next_levels(mass.reshape(first.shape), orders).ravel()

        # Plain sweeps are slow where orders come in cycles. The tolerance is on the root of a sum of squares.
        start, system = first.ravel(), linalg.LinearOperator((first.size,) * 2, outflow, dtype=float)
        tolerance = max(self._precision / 100, _TOTAL_MASS_NOISE / 10)
        cycles = max(self._sweeps // _KRYLOV_VECTORS, 1)
        mass, _ = linalg.gmres(
            system, (1 - discount) * start, start, rtol=0, atol=tolerance, restart=_KRYLOV_VECTORS, maxiter=cycles
        )
        return np.asarray(mass).reshape(first.shape) / (1 - discount)
