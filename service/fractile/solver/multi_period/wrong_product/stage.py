"""One period between its delivery and the next order: what demand costs, and the stocks that it leaves."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from fractile.solver.arrays import Floats
from fractile.solver.distributions import DistributionArray
from fractile.solver.item import CostPart, no_costs
from fractile.solver.multi_period.interpolation import Grid, GridAxis, GridFunction
from fractile.solver.multi_period.wrong_product.problem import WrongProductHorizon


@dataclass(frozen=True)
class ProductStage:
    """One product at each of its `levels` after a delivery.

    `leftover` and `unmet` are expectations, shaped (levels,). `transition` is shaped (levels, next stocks), and
    `transition @ f` is exactly `E[f(y - D)]` for any `f` that is linear between and beyond the nodes. No tail of the
    demand is cut off.
    """

    levels: GridAxis
    leftover: Floats
    unmet: Floats
    transition: Floats

    @classmethod
    def of(cls, problem: WrongProductHorizon, index: int, levels: Floats, stocks: Floats) -> Self:
        protection_demand = problem.protection_demand[index]
        unmet = protection_demand.loss(levels[:, None]).ravel()
        leftover = np.maximum(unmet + levels - protection_demand.mean, 0)
        transition = _transition_matrix(problem.demands[index], levels, stocks, problem.lost_sales)
        return cls(GridAxis(levels), leftover, unmet, transition)


def _transition_matrix(demand: DistributionArray, levels: Floats, stocks: Floats, lost_sales: bool) -> Floats:
    # The mean of a node's hat function is a second difference of E[(node - next stock)+] = n(level - node), with `n`
    # the loss function. The end columns extrapolate, except that lost sales stop the stock at the first node.
    gaps = levels[:, None] - stocks
    distinct, where = np.unique(gaps, return_inverse=True) if demand.discrete else (gaps.ravel(), slice(None))
    below = demand.loss(distinct[:, None]).ravel()[where].reshape(gaps.shape)
    below[:, -1] = demand.mean - gaps[:, -1]
    if not lost_sales:
        below[:, 0] = 0
    return np.diff(np.diff(below) / np.diff(stocks), prepend=0.0, append=1.0)


@dataclass(frozen=True)
class Stage:
    """Both products in one period, and the next period's cost-to-go `V`, which is None in the last."""

    problem: WrongProductHorizon
    products: tuple[ProductStage, ProductStage]
    cost_to_go: GridFunction | None

    @classmethod
    def at_levels(cls, problem: WrongProductHorizon, levels: Sequence[Floats], cost_to_go: GridFunction | None) -> Self:
        stocks = [axis.nodes for axis in cost_to_go.axes] if cost_to_go else [np.arange(2.0)] * 2
        first, second = (ProductStage.of(problem, index, levels[index], stocks[index]) for index in (0, 1))
        return cls(problem, (first, second), cost_to_go)

    @property
    def axes(self) -> Grid:
        return self.products[0].levels, self.products[1].levels

    def own_parts(self, index: int) -> Floats:
        """One product's cost in this period, shaped (`CostPart`, levels). The whole level counts as bought."""
        items, product, last = self.problem.items, self.products[index], self.cost_to_go is None
        parts = no_costs(product.levels.size)
        parts[CostPart.PURCHASE] = items.unit_cost[index] * product.levels.nodes
        parts[CostPart.HOLDING] = items.holding_cost[index] * product.leftover
        parts[CostPart.SHORTAGE] = items.shortage_cost[index] * product.unmet
        parts[CostPart.LOST_REVENUE] = items.selling_price[index] * product.unmet * (last or self.problem.lost_sales)
        parts[CostPart.SALVAGE] = -items.salvage_value[index] * product.leftover * last
        return parts

    def level_costs(self) -> GridFunction:
        """`G = own costs + discount T1 V T2'` at each pair of levels, with `T` the transition matrices."""
        values = self.own_parts(0).sum(axis=0)[:, None] + self.own_parts(1).sum(axis=0)
        if self.cost_to_go is not None:
            first, second = (product.transition for product in self.products)
            values += first @ (self.problem.discount * self.cost_to_go.values) @ second.T
        return GridFunction(self.axes, values)

    def next_mass(self, level_mass: Floats) -> Floats:
        """The probabilities of the next stocks, from those of the levels."""
        return self.products[0].transition.T @ level_mass @ self.products[1].transition
