"""The recursion on one grid: backwards for the costs of levels, and forwards for where the money goes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fractile.solver.arrays import Bools, Floats
from fractile.solver.multi_period.lookup import order_between_nodes
from fractile.solver.multi_period.substitution.carry_over import CarryOver
from fractile.solver.multi_period.substitution.ordering import (
    best_order_from,
    best_orders,
    least_costs,
    missed_between_nodes,
    sharpened,
)
from fractile.solver.multi_period.substitution.problem import SubstitutionHorizon
from fractile.solver.multi_period.tables import Axes, Table, node_pairs, spread
from fractile.solver.multi_period.terms import Pair

# Going only most of the way in each sweep stops an endless recursion from circling when orders come in cycles.
_DAMPING = 0.85
_FLAT = 1e-4
_ROUNDING = 1e-13
_WORK_OF_SWEEPS = 1e8
_WORK_OF_ONE_CALL = 8000


@dataclass(frozen=True)
class Schedule:
    """The policy, as what levels cost in each period. An endless plan has one table for all."""

    terms: Pair
    opening_stock: Floats
    level_costs: list[Table]
    endless: bool

    def order(self, period: int, stock: Floats) -> Floats:
        costs = self.level_costs[0 if self.endless else period]
        if (stock == self.opening_stock).all():
            return self._order_from(costs, self.opening_stock[:, 0])[:, None].repeat(stock.shape[1], axis=1)
        orders = best_orders(self.terms, costs)
        return order_between_nodes(self.terms, costs.axes, orders, stock, lambda order: costs(*(stock + order)))

    def corrects(self, period: int, stock: Floats, ordered: Floats, received: Floats) -> Bools:
        return np.zeros(stock.shape[1], np.bool_)

    @property
    def first_order(self) -> Floats:
        return self.order(0, self.opening_stock)[:, 0]

    @property
    def levels(self) -> Floats:
        """Each period's levels from empty stock."""
        return np.array([self._order_from(costs, np.zeros(2)) for costs in self.level_costs])

    def _order_from(self, costs: Table, stock: Floats) -> Floats:
        return sharpened(self.terms, costs, stock, best_order_from(self.terms, costs, stock))


@dataclass(frozen=True)
class Walk:
    """The discounted probabilities of the levels, summed over all periods, and the parts of the cost.

    `missed` is, for each product, about the most that levels between the nodes could have saved.
    """

    level_mass: Floats
    parts: Floats
    missed: Floats


