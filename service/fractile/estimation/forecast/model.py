"""A fitted forecast, which answers for any window of the future.

A window has a start and a length in periods, neither of which need be whole. Time 0 is the end of the last period of
the sales. Both are numbers, or arrays [series] or [series, window].
"""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from fractile.estimation.fit import Fit, Floats, NoEvidenceError
from fractile.estimation.forecast import wording
from fractile.estimation.forecast.history import TINY, Grid
from fractile.estimation.forecast.laws import Laws
from fractile.estimation.forecast.periods import PeriodKind
from fractile.estimation.forecast.traits import Traits

# Series times future periods held at once.
_PATH_CELLS = 1_000_000
# Below this mean, whole units cannot be steadier than chance counts.
_CHANCE_COUNTS = 2


@dataclass(frozen=True)
class CatalogueForecast:
    """The level, seasons and spread of each series. Series come first in every array."""

    kind: PeriodKind
    levels: Floats  # [series, span]: units a period, before seasons
    weekday: Grid  # [series, position], from the first future period
    yearly: Grid
    dispersions: Floats  # [series, window of `kind`]: variance for each unit forecast
    season_powers: Floats  # [series]: the dispersion grows as this power of the seasons' index
    traits: Traits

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
        return (mean, variance) if _several(start, length) else (mean[:, 0], variance[:, 0])

    def quantiles(self, start: ArrayLike, length: ArrayLike, probability: float) -> Floats:
        """A quantile of demand in each window, under the law that `fits` gives. Shaped as `moments`."""
        found = self._laws(*self._windows(start, length)).quantiles(probability)
        return found if _several(start, length) else found[:, 0]

    def fits(self, start: ArrayLike, length: ArrayLike) -> list[Fit | NoEvidenceError]:
        """For one window of each series: the law of its demand, the sentence and the warnings, or why there is none."""
        starts, lengths = self._windows(start, length)
        laws, flat = self._laws(starts, lengths), np.ones((len(self), 1), np.float32)
        plain = replace(self, weekday=flat, yearly=flat)._means(starts, lengths) + TINY
        in_season = replace(self, weekday=flat)._means(starts, lengths) + TINY
        level = np.where(lengths > 0, plain / (lengths + TINY), self.levels[:, :1])
        lately = self.yearly[:, -(self.kind.year // 4) :].mean(1, keepdims=True)
        outlooks = np.hstack([lengths, level, in_season / plain, (laws.mean + TINY) / in_season, lately]).tolist()
        seen = zip(*(self.traits[name].tolist() for name in wording.Seen._fields), strict=True)
        return [
            wording.describe(distribution, wording.WindowOutlook(*outlook), wording.Seen(*traits), self.kind)
            for distribution, outlook, traits in zip(laws.distributions(), outlooks, seen, strict=True)
        ]

    def _laws(self, starts: Floats, lengths: Floats) -> Laws:
        mean = self._means(starts, lengths)
        return Laws.choose(mean, self._variances(mean, starts, lengths), lengths, self.traits)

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
        spans, traits = self.kind.spans, self.traits[:, None]
        measured, delayed = self.dispersions[:, :-1], self.dispersions[:, -1:]
        dispersion = np.exp(_interpolate(np.log(measured), spans, lengths))
        # An error in the level is the same in every period, so its part of the dispersion grows with the length.
        least = measured[:, :1] / np.maximum(traits["observations"], 1)
        growth = np.maximum((measured[:, -1:] - measured[:, :1]) / (spans[-1] - 1), least)
        # A level that drifts as a random walk adds to that error in proportion to the wait.
        drift = np.maximum(delayed - measured[:, 1:2], 0) / (self.kind.delay * spans[1])
        dispersion += growth * np.maximum(lengths - spans[-1], 0) + drift * lengths * (starts + traits["unknown_since"])
        index = mean / np.maximum(lengths * self.levels[:, :1], np.finfo(float).tiny)
        variance = dispersion * mean * np.minimum(index, self.kind.year) ** self.season_powers[:, None]

        # A few past errors say little of lumps. Their sizes and number say more: a compound binomial, whose rate is in
        # doubt. Within one period that doubt only moves the chance of a lump, which the mean already holds.
        size_factor = 1 + traits["lump_spread"]
        compound = np.maximum(traits["lump"] * size_factor - mean / np.maximum(lengths, 1), 0) * mean
        compound += mean**2 * size_factor / (traits["lumps_seen"] + 1) * (1 - 1 / np.maximum(lengths, 1))
        variance = np.where(traits["lump"] > 0, compound, variance)
        variance = np.where(traits["whole"] & (mean < _CHANCE_COUNTS), np.maximum(variance, mean), variance)
        return np.where(traits["constant"], 0, variance)


def _several(start: ArrayLike, length: ArrayLike) -> bool:
    return max(np.ndim(start), np.ndim(length)) > 1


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
