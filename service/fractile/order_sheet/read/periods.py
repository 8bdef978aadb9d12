"""Turns the dates of a sales file into a run of days, weeks or months."""

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fractile.order_sheet.item import DAYS_IN
from fractile.order_sheet.read.export_file import EPOCH, ExportFile
from fractile.schemas.plan_options import PlanOptions
from fractile.sheets.grid import Place, SheetError
from fractile.sheets.headings import normalised

Ints = NDArray[np.intp]

# Dates are weekly if, among at least this many gaps, this share are of seven days.
_FEWEST_GAPS, _WEEKLY_SHARE = 10, 0.8
# Dates beyond a long gap are strays if they are at most this share of all dates.
_STRAY_SHARE = 0.02
# Such a gap is refused if it is longer than two months, than 30 usual gaps or most of a year, and than this share of
# the history. Any other gap draws a warning if it is longer than a fortnight and than 8 usual gaps.
_STRAY_GAP_SHARE = 0.2


@dataclass(frozen=True)
class Calendar:
    """`length` periods, the first of which holds the day `first`. Days are ordinals.

    A week's date is its first day, unless it is `dated_at_end`.
    """

    period: str
    first: int
    last: int
    dated_at_end: bool = False

    def index(self, days: Ints) -> Ints:
        """Each day's period, counted from 0. A week's date may have moved a little for a holiday."""
        if self.period == "month":
            return _months(days) - _months(np.array(self.first))
        return (days - self.first + 3) // 7 if self.period == "week" else days - self.first

    def start_of(self, period: int) -> int:
        """The first day of a period, as a numpy day number."""
        if self.period == "month":
            return int(
                np.datetime64(int(_months(np.array(self.first))) + period, "M").astype("datetime64[D]").astype(int)
            )
        return self.first - EPOCH + (7 * period - 6 * self.dated_at_end if self.period == "week" else period)

    @property
    def length(self) -> int:
        """The number of periods."""
        return int(self.index(np.array(self.last))) + 1


def _months(days: Ints) -> Ints:
    return (days - EPOCH).astype("datetime64[D]").astype("datetime64[M]").astype(np.intp)


def _date(day: int) -> datetime.date:
    return datetime.date.fromordinal(day)


def calendar_of(file: ExportFile, dates: Ints, options: PlanOptions, place: Callable[[int], Place]) -> Calendar:
    """From the file's distinct days in order. `place` says where a day is written."""
    start = options.sales_from.toordinal() if options.sales_from else dates[0]
    end = options.sales_to.toordinal() if options.sales_to else dates[-1]
    days = dates[(dates >= start) & (dates <= end)]
    if not days.size:
        detail = (
            f"Its dates run from {_date(dates[0])} to {_date(dates[-1])}. Set sales_from and sales_to to meet them."
        )
        raise SheetError(detail, code="invalid_request")
    _check_gaps(file, days, options, place)
    period = _period(file, days, options, place)
    if period == "week":
        start, end = days[0] - (days[0] - start) // 7 * 7, days[-1] + (end - days[-1]) // 7 * 7
    dated_at_end = file.has("date") and re.search(r"end(ing|date)?$", normalised(file.heading("date"))) is not None
    calendar = Calendar(period, int(start), int(end), dated_at_end)
    file.reading.update(period=period, periods=calendar.length, first_date=str(_date(start)), last_date=str(_date(end)))
    return calendar


def _period(file: ExportFile, days: Ints, options: PlanOptions, place: Callable[[int], Place]) -> str:
    gaps = np.diff(days)
    if options.period:
        if options.period != "day" and gaps.size and np.median(gaps) < DAYS_IN[options.period] / 2:
            detail = f"The dates are closer than a {options.period}. Leave the option period out, or shorten it."
            raise SheetError(detail, place(days[1]), "invalid_request")
        return options.period
    if not gaps.size:
        if options.sales_from or options.sales_to:
            return "day"
        detail = "There is one date only, which could stand for a day, a week or a month. Set the option period."
        raise SheetError(detail, place(days[0]), "ambiguous_file")
    month_gaps, day_of_month = np.diff(_months(days)), np.array([_date(day).day for day in days])
    monthly = month_gaps.min() > 0 and (
        np.ptp(day_of_month) == 0 or day_of_month.max() <= 4 or day_of_month.min() >= 26
    )
    steps = month_gaps if monthly else gaps
    if steps.size >= 3 and np.ptp(steps) == 0 and steps[0] > (1 if monthly else 7):
        detail = (
            f"The dates are all {steps[0]} {'months' if monthly else 'days'} apart. Send sales by day, week or month; "
            "or, if nothing was sold in between, set the option period."
        )
        raise SheetError(detail, place(days[1]), "ambiguous_file")
    if monthly:
        return "month"
    # Weeks cut at the new year, or moved for a holiday, leave a few other gaps.
    if not (gaps % 7).any() or (gaps.size >= _FEWEST_GAPS and (gaps == 7).mean() >= _WEEKLY_SHARE):
        return "week"
    if np.median(gaps) >= 5:
        detail = "The dates are far apart and uneven, and each is taken as one day. If not, set the option period."
        file.warn("period_assumed", detail)
    return "day"


def _check_gaps(file: ExportFile, days: Ints, options: PlanOptions, place: Callable[[int], Place]) -> None:
    """One mistyped year would add hundreds of days without sales, and so lower every order."""
    gaps = np.diff(days)
    if gaps.size < 4:
        return
    at, usual = int(gaps.argmax()), np.median(gaps)
    before, after = _date(days[at]), _date(days[at + 1])
    early = at + 1 <= days.size - at - 1
    apart = min(at + 1, days.size - at - 1) <= max(2, _STRAY_SHARE * days.size)
    settled = options.sales_from if early else options.sales_to
    if apart and not settled and gaps[at] > max(60, min(30 * usual, 300), _STRAY_GAP_SHARE * (days[-1] - days[0])):
        option, stray, other = ("sales_from", before, after) if early else ("sales_to", after, before)
        detail = (
            f"{stray} lies {gaps[at]:,} days from the other dates, and all those days would count as without sales. "
            f"Correct it, or set the option {option}: to {other} to leave it out, or to {stray} to keep it."
        )
        raise SheetError(detail, place(stray.toordinal()), "ambiguous_file")
    if gaps[at] > max(14, 8 * usual):
        file.warn("sales_gap", f"Nothing at all was sold between {before} and {after}. Check that no rows are missing.")
