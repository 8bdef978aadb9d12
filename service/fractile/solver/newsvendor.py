"""The newsvendor: `cost(Q) = unit_cost * Q + L(on_hand + Q)`, least at a quantile of demand."""

from dataclasses import dataclass

import numpy as np

from fractile.solver.arrays import Bools, Floats, round_significant
from fractile.solver.item import Assessment
from fractile.solver.numerics import ties
from fractile.solver.problem import Optimum, SinglePeriod
from fractile.solver.single_product import SingleProduct


@dataclass(frozen=True)
class Newsvendor(SingleProduct):
    """What is ordered arrives, and the record is right."""

    def unbounded(self) -> Bools:
        return self._unbounded(self.item.overage_cost(), None, self.demand.high - self.item.on_hand)

    def best_level(self) -> Floats:
        """The best stock after delivery if there were no limits; infinite where more, or less, always pays."""
        overage, mismatch = self.item.overage_cost(), self.item.mismatch_cost
        risk = overage / np.maximum(mismatch, 1e-300)
        tilted = (overage + ties.tilt(overage, mismatch)) / np.maximum(mismatch, 1e-300)
        level = self.demand.isf(np.clip(np.where(risk > 0, tilted, 0) if self.demand.discrete else risk, 0, 1))
        return np.where(overage < 0, np.inf, np.where((tilted >= 1) | (mismatch == 0), -np.inf, level))

    def optimise(self) -> Optimum:
        order = np.maximum(self.best_level() - self.item.on_hand, 0)
        return self._best_near(round_significant(order, 15, self.size))

    def shortfall(self, order: Floats, nudge: Floats | float = 0.0) -> tuple[Floats, Floats]:
        tail = self.demand.tail(self.item.on_hand + order + nudge)
        return tail.loss, tail.sf

    def worst_stock(self, order: Floats) -> Floats:
        return self.item.on_hand + order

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
    return leftover * (leftover > 4e-16 * (np.abs(stock) + demand))
