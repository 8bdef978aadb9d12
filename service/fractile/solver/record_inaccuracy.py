"""Record inaccuracy: the record shows `A` and the shelf holds `B` (Khader, Rekik, Botta-Genoulaz and Campagne, 2014).

Both are the nominal stock `x + Q`, times a factor or plus an offset. With `k` the cost of a broken commitment,

    cost(Q) = unit_cost * units paid for + (holding_cost - salvage_value) * (E[B] - E[D])
            + (mismatch + k) * E[n(min(A, B))] - k * E[n(A)]

Both expectations are convex in `Q`, so the cost is a difference of convex functions and can have several local minima.
`numerics.difference` finds the global one.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fractile.solver.arrays import Bools, Floats, rows_where
from fractile.solver.distributions import DistributionArray, Variable
from fractile.solver.distributions.minimum import minimum_of
from fractile.solver.item import Assessment, Item
from fractile.solver.limits import OrderLimits
from fractile.solver.newsvendor import Newsvendor, expected_leftover
from fractile.solver.numerics import difference, ties
from fractile.solver.problem import Optimum
from fractile.solver.shortfall import Shortfall, shortfall
from fractile.solver.single_product import SingleProduct, negative_share, safety_factor

# Dividing by a mean factor below this would put the starting order far from any demand.
_LEAST_MEAN_FACTOR = 1e-3


@dataclass(frozen=True)
class RecordInaccuracy(SingleProduct):
    """`record` and `physical` are offsets if `additive`, and otherwise factors. `usable` is the smaller of the two."""

    record: DistributionArray
    physical: DistributionArray
    usable: Variable
    additive: bool
    broken_commitment_cost: Floats
    pays_for_ordered: Bools

    @classmethod
    def of(
        cls,
        item: Item,
        demand: DistributionArray,
        record: DistributionArray,
        physical: DistributionArray,
        additive: bool,
        broken_commitment_cost: Floats,
        pays_for_ordered: Bools,
    ) -> Self:
        # A record that never exceeds the shelf breaks no commitment, so the two terms in k cancel and are left out.
        charge = broken_commitment_cost * (record.high > physical.low)
        return cls((item,), demand, record, physical, minimum_of(record, physical), additive, charge, pays_for_ordered)

    @property
    def limits(self) -> tuple[OrderLimits, ...]:
        """A positive order is at least the size of the mean offset, or else a vanishing order could be best."""
        limits = self.item.limits
        return (limits.within(np.abs(self.physical.mean), limits.high) if self.additive else limits,)

    @property
    def overage(self) -> Floats:
        if self.additive:
            return self.item.overage_cost()
        return self.item.overage_cost(np.where(self.pays_for_ordered, 1.0, self.physical.mean), self.physical.mean)

    def plain(self) -> tuple[Newsvendor, ...]:
        return (Newsvendor(self.items, self.demand),)

    def unbounded(self) -> Bools:
        charge = self.broken_commitment_cost
        if self.additive:
            return self._unbounded(self.overage, None, self.demand.high - self.usable.low, charge)
        return self._unbounded(self.overage, self.usable, self.demand.high, charge)

    def optimise(self) -> Optimum:
        (limits,) = self.limits
        order, gap = limits.low.copy(), np.zeros(limits.low.shape)
        if (rows := rows_where(limits.low < limits.high)).size:
            part = self.take(rows)
            start, spread = part._normal_approximation()
            zero = np.zeros(rows.size)
            # The slope of E[n(A)] tends to E[(-record factor)+], which is positive only if the factor can be negative.
            steepest = zero if self.additive else part.record.loss(zero) - part.record.mean
            scales = spread, part.rounding(start[None]), part.broken_commitment_cost * steepest
            order[rows], gap[rows] = difference.minimise(part, limits.take(rows), start, *scales)
        return Optimum(self._best_of(order[None]), gap)

    def evaluate(self, order: Floats) -> Floats:
        """Shaped (5, problem): a positive order's cost, slope and curvature, then `k * E[n(A)]` and its slope."""
        item, charge, stock = self.item, self.broken_commitment_cost, self.item.on_hand + order
        weight, usable = item.mismatch_cost + charge, self._shortfall_at(self.usable, stock)
        recorded = self._shortfall_at(self.record, stock) if charge.any() else usable
        tie_penalty = ties.tie_penalty(self.overage, weight)
        surplus = self._mean_on_shelf(stock) - self.demand.mean
        linear = item.unit_cost * self._paid_for(order, True) + item.leftover_cost * surplus
        return np.array(
            [
                linear + tie_penalty * order + weight * usable.loss - charge * recorded.loss,
                self.overage + tie_penalty - weight * usable.decline + charge * recorded.decline,
                weight * usable.curvature - charge * recorded.curvature,
                charge * recorded.loss,
                -charge * recorded.decline,
            ]
        )

    def shortfall(self, order: Floats, margin: Floats | float = 0.0) -> tuple[Floats, Floats]:
        return self._shortfall(self.usable, order, margin)[:2]

    def worst_stock(self, order: Floats) -> Floats:
        stock = self.item.on_hand + order
        return np.where(stock > 0, stock + self.usable.low if self.additive else stock * self.usable.low, 0)

    def assess(self, quantity: Floats) -> Assessment:
        order, charge = quantity[0], self.broken_commitment_cost
        stock, usable = self.item.on_hand + quantity, self._shortfall(self.usable, order)
        recorded = self._shortfall(self.record, order) if charge.any() else usable
        return Assessment(
            quantity,
            received=self._mean_on_shelf(quantity) * (order > 0),
            paid_for=self._paid_for(quantity, order > 0),
            leftover=expected_leftover(self._mean_on_shelf(stock) * (stock > 0), self.demand.mean, usable.loss),
            unmet=usable.loss[None],
            unsold=usable.loss[None],
            in_stock=self._in_stock(order, usable.chance)[None],
            broken_commitments=charge * np.maximum(usable.loss - recorded.loss, 0),
            error=(self.item.mismatch_cost + charge) * usable.error + charge * recorded.error,
        )

    def negative_shares(self, quantity: Floats) -> dict[str, Floats]:
        stock, shares = self.item.on_hand + quantity[0], super().negative_shares(quantity)
        for name, law in (("recorded stock", self.record), ("stock on the shelf", self.physical)):
            shares[name] = negative_share(law, -stock if self.additive else 0.0) * (stock > 0)
        return shares

    def _mean_on_shelf(self, nominal: Floats) -> Floats:
        return nominal + self.physical.mean if self.additive else nominal * self.physical.mean

    def _paid_for(self, order: Floats, placed: Bools | bool) -> Floats:
        return np.where(self.pays_for_ordered, order, self._mean_on_shelf(order) * placed)

    def _shortfall_at(self, error: Variable, stock: Floats, margin: Floats | float = 0.0) -> Shortfall:
        if self.additive:
            return shortfall(self.demand, stock + margin, offset=error)
        return shortfall(self.demand, 0 * stock + margin, error, stock)

    def _shortfall(self, error: Variable, order: Floats, margin: Floats | float = 0.0) -> Shortfall:
        """The shortfall after an order. A nominal stock of zero has no error."""
        stock = self.item.on_hand + order
        short = self._shortfall_at(error, stock, margin)
        if stock.all():
            return short
        loss, chance, _ = self.demand.tail(0 * stock + margin)
        loss, chance = np.where(stock > 0, short[:2], (loss, chance))
        return short._replace(loss=loss, chance=chance)

    def _normal_approximation(self) -> tuple[Floats, Floats]:
        """A starting order, as if everything were normal, and the sd of the shortfall in units ordered."""
        mean, sd, demand = self.usable.mean, self.usable.sd, self.demand
        rate = 1.0 if self.additive else np.where(mean > _LEAST_MEAN_FACTOR, mean, 1.0)
        spread = np.hypot(demand.sd, sd if self.additive else sd * demand.mean / rate)
        score = safety_factor(self.overage, self.item.mismatch_cost * rate)
        stock = (demand.mean - mean * self.additive + score * spread) / rate
        return np.maximum(stock - self.item.on_hand, 0), np.where(spread > 0, spread, self.size) / rate
