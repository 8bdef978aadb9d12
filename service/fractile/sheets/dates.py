"""Dates as people write them. Whether the day or the month comes first is decided for a whole column at once."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import cache

from fractile.sheets.grid import Cell, Place, SheetError, echo, has_false_digit, text_of

# A date's ordinal under each order of day, month and year that fits it. An unambiguous date has only `_ANY_ORDER`.
_DaysByOrder = dict[str, int]
_ANY_ORDER = ""
NO_DATE = 0

# English, German, French, Spanish, Italian, Portuguese and Dutch, by their first letters.
_MONTHS = (
    "jan|ene|gen",
    "feb|fev",
    "mar|mrz|maa|mrt|maer",
    "apr|avr|abr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aou|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|dic",
)
_WEEKDAY = re.compile(
    r"^(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|mo|di|mi|do|fr|sa|so)\b\W*"
)
_TIME = re.compile(r"[t ,]+\d{1,2}:\d\d(:\d\d([.,:]\d+)?)? ?([ap]\.?m\.?)? ?(z|[a-z]{3,4})? ?([-+]\d\d(:?\d\d)?)?$")
_CLOCK = re.compile(r"[T ]\d\d?:\d\d(?::\d\d(?:\.\d+)?)?")
_WEEK = re.compile(r"(?P<year>\d{4})[-/ ]?(?:w|wk|cw|kw) ?(?P<week>\d\d?)|(?:w|wk|week|cw|kw) ?(\d\d?)[-/ ,]+(\d{4})")
_SERIAL_ZERO = datetime.date(1899, 12, 30).toordinal()
_YEARS = range(1970, 2100)


def looks_like_date(cell: Cell) -> bool:
    """Whether a cell is a date, and could not as well be a quantity or a code."""
    return not re.fullmatch(r"[\d.,]{0,7}", text_of(cell)) and bool(_readings(cell))


def month_named(word: str) -> int:
    """The number of the month whose name starts a word, or 0."""
    letters = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", word)).lower()
    return next((number for number, start in enumerate(_MONTHS, 1) if re.match(start, letters)), 0)


def read_dates(cells: Sequence[Cell], stated: str | None, place: Callable[[int], Place]) -> list[int]:
    """The ordinal of each cell's day, or `NO_DATE`. `place` says where a cell stands, for an error."""
    # A million timestamps hold few days.
    of_day = cache(_readings)
    readings = [of_day(_CLOCK.sub(" 0:00", cell) if isinstance(cell, str) else cell) for cell in cells]
    open_to_doubt = [index for index, reading in enumerate(readings) if reading and _ANY_ORDER not in reading]
    if open_to_doubt:
        _check_not_half_converted(cells, readings, open_to_doubt, place)
    order = stated or (_order(cells, readings, open_to_doubt, place) if open_to_doubt else _ANY_ORDER)
    return [reading.get(_ANY_ORDER) or reading.get(order, NO_DATE) for reading in readings]


def _order(
    cells: Sequence[Cell], readings: list[_DaysByOrder], doubtful: list[int], place: Callable[[int], Place]
) -> str:
    def days(order: str) -> list[int]:
        return [readings[index][order] for index in doubtful]

    def span(order: str) -> int:
        return max(days(order)) - min(days(order))

    orders = ("day_first", "month_first", "year_first")
    possible = [order for order in orders if all(order in readings[index] for index in doubtful)]
    # Year first, as in 24/01/05, is rare. It stays possible only if the usual orders spread the dates further apart.
    if len(possible) > 1 and possible[-1] == "year_first" and span("year_first") >= min(map(span, possible[:-1])):
        possible.pop()
    if possible == ["day_first", "month_first"] and all(text_of(cells[index]).count(".") > 1 for index in doubtful):
        return "day_first"  # No country writes the month first with points.
    if possible and all(days(order) == days(possible[0]) for order in possible):
        return possible[0]
    if monthly := [order for order in possible if _is_run_of_months(days(order))]:
        return monthly[0]
    if not possible:
        commonest = max(orders, key=lambda order: sum(order in readings[index] for index in doubtful))
        index = next(index for index in doubtful if commonest not in readings[index])
        detail = (
            f"{echo(cells[index])} is not written {commonest.replace('_', ' ')}, as other dates are. Correct it, or "
            "set the option date_order."
        )
        raise SheetError(detail, place(index), "ambiguous_file")
    index = next(index for index in doubtful if len({readings[index][order] for order in possible}) > 1)
    meanings = " or ".join(str(datetime.date.fromordinal(readings[index][order])) for order in possible)
    detail = f"{echo(cells[index])} could be {meanings}. Set the option date_order to {' or '.join(possible)}."
    raise SheetError(detail, place(index), "ambiguous_file")


