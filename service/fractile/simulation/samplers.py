"""Random draws from each distribution family, and from each way of stating two products' demand."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Floats = NDArray[np.float64]
# Takes a number of runs. Its draws have the runs along their last axis.
Sampler = Callable[[Generator, int], Floats]

_LARGEST_POISSON_MEAN = 1e18  # numpy refuses more


def constant(value: float) -> Sampler:
    """Always `value`."""
    return lambda _, runs: np.full(runs, float(value))


def uniform(low: float, high: float) -> Sampler:
    """Any value from `low` to `high`, all alike."""
    return lambda random, runs: random.uniform(low, high, runs)


def normal(mean: float, sd: float) -> Sampler:
    """A normal, negative tail included."""
    return lambda random, runs: random.normal(mean, sd, runs)


def lognormal(mean: float, sd: float) -> Sampler:
    """A lognormal with this mean and sd of the quantity itself."""
    if _has_no_spread(mean, sd):
        return constant(mean)
    log_variance = 2 * math.log(math.hypot(1, sd / mean))
    return lambda random, runs: random.lognormal(math.log(mean) - log_variance / 2, math.sqrt(log_variance), runs)


def gamma(mean: float, sd: float) -> Sampler:
    """A gamma with this mean and sd."""
    if _has_no_spread(mean, sd):
        return constant(mean)
    return lambda random, runs: random.gamma((mean / sd) * (mean / sd), sd * sd / mean, runs)


def triangular(low: float, mode: float, high: float) -> Sampler:
    """A triangular that peaks at `mode`."""
    if low == high:
        return constant(low)
    return lambda random, runs: random.triangular(low, mode, high, runs)


def beta(first_shape: float, second_shape: float, low: float, high: float) -> Sampler:
    """A beta stretched from `low` to `high`."""
    return lambda random, runs: low + (high - low) * random.beta(first_shape, second_shape, runs)


def poisson(mean: float) -> Sampler:
    """A count of independent arrivals."""
    return lambda random, runs: random.poisson(mean, runs).astype(float)


def negative_binomial(mean: float, sd: float) -> Sampler:
    """A Poisson whose own mean is a gamma, which supplies the variance beyond the Poisson's."""
    if _has_no_spread(mean, sd):
        return constant(mean)
    rate = gamma(mean, math.sqrt(max(sd * sd - mean, 0)))
    return lambda random, runs: random.poisson(np.fmin(rate(random, runs), _LARGEST_POISSON_MEAN)).astype(float)


def empirical(values: Sequence[float], weights: Sequence[float] | None = None) -> Sampler:
    """One of `values`, each as often as its weight says."""
    table = np.array(values, float)
    if weights is None:
        return lambda random, runs: random.choice(table, runs)
    # Summed here once: `Generator.choice` would sum the weights again in every period of every block.
    cumulative = np.cumsum(weights, dtype=float)
    cumulative /= cumulative[-1]
    return lambda random, runs: table[np.searchsorted(cumulative, random.random(runs), side="right")]


def independent(samplers: Sequence[Sampler]) -> Sampler:
    """One row for each product, each drawn on its own."""
    return lambda random, runs: np.stack([sampler(random, runs) for sampler in samplers])


def split(total: Sampler, first_share: Sampler) -> Sampler:
    """Two rows that divide one total between them."""

    def draw(random: Generator, runs: int) -> Floats:
        share = first_share(random, runs)
        return total(random, runs) * np.stack([share, 1 - share])

    return draw


def paired(first: Sequence[float], second: Sequence[float]) -> Sampler:
    """Two rows that come from the same past period."""
    table = np.array([first, second], float)
    return lambda random, runs: table[:, random.integers(len(first), size=runs)]


def _has_no_spread(mean: float, sd: float) -> bool:
    return sd <= math.ulp(1.0) * mean
