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

# Variance = dispersion * forecast * index ** power, with a power of 0 for chance counts and 1 for proportional errors.
SEASON_POWERS = np.array([0, 0.5, 1])
# Below this share of the series' mean, nothing is forecast yet.
_NO_FORECAST = 1e-9
# A forecast is judged once it rests on this many periods, and on a cover of which this share is known.
_FEWEST_BEHIND, _LEAST_KNOWN = 2, 0.75
# An error counts as at most this many standard deviations, so that one bad week does not set a year's safety stock.
_LARGEST_ERROR = 4
# A period far quieter than this share of the usual, such as a closed day, would alone decide the power.
_QUIETEST = 0.25
# Covers that start closer together than this share of their length repeat each other.
_ORIGIN_SPACING = 1 / 3


class ErrorRecord(NamedTuple):
    """Discounted sums over the past forecasts of each window. Overlapping covers count as their share of one."""

    products: Floats  # [series, window, smoother, smoother]
    volumes: Floats  # [series, window, power]: the variance that a dispersion of 1 would give
    covers: Floats  # [series, window]
    misfits: Floats  # [series, power]: minus twice the log-likelihood of a period's error, on average


def smooth(demand: Grid, exposure: Grid, kind: PeriodKind) -> Grid:
    """The levels after each period [period, smoother, series]. `exposure` is the index, or 0 where unknown."""
    alphas = np.array(kind.alphas, np.float32)[:, None]
    levels = np.empty((len(demand), len(alphas), demand.shape[1]), np.float32)
    total, mass = np.zeros((2, *levels.shape[1:]), np.float32)
    known = (exposure > 0).astype(np.float32)
    complete, keep_known = known.min(1) > 0, np.broadcast_to(1 - alphas, total.shape).copy()
    # With TINY, no level dies away into the subnormal numbers, which are a hundred times slower.
    demand = demand + TINY * known
    mass += TINY
    for period, level in enumerate(levels):
        keep = keep_known if complete[period] else 1 - alphas * known[period]
        total *= keep
        total += demand[period]
        mass *= keep
        mass += exposure[period]
        np.divide(total, mass, out=level)
    return levels


def record_errors(levels: Grid, demand: Grid, doubt: Grid | None, exposure: Grid, kind: PeriodKind) -> ErrorRecord:
    """Each smoother's errors on the covers that began in the past. `doubt` is the variance of restored demand."""
    periods, smoothers, size = levels.shape
    shape, powers = (size, len(kind.windows)), SEASON_POWERS.size
    record = ErrorRecord(*map(np.zeros, [(*shape, smoothers, smoothers), (*shape, powers), shape, (size, powers)]))
    known = (exposure > 0).astype(np.float32)
    running = [running_sums(grid) for grid in (demand, exposure, known, *([] if doubt is None else [doubt]))]
    for place, (start, length) in enumerate(kind.windows):
        # A cover is forecast from the periods before its origin. The last one ends with the history.
        step, last = max(1, int(length * _ORIGIN_SPACING)), periods - start - length
        if last < 1:
            continue
        first = (last - 1) % step + 1
        begins, ends = (slice(first + offset, last + offset + 1, step) for offset in (start, start + length))
        actual, exposed, seen, *hidden = (sums[ends] - sums[begins] for sums in running)
        errors = levels[first - 1 : last : step] * exposed[:, None]
        middle = errors.mean(1)
        errors -= actual[:, None]

        behind = running[2][first : last + 1 : step]
        judged = (seen >= _LEAST_KNOWN * length) & (behind >= _FEWEST_BEHIND) & (middle > _NO_FORECAST)
        recency = discounts(len(middle), kind.error_half_life / step) * (step / length)
        # A long cover that was forecast from a few periods says little of one that is forecast from many.
        weight = judged * behind / (behind + length) * recency[:, None]
        root = np.sqrt(exposed / (seen + TINY))
        squared, variances = (actual - middle) ** 2, (middle, middle * root, middle * root * root)
        record.covers[:, place] = weight.sum(0)
        record.volumes[:, place] = np.column_stack([_total(weight, variance) for variance in variances])
        kept = weight * _kept_share(squared, variances[1], weight)
        errors *= np.sqrt(kept)[:, None]
        for one in range(smoothers):
            row = np.einsum("ts,tjs->sj", errors[:, one], errors[:, one:])
            record.products[:, place, one, one:] = record.products[:, place, one:, one] = row
        if hidden:
            record.products[:, place] += _total(weight, hidden[0])[:, None, None]
        if not place:
            record.misfits[:] = _misfits(squared * kept, middle, root, weight)
    return record


def _total(weight: Grid, values: Grid) -> Grid:
    total: Grid = np.einsum("ts,ts->s", weight, values)
    return total


def _kept_share(squared: Grid, variance: Grid, weight: Grid) -> Grid:
    """The share of each squared error that counts. `variance` is for a dispersion of 1."""
    volume = _total(weight, variance)
    # A sale after a quiet spell is large beside its own forecast, and is no outlier for that.
    usual = np.maximum(variance, volume / (weight.sum(0) + TINY))
    largest = _LARGEST_ERROR**2 * _total(weight, squared) / (volume + TINY) * usual
    return np.minimum(1, largest / (squared + TINY))


def _misfits(weighted_squares: Grid, forecast: Grid, root: Grid, weight: Grid) -> Floats:
    """Of normal errors, each power with its best dispersion. `root` is that of the index."""
    root, count = np.maximum(root, _QUIETEST**0.5), weight.sum(0) + TINY
    usual = _total(weight, forecast) / count
    relative = weighted_squares / (np.maximum(forecast, _QUIETEST * usual) + TINY)
    spreads = np.column_stack([relative.sum(0), _total(relative, 1 / root), _total(relative, 1 / (root * root))])
    misfits: Floats = np.log(spreads + TINY) + np.outer(2 * _total(weight, np.log(root)) / count, SEASON_POWERS)
    return misfits
