"""What the three models with one product share."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from fractile.solver.arrays import Bools, Floats, clip
from fractile.solver.distributions import DistributionArray, Variable
from fractile.solver.item import Item
from fractile.solver.numerics import ties
from fractile.solver.problem import Optimum, SinglePeriod
from fractile.solver.tolerances import RESOLUTION, SEARCH_NOISE, TINY

# The relative error of a stock computed from an order, with no search: 0.9 * (10 / 0.9) must count as 10.
STOCK_ROUNDING = 4e-15
# Orders are right to this many units, so a stock that is further below a demand does not meet it.
_LARGEST_MARGIN = 1e-4
# A factor that is negative less often than this is taken as never negative, like a normal far above zero.
_HARMLESS_SHARE = 1e-9
# The range of stockout probabilities for a starting point, which keeps it within five sd of the mean.
_STARTING_RISKS = 1e-6, 0.999


def negative_share(law: Variable, zero: Floats | float = 0.0) -> Floats:
    """`P(X < zero)`, leaving out an atom at `zero` itself."""
    if not (law.low < zero).any():
        return np.zeros(law.mean.shape)
    return 1 - law.sf(zero * (1 + RESOLUTION) - np.full(law.mean.shape, TINY))


def safety_factor(overage: Floats, mismatch: Floats) -> Floats:
    """The standard normal quantile of the critical fractile `1 - overage / mismatch`, to start a search from."""
    return -special.ndtri(clip(overage / (mismatch + TINY), *_STARTING_RISKS))


def stock_tolerance(size: Floats, share: float = SEARCH_NOISE) -> Floats:
    """The margin to add to a stock of this size, so that a discrete demand that it equals counts as met."""
    return np.minimum(share * size, _LARGEST_MARGIN + STOCK_ROUNDING * size)


@dataclass(frozen=True)
class SingleProduct(SinglePeriod):
    """One product. An `order` is shaped (problem,), and a `quantity` (1, problem)."""

    demand: DistributionArray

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
    def shortfall(self, order: Floats, margin: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """The expected unmet demand and the stockout probability, with `margin` more in stock."""

    @abstractmethod
    def worst_stock(self, order: Floats) -> Floats:
        """The least stock that an order can leave for customers."""

    def negative_shares(self, quantity: Floats) -> dict[str, Floats]:
        return {"demand": negative_share(self.demand)}

    def _unbounded(
        self, overage: Floats, factor: Variable | None, greatest_need: Floats, charge: Floats | float = 0
    ) -> Bools:
        """Whether there is no finite optimum, shaped (1, problem).

        That takes no upper limit, and an overage cost that is negative, or is zero while one more unit can still be
        sold. `greatest_need` is the most by which demand can exceed the stock, `factor` multiplies the order, and
        `charge` is a further cost of each unit short.
        """
        helps = (self.item.mismatch_cost + charge > 0) & (greatest_need > 0)
        if factor is None:
            helps &= np.isinf(greatest_need)
        elif (overage == 0).any():
            # A factor that can be negative makes a large order harmful, and one that is always zero makes it useless.
            helps &= (np.isinf(greatest_need) | (factor.smallest_positive() <= 0)) & (factor.high > 0)
            helps &= negative_share(factor) < _HARMLESS_SHARE
        return (np.isinf(self.item.limits.high) & ((overage < 0) | ((overage == 0) & helps)))[None]

    def _in_stock(self, order: Floats, chance_short: Floats) -> Floats:
        if self.demand.discrete:
            chance_short = self.shortfall(order, stock_tolerance(self.size))[1]
        return 1 - chance_short

    def _best_feasible(self, order: Floats) -> Optimum:
        """The best feasible order, given the continuous optimum of a cost that is convex between the limits."""
        (limits,) = self.limits
        order = clip(order, limits.low, limits.high)
        if not self._has_other_candidates():
            return Optimum(order[None])
        return Optimum(self._best_of(limits.neighbours(order) if limits.pack.any() else order[None]))

    def _has_other_candidates(self) -> bool:
        """Whether the continuous optimum has rivals: the packs on either side of it, or ordering nothing."""
        (limits,) = self.limits
        return bool(limits.pack.any() or limits.low.any())

    def _best_of(self, orders: Floats) -> Floats:
        """The cheapest of zero and the `orders`, which are shaped (candidate, problem), as a quantity."""
        (limits,) = self.limits
        in_range = limits.low <= limits.high
        feasible = np.array([limits.zero_allowed, *[in_range] * len(orders)])
        feasible[2:] &= orders[1:] != orders[:-1]
        kind, owner = feasible.nonzero()
        candidates = np.concatenate([np.zeros((1, in_range.size)), orders])[kind, owner][None]
        cost = self.take(owner).cost(candidates)
        return candidates[:, ties.best_of(owner, candidates, cost, self.rounding(0 * self.mean_demand))]
