"""The expected shortages and substitutions of two products, whatever the form of their demand."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fractile.solver.arrays import Batch, Floats
from fractile.solver.distributions import DistributionArray

# A flow below this share of demand's sd, or a probability below this, is integrated to absolute accuracy only.
UNITS_FLOOR, CHANCE_FLOOR = 1e-4, 1e-3


class Flows(NamedTuple):
    """Expectations for the customers of each product, shaped (product, problem).

    The probabilities give the gradient of the cost, and the densities its Hessian.

        short                  demand beyond the product's stock
        switched               the part of that which the other product serves
        chance_short           the probability that the product is short
        chance_all_served      that it is, and the other's leftover serves all who switch
        chance_some_served     that it is, and the other's leftover serves only some
        density_just_served    the density of that leftover being exactly enough
        density_other_short    of the product's own stock being exactly enough, while the other is short
        density_other_stocked  the same, while the other is not short
        error                  the error of an integral that did not converge
    """

    short: Floats
    switched: Floats
    chance_short: Floats
    chance_all_served: Floats
    chance_some_served: Floats
    density_just_served: Floats
    density_other_short: Floats
    density_other_stocked: Floats
    error: Floats


def flows_at(excess: Floats, rate: Floats) -> Floats:
    """The first five figures of `Flows` for known demands, which exceed the stocks by `excess`."""
    short, spare = np.maximum(excess, 0), -excess[::-1]
    asking, is_short = rate * short, excess > 0
    all_served = is_short & (asking <= spare)
    some_served = is_short & (spare >= 0) & ~all_served
    return np.array([short, np.minimum(asking, np.maximum(spare, 0)), is_short, all_served, some_served])


@dataclass(frozen=True)
class JointDemand(Batch, ABC):
    """The demands of two products. `mean`, `sd` and every stock are shaped (product, problem).

    `laws` holds the two marginal distributions, or is empty where they belong to no family.
    """

    mean: Floats
    sd: Floats
    laws: tuple[DistributionArray, ...]

    @property
    def has_density(self) -> bool:
        """Whether any part of demand is continuous. If none is, the cost is piecewise linear."""
        return not all(law.discrete for law in self.laws)

    @abstractmethod
    def flows(self, stock: Floats, rate: Floats) -> Flows:
        """The flows at the given stocks and substitution rates."""

    def upper_quantile(self, chance: Floats) -> Floats:
        """For each product, a demand that is exceeded with at most this chance."""
        return np.array([law.isf(chance) for law in self.laws])

    @abstractmethod
    def negative_shares(self) -> dict[str, Floats]:
        """By name, the probability that a demand is below zero."""

    def short(self, stock: Floats) -> Floats:
        """Each product's expected demand beyond its stock."""
        if not self.laws:
            return self.flows(stock, 0 * stock).short
        return np.array([law.loss(own) for law, own in zip(self.laws, stock, strict=True)])

    def chance_short(self, stock: Floats, margin: Floats) -> Floats:
        """Each product's stockout probability. Against a discrete demand, the stock counts as `margin` more."""
        if not self.laws:
            return self.flows(stock + margin * (not self.has_density), 0 * stock).chance_short
        pairs = zip(self.laws, stock, margin, strict=True)
        return np.array([law.sf(own + extra * law.discrete) for law, own, extra in pairs])

    def other_short_between(self, low: Floats, high: Floats) -> Floats:
        """Bounds, over a box of stocks, on `P(the other product is short | this one's demand equals its stock)`.

        Shaped (2, product, problem): the upper bound, then the lower.
        """
        return np.array([np.ones(low.shape), np.zeros(low.shape)])

    def other_short_from(self, chance: Floats) -> Floats:
        """The stock of each product at which it is short with this chance whatever the other's demand, or NaN."""
        return np.full(chance.shape, np.nan)
