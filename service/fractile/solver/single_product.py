"""What the three models with one product share."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from fractile.solver.arrays import Bools, Floats, clip
from fractile.solver.distributions import Distribution, Variable
from fractile.solver.item import Item
from fractile.solver.numerics import ties
from fractile.solver.problem import Optimum, SinglePeriod

# A stock this close to a demand, for its size, meets it: 0.9 * (10 / 0.9) must count as 10.
REPORTING_NUDGE = 1e-10


def negative_share(law: Variable, zero: Floats | float = 0.0) -> Floats:
    """`P(X < zero)`."""
    if not (law.low < zero).any():
        return np.zeros(law.mean.shape)
    return 1 - law.sf(zero * (1 + 1e-12) - np.full(law.mean.shape, 1e-300))


def normal_score(overage: Floats, mismatch: Floats) -> Floats:
    """The standard score of the critical fractile, kept moderate, as a start for a search."""
    return -special.ndtri(clip(overage / (mismatch + 1e-300), 1e-6, 0.999))


def nudge_of(size: Floats, share: float = REPORTING_NUDGE) -> Floats:
    """What to add to a stock of this size before it is compared with a discrete demand."""
    return np.minimum(share * size, 1e-4 + 4e-15 * size)


@dataclass(frozen=True)
class SingleProduct(SinglePeriod):
    """One product. Here a `quantity` without a product axis is called an `order`."""

    demand: Distribution

    @property
    def item(self) -> Item:
        return self.items[0]

    @property
    def mean_demand(self) -> Floats:
        return self.demand.mean[None]

    @property
    def size(self) -> Floats:
        """The magnitude of the stocks involved, which is never zero."""
        size = self.demand.mean + self.demand.sd + np.abs(self.item.on_hand)
        return np.where(size > 0, size, 1.0)

    @abstractmethod
    def shortfall(self, order: Floats, nudge: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """The expected unmet demand and the chance of any, with `nudge` more in stock."""

    @abstractmethod
    def worst_stock(self, order: Floats) -> Floats:
        """The least stock that an order can leave for customers."""

    def negative_shares(self, quantity: Floats) -> dict[str, Floats]:
        return {"demand": negative_share(self.demand)}

    def _unbounded(
        self, overage: Floats, factor: Variable | None, sure_need: Floats, charge: Floats | float = 0
    ) -> Bools:
        """A free unit is always worth having while it can still be needed. `sure_need` covers the worst demand."""
        helps = (self.item.mismatch_cost + charge > 0) & (sure_need > 0)
        if factor is None:
            helps &= np.isinf(sure_need)
        elif (overage == 0).any():
            # A factor that can be negative makes a large order harmful, and one that is always zero makes it useless.
            helps &= (np.isinf(sure_need) | (factor.smallest_positive() <= 0)) & (factor.high > 0)
            helps &= negative_share(factor) < 1e-9
        return (np.isinf(self.item.limits.high) & ((overage < 0) | ((overage == 0) & helps)))[None]

    def _in_stock(self, order: Floats, chance_short: Floats) -> Floats:
        if self.demand.discrete:
            chance_short = self.shortfall(order, nudge_of(self.size))[1]
        return 1 - chance_short

    def _best_near(self, order: Floats) -> Optimum:
        """The best feasible order, given the best real one in the range of a cost that is convex there."""
        (limits,) = self.limits
        order = clip(order, limits.low, limits.high)
        if not self._has_choice():
            return Optimum(order[None])
        return Optimum(self._best_of(limits.neighbours(order) if limits.pack.any() else order[None]))

    def _has_choice(self) -> bool:
        """Whether any order but the best one of the range is in question."""
        (limits,) = self.limits
        return bool(limits.pack.any() or limits.low.any())

    def _best_of(self, orders: Floats) -> Floats:
        """The cheapest of zero and the given orders of the range, which lie along the first axis."""
        (limits,) = self.limits
        in_range = limits.low <= limits.high
        feasible = np.array([limits.zero_allowed, *[in_range] * len(orders)])
        feasible[2:] &= orders[1:] != orders[:-1]
        kind, owner = feasible.nonzero()
        candidates = np.concatenate([np.zeros((1, in_range.size)), orders])[kind, owner][None]
        cost = self.take(owner).cost(candidates)
        return candidates[:, ties.best_of(owner, candidates, cost, self.rounding(0 * self.mean_demand))]
