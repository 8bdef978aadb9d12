"""Where the customers of two products go, whatever the form of their demand."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fractile.solver.arrays import Batch, Floats
from fractile.solver.distributions import Distribution


class Flows(NamedTuple):
    """Expectations for the customers of each product, along the first axis.

    `short` is their demand beyond its stock and `switched` the part of that which the other product serves. Then the
    chances that it is short, that it is and all who switch are served, and that the other's leftover serves only some.
    Then densities: of that leftover being just enough, and of its own stock being just enough while the other is short
    and while the other is not. `error` is that of an integral that did not converge.
    """

    short: Floats
    switched: Floats
    chance_short: Floats
    chance_all_served: Floats
    chance_some_served: Floats
    leftover_edge: Floats
    edge_other_short: Floats
    edge_other_stocked: Floats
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
    """The demands of two products. `mean` and `sd` are each one's own, along the first axis."""

    mean: Floats
    sd: Floats

    @property
    @abstractmethod
    def curved(self) -> bool:
        """Whether there is a density anywhere."""

    @abstractmethod
    def flows(self, stock: Floats, rate: Floats) -> Flows:
        """The flows at the given stocks and substitution rates."""

    @abstractmethod
    def rarely_above(self, chance: Floats) -> Floats:
        """For each product, a demand that is exceeded with at most this chance."""

    @abstractmethod
    def marginals(self) -> tuple[Distribution, ...] | None:
        """Each product's own demand, where that is one of the families."""

    @abstractmethod
    def negative_shares(self) -> dict[str, Floats]:
        """By name, the probability that a demand is below zero."""

    def short(self, stock: Floats) -> Floats:
        """Each product's expected demand beyond its stock."""
        marginals = self.marginals()
        if marginals is None:
            return self.flows(stock, 0 * stock).short
        return np.array([law.loss(own) for law, own in zip(marginals, stock, strict=True)])

    def chance_short(self, stock: Floats, nudge: Floats) -> Floats:
        """The chance that each product's demand exceeds its stock, which counts `nudge` more against an atom."""
        marginals = self.marginals()
        if marginals is None:
            return self.flows(stock + nudge * (not self.curved), 0 * stock).chance_short
        pairs = zip(marginals, stock, nudge, strict=True)
        return np.array([law.sf(own + extra * law.discrete) for law, own, extra in pairs])

    def other_short_between(self, low: Floats, high: Floats) -> Floats:
        """The most and the least chance, for stocks in a box, that one product is short when the other just runs out.

        Along the second axis is the product that runs out.
        """
        return np.array([np.ones(low.shape), np.zeros(low.shape)])

    def other_short_from(self, chance: Floats) -> Floats:
        """The stock of each product at which it is short with this chance whatever the other's demand, or NaN."""
        return np.full(chance.shape, np.nan)