class Recursion:
    """`cost` is that of the horizon from the opening stock. `slack` is what an endless one has left to converge.

    A level's cost counts all of its stock as bought, and the leftovers as sold back at cost a period later.
    """

    def __init__(self, problem: SubstitutionHorizon, axes: Axes, precision: float, start: Table | None = None) -> None:
        self.problem, self.axes, self._precision = problem, axes, precision
        self.carry, self.nodes = CarryOver(problem, axes), axes[0].size * axes[1].size
        self._sweeps = int(_WORK_OF_SWEEPS / (self.carry.size + _WORK_OF_ONE_CALL))
        self.slack = 0.0
        tables = self._endless(start) if problem.periods is None else self._finite(problem.periods)
        self.schedule = Schedule(problem.terms, problem.opening_stock, tables, problem.periods is None)
        stock = problem.opening_stock
        self._first_levels = stock + best_order_from(problem.terms, tables[0], stock[:, 0])[:, None]
        self.cost = float(tables[0](*self._first_levels).item()) - self._opening_worth

    @property
    def work(self) -> int:
        """The elements transformed so far: the measure of work, which unlike time is the same in every run."""
        return self.carry.transforms * (self.carry.size + _WORK_OF_ONE_CALL)

    @property
    def _opening_worth(self) -> float:
        return sum(terms.unit_cost * terms.on_hand for terms in self.problem.terms)

    def _parts(self, last: bool) -> Floats:
        """Purchase, holding, shortage, lost revenue and salvage of one period, at each pair of levels."""
        problem, leftover = self.problem, self.carry.leftover
        levels = self.axes[0].nodes[:, None], self.axes[1].nodes
        spare = self.carry.spare[0][:, None], self.carry.spare[1]
        parts = np.zeros((5, *self.carry.shape))
        for own, (terms, mean) in enumerate(zip(problem.terms, problem.demand.means, strict=True)):
            switched = spare[1 - own] - leftover[1 - own]
            parts[0] += terms.unit_cost * (levels[own] - (0 if last else problem.discount) * leftover[own])
            parts[1] += terms.holding_cost * leftover[own]
            parts[2] += terms.shortage_cost * (mean - levels[own] + spare[own] - switched)
            parts[3] += terms.selling_price * (mean - levels[own] + leftover[own])
            parts[4] -= terms.salvage_value * last * leftover[own]
        return parts

    def _finite(self, periods: int) -> list[Table]:
        own = self._parts(last=False).sum(axis=0)
        tables = [Table(self.axes, self._parts(last=True).sum(axis=0))]
        change, settled = np.zeros(own.shape), False
        for _ in range(periods - 1):
            if settled:
                change *= self.problem.discount
            else:
                future = self.carry.mean(least_costs(self.problem.terms, tables[-1]))
                change = own + self.problem.discount * future - tables[-1].values
            # Once a period more adds the same at all levels, so does every earlier one.
            settled = settled or (len(tables) > 1 and self._is_flat(change, own))
            tables.append(Table(self.axes, tables[-1].values + change))
        return tables[::-1]

    def _is_flat(self, change: Floats, costs: Floats) -> bool:
        return bool(np.ptp(change) <= _FLAT * self._precision * np.abs(costs).min() + _ROUNDING * np.abs(costs).max())

    def _endless(self, start: Table | None) -> list[Table]:
        """Value iteration. MacQueen's bounds close as fast as the stock forgets its start, whatever the discount."""
        terms, discount = self.problem.terms, self.problem.discount
        own, later = self._parts(last=False).sum(axis=0), discount / (1 - discount)
        guess = start(*node_pairs(self.axes)).reshape(own.shape) if start else own
        value = least_costs(terms, Table(self.axes, guess))
        for _ in range(self._sweeps):
            value -= value[0, 0]
            costs = own + discount * self.carry.mean(value)
            change = least_costs(terms, Table(self.axes, costs)) - value
            middle, width = (change.max() + change.min()) / 2, np.ptp(change)
            self.slack = float(later * width / 2)
            if width <= self._precision * abs(middle) + _ROUNDING * np.abs(costs).max():
                break
            value += _DAMPING * change
        return [Table(self.axes, costs + later * middle)]

    @cached_property
    def walk(self) -> Walk:
        """What happens when the policy is followed from the opening stock."""
        problem, tables = self.problem, self.schedule.level_costs
        mass = spread(self.axes, self._first_levels[0], self._first_levels[1], np.ones(1))
        earlier, last = np.zeros(mass.shape), np.zeros(mass.shape)
        if problem.periods is None:
            earlier = self._endless_mass(mass)
            missed = missed_between_nodes(problem.terms, tables[0], earlier)
        else:
            missed = missed_between_nodes(problem.terms, tables[0], mass)
            known: Table | None = None
            for costs in tables[1:]:
                if known is None or not self._is_flat(costs.values - known.values, tables[-1].values):
                    known, orders = costs, best_orders(problem.terms, costs)
                earlier += mass
                mass = problem.discount * self._next_levels(mass, orders)
                missed += missed_between_nodes(problem.terms, costs, mass)
            last = mass
        parts = np.zeros(7)
        parts[:5] = np.tensordot(self._parts(last=False), earlier) + np.tensordot(self._parts(last=True), last)
        parts[0] -= self._opening_worth
        return Walk(earlier + last, parts, missed)

    def _next_levels(self, level_mass: Floats, orders: Floats) -> Floats:
        mass = self.carry.next_mass(level_mass)
        rows, columns = np.nonzero(np.abs(mass) > 1e-14 * mass.max())
        first, second = orders[:, rows, columns]
        return spread(
            self.axes, self.axes[0].nodes[rows] + first, self.axes[1].nodes[columns] + second, mass[rows, columns]
        )

    def _endless_mass(self, first: Floats) -> Floats:
        """Discounting is the same as starting afresh with chance `1 - discount`, and that has a steady state."""
        discount, mass = self.problem.discount, first.copy()
        orders = best_orders(self.problem.terms, self.schedule.level_costs[0])
        for _ in range(self._sweeps):
            change = (1 - discount) * first + discount * self._next_levels(mass, orders) - mass
            mass += _DAMPING * change
            if np.abs(change).sum() <= max(self._precision / 10, 1e-11):
                break
        return mass / (1 - discount)
