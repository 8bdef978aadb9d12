"""Demand over a lead time that is itself random: a mixture, with a part for each length that it may have.

One law with the mixture's mean and variance would miss its shape, which a rare long delay gives a second hump.
"""

import math

import numpy as np
from scipy import special

from fractile.estimation.fit import DistributionSpec, Floats

# The mixture is stated on at most this many values.
_POINTS = 64
# The values reach this many standard deviations beyond each part's mean, and further for a skewed part.
_REACH = 4.0
# Values rarer than this are dropped, and a part is at least this wide, as a share of its mean.
_RAREST, _NARROWEST = 1e-7, 1e-3


def mix(chances: Floats, means: Floats, variances: Floats, family: str) -> DistributionSpec:
    """The mixture of parts with these moments, each [part].

    The parts are lognormal, negative binomial or gamma. Counts that are too many or too steady are gammas too.
    """
    if means.max() <= 0:
        return DistributionSpec("constant", 0.0, 0.0)
    means = np.maximum(means, _RAREST * means.max())[:, None]
    variances = np.maximum(variances[:, None], (_NARROWEST * means) ** 2)
    scale, reach = variances / means, _REACH * np.sqrt(variances)
    low, high = max(float((means - reach).min()), 0.0), float((means + reach + _REACH * scale).max())
    if family == "negative_binomial" and high < _POINTS and (chances @ scale)[0] >= 1:
        values = np.arange(math.ceil(high) + 1.0)
        scale = np.maximum(scale, 1 + _NARROWEST)
        below = chances @ special.betainc(means / (scale - 1), values[:-1] + 1, 1 / scale)
    else:
        is_lognormal = family == "lognormal"
        values, leftover = _lognormal(means, variances) if is_lognormal else _gamma(means, scale, low, high)
        # The slope of E[(x - X)+] is the mean of the distribution function over a step. That shares every value
        # between its two neighbours, and so keeps the mean.
        below = np.diff(chances @ leftover) / np.diff(values)
    weights = np.diff(below, prepend=0, append=1)
    return DistributionSpec.of_values(values[weights > _RAREST], weights[weights > _RAREST])


def _gamma(means: Floats, scale: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """Evenly spaced values `x`, and `E[(x - X)+]` [part, value]."""
    values = np.linspace(low, high, _POINTS)
    shape, scaled = means / scale, values / scale
    edge = np.exp(special.xlogy(shape, scaled) - scaled - special.gammaln(shape))
    return values, (values - means) * special.gammainc(shape, scaled) + scale * edge


def _lognormal(means: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The same, on values whose steps grow, so that they reach the tail."""
    spread = np.sqrt(np.log1p(variances / means**2))
    centre = np.log(means) - spread**2 / 2
    values = np.exp((centre + _REACH * spread).max()) * np.linspace(0, 1, _POINTS) ** 2
    score = (np.log(np.maximum(values, _RAREST * means)) - centre) / spread
    return values, values * special.ndtr(score) - means * special.ndtr(score - spread)
