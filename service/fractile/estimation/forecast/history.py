"""Sales histories as arrays [period, series], without what came before a launch and without wild values."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fractile.estimation.fit import Bools, Floats
from fractile.estimation.forecast.periods import PeriodKind

# Single precision halves the memory traffic, which sets the speed. Each series is scaled to a mean of 1 first.
Grid = NDArray[np.float32]
# Added to a divisor that may be zero. It is far below any scaled sale.
TINY = 1e-12
# A sale below this is what rounding leaves of a sale and its return.
_NEGLIGIBLE = 1e-12
# Leading zeros precede a launch if, at the later frequency of sales, so long a run has less than this chance.
_LAUNCH_CHANCE = 0.01
# One sale shows no frequency: a spare that sold once, yesterday, would be forecast to sell every day.
_LAUNCH_FEWEST_SALES = 2
# A value is wild at this many times the next largest, if enough periods sold to show what is usual.
_WILD_RATIO, _WILD_FEWEST_SALES = 10, 9
# Less will do if it is no season, since another year lacks it, and no new level, since a later period lacks it.
_UNREPEATED_RATIO = 4
# A lone peak that is kept is worth a word from this many units.
_NOTABLE_PEAK = 10


class SalesSeries(NamedTuple):
    """One item's sales, oldest first, up to the catalogue's last period. NaN is unknown.

    `stockout_share` is the share of each period without stock. A 1 beside a sale means that the stock ran out at an
    unknown time, so that demand was at least the sale.
    """

    values: Floats
    stockout_share: Floats | None = None


class SalesBlock(NamedTuple):
    """Several series side by side. `sales` is in multiples of `unit`, and is 0 where it is not `known`."""

    sales: Grid
    known: Grid
    stockout_share: Grid | None
    unit: Floats
    whole: Bools
    # A lone peak, the next largest value and what the peak is counted as, or zeros: [series, 3].
    wild: Floats
    # Periods without stock and without sales.
    empty_shelf: NDArray[np.intp]


def stack(histories: Sequence[SalesSeries], kind: PeriodKind) -> SalesBlock:
    """The histories, aligned at the end."""
    periods = min(kind.longest, max(1, *(history.values.size for history in histories)))
    values = np.full((len(histories), periods), np.nan)
    share = None
    for row, history in enumerate(histories):
        first = max(periods - history.values.size, 0)
        values[row, first:] = history.values[-periods:]
        if history.stockout_share is not None and history.stockout_share.any():
            share = np.zeros(values.shape, np.float32) if share is None else share
            share[row, first:] = np.clip(history.stockout_share[-periods:], 0, 1)
    known, sold = np.isfinite(values), values > _NEGLIGIBLE
    values[~sold] = 0
    empty_shelf = np.zeros(len(values), np.intp)
    if share is not None:
        # Nothing sold from an empty shelf says nothing about demand.
        empty = known & (share == 1) & ~sold
        known &= ~empty
        empty_shelf = empty.sum(1)
    known &= ~_before_launch(known, sold)
    wild = _cap_wild_values(values, known, kind.year)
    mean = values.sum(1) / np.maximum(known.sum(1), 1)
    unit = np.where(mean > 0, mean, 1.0)
    return SalesBlock(
        _by_period(values / unit[:, None]),
        _by_period(known),
        _by_period(share * known) if share is not None and share[known].any() else None,
        unit,
        (values == np.rint(values)).all(1),
        wild,
        empty_shelf,
    )


def discounts(periods: int, half_life: float) -> Grid:
    """A weight for each period, which is 1 for the last."""
    return (0.5 ** (np.arange(periods)[::-1] / half_life)).astype(np.float32)


def running_sums(values: Grid) -> Grid:
    """Row t is the sum of the first t periods."""
    running = np.zeros((len(values) + 1, values.shape[1]), np.float32)
    np.cumsum(values, 0, out=running[1:])
    return running


def window_sums(values: Grid, back: int, ahead: int) -> Grid:
    """For each period, the sum from `back` periods before it to `ahead` after it, cut off at the ends."""
    periods, width = len(values), back + ahead + 1
    running = np.zeros((periods + width, values.shape[1]), np.float32)
    np.cumsum(values, 0, out=running[back + 1 : back + 1 + periods])
    running[back + 1 + periods :] = running[back + periods]
    return running[width:] - running[:periods]


def _by_period(rows: Floats | Bools | Grid) -> Grid:
    return np.ascontiguousarray(rows.astype(np.float32).T)


def _before_launch(known: Bools, sold: Bools) -> Bools:
    leading = np.arange(sold.shape[1]) < sold.argmax(1)[:, None]
    run = (known & leading).sum(1)
    frequency = sold.sum(1) / (known.sum(1) - run + 1)
    launched = ((1 - frequency) ** run < _LAUNCH_CHANCE) & (sold.sum(1) >= _LAUNCH_FEWEST_SALES)
    before: Bools = leading & launched[:, None]
    return before


def _cap_wild_values(values: Floats, known: Bools, year: int) -> Floats:
    """Lower each wild value in place to the next largest, and return the lone peaks, lowered or not."""
    rows, peak = np.arange(len(values)), values.argmax(1)
    largest = values[rows, peak]
    values[rows, peak] = 0
    second = values.max(1)
    first, last = known.argmax(1), known.shape[1] - 1 - known[:, ::-1].argmax(1)
    unrepeated = (peak < last) & ((peak - year >= first) | (peak + year <= last))
    wild = largest > np.where(unrepeated, _UNREPEATED_RATIO, _WILD_RATIO) * second
    wild &= np.count_nonzero(values, 1) + 1 >= _WILD_FEWEST_SALES
    values[rows, peak] = np.where(wild, second, largest)
    lone = wild | ((largest > _UNREPEATED_RATIO * second) & (largest >= _NOTABLE_PEAK) & (known.sum(1) > 1))
    peaks: Floats = np.column_stack([largest, second, values[rows, peak]]) * lone[:, None]
    return peaks
