"""The distribution of a window's demand, from its mean and variance and the shape that the history shows.

Few whole units are a Poisson or a negative binomial, a heavy right tail (as from promotions) a lognormal, and the rest
a gamma. Occasional lumps are a chance of no demand and otherwise a gamma, which a request states by its values.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from fractile.estimation.fit import POISSON_TOLERANCE, RELATIVE_ROUNDING, DistributionSpec, Floats
from fractile.estimation.forecast.traits import Traits

# From here on a gamma's usual quantiles are within a unit or two of the count's, and it is far quicker to solve.
_MANY_UNITS = 100
# Below this mean, whole units matter more than the tail.
_FEW_UNITS = 10
# Below this coefficient of variation, a lognormal and a gamma give much the same order.
_SKEWED = 0.3
# Lumps add up to a smooth law once a window without any is this rare.
_RARELY_EMPTY = 0.05
# A window's demand is taken as zero below this mean, at which the special functions still hold their digits.
_NO_DEMAND = 1e-12
# Edges of the bins, by probability, into which a sum of lumps is cut. They are finer in the tail, where orders lie.
_BIN_EDGES = np.append(np.linspace(0, 0.9, 19), 1 - np.array([0.07, 0.05, 0.03, 0.02, 0.01, 0.005, 0.002, 0.0005, 0]))
# The gamma for equal lumps is this narrow, as a share of its mean.
_NARROWEST = 1e-3


class Laws(NamedTuple):
    """Arrays [series, window]. `empty` is the chance of no demand in the empirical family, and otherwise 0."""

    family: NDArray[np.str_]
    mean: Floats
    variance: Floats
    empty: Floats

    @classmethod
    def choose(cls, mean: Floats, variance: Floats, lengths: Floats, traits: Traits) -> Self:
        """The family for each window."""
        whole, heavy, lump = (traits[name][:, None] for name in ("whole", "heavy_tail", "lump"))
        # A period brings a lump or none, and so does a part of one.
        trials = np.maximum(lengths, 1)
        empty = np.clip(1 - mean / trials / np.where(lump > 0, lump, np.inf), 0, 1) ** trials * (lump > 0)
        counts = whole & (mean < _MANY_UNITS) & (variance >= mean)
        choices = {
            "constant": (mean < _NO_DEMAND) | (variance <= (RELATIVE_ROUNDING * mean) ** 2),
            "empirical": (empty > _RARELY_EMPTY) & (empty < 1),
            "lognormal": heavy & (variance > (_SKEWED * mean) ** 2) & (~whole | (mean >= _FEW_UNITS)),
            "poisson": counts & (variance <= mean * (1 + POISSON_TOLERANCE)),
            "negative_binomial": counts,
        }
        family = np.select(list(choices.values()), list(choices), "gamma")
        return cls(family, mean * (mean >= _NO_DEMAND), variance, empty * (family == "empirical"))

    def quantiles(self, probability: float) -> Floats:
        """The least demand that is not exceeded with this probability, which is above 0 and below 1."""
        found = self.mean.copy()
        rows = (self.family == "gamma") | (self.family == "empirical")
        shape, scale = self._gamma(rows)
        found[rows] = scale * special.gammaincinv(shape, np.maximum(1 - (1 - probability) / (1 - self.empty[rows]), 0))

        rows = self.family == "lognormal"
        log_variance = np.log1p(self.variance[rows] / self.mean[rows] ** 2)
        found[rows] *= np.exp(np.sqrt(log_variance) * special.ndtri(probability) - log_variance / 2)

        rows = (self.family == "poisson") | (self.family == "negative_binomial")
        odds = np.maximum(self.variance[rows] / self.mean[rows] - 1, POISSON_TOLERANCE)
        size, counts = self.mean[rows] / odds, np.zeros(odds.size)
        some = (1 + odds) ** -size < probability
        counts[some] = np.ceil(special.nbdtrik(probability, size[some], 1 / (1 + odds[some])))
        found[rows] = counts
        return found

    def distributions(self) -> list[DistributionSpec]:
        """Of each series' first window."""
        first = Laws(self.family[:, 0], self.mean[:, 0], self.variance[:, 0], self.empty[:, 0])
        lumpy = first.family == "empirical"
        binned = iter(first._binned(lumpy))
        return [
            next(binned) if family == "empirical" else _parametric(family, mean, variance)
            for family, mean, variance in zip(*(part.tolist() for part in first[:3]), strict=True)
        ]

    def _gamma(self, rows: NDArray[np.bool_]) -> tuple[Floats, Floats]:
        """The shape and scale of demand, given that there is some."""
        mean, empty = self.mean[rows], self.empty[rows]
        spread = self.variance[rows] / mean**2 * (1 - empty) - empty
        spread = np.where(empty > 0, np.maximum(spread, _NARROWEST**2), spread)
        return 1 / spread, mean / (1 - empty) * spread

    def _binned(self, rows: NDArray[np.bool_]) -> list[DistributionSpec]:
        """Each bin stands at its own mean, which keeps the mean of the whole."""
        shape, scale = (part[:, None] for part in self._gamma(rows))
        share_of_mean = np.diff(special.gammainc(shape + 1, special.gammaincinv(shape, _BIN_EDGES)))
        chances, empty = np.diff(_BIN_EDGES), self.empty[rows][:, None]
        values = np.hstack([np.zeros_like(empty), shape * scale * share_of_mean / chances])
        weights = np.hstack([empty, (1 - empty) * chances])
        sds = np.sqrt((weights * (values - self.mean[rows][:, None]) ** 2).sum(1))
        return [
            DistributionSpec("empirical", mean, sd, tuple(own_values), tuple(own_weights))
            for mean, sd, own_values, own_weights in zip(
                *(part.tolist() for part in (self.mean[rows], sds, values, weights)), strict=True
            )
        ]


def _parametric(family: str, mean: float, variance: float) -> DistributionSpec:
    if family == "constant":
        # 3 * 0.1 is a hair above 0.3, and would take another pack.
        return DistributionSpec(family, float(f"{mean:.12g}"), 0.0)
    return DistributionSpec(family, mean, math.sqrt(variance))