def _is_run_of_months(days: list[int]) -> bool:
    """Whether these are the firsts of successive months across a new year. Swapped, all would fall in January."""
    dates = sorted(map(datetime.date.fromordinal, set(days)))
    months = 12 * (dates[-1].year - dates[0].year) + dates[-1].month - dates[0].month + 1
    return all(date.day == 1 for date in dates) and dates[0].year < dates[-1].year and len(dates) == months > 3


def _check_not_half_converted(
    cells: Sequence[Cell], readings: list[_DaysByOrder], doubtful: list[int], place: Callable[[int], Place]
) -> None:
    """Excel, opening a foreign CSV, swaps day and month where it can and leaves the other dates as text."""
    typed = [cell for cell in cells if isinstance(cell, datetime.date)]
    swappable = all(date.day <= 12 for date in typed) and len({date.month for date in typed}) > 2
    if swappable and not any({"day_first", "month_first"} <= readings[index].keys() for index in doubtful):
        detail = (
            f"{echo(cells[doubtful[0]])} is text, while the dates up to the 12th are real dates. Excel has probably "
            "swapped their days and months. Send the original export."
        )
        raise SheetError(detail, place(doubtful[0]), "ambiguous_file")


def _readings(cell: Cell) -> _DaysByOrder:
    if isinstance(cell, datetime.date):
        return _valid({_ANY_ORDER: (cell.year, cell.month, cell.day)})
    if has_false_digit(text_of(cell)):
        return {}
    text = unicodedata.normalize("NFKD", text_of(cell)[:80]).lower()
    text = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", text))
    text = _TIME.sub("", _WEEKDAY.sub("", text.removeprefix("'")))
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)?(t?\d{6}z?|\.0+)?", text):
        return _valid({_ANY_ORDER: (int(compact[1]), int(compact[2]), int(compact[3] or 1))})
    if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", text):
        return {_ANY_ORDER: _SERIAL_ZERO + int(text[:5])}
    if week := _WEEK.fullmatch(text):
        try:
            monday = datetime.date.fromisocalendar(int(week["year"] or week[4]), int(week["week"] or week[3]), 1)
        except ValueError:
            return {}
        return _readings(monday)
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(de|of)\b|[年月日년월일]|(?<=\d{4})m(?=\d)", " ", text)
    if not re.fullmatch(r"[a-z0-9][a-z0-9 ,./'-]*", text):
        return {}
    words, numbers = re.findall("[a-z]+", text), re.findall("[0-9]+", text)
    return _valid(_with_month_name(words, numbers) if words else _numeric(numbers))


def _year(digits: str) -> int:
    return int(digits) + (0 if len(digits) != 2 else 2000 if int(digits) < 70 else 1900)


def _numeric(numbers: list[str]) -> dict[str, tuple[int, int, int]]:
    if len(numbers) == 2 and 4 in map(len, numbers):
        month, year = sorted(numbers, key=len)
        return {_ANY_ORDER: (int(year), int(month), 1)}
    if len(numbers) != 3:
        return {}
    first, second, third = numbers
    if len(first) == 4:
        return {_ANY_ORDER: (int(first), int(second), int(third))}
    return {
        "day_first": (_year(third), int(second), int(first)),
        "month_first": (_year(third), int(first), int(second)),
        "year_first": (_year(first), int(second), int(third)),
    }


def _with_month_name(words: list[str], numbers: list[str]) -> dict[str, tuple[int, int, int]]:
    month = month_named(words[0])
    if len(words) > 1 or len(numbers) not in (1, 2):
        return {}
    if len(numbers) == 1:
        return {_ANY_ORDER: (_year(numbers[0]), month, 1)}
    day, year = numbers if len(numbers[0]) < 4 else numbers[::-1]
    return {_ANY_ORDER: (_year(year), month, int(day))}


def _valid(candidates: dict[str, tuple[int, int, int]]) -> _DaysByOrder:
    readings = {}
    for order, (year, month, day) in candidates.items():
        try:
            if year in _YEARS:
                readings[order] = datetime.date(year, month, day).toordinal()
        except (ValueError, OverflowError):
            continue
    return readings
