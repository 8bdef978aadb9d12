"""Totals the sales by item and period, from each item's launch to the last period that is over."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from fractile.estimation.fit import Bools, Floats
from fractile.order_sheet.catalogue import UNKNOWN, Catalogue
from fractile.order_sheet.item import DAYS_IN, SalesHistory, StockItem
from fractile.order_sheet.read.export_file import EPOCH, ExportFile, ItemIndices, date_of
from fractile.order_sheet.read.periods import Calendar, Ints
from fractile.schemas.plan_options import PlanOptions
from fractile.sheets.dates import NO_DATE
from fractile.sheets.grid import Place, SheetError

# The last period is not over if the items together sold under this share of their worst recent period, and so many
# standard deviations below the recent mean; and if this share of them, by their sales, fell with it.
_UNFINISHED_SHARE, _UNFINISHED_SDS, _FALLING_SHARE = 0.75, 3, 0.8
_RECENT = {"day": 28, "week": 8, "month": 6}
_FEWEST_RECENT = 3
_A_YEAR = {"day": 364, "week": 52, "month": 12}
# An item is new if steady demand would leave so long a start without sales less often than this. A shorter start than
# a fortnight changes too little to speak of.
_LAUNCH_CHANCE, _SHORTEST_START_DAYS = 0.002, 14
# An item that has sold this much in every period since its first does not have empty periods by chance.
_STEADY_UNITS = 10


class SalesFigures(NamedTuple):
    """Sales figures in long form, each with its item and day, whatever the file's layout.

    `dates` has a day for each dated row or column of the file, and `place` says where a day is written. `numbered` is
    the period, where the file numbers its periods and has no dates.
    """

    item_of: ItemIndices
    days: Ints
    quantities: Floats
    empty: Bools
    stocked_out: Bools
    dates: Ints
    place: Callable[[int], Place]
    numbered: str | None = None
    days_out: Floats | None = None


class PeriodTotals(NamedTuple):
    """An entry for each item and period with a figure, in that order."""

    item: ItemIndices
    period: Ints
    sold: Floats
    stocked_out: Bools
    out_share: Floats


def give_histories(
    file: ExportFile, catalogue: Catalogue, figures: SalesFigures, calendar: Calendar, options: PlanOptions
) -> None:
    """Give each item its sales, and the catalogue the day after them unless it has a day."""
    is_pivot, dated = file.reading["layout"] != "long", not figures.numbered
    totals = _totals(file, figures, calendar, options)
    length = _finished_periods(file, totals, calendar, options, dated)
    file.reading["periods"] = length
    if dated and length < calendar.length:
        file.reading["last_date"] = str(date_of(calendar.start_of(length) - 1))
    if dated and catalogue.as_of is None:
        catalogue.as_of = calendar.start_of(calendar.length)  # A period that is left out has still begun.
    unlisted = _missing_periods(file, figures, calendar, options) if is_pivot else np.zeros(0, np.intp)
    if length < calendar.length:
        totals, unlisted = (
            PeriodTotals._make(each[totals.period < length] for each in totals),
            unlisted[unlisted < length],
        )
    count = len(file.items)
    unknown, returns = (
        np.bincount(totals.item[rows], minlength=count) for rows in (np.isnan(totals.sold), totals.sold < 0)
    )
    columns = totals.period, np.maximum(totals.sold, 0), totals.stocked_out, totals.out_share
    gaps = unlisted, unlisted * np.nan, unlisted < 0, unlisted * 0.0
    bounds = np.searchsorted(totals.item, np.arange(count + 1)).tolist()
    for index, item in enumerate(file.items):
        own: list[NDArray[Any]] = [column[bounds[index] : bounds[index + 1]] for column in columns]
        if is_pivot and not own[0].size:
            continue
        if unknown[index] and "sales" not in item.faults and options.blank_sales is None:
            detail = f"The sales of {unknown[index]} periods have no value, and those periods are left out."
            item.warn("empty_cell", detail)
        if returns[index]:
            item.warn("negative_sales", f"Returns exceed sales in {returns[index]} periods, which count as zero.")
        if unlisted.size:
            own = [np.append(column, gap) for column, gap in zip(own, gaps, strict=True)]
        if launch := _launch(item, own[0], own[1], own[2], length, calendar, dated):
            own = [column[own[0] >= launch] for column in own]
        first_day = calendar.start_of(launch) if dated else None
        item.sales = SalesHistory(own[0] - launch, own[1], own[2], length - launch, calendar.period, first_day, own[3])


def _totals(file: ExportFile, figures: SalesFigures, calendar: Calendar, options: PlanOptions) -> PeriodTotals:
    is_pivot, length = file.reading["layout"] != "long", calendar.length
    periods = calendar.index(figures.days)
    ours = (figures.item_of != UNKNOWN) & (figures.days != NO_DATE)
    used = ours & (periods >= 0) & (periods < length)
    if outside := int((ours & ~used).sum()):
        file.warn("rows_not_used", f"{outside:,} sales figures lie outside sales_from and sales_to.")
    # A pivot table leaves its zeros empty. A file that writes zeros means something else by an empty cell.
    blank = options.blank_sales or ("zero" if is_pivot and not (figures.quantities == 0).any() else "unknown")
    quantities = np.where(figures.empty & (blank == "zero"), 0.0, figures.quantities)
    if options.blank_sales is None and blank == "zero":
        empty = np.bincount(figures.item_of[used & figures.empty])
        for index in np.flatnonzero(empty).tolist():
            detail = f"{empty[index]} empty sales cells count as zero. If they are unknown, set the option blank_sales."
            file.items[index].warn("empty_cell", detail)
    keys, which = np.unique(figures.item_of[used] * length + periods[used], return_inverse=True)
    out_share = np.zeros(keys.size)
    if figures.days_out is not None:
        longest = np.ceil(DAYS_IN[calendar.period])
        remedy = f"Write 0 to {longest:g}, the days of one {calendar.period}"
        file.add_cell_faults("stockout_days", used & ((figures.days_out > longest) | (figures.days_out < 0)), remedy)
        np.maximum.at(out_share, which, np.clip(figures.days_out[used] / DAYS_IN[calendar.period], 0, 1))
    sold, flagged = (np.bincount(which, each[used], keys.size) for each in (quantities, figures.stocked_out))
    return PeriodTotals(keys // length, keys % length, np.asarray(sold, float), flagged > 0, out_share)


def _finished_periods(
    file: ExportFile, totals: PeriodTotals, calendar: Calendar, options: PlanOptions, dated: bool
) -> int:
    """The number of periods that are over: by `as_of` where it is given, and otherwise by the last one's sales."""
    length, period = calendar.length, calendar.period
    if options.as_of and dated:
        while length and calendar.start_of(length) > options.as_of.toordinal() - EPOCH:
            length -= 1
        if not length:
            raise SheetError(
                f"No {period} of it is over by {options.as_of}. Set the option as_of to a later day.",
                code="invalid_request",
            )
        if length < calendar.length:
            since = date_of(calendar.start_of(length))
            file.warn(
                "unfinished_period", f"The sales from {since} on are left out, as their {period} is not over by as_of."
            )
        return length
    if options.sales_to or not _last_is_short(totals, length, period):
        return length
    remedy = f" If it is, set the option as_of to {date_of(calendar.start_of(length))}." * dated
    file.warn(
        "unfinished_period",
        f"The last {period} sold far less than those before it, and is left out as not over.{remedy}",
    )
    return length - 1


