"""Multiplicative indices for the weekday and the time of year, by position in the cycle.

Each value's ratio to a centred moving average, less 1, is a position's effect plus noise. If a share rho of the ratios'
variance repeats from cycle to cycle, the best linear estimate of the effect from ratios r with weights w is
sum(w r) / (sum(w) + (1 - rho) / rho), Buhlmann's credibility. So a series without seasons gets indices of 1.
"""

from typing import NamedTuple

import numpy as np

from fractile.estimation.forecast.history import TINY, Grid, discounts, window_sums
from fractile.estimation.forecast.periods import PeriodKind

_WEEK = 7
# A cycle's weight halves in this many cycles.
_WEEKS_HALF_LIFE, _YEARS_HALF_LIFE = 26, 4
# No pattern is believed entirely, and a period with an index of zero could never be seen to sell again.
_MOST_AGREEMENT, _SMALLEST_INDEX = 0.99, 0.01
# A position seen in one cycle only may be a promotion. Its credit falls off steeply unless the rest agree this well.
_CLEAR_AGREEMENT = 0.8
# A ratio is weighted by its moving average, up to this many times the series' mean: few sales give a noisy ratio.
_FULL_WEIGHT = 2
# A moving average needs this share of a cycle. At either end of a history it has half.
_LEAST_SEEN = 0.45
# An index this many times larger with its own period than without is a peak seen once. It is forecast to come again,
# so it must not also count as an error that could come in any period.
_FIRST_PEAK = 3
# A sum of weights below this is what rounding leaves of none.
_NO_WEIGHT = 1e-4


class Seasons(NamedTuple):
    """Indices of the past [period, series], and of the coming week and year [position, series].

    In `past` a period's index leaves its own cycle out, so that the past errors are no smaller than future ones will
    be. In `fitted` it does not, so that the level is measured against the indices that will multiply it.
    """

    past: Grid
    fitted: Grid
    weekday: Grid
    yearly: Grid


def fit_seasons(demand: Grid, known: Grid, kind: PeriodKind) -> Seasons:
    """The weekday's pattern, and then the year's in what is left."""
    past, weekday = np.ones_like(demand), np.ones((1, demand.shape[1]), np.float32)
    if kind.name == "day":
        past, weekday = _cycle(demand, known, _WEEK, _WEEKS_HALF_LIFE, 0)
    past_yearly, yearly = _cycle(demand, known * past, kind.year, _YEARS_HALF_LIFE, kind.season_reach)
    times = np.arange(-len(demand), 0)
    past, fitted = past * past_yearly, weekday[times % len(weekday)] * yearly[times % len(yearly)]
    return Seasons(np.where(fitted > _FIRST_PEAK * past, fitted, past), fitted, weekday, yearly)


def _cycle(demand: Grid, exposure: Grid, length: int, half_life: float, reach: int) -> tuple[Grid, Grid]:
    """With a `reach`, first the pattern that neighbouring periods share, and then each one's own, such as a holiday."""
    periods, size = demand.shape
    if periods <= length:
        return np.ones_like(demand), np.ones((length, size), np.float32)
    base = _moving_average(demand, exposure, length)
    expected = base * exposure
    # Whole cycles that end with the history, so that position 0 is also the first coming period.
    ratio, weight = np.zeros((2, -(-periods // length) * length, size), np.float32)
    np.divide(demand - expected, expected, out=ratio[-periods:], where=expected > 0)
    weight[-periods:] = np.minimum(base, _FULL_WEIGHT) * exposure * discounts(periods, length * half_life)[:, None]
    past, coming = np.zeros_like(ratio), np.zeros((length, size), np.float32)
    if reach:
        around = window_sums(weight, reach, reach)
        around *= around > _NO_WEIGHT
        smoothed = window_sums(weight * ratio, reach, reach)
        smoothed /= np.maximum(around, _NO_WEIGHT)
        around /= 2 * reach + 1
        past, coming = _credible(smoothed, around, length, 2 * reach + 1)
    own_past, own_coming = _credible(ratio - past, weight, length, 1)
    past, coming = (1 + past + own_past)[-periods:], 1 + coming + own_coming
    return np.maximum(past, _SMALLEST_INDEX), np.maximum(coming, _SMALLEST_INDEX)


def _moving_average(demand: Grid, exposure: Grid, length: int) -> Grid:
    """Over a whole cycle. Part of one would hold part of the seasons, so each end takes the nearest whole cycle."""
    periods, size = demand.shape
    back, ahead = length // 2, (length - 1) // 2
    seen = window_sums(exposure, back, ahead)
    base = window_sums(demand, back, ahead) / (seen + TINY) * (seen > _LEAST_SEEN * length)
    known, time, series = exposure > 0, np.arange(periods)[:, None], np.arange(size)
    first = np.minimum(known.argmax(0) + back, periods - 1)
    last = np.maximum(periods - 1 - known[::-1].argmax(0) - ahead, 0)
    np.copyto(base, base[first, series], where=time < first)
    np.copyto(base, base[last, series], where=time > last)
    return base


def _credible(ratio: Grid, weight: Grid, length: int, overlap: int) -> tuple[Grid, Grid]:
    """The effects of the past and of the coming cycle. Each observation is in `overlap` neighbouring ratios."""
    size = ratio.shape[1]
    ratio, weight = ratio.reshape(-1, length, size), weight.reshape(-1, length, size)
    weighted = weight * ratio
    mass, total = weight.sum(0), weighted.sum(0)
    # Over all pairs of cycles at one position: the sum of their ratios' products, and of their mean squares.
    products = (total**2 - np.einsum("cps,cps->ps", weighted, weighted)).sum(0)
    others = mass - weight
    squares = np.einsum("cps,cps->s", weighted * ratio, others)
    count = (weight > 0).sum(0, dtype=np.float32)
    pair_count = (count * (count - 1) / 2).sum(0)
    rho = products / (squares + TINY)
    # Less one standard error, so that what agrees by chance seldom counts.
    rho -= (1 - rho) / np.sqrt(pair_count / overlap + 1)
    # A quarter of the cycle must have been seen twice.
    rho = np.clip(rho, 0, _MOST_AGREEMENT) * (pair_count >= max(3, length // 4))
    rho = np.where(count > 1, rho, rho * np.minimum(rho / _CLEAR_AGREEMENT, 1) ** 3)
    noise = (1 - rho) / (rho + TINY)
    return ((total - weighted) / (others + noise)).reshape(-1, size), total / (mass + noise)
