"""The newsvendor, whose best stock is the critical fractile of demand.

cost(Q)      = unit_cost * Q + (holding_cost - salvage_value) * (x + Q - E[D]) + mismatch * n(x + Q)
P(D > x + Q) = overage / mismatch
"""

from dataclasses import dataclass

import numpy as np

from fractile.solver.arrays import Bools, Floats, round_significant
from fractile.solver.item import Assessment
from fractile.solver.numerics import ties
from fractile.solver.problem import Optimum, SinglePeriod
from fractile.solver.single_product import SingleProduct
from fractile.solver.tolerances import TINY

# The relative error of one subtraction and one addition.
_LEFTOVER_ROUNDING = 4e-16


@dataclass(frozen=True)
class Newsvendor(SingleProduct):
    """What is ordered arrives, and the record is right."""

    def unbounded(self) -> Bools:
        return self._unbounded(self.item.overage_cost(), None, self.demand.high - self.item.on_hand)

    def best_level(self) -> Floats:
        """The best stock after delivery if there were no limits; infinite where more, or less, always pays."""
        overage, mismatch = self.item.overage_cost(), self.item.mismatch_cost
        risk = overage / np.maximum(mismatch, TINY)
        # Where the fractile falls exactly on a step of a discrete demand, the penalty picks the lower value.
        penalised_risk = (overage + ties.tie_penalty(overage, mismatch)) / np.maximum(mismatch, TINY)
        level = self.demand.isf(np.clip(np.where(risk > 0, penalised_risk, 0) if self.demand.discrete else risk, 0, 1))
        return np.where(overage < 0, np.inf, np.where((penalised_risk >= 1) | (mismatch == 0), -np.inf, level))

    def optimise(self) -> Optimum:
        order = np.maximum(self.best_level() - self.item.on_hand, 0)
        return self._best_feasible(round_significant(order, 15, self.size))

    def shortfall(self, order: Floats, margin: Floats | float = 0.0) -> tuple[Floats, Floats]:
        tail = self.demand.tail(self.item.on_hand + order + margin)
        return tail.loss, tail.sf

    def worst_stock(self, order: Floats) -> Floats:
        return self.item.on_hand + order

    def cost(self, quantity: Floats) -> Floats:
        item, unmet = self.item, self.demand.loss(self.item.on_hand + quantity[0])
        leftover = expected_leftover(item.on_hand + quantity[0], self.demand.mean, unmet)
        return item.unit_cost * quantity[0] + item.leftover_cost * leftover + item.unmet_cost * unmet

    def assess(self, quantity: Floats) -> Assessment:
        unmet, chance_short = self.shortfall(quantity[0])
        leftover = expected_leftover(self.item.on_hand + quantity, self.demand.mean, unmet)
        in_stock = self._in_stock(quantity[0], chance_short)
        return Assessment(quantity, quantity, quantity, leftover, unmet[None], unmet[None], in_stock[None])

    def plain(self) -> tuple[SinglePeriod, ...]:
        return (self,)


def expected_leftover(stock: Floats, demand: Floats, unsold: Floats) -> Floats:
    """The mean stock less the mean sales, with a difference that is only rounding set to zero."""
    leftover = stock - demand + unsold
    return leftover * (leftover > _LEFTOVER_ROUNDING * (np.abs(stock) + demand))