def _last_is_short(totals: PeriodTotals, length: int, period: str) -> bool:
    last = totals.period == length - 1
    start = max(length - 1 - _RECENT[period], 0)
    if length - 1 - start < (7 if period == "day" else _FEWEST_RECENT):
        return False
    # An item whose last figure is unknown, or held down by a stock-out, says nothing either way.
    silent = totals.item[last & (np.isnan(totals.sold) | totals.stocked_out)]
    sold = np.where(np.isin(totals.item, silent), 0, np.nan_to_num(totals.sold))
    by_period = np.bincount(totals.period, sold, length)
    recent, latest = by_period[start:-1], by_period[-1]
    if period == "day" and latest == 0:  # The shop was shut.
        return False
    year_ago = by_period[length - 1 - _A_YEAR[period]] if length > _A_YEAR[period] else np.inf
    if latest >= min(
        _UNFINISHED_SHARE * min(recent.min(), year_ago), recent.mean() - _UNFINISHED_SDS * recent.std(ddof=1)
    ):
        return False
    usual = np.bincount(totals.item, sold * ((totals.period >= start) & ~last)) / recent.size
    fell = np.bincount(totals.item, sold * last) < usual
    return bool(usual[fell].sum() >= _FALLING_SHARE * usual.sum())


def _launch(
    item: StockItem, periods: Ints, sold: Floats, stocked_out: Bools, length: int, calendar: Calendar, dated: bool
) -> int:
    """The item's first period: that of a stated launch, or of a first sale too late to be chance."""
    if periods.size and periods[0] == 0 and sold[0] > 0:
        return 0
    active = periods[(sold > 0) | stocked_out]
    first = int(active[0]) if active.size else length - 1
    if item.launch_day is not None and dated:
        return max(min(int(calendar.index(np.array(item.launch_day + EPOCH))), first), 0)
    if not active.size or first * DAYS_IN[calendar.period] < _SHORTEST_START_DAYS:
        return 0
    unknown = periods[np.isnan(sold)]
    before, since = first - int((unknown < first).sum()), length - first - int((unknown > first).sum())
    # A later gap as long shows an item with a season, or with rare sales.
    if before * DAYS_IN[calendar.period] < _SHORTEST_START_DAYS or np.diff(active, append=length).max() > before:
        return 0
    # The chance that all k periods with sales lie among the last n of N is C(n, k) / C(N, k).
    k, n, whole = min(active.size, since), since, before + since
    log_chance = gammaln(n + 1) - gammaln(n - k + 1) - gammaln(whole + 1) + gammaln(whole - k + 1)
    steady = k == n > 1 and sold[sold > 0].min(initial=np.inf) >= _STEADY_UNITS
    if log_chance > np.log(_LAUNCH_CHANCE) and not steady:
        return 0
    when = f"on {date_of(calendar.start_of(first))}" if dated else f"in {calendar.period} {first + 1}"
    item.warn(
        "launch_assumed",
        f"Its history starts {when}, with its first sale. If it was on sale before, state its launch_date.",
    )
    return first


def _missing_periods(file: ExportFile, figures: SalesFigures, calendar: Calendar, options: PlanOptions) -> Ints:
    """In a layout with a line for each date: warn of dates repeated or missing, and return those left unknown."""
    listed = calendar.index(figures.dates[figures.dates != NO_DATE])
    if repeated := listed.size - np.unique(listed).size:
        file.warn("repeated_dates", f"{repeated:,} dates repeat a {calendar.period}, and their sales are added up.")
    missing = np.setdiff1d(np.arange(calendar.length), listed)
    if missing.size and options.blank_sales is None:
        detail = f"{missing.size:,} {calendar.period}s are not listed, and count as without sales."
        file.warn("sales_gap", f"{detail} If they are unknown, set the option blank_sales.")
    return missing if options.blank_sales == "unknown" else missing[:0]
