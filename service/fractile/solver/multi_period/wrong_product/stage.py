"""One period between its delivery and the next order: what demand costs, and the stocks that it leaves."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from fractile.solver.arrays import Floats
from fractile.solver.distributions import Distribution
from fractile.solver.multi_period.tables import Axes, Axis, Table
from fractile.solver.multi_period.wrong_product.problem import WrongProductHorizon


@dataclass(frozen=True)
class Side:
    """One product at each of its `levels` after a delivery.

    A row of `carry` weighs the nodes of the next period's stock so that it gives the exact mean of any function that
    is linear between and beyond them. No tail of the demand is cut off.
    """

    levels: Axis
    leftover: Floats
    unmet: Floats
    carry: Floats

    @classmethod
    def of(cls, problem: WrongProductHorizon, index: int, levels: Floats, stocks: Floats) -> Self:
        covered = problem.covered[index]
        unmet = covered.loss(levels[:, None]).ravel()
        leftover = np.maximum(unmet + levels - covered.mean, 0)
        return cls(Axis(levels), leftover, unmet, _carry(problem.demands[index], levels, stocks, problem.lost_sales))


def _carry(demand: Distribution, levels: Floats, stocks: Floats, lost_sales: bool) -> Floats:
    # The mean distance by which the next stock falls short of each node. A backlog runs on below the first.
    gaps = levels[:, None] - stocks
    distinct, where = np.unique(gaps, return_inverse=True) if demand.discrete else (gaps.ravel(), slice(None))
    below = demand.loss(distinct[:, None]).ravel()[where].reshape(gaps.shape)
    below[:, -1] = demand.mean - gaps[:, -1]
    if not lost_sales:
        below[:, 0] = 0
    return np.diff(np.diff(below) / np.diff(stocks), prepend=0.0, append=1.0)


@dataclass(frozen=True)
class Stage:
    """A period's two sides, and the cost of all later periods at the nodes of the next stocks; None in the last."""

    problem: WrongProductHorizon
    sides: tuple[Side, Side]
    future: Table | None

    @classmethod
    def at_levels(cls, problem: WrongProductHorizon, levels: Sequence[Floats], future: Table | None) -> Self:
        stocks = [axis.nodes for axis in future.axes] if future else [np.arange(2.0)] * 2
        first, second = (Side.of(problem, index, levels[index], stocks[index]) for index in (0, 1))
        return cls(problem, (first, second), future)

    @property
    def axes(self) -> Axes:
        return self.sides[0].levels, self.sides[1].levels

    def own_parts(self, index: int) -> Floats:
        """Purchase of the whole level, holding, shortage, lost revenue and salvage, at each level of one product."""
        terms, side, last = self.problem.terms[index], self.sides[index], self.future is None
        return np.array(
            [
                terms.unit_cost * side.levels.nodes,
                terms.holding_cost * side.leftover,
                terms.shortage_cost * side.unmet,
                terms.selling_price * side.unmet * (last or self.problem.lost_sales),
                -terms.salvage_value * side.leftover * last,
            ]
        )

    def level_costs(self) -> Table:
        """The cost from this period on, at each pair of levels."""
        values = self.own_parts(0).sum(axis=0)[:, None] + self.own_parts(1).sum(axis=0)
        if self.future is not None:
            values += self.sides[0].carry @ (self.problem.discount * self.future.values) @ self.sides[1].carry.T
        return Table(self.axes, values)

    def next_mass(self, level_mass: Floats) -> Floats:
        """The probabilities of the next stocks, from those of the levels."""
        return self.sides[0].carry.T @ level_mass @ self.sides[1].carry
