"""Exponential smoothers of the level, and the record of their past errors over whole covers.

A smoother's level is discounted demand over discounted seasonal index: a weighted mean, which needs no starting value
and steps over unknown periods. The record holds the products of the smoothers' errors, G. Any weights w on the
smoothers then have the squared error w'Gw (Bates and Granger), so the weights can be chosen after the whole catalogue
has been seen, without a second pass over the sales.
"""

from typing import NamedTuple

import numpy as np

from fractile.estimation.fit import Floats
from fractile.estimation.forecast.history import TINY, Grid, discounts, running_sums
from fractile.estimation.forecast.periods import PeriodKind

# Variance = dispersion * forecast * index ** SEASON_POWER. Chance counts would have 0, and proportional errors 1.
SEASON_POWER = 1 / 3
# A forecast is judged once it rests on this many periods, and on a cover of which this share is known.
_FEWEST_BEHIND, _LEAST_KNOWN = 2, 0.75
# An error counts as at most this many standard deviations, so that one bad week does not set a year's safety stock.
_LARGEST_ERROR = 4
# Covers that start closer together than this share of their length repeat each other.
_ORIGIN_SPACING = 1 / 3


class ErrorRecord(NamedTuple):
    """Discounted sums over the past forecasts of each window. Overlapping covers count as their share of one."""

    products: Floats  # [series, window, smoother, smoother]
    volume: Floats  # [series, window]: the variance that a dispersion of 1 would give
    covers: Floats  # [series, window]


def smooth(demand: Grid, exposure: Grid, kind: PeriodKind) -> Grid:
    """The levels after each period [period, smoother, series]. `exposure` is the index, or 0 where unknown."""
    alphas = np.array(kind.alphas, np.float32)[:, None]
    levels = np.empty((len(demand), len(alphas), demand.shape[1]), np.float32)
    total, mass = np.zeros((2, *levels.shape[1:]), np.float32)
    known = (exposure > 0).astype(np.float32)
    for period, level in enumerate(levels):
        keep = 1 - alphas * known[period]
        total *= keep
        total += demand[period]
        mass *= keep
        mass += exposure[period]
        np.divide(total, mass + TINY, out=level)
    # A level that has all but died away would slow every product that it enters, as a subnormal number.
    levels *= levels > TINY
    return levels


def record_errors(levels: Grid, demand: Grid, doubt: Grid | None, exposure: Grid, kind: PeriodKind) -> ErrorRecord:
    """Each smoother's errors on the covers that began in the past. `doubt` is the variance of restored demand."""
    periods, smoothers, size = levels.shape
    products = np.zeros((size, len(kind.windows), smoothers, smoothers))
    volume, covers = np.zeros((2, size, len(kind.windows)))
    known = (exposure > 0).astype(np.float32)
    running = [running_sums(grid) for grid in (demand, exposure, known, *([] if doubt is None else [doubt]))]
    for place, (start, length) in enumerate(kind.windows):
        step = max(1, int(length * _ORIGIN_SPACING))
        # The number of periods behind each forecast. The last cover ends with the history.
        origins = np.arange(periods - start - length, 0, -step)[::-1]
        if not origins.size:
            continue
        actual, index, seen, *hidden = (sums[origins + start + length] - sums[origins + start] for sums in running)
        errors = levels[origins - 1]
        errors *= index[:, None]
        middle = errors.mean(1)
        errors -= actual[:, None]
        judged = (seen >= _LEAST_KNOWN * length) & (running[2][origins] >= _FEWEST_BEHIND) & (middle > 0)
        weight = judged * (discounts(origins.size, kind.error_half_life / step) * (step / length))[:, None]
        unit_variance, squared = middle * (index / (seen + TINY)) ** SEASON_POWER, (actual - middle) ** 2
        total, count = (weight * unit_variance).sum(0), weight.sum(0)
        volume[:, place], covers[:, place] = total, count
        # A sale after a quiet spell is large beside its own forecast, and is no outlier for that.
        usual = np.maximum(unit_variance, total / (count + TINY))
        largest = _LARGEST_ERROR**2 * (weight * squared).sum(0) / (total + TINY) * usual
        errors *= np.sqrt(weight * np.minimum(1, largest / (squared + TINY)))[:, None]
        for first in range(smoothers):
            row = np.einsum("ts,tjs->sj", errors[:, first], errors[:, first:])
            products[:, place, first, first:] = products[:, place, first:, first] = row
        if hidden:
            products[:, place] += (weight * hidden[0]).sum(0)[:, None, None]
    return ErrorRecord(products, volume, covers)
