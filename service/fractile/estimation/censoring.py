"""The mean and variance of demand when some periods show only a lower bound.

Each bound is replaced by the first two moments of demand beyond it, under the current fit, until the fit stops moving.
For the normal and the Poisson that is the EM algorithm, and it ends at the maximum of the likelihood. For the others
it solves unbiased estimating equations. With no bounds it gives the sample's own mean and variance.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from fractile.estimation.fit import Floats

_MOST_STEPS = 2000
_TOLERANCE = 1e-6
_TINY = 1e-290


def _count_tail(count: Floats, size: float, mean: float, variance: float) -> Floats:
    """`P(X >= count)` for a negative binomial of the given size or, where that is infinite, a Poisson."""
    at_least_one = np.maximum(count, 1)
    if math.isinf(size):
        return np.where(count > 0, special.gammainc(at_least_one, mean), 1.0)
    return np.where(count > 0, special.betainc(at_least_one, size, 1 - mean / variance), 1.0)


def tail_moments(family: str, mean: float, variance: float, bound: Floats) -> tuple[Floats, Floats, Floats]:
    """`E[X^k; X >= bound]` for k = 0, 1 and 2."""
    if family == "normal":
        sd = math.sqrt(variance)
        z = (bound - mean) / sd
        beyond, edge = special.ndtr(-z), sd * np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        return beyond, mean * beyond + edge, (mean * mean + variance) * beyond + (mean + bound) * edge
    if family == "gamma":
        shape, scaled = mean * mean / variance, np.maximum(bound, 0) * mean / variance
        zeroth, first, second = (special.gammaincc(shape + k, scaled) for k in range(3))
        return zeroth, mean * first, (mean * mean + variance) * second
    wider = family == "negative_binomial" and variance > mean * (1 + 1e-6)
    size = mean * mean / (variance - mean) if wider else math.inf
    zeroth, first, second = (_count_tail(np.ceil(bound) - k, size + k, mean, variance) for k in range(3))
    return zeroth, mean * first, mean * first + mean * mean * (1 + 1 / size) * second


@dataclass(frozen=True)
class Sample:
    """Exact observations, and distinct lower bounds with the number of periods at each."""

    exact: Floats
    bounds: Floats
    repeats: Floats

    def moments(self, family: str) -> tuple[float, float]:
        """The mean and the variance of one period's demand, if it is of this family."""
        size = self.exact.size + self.repeats.sum()
        centre = self.exact.mean()
        squares = ((self.exact - centre) ** 2).sum()

        def pooled(first: Floats, spread: Floats | float) -> tuple[float, float]:
            mean = (centre * self.exact.size + self.repeats @ first) / size
            total = squares + self.exact.size * (centre - mean) ** 2 + self.repeats @ (spread + (first - mean) ** 2)
            return float(mean), float(total / max(size - 1, 1))

        mean, variance = pooled(self.bounds, 0.0)
        for _ in range(_MOST_STEPS if self.bounds.size and variance > 0 else 0):
            beyond, first, second = tail_moments(family, mean, variance, self.bounds)
            # A bound too far out for a double to hold its probability is its own best estimate.
            first = np.maximum(first / np.maximum(beyond, _TINY), self.bounds)
            spread = np.maximum(second / np.maximum(beyond, _TINY) - first**2, 0)
            before = mean, variance
            mean, variance = pooled(first, spread)
            if abs(mean / before[0] - 1) + abs(variance / before[1] - 1) < _TOLERANCE:
                break
        return mean, variance

    def log_likelihood(self, family: str, mean: float, variance: float) -> float:
        """Of a normal or a gamma."""
        if family == "normal":
            density = -((self.exact - mean) ** 2) / (2 * variance) - math.log(2 * math.pi * variance) / 2
        else:
            shape, rate = mean * mean / variance, mean / variance
            scaled = np.maximum(self.exact * rate, _TINY)
            density = (shape - 1) * np.log(scaled) - scaled + math.log(rate) - math.lgamma(shape)
        if not self.bounds.size:
            return float(density.sum())
        beyond = tail_moments(family, mean, variance, self.bounds)[0]
        return float(density.sum() + self.repeats @ np.log(np.maximum(beyond, _TINY)))
