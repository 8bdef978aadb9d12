"""A fitted forecast, which answers for any window of the future.

A window has a start and a length in periods, neither of which need be whole. Time 0 is the end of the last period of
the sales. Both are numbers, or arrays [series] or [series, window].
"""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from fractile.estimation.fit import Fit, Floats, NoEvidenceError
from fractile.estimation.forecast import laws, wording
from fractile.estimation.forecast.history import TINY, Grid
from fractile.estimation.forecast.periods import PeriodKind
from fractile.estimation.forecast.smoothers import VARIANCE_POWER

# Series times future periods held at once.
_PATH_CELLS = 1_000_000


@dataclass(frozen=True)
class CatalogueForecast:
    """The level, seasons and spread of each series. Series come first in every array."""

    kind: PeriodKind
    levels: Floats  # [series, span]: units a period, before seasons
    weekday: Grid  # [series, position], from the first future period
    yearly: Grid
    error_scales: Floats  # [series, span]: variance over mean ** VARIANCE_POWER
    facts: wording.Facts

    def __len__(self) -> int:
        return len(self.levels)

    def take(self, rows: ArrayLike | slice) -> Self:
        """The forecast of these series alone, in this order. Their answers do not change."""
        chosen = rows if isinstance(rows, slice) else np.asarray(rows, np.intp)
        return replace(self, **{field.name: getattr(self, field.name)[chosen] for field in fields(self)[1:]})

    def mean_by_period(self, periods: int) -> Floats:
        """Expected demand in each coming period [series, period]."""
        ahead = np.arange(periods)
        # The level for a span is the one for the period in its middle.
        level = _interpolate(self.levels, self.kind.spans, 2.0 * ahead[None] + 1)
        weekday, yearly = (index[:, ahead % index.shape[1]] for index in (self.weekday, self.yearly))
        means: Floats = level * weekday * yearly
        return means

    def moments(self, start: ArrayLike, length: ArrayLike) -> tuple[Floats, Floats]:
        """The mean and variance of demand in each window, as [series] or [series, window]."""
        starts, lengths = self._windows(start, length)
        mean = self._means(starts, lengths)
        variance = self._variances(mean, starts, lengths)
        return (mean, variance) if max(np.ndim(start), np.ndim(length)) > 1 else (mean[:, 0], variance[:, 0])

    def quantiles(self, start: ArrayLike, length: ArrayLike, probability: float) -> Floats:
        """A quantile of demand in each window, under the law that `fits` gives. Shaped as `moments`."""
        mean, variance = self.moments(start, length)
        return laws.quantiles(mean.T, variance.T, self.facts["whole"], probability).T

    def fits(self, start: ArrayLike, length: ArrayLike) -> list[Fit | NoEvidenceError]:
        """For one window of each series: the law of its demand, the sentence and the warnings, or why there is none."""
        starts, lengths = (part[:, 0] for part in self._windows(start, length))
        mean, variance = self.moments(starts, lengths)
        plain = replace(self, weekday=self.weekday[:, :1] * 0 + 1, yearly=self.yearly[:, :1] * 0 + 1)
        level = plain.moments(starts, lengths)[0] + TINY
        with_year = replace(plain, yearly=self.yearly).moments(starts, lengths)[0] + TINY
        outlooks = zip(lengths, level / (lengths + TINY), with_year / level, (mean + TINY) / with_year, strict=True)
        distributions = laws.distributions(mean, variance, self.facts["whole"])
        return [
            wording.describe(distribution, wording.Outlook(*outlook), facts, self.kind)
            for distribution, outlook, facts in zip(distributions, outlooks, self.facts, strict=True)
        ]

    def _windows(self, start: ArrayLike, length: ArrayLike) -> tuple[Floats, Floats]:
        parts = [np.asarray(part, float) for part in (start, length)]
        columns = [part if part.ndim > 1 else part.reshape(-1, 1) for part in parts]
        starts, lengths, _ = np.broadcast_arrays(*columns, np.empty((len(self), 1)))
        if not ((starts >= 0) & (lengths >= 0)).all():
            raise ValueError("A window's start and length must be at least 0.")
        return starts, lengths

    def _means(self, starts: Floats, lengths: Floats) -> Floats:
        periods = int((starts + lengths).max(initial=0)) + 1
        means, width = np.empty(starts.shape), max(1, _PATH_CELLS // periods)
        for first in range(0, len(self), width):
            rows = slice(first, first + width)
            path = self.take(rows).mean_by_period(periods)
            means[rows] = _demand_until(path, starts[rows] + lengths[rows]) - _demand_until(path, starts[rows])
        return np.maximum(means, 0)

    def _variances(self, mean: Floats, starts: Floats, lengths: Floats) -> Floats:
        scale = np.exp(_interpolate(np.log(self.error_scales + TINY**2), self.kind.spans, lengths))
        part = np.clip(lengths, TINY, 1)
        variance: Floats = scale * (mean / part) ** VARIANCE_POWER * part * (1 + 0.02 * starts)
        return laws.at_least_poisson(mean.T, variance.T, self.facts["whole"] & ~self.facts["constant"]).T


def _demand_until(path: Floats, time: Floats) -> Floats:
    """Demand is spread evenly within a period."""
    period = time.astype(np.intp)
    through, last = (np.take_along_axis(values, period, 1) for values in (np.cumsum(path, 1), path))
    until: Floats = through - (period + 1 - time) * last
    return until


def _interpolate(values: Floats, spans: tuple[int, ...], lengths: Floats) -> Floats:
    """From values [series, span] to [series, window], linearly in the log of the length, and flat beyond the spans."""
    place = np.interp(np.log(np.maximum(lengths, 1)), np.log(spans), np.arange(len(spans)))
    below = np.minimum(place.astype(np.intp), len(spans) - 2)
    low, high = (np.take_along_axis(values, below + step, 1) for step in (0, 1))
    between: Floats = low + (place - below) * (high - low)
    return between
