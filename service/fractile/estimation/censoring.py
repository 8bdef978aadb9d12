"""The mean and variance of demand from right-censored sales: a stocked-out period shows only a lower bound.

Each bound is replaced by the first two moments of demand beyond it, under the current fit, until the fit stops moving.
For the normal and the Poisson that is the EM algorithm, and it ends at the maximum of the likelihood. For the others
it solves unbiased estimating equations. With no bounds it gives the sample's own mean and variance.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from fractile.estimation.fit import POISSON_TOLERANCE, Floats, NoEvidenceError

_Moments = tuple[float, float]

_MOST_ROUNDS = 100
# An extrapolation moves the log moments about this far at most, so that it cannot overshoot into the tail.
_LONGEST_STEP = 0.2
# An sd below this share of the mean is lost in the rounding of the second moment.
_LEAST_SPREAD = 1e-7
# A mean this far above that of the sales comes from the family's tail, and not from the data.
_MOST_UPLIFT = 5
# The iteration stops at this relative change in the moments, far below their sampling error.
_TOLERANCE = 1e-6
# A floor near the smallest double, which keeps logarithms and divisions finite.
_TINY = 1e-290
_TOO_CENSORED = (
    "So much of the demand lies behind stock-outs that it could be many times the sales. Add periods with more stock, "
    "or state the demand."
)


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
    overdispersed = family == "negative_binomial" and variance > mean * (1 + POISSON_TOLERANCE)
    size = mean * mean / (variance - mean) if overdispersed else math.inf
    zeroth, first, second = (_count_tail(np.ceil(bound) - k, size + k, mean, variance) for k in range(3))
    return zeroth, mean * first, mean * first + mean * mean * (1 + 1 / size) * second


@dataclass(frozen=True)
class CensoredSample:
    """Exact observations, and distinct lower bounds with the number of periods at each."""

    exact: Floats
    bounds: Floats
    repeats: Floats

    def moments(self, family: str) -> tuple[float, float]:
        """The mean and the variance of one period's demand, if it is of this family."""
        size = self.exact.size + float(self.repeats.sum())
        centre = float(self.exact.mean())
        squares = float(((self.exact - centre) ** 2).sum())

        def pooled(first: Floats, spread: Floats | float) -> _Moments:
            mean = (centre * self.exact.size + float(self.repeats @ first)) / size
            within = squares + self.exact.size * (centre - mean) ** 2
            variance = (within + float(self.repeats @ (spread + (first - mean) ** 2))) / size
            return mean, max(variance, (_LEAST_SPREAD * mean) ** 2, _TINY) if self.bounds.size else variance

        def completed(moments: _Moments) -> _Moments:
            beyond, first, second = tail_moments(family, *moments, self.bounds)
            # A bound too far out for a double to hold its probability is its own best estimate.
            first = np.maximum(first / np.maximum(beyond, _TINY), self.bounds)
            return pooled(first, np.maximum(second / np.maximum(beyond, _TINY) - first**2, 0))

        mean, variance = pooled(self.bounds, 0.0)
        if self.bounds.size:
            ceiling = math.inf if family == "poisson" else _MOST_UPLIFT * mean
            mean, variance = _fixed_point(completed, (mean, variance), ceiling)
        return mean, variance * size / max(size - 1, 1)

    def intermittent_moments(self) -> tuple[float, float]:
        """As `moments`, for periods that have no demand or a gamma amount. One gamma for both has too long a tail."""
        amounts = self.exact[self.exact > 0]
        if not amounts.size:
            raise NoEvidenceError(_TOO_CENSORED)
        mean, variance = CensoredSample(amounts, self.bounds, self.repeats).moments("gamma")
        share = float((amounts.size + self.repeats.sum()) / (self.exact.size + self.repeats.sum()))
        return share * mean, share * variance + share * (1 - share) * mean * mean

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


def _fixed_point(step: Callable[[_Moments], _Moments], start: _Moments, ceiling: float) -> _Moments:
    """Varadhan and Roland's SQUAREM, on the moments' logarithms, which needs a fraction of the plain EM steps."""
    moments = start
    for _ in range(_MOST_ROUNDS):
        once = step(moments)
        twice = step(once)
        if twice[0] > ceiling:
            raise NoEvidenceError(_TOO_CENSORED)
        first = [math.log(after / before) for before, after in zip(moments, once, strict=True)]
        change = [math.log(after / before) - own for before, after, own in zip(once, twice, first, strict=True)]
        speed = math.hypot(*first)
        if speed < _TOLERANCE:
            break
        stride = max(1.0, min(speed / max(math.hypot(*change), _TINY), _LONGEST_STEP / speed))
        mean, variance = (
            value * math.exp(2 * stride * slope + stride * stride * bend)
            for value, slope, bend in zip(moments, first, change, strict=True)
        )
        moments = step((mean, variance))
    return twice
