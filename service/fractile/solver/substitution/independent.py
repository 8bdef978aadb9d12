"""Two independent demands. One is summed or integrated over, and the other enters through its loss function.

With `a = rate_i * (D_i - y_i)+` customers asking for product `j`,

    E[switched_i] = E[a - n_j(y_j - a) + n_j(y_j)]                            over D_i
                  = rate_i * E[n_i(y_i) - n_i(y_i + (y_j - D_j)+ / rate_i)]   over D_j
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from fractile.solver.arrays import Floats, Ints
from fractile.solver.distributions import DistributionArray, Tail
from fractile.solver.numerics.expectation import STOCK_FLOOR, expect
from fractile.solver.single_product import negative_share
from fractile.solver.substitution.flows import CHANCE_FLOOR, UNITS_FLOOR, Flows, JointDemand
from fractile.solver.tolerances import TINY

# Stands in for a rate of zero as a divisor.
_LEAST_RATE = 1e-30


class _StockedProduct(NamedTuple):
    law: DistributionArray
    stock: Floats
    tail: Tail


@dataclass(frozen=True)
class IndependentDemand(JointDemand):
    """Each product has its own distribution."""

    @classmethod
    def of(cls, *laws: DistributionArray) -> Self:
        return cls(np.array([law.mean for law in laws]), np.array([law.sd for law in laws]), laws)

    def negative_shares(self) -> dict[str, Floats]:
        first, second = map(negative_share, self.laws)
        return {"first product's demand": first, "second product's demand": second}

    def other_short_between(self, low: Floats, high: Floats) -> Floats:
        return np.stack([self.laws[side].sf(np.array([low[side], high[side]])) for side in (1, 0)], axis=1)

    def other_short_from(self, chance: Floats) -> Floats:
        return np.array([law.isf(own) for law, own in zip(self.laws, chance, strict=True)])

    def flows(self, stock: Floats, rate: Floats) -> Flows:
        first, second = (_StockedProduct(law, own, law.tail(own)) for law, own in zip(self.laws, stock, strict=True))
        figures = []
        for own, other, own_rate in ((first, second, rate[0]), (second, first, rate[1])):
            switched, all_served, just_served, error = _switching(own, other, own_rate)
            (short, chance, density), other_short = own.tail, other.tail.sf
            some_served = chance * (1 - other_short) - all_served
            densities = density * other_short, density * (1 - other_short)
            figures.append([short, switched, chance, all_served, some_served, just_served, *densities, error])
        return Flows(*np.array(figures).swapaxes(0, 1))


def _switching(own: _StockedProduct, other: _StockedProduct, rate: Floats) -> list[Floats]:
    """The `switched`, `chance_all_served`, `density_just_served` and `error` of `Flows`, for one product."""
    if not rate.any():
        return [0 * rate] * 4
    divisor = np.maximum(rate, _LEAST_RATE)

    def over_own(rows: Ints, demand: Floats) -> Floats:
        excess = demand - own.stock[rows]
        asking = rate[rows] * np.maximum(excess, 0)
        loss, sf, pdf = other.law.take(rows).tail(other.stock[rows] - asking)
        figures = np.array([asking - loss + other.tail.loss[rows], 1 - sf, pdf])
        return figures * (excess > 0) if own.law.discrete else figures

    def over_other(rows: Ints, demand: Floats) -> Floats:
        spare = other.stock[rows] - demand
        loss, sf, pdf = own.law.take(rows).tail(own.stock[rows] + np.maximum(spare, 0) / divisor[rows])
        switched = rate[rows] * (own.tail.loss[rows] - loss)
        return np.array([switched, own.tail.sf[rows] - sf, pdf / divisor[rows]]) * (spare >= 0)

    def kinks() -> Floats:
        return own.stock + (other.stock - other.law.breakpoints()) / divisor

    rounding = STOCK_FLOOR * (own.stock + other.stock + own.law.mean + other.law.mean)
    units = UNITS_FLOOR * np.minimum(own.law.sd, other.law.sd) + rounding
    floors = np.array([units, CHANCE_FLOOR + rounding / (other.law.sd + TINY)])
    if other.law.discrete and not own.law.discrete:
        figures, error = expect(other.law, over_other, kinks, floors, smooth=True)
    else:
        figures, error = expect(own.law, over_own, kinks, floors, own.stock, smooth=not other.law.discrete)
    return [np.maximum(figures[0], 0), figures[1], figures[2], error]
