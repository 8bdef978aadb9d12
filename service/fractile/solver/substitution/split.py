"""A total demand, split by an independent share.

Given one of the two, both demands are linear in the other. The flows are then linear between four values of it, at
which a product runs out or its leftover does. Each of the five stretches is priced at its conditional mean, exactly.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fractile.solver.arrays import Floats, Ints, clip
from fractile.solver.distributions import Distribution
from fractile.solver.numerics.expectation import expect
from fractile.solver.single_product import negative_share
from fractile.solver.substitution.flows import Flows, JointDemand, flows_at


@dataclass(frozen=True)
class SplitDemand(JointDemand):
    """The first product's demand is `share * total`, and the second has the rest."""

    total: Distribution
    share: Distribution

    @classmethod
    def of(cls, total: Distribution, share: Distribution) -> Self:
        shares = np.array([share.mean, 1 - share.mean])
        variance = (total.mean**2 + total.sd**2) * share.sd**2 + (shares * total.sd) ** 2
        return cls(np.maximum(shares * total.mean, 0), np.sqrt(variance), total, share)

    @property
    def curved(self) -> bool:
        return not (self.total.discrete and self.share.discrete)

    def marginals(self) -> None:
        return None

    def rarely_above(self, chance: Floats) -> Floats:
        low, high = self.share.ends()
        most, least = self.total.isf(chance / 2), np.minimum(self.total.ends()[0], 0)
        shares = np.array([[high, 1 - low], [low, 1 - high]])
        return np.maximum(np.where(shares[0] > 0, shares[0] * most, 0), shares[1] * least)

    def negative_shares(self) -> dict[str, Floats]:
        zero = np.zeros(self.total.mean.shape)
        total_below, total_above = negative_share(self.total), self.total.sf(zero)
        first_below, second_below = negative_share(self.share, -1e-9), self.share.sf(zero + 1 + 1e-9)
        first_above, second_above = self.share.sf(zero), 1 - self.share.sf(zero + 1 - 1e-9)
        return {
            "first product's demand": total_below * first_above + total_above * first_below,
            "second product's demand": total_below * second_above + total_above * second_below,
        }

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
            return _along(inner.take(rows), ends[:, rows], base, slope, rate[:, None, rows]).reshape(-1, *value.shape)

        def kinks() -> Floats:
            marks = self.share.landmarks()
            shares = marks if len(marks) <= 3 else marks[[0, -1]]
            demands = _four_edges(np.array([shares, 1 - shares]), rate[:, None])
            totals = _four_edges(stock, rate)[:, None] / demands
            return np.concatenate([totals.reshape(-1, rate.shape[1]), stock.sum(axis=0, keepdims=True)])

        rounding = 1e-7 * (stock + self.mean).sum(axis=0)
        units, chances = 1e-4 * self.sd + rounding, 1e-3 + rounding / (self.sd + 1e-300)
        floors = np.concatenate([units, units, chances, chances, chances])
        figures, error = expect(outer, integrand, kinks, floors, smooth=not inner.discrete)
        return Flows(*np.concatenate([figures, [error, error]]).reshape(-1, *stock.shape))


def _four_edges(pair: Floats, rate: Floats) -> Floats:
    """Each product's own figure, then the other's plus the share of it that switches."""
    return np.concatenate([pair, rate * pair + pair[::-1]])


def _along(law: Distribution, ends: Floats, base: Floats, slope: Floats, rate: Floats) -> Floats:
    """The flows when the demands exceed the stocks by `base + slope * X`."""
    steepness = _four_edges(slope, rate)
    roots = np.where(steepness != 0, -_four_edges(base, rate) / steepness, np.inf)
    edges = clip(roots, ends[0], ends[1])
    loss, sf, pdf = law.tail(edges)
    order, zero = np.argsort(edges, axis=0), np.zeros((1, *edges.shape[1:]))

    def stretches(before: Floats, at_edges: Floats, after: Floats) -> Floats:
        return np.concatenate([zero + before, np.take_along_axis(at_edges, order, axis=0), zero + after])

    bounds, mass = stretches(ends[0], edges, ends[1]), -np.diff(stretches(zero + 1, sf, zero), axis=0)
    moment = -np.diff(stretches(zero, loss + (edges - law.mean) * sf, zero), axis=0)
    centre = clip(law.mean + moment / np.maximum(mass, 1e-300), bounds[:-1], bounds[1:])
    expected = (flows_at(base[:, None] + slope[:, None] * centre, rate[:, None]) * mass).sum(axis=2)

    density = np.where(roots == edges, pdf / np.abs(steepness), 0)
    other_short, own_short = base[::-1] + slope[::-1] * edges[:2] > 0, base + slope * edges[2:] > 0
    return np.concatenate([expected, [density[2:] * own_short, density[:2] * other_short, density[:2] * ~other_short]])
