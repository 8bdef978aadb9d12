"""Demand over a lead time that is itself random: a mixture, with a part for each length that it may have.

One law with the mixture's mean and variance would miss its shape, which a rare long delay gives a second hump.
"""

import math

import numpy as np
from scipy import special

from fractile.estimation.fit import DistributionSpec, Floats

# The mixture is stated on at most this many evenly spaced values.
_POINTS = 64
# The values reach this many standard deviations beyond each part's mean, and further for a skewed part.
_REACH = 4.0
# Values rarer than this are dropped, and a part is at least this wide, as a share of its mean.
_RAREST, _NARROWEST = 1e-7, 1e-3


def mix(chances: Floats, means: Floats, variances: Floats, whole: bool) -> DistributionSpec:
    """The mixture of parts with these moments, each [part]: negative binomials for a few `whole` units, else gammas."""
    if means.max() <= 0:
        return DistributionSpec("constant", 0.0, 0.0)
    means = np.maximum(means, _RAREST * means.max())[:, None]
    variances = np.maximum(variances[:, None], (_NARROWEST * means) ** 2)
    scale, reach = variances / means, _REACH * np.sqrt(variances)
    low, high = max(float((means - reach).min()), 0.0), float((means + reach + _REACH * scale).max())
    if whole and high < _POINTS and (chances @ scale)[0] >= 1:
        values = np.arange(math.ceil(high) + 1.0)
        scale = np.maximum(scale, 1 + _NARROWEST)
        below = chances @ special.betainc(means / (scale - 1), values[:-1] + 1, 1 / scale)
    else:
        # The mean of the distribution function over each step shares every value between its two neighbours, which
        # keeps the mean. It is the slope of E[(x - X)+].
        values = np.linspace(low, high, _POINTS)
        shape, scaled = means / scale, values / scale
        edge = np.exp(special.xlogy(shape, scaled) - scaled - special.gammaln(shape))
        below = np.diff(chances @ ((values - means) * special.gammainc(shape, scaled) + scale * edge)) / np.diff(values)
    weights = np.diff(below, prepend=0, append=1)
    return DistributionSpec.of_values(values[weights > _RAREST], weights[weights > _RAREST])
