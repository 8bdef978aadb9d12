"""Multiplicative indices for the weekday and the time of year, by position in the cycle.

Each value's ratio to a centred moving average, less 1, is a position's effect plus noise. If a share rho of the ratios'
variance repeats from cycle to cycle, the best linear estimate of the effect from ratios r with weights w is
sum(w r) / (sum(w) + (1 - rho) / rho), Buhlmann's credibility. So a series without seasons gets indices of 1.
"""

from typing import NamedTuple

import numpy as np

from fractile.estimation.forecast.history import TINY, Grid, window_sums
from fractile.estimation.forecast.periods import PeriodKind

WEEK = 7
# A cycle's weight halves in this many cycles.
_WEEKS_HALF_LIFE, _YEARS_HALF_LIFE = 26, 4
# No pattern is believed entirely, and no index is so small that a sale in its period would blow up the level.
_MOST_AGREEMENT, _SMALLEST_INDEX = 0.99, 0.02


class Seasons(NamedTuple):
    """Indices of the past [period, series], and of the coming week and year [position, series].

    A past period's index leaves that period out, so that the past errors are no smaller than future ones will be.
    """

    past: Grid
    weekday: Grid
    yearly: Grid


def fit_seasons(demand: Grid, known: Grid, kind: PeriodKind) -> Seasons:
    """The weekday's pattern, and then the year's in what is left."""
    past, weekday = np.ones_like(demand), np.ones((1, demand.shape[1]), np.float32)
    if kind.name == "day":
        past, weekday = _cycle(demand, known, WEEK, _WEEKS_HALF_LIFE)
    past_yearly, yearly = _cycle(demand, known * past, kind.year, _YEARS_HALF_LIFE)
    return Seasons(past * past_yearly, weekday, yearly)


def _cycle(demand: Grid, exposure: Grid, length: int, half_life: float) -> tuple[Grid, Grid]:
    periods, size = demand.shape
    if periods < length + max(3, length // 4):
        return np.ones_like(demand), np.ones((length, size), np.float32)
    back, ahead = length // 2, (length - 1) // 2
    seen = window_sums(exposure, back, ahead)
    expected = window_sums(demand, back, ahead) / (seen + TINY) * exposure
    cycles = -(-periods // length)
    ratio, weight = np.zeros((2, cycles * length, size), np.float32)
    usable = (expected > 0) & (seen > 0.45 * length)
    np.divide(demand - expected, expected, out=ratio[-periods:], where=usable)
    recency = (0.5 ** (np.arange(periods)[::-1] / (length * half_life))).astype(np.float32)
    weight[-periods:] = usable * exposure * recency[:, None]
    past, coming = _credible(ratio.reshape(cycles, length, size), weight.reshape(cycles, length, size))
    return np.maximum(1 + past.reshape(-1, size)[-periods:], _SMALLEST_INDEX), np.maximum(1 + coming, _SMALLEST_INDEX)


def _credible(ratio: Grid, weight: Grid) -> tuple[Grid, Grid]:
    """From [cycle, position, series]: the effects without each cycle, and with all [position, series]."""
    weighted = weight * ratio
    mass, total = weight.sum(0), weighted.sum(0)
    pairs = (mass**2 - np.einsum("cps,cps->ps", weight, weight)).sum(0)
    covariance = (total**2 - np.einsum("cps,cps->ps", weighted, weighted)).sum(0) / (np.abs(pairs) + TINY)
    variance = np.einsum("cps,cps->s", weighted, ratio) / (mass.sum(0) + TINY)
    count = np.count_nonzero(weight, 0)
    pair_count = (count * (count - 1) // 2).sum(0).astype(np.float32)
    rho = covariance / (variance + TINY)
    rho -= (1 - rho) / np.sqrt(pair_count + 1)  # Less one standard error, so that chance agreement seldom counts.
    rho = np.clip(rho, 0, _MOST_AGREEMENT) * (pair_count >= 3)
    noise = (1 - rho) / (rho + TINY)
    return (total - weighted) / (mass + noise - weight), total / (mass + noise)
