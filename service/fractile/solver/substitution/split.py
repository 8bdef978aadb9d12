"""A total demand, split by an independent share: `D_1 = share * total` and `D_2 = (1 - share) * total`.

One of the two is summed or integrated over. Given its value, both demands are linear in the other, and the flows are
piecewise linear with four kinks, where a product's stock or its leftover runs out. The expectation over each of the
five pieces is therefore exactly the flow at the piece's conditional mean.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fractile.solver.arrays import Floats, Ints, clip
from fractile.solver.distributions import DistributionArray
from fractile.solver.numerics.expectation import STOCK_FLOOR, expect
from fractile.solver.single_product import negative_share
from fractile.solver.substitution.flows import CHANCE_FLOOR, UNITS_FLOOR, Flows, JointDemand, flows_at
from fractile.solver.tolerances import TINY

# A share this close to 0 or 1 counts as exactly that, and so makes no demand negative.
_SHARE_MARGIN = 1e-9


@dataclass(frozen=True)
class SplitDemand(JointDemand):
    """The first product's demand is `share * total`, and the second has the rest."""

    total: DistributionArray
    share: DistributionArray

    @classmethod
    def of(cls, total: DistributionArray, share: DistributionArray) -> Self:
        shares = np.array([share.mean, 1 - share.mean])
        variance = (total.mean**2 + total.sd**2) * share.sd**2 + (shares * total.sd) ** 2
        return cls(np.maximum(shares * total.mean, 0), np.sqrt(variance), (), total, share)

    @property
    def has_density(self) -> bool:
        return not (self.total.discrete and self.share.discrete)

    def upper_quantile(self, chance: Floats) -> Floats:
        low, high = self.share.ends()
        most, least = self.total.isf(chance / 2), np.minimum(self.total.ends()[0], 0)
        shares = np.array([[high, 1 - low], [low, 1 - high]])
        return np.maximum(np.where(shares[0] > 0, shares[0] * most, 0), shares[1] * least)

    def negative_shares(self) -> dict[str, Floats]:
        zero = np.zeros(self.total.mean.shape)
        total_below, total_above = negative_share(self.total), self.total.sf(zero)
        first_below, second_below = negative_share(self.share, -_SHARE_MARGIN), self.share.sf(zero + 1 + _SHARE_MARGIN)
        first_above, second_above = self.share.sf(zero), 1 - self.share.sf(zero + 1 - _SHARE_MARGIN)
        first = total_below * first_above + total_above * first_below
        second = total_below * second_above + total_above * second_below
        return {"first product's demand": first, "second product's demand": second}

    def other_short_between(self, low: Floats, high: Floats) -> Floats:
        # When one product just runs out, the other is short if the total exceeds the two stocks.
        least, most = self.total.ends()
        chances = np.array([low.sum(axis=0) < most, high.sum(axis=0) <= least]) * 1.0
        return np.stack([chances, chances], axis=1)

    def flows(self, stock: Floats, rate: Floats) -> Flows:
        over_share = self.share.discrete
        outer, inner = (self.share, self.total) if over_share else (self.total, self.share)
        ends = np.array(inner.ends())

        def integrand(rows: Ints, value: Floats) -> Floats:
            slope = np.array([value, 1 - value] if over_share else [value, -value])
            base = np.array([0 * value, 0 * value if over_share else value]) - stock[:, None, rows]
            figures = _linear_flows(inner.take(rows), ends[:, rows], base, slope, rate[:, None, rows])
            return figures.reshape(-1, *value.shape)

        def kinks() -> Floats:
            points = self.share.breakpoints()
            shares = points if len(points) <= 3 else points[[0, -1]]
            demands = _own_and_pooled(np.array([shares, 1 - shares]), rate[:, None])
            totals = _own_and_pooled(stock, rate)[:, None] / demands
            return np.concatenate([totals.reshape(-1, rate.shape[1]), stock.sum(axis=0, keepdims=True)])

        rounding = STOCK_FLOOR * (stock + self.mean).sum(axis=0)
        units, chances = UNITS_FLOOR * self.sd + rounding, CHANCE_FLOOR + rounding / (self.sd + TINY)
        floors = np.concatenate([units, units, chances, chances, chances])
        figures, error = expect(outer, integrand, kinks, floors, smooth=not inner.discrete)
        flows = Flows(*np.concatenate([figures, [error, error]]).reshape(-1, *stock.shape))
        if not over_share and not self.total.discrete and (rate == 1).any():
            flows.density_just_served[:] += (rate == 1) * self._density_of_pooled_stock(stock)
        return flows

    def _density_of_pooled_stock(self, stock: Floats) -> Floats:
        """The density of the total equalling both stocks together, while each product is the one that is short.

        Where all customers switch, that is when the leftover is exactly enough. It does not depend on the share, so the
        integral over the total would step over it.
        """
        pooled = stock.sum(axis=0)
        first_short = self.share.sf(stock[0] / np.maximum(pooled, TINY))
        return self.total.tail(pooled).pdf * np.array([first_short, 1 - first_short])


def _own_and_pooled(pair: Floats, rate: Floats) -> Floats:
    """`v_1, v_2, rate_1 * v_1 + v_2, rate_2 * v_2 + v_1`. For `v = demand - stock`, their zeros are the four kinks."""
    return np.concatenate([pair, rate * pair + pair[::-1]])


def _linear_flows(law: DistributionArray, ends: Floats, base: Floats, slope: Floats, rate: Floats) -> Floats:
    """The flows, shaped (field, product, node, panel), when the demands exceed the stocks by `base + slope * X`."""
    steepness = _own_and_pooled(slope, rate)
    roots = np.where(steepness != 0, -_own_and_pooled(base, rate) / steepness, np.inf)
    kinks = clip(roots, ends[0], ends[1])
    loss, sf, pdf = law.tail(kinks)
    order, zero = np.argsort(kinks, axis=0), np.zeros((1, *kinks.shape[1:]))

    def in_order(before: Floats, at_edges: Floats, after: Floats) -> Floats:
        return np.concatenate([zero + before, np.take_along_axis(at_edges, order, axis=0), zero + after])

    bounds, mass = in_order(ends[0], kinks, ends[1]), -np.diff(in_order(zero + 1, sf, zero), axis=0)
    moment = -np.diff(in_order(zero, loss + (kinks - law.mean) * sf, zero), axis=0)
    centre = clip(law.mean + moment / np.maximum(mass, TINY), bounds[:-1], bounds[1:])
    expected = (flows_at(base[:, None] + slope[:, None] * centre, rate[:, None]) * mass).sum(axis=2)

    density = np.where(roots == kinks, pdf / np.abs(steepness), 0)
    other_short, own_short = base[::-1] + slope[::-1] * kinks[:2] > 0, base + slope * kinks[2:] > 0
    return np.concatenate([expected, [density[2:] * own_short, density[:2] * other_short, density[:2] * ~other_short]])
