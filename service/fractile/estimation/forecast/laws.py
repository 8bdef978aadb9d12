"""The distribution of a window's demand."""

import math

import numpy as np
from scipy import special

from fractile.estimation.fit import POISSON_TOLERANCE, Bools, DistributionSpec, Floats

_MANY_UNITS = 100


def at_least_poisson(mean: Floats, variance: Floats, whole: Bools) -> Floats:
    """A few whole units cannot be steadier than chance."""
    return np.where(whole & (mean < 2), np.maximum(variance, mean), variance)


def _families(mean: Floats, variance: Floats, whole: Bools) -> np.ndarray:
    counts = whole & (mean < _MANY_UNITS) & (variance >= mean)
    return np.select(
        [variance <= (1e-6 * mean) ** 2, counts & (variance <= mean * (1 + POISSON_TOLERANCE)), counts],
        ["constant", "poisson", "negative_binomial"],
        "gamma",
    )


def distributions(mean: Floats, variance: Floats, whole: Bools) -> list[DistributionSpec]:
    """One for each series."""
    return [
        DistributionSpec(family, float(f"{m:.6g}"), 0.0)
        if family == "constant"
        else DistributionSpec(family, m, math.sqrt(v))
        for family, m, v in zip(
            _families(mean, variance, whole).tolist(), mean.tolist(), variance.tolist(), strict=True
        )
    ]


def quantiles(mean: Floats, variance: Floats, whole: Bools, probability: float) -> Floats:
    """Of the same distributions."""
    family, found = _families(mean, variance, whole), mean.copy()
    ratio = variance / np.maximum(mean, 1e-300)
    rows = family == "gamma"
    found[rows] = special.gammaincinv(mean[rows] / ratio[rows], probability) * ratio[rows]
    rows = (family == "poisson") | (family == "negative_binomial")
    odds = np.maximum(ratio[rows] - 1, POISSON_TOLERANCE)
    found[rows] = np.ceil(special.nbdtrik(probability, mean[rows] / odds, 1 / (1 + odds)) - 1e-9)
    return found
