"""Stockout-based substitution: when a product runs out, a share of its unserved customers asks for the other one.

With stocks `y_i = x_i + Q_i`, and `j` the other product,

    short_i    = (D_i - y_i)+
    switched_i = min(rate_i * short_i, (y_j - D_j)+)
    gain_i     = shortage_cost_i + selling_price_j + holding_cost_j - salvage_value_j
    cost       = constant + sum over i of (overage_i * Q_i + mismatch_i * E[short_i] - gain_i * E[switched_i])
"""

from dataclasses import dataclass, replace

import numpy as np

from fractile.solver.arrays import Bools, Floats
from fractile.solver.distributions.base import NEGLIGIBLE
from fractile.solver.item import Assessment
from fractile.solver.newsvendor import Newsvendor, expected_leftover
from fractile.solver.numerics import ties
from fractile.solver.numerics.pair.surface import feasible_boxes
from fractile.solver.problem import Optimum, SinglePeriod
from fractile.solver.single_product import safety_factor, stock_tolerance
from fractile.solver.substitution import search
from fractile.solver.substitution.cost import SwitchingCost
from fractile.solver.substitution.flows import JointDemand
from fractile.solver.tolerances import TINY


@dataclass(frozen=True)
class Substitution(SinglePeriod):
    """`rate` is the share of each product's unserved customers who switch, shaped (product, problem)."""

    demand: JointDemand
    rate: Floats

    @property
    def mean_demand(self) -> Floats:
        return self.demand.mean

    def plain(self) -> tuple[SinglePeriod, ...]:
        if not self.demand.laws:
            return (replace(self, rate=0 * self.rate),)
        return tuple(Newsvendor((item,), law) for item, law in zip(self.items, self.demand.laws, strict=True))

    def negative_shares(self, quantity: Floats) -> dict[str, Floats]:
        return self.demand.negative_shares()

    def unbounded(self) -> Bools:
        cost, unlimited = self._cost(), np.isinf([limits.high for limits in self.limits])
        if (cost.overage > 0).all():
            return np.zeros(unlimited.shape, np.bool_)
        no_upper_bound = unlimited & np.isinf(self._most_worth_ordering(cost, 0.0))
        return self._confirm_unbounded(no_upper_bound & (cost.overage < 0), no_upper_bound)

    def optimise(self) -> Optimum:
        cost = self._cost()
        most = np.maximum(self._most_worth_ordering(cost, NEGLIGIBLE), [limits.low for limits in self.limits])
        ranges = [own.within(own.low, own.round_up(high)) for own, high in zip(self.limits, most, strict=True)]
        start = self.demand.mean + safety_factor(cost.overage, cost.mismatch) * self.demand.sd - cost.on_hand
        return Optimum(*search.minimise(cost, feasible_boxes(*ranges), np.maximum(start, 0)))

    def assess(self, quantity: Floats) -> Assessment:
        stock = np.array([item.on_hand for item in self.items]) + quantity
        flows = self.demand.flows(stock, self.rate)
        unsold = flows.short - flows.switched[::-1]
        in_stock = 1 - self.demand.chance_short(stock, stock_tolerance(stock + self.demand.mean))
        leftover = expected_leftover(stock, self.demand.mean, unsold)
        weight = sum(item.mismatch_cost + item.shortage_cost for item in self.items)
        unmet, error = flows.short - flows.switched, 2 * weight * flows.error.sum(axis=0)
        return Assessment(quantity, quantity, quantity, leftover, unmet, unsold, in_stock, error=error)

    def _cost(self) -> SwitchingCost:
        def each(name: str) -> Floats:
            return np.array([getattr(item, name) for item in self.items])

        on_hand, leftover_cost, mismatch = each("on_hand"), each("leftover_cost"), each("mismatch_cost")
        overage = np.array([item.overage_cost() for item in self.items])
        gain = (each("shortage_cost") + (each("selling_price") + leftover_cost)[::-1]) * (self.rate > 0)
        size = (self.demand.mean + self.demand.sd + on_hand).sum(axis=0)
        return SwitchingCost(
            spread=np.where(self.demand.sd > 0, self.demand.sd, np.where(size > 0, size, 1.0)),
            tie_penalty=ties.tie_penalty(np.abs(overage).sum(axis=0), (mismatch + np.abs(gain)).sum(axis=0)),
            rounding=2 * self.rounding(self.demand.sd),
            has_density=self.demand.has_density,
            aligned=((self.rate == 0) | (self.rate == 1)).all(axis=0),
            demand=self.demand,
            on_hand=on_hand,
            rate=self.rate,
            fixed=(leftover_cost * (on_hand - self.demand.mean)).sum(axis=0),
            overage=overage,
            mismatch=mismatch,
            gain=gain,
        )

    def _most_worth_ordering(self, cost: SwitchingCost, least_chance: float) -> Floats:
        """An upper bound on each best order: beyond it, a unit is sold too rarely to repay its overage cost."""
        most = []
        for own, other in ((0, 1), (1, 0)):
            for_own = cost.mismatch[own] - self.rate[own] * np.minimum(cost.gain[own], 0)
            for_other = np.maximum(cost.gain[other], 0)
            chance = np.clip(cost.overage[own] / (for_own + 2 * for_other + TINY), least_chance, 0.5)
            demand = self.demand.upper_quantile(chance)
            asking = np.where(for_other > 0, self.rate[other] * np.maximum(demand[other] - cost.on_hand[other], 0), 0)
            order = np.where(for_own + for_other > 0, np.maximum(demand[own] + asking - cost.on_hand[own], 0), 0)
            most.append(np.where(cost.overage[own] < 0, np.inf, order))
        return np.array(most)
