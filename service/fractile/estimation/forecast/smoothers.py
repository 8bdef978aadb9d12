"""Exponential smoothers of the level, and the record of their past errors over whole covers.

A smoother's level is discounted demand over discounted seasonal index: a weighted mean, which needs no starting value
and steps over unknown periods. The record holds the products of the smoothers' errors, G. Any weights w on the
smoothers then have the squared error w'Gw (Bates and Granger), so the weights can be chosen after the whole catalogue
has been seen, without a second pass over the sales.
"""

from typing import NamedTuple

import numpy as np

from fractile.estimation.fit import Floats
from fractile.estimation.forecast.history import TINY, Grid, window_sums
from fractile.estimation.forecast.periods import PeriodKind

# The variance of an error grows as this power of the forecast: between a count's 1 and a proportional error's 2.
VARIANCE_POWER = 1.5
# A forecast is judged once it rests on this many periods.
_FEWEST_BEHIND = 2


class ErrorRecord(NamedTuple):
    """Discounted sums over the past forecasts of each span. Overlapping covers count as their share of a whole one."""

    products: Floats  # [series, span, smoother, smoother]
    volume: Floats  # [series, span]: of forecast ** VARIANCE_POWER
    covers: Floats  # [series, span]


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
    return levels


def record_errors(levels: Grid, demand: Grid, doubt: Grid | None, exposure: Grid, kind: PeriodKind) -> ErrorRecord:
    """Each smoother's errors on the covers that began in the past. `doubt` is the variance of restored demand."""
    periods, smoothers, size = levels.shape
    products = np.zeros((size, len(kind.spans), smoothers, smoothers))
    volume, covers = np.zeros((2, size, len(kind.spans)))
    known = (exposure > 0).astype(np.float32)
    behind = np.cumsum(known, 0)
    for place, span in enumerate(kind.spans):
        if span >= periods:
            break
        step = max(1, span // 3)
        origins = np.arange(periods - span - 1, -1, -step)
        actual, index, seen = (window_sums(grid, 0, span - 1)[origins + 1] for grid in (demand, exposure, known))
        forecasts = levels[origins] * index[:, None]
        middle = forecasts.mean(1)
        recency = (0.5 ** ((origins[0] - origins) / kind.error_half_life) * step / span).astype(np.float32)
        weight = ((seen >= 0.75 * span) & (behind[origins] >= _FEWEST_BEHIND) & (middle > 0)) * recency[:, None]
        errors = (actual[:, None] - forecasts) * np.sqrt(weight)[:, None]
        products[:, place] = np.einsum("tis,tjs->sij", errors, errors)
        if doubt is not None:
            products[:, place] += (weight * window_sums(doubt, 0, span - 1)[origins + 1]).sum(0)[:, None, None]
        volume[:, place], covers[:, place] = (weight * middle**VARIANCE_POWER).sum(0), weight.sum(0)
    return ErrorRecord(products, volume, covers)
