"""The day of each row of sales: from a date, from a year with a month or a week, or from a period's number."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fractile.estimation.fit import Bools
from fractile.order_sheet.read import vocabulary
from fractile.order_sheet.read.export_file import ExportFile
from fractile.order_sheet.read.periods import Ints
from fractile.schemas.plan_options import PlanOptions
from fractile.sheets.dates import NO_DATE, month_named, read_dates
from fractile.sheets.grid import Cell, Place, SheetError, echo, text_of
from fractile.sheets.headings import normalised
from fractile.sheets.table import is_total

WRITE_A_DATE = "Write a date such as 2025-01-31"
_PERIOD_WORDS = {"day": "day|tag|^dia$|^jour$", "week": "week|kw|semana|semaine", "month": "month|monat|^mes$|^mois$"}
_NUMBERED = re.compile(r"(?:[a-z]{1,6}\.? ?)?(\d{1,4})", re.ASCII | re.IGNORECASE)
# Numbered periods are laid out from this Monday, which also starts a month.
_ORIGIN = np.datetime64("2001-01-01")
_ORIGIN_ORDINAL = 730486


class RowDates(NamedTuple):
    """`place` tells where a day is first written. `numbered` is the period, where the file only numbers them."""

    days: Ints
    totals: Bools
    place: Callable[[int], Place]
    numbered: str | None = None


def read_row_dates(file: ExportFile, options: PlanOptions, expected: list[str]) -> RowDates:
    """The day of each row. The file is opened again if the year or the month has a column of its own."""
    heading = normalised(text_of(file.table.heading(file.table.fields["date"])))
    period = next((name for name, words in _PERIOD_WORDS.items() if re.search(words, heading)), options.period)
    cells, which = file.table.distinct("date")

    def place(rows: Bools) -> Place:
        return file.table.place(int(rows.argmax()), file.table.fields["date"])

    spelt = [_as_week(cell) for cell in cells] if period == "week" else cells
    days = np.array(read_dates(spelt, options.date_order, lambda index: place(which == index)), np.intp)[which]
    totals, numbered = np.array([is_total(cell) for cell in cells], np.bool_)[which], None
    if (~totals).any() and (days == NO_DATE).all():
        numbers = np.array([_number(cell, period) for cell in cells], np.intp)[which]
        if not numbers.any() or not re.search("|".join([*_PERIOD_WORDS.values(), "period"]), heading):
            detail = f"{WRITE_A_DATE}, not {echo(cells[which[(~totals).argmax()]])}."
            raise SheetError(detail, place(~totals), "invalid_cell")
        if period is None:
            raise SheetError("The periods have numbers only. Set the option period.", place(~totals), "ambiguous_file")
        if _open_with_years(file, period, expected):
            days = _from_parts(file, period)
            cells, which = file.table.distinct("date")
            totals = np.array([is_total(cell) for cell in cells], np.bool_)[which]
        else:
            days, numbered = _from_numbers(file, numbers, period), period
    file.set_aside(file.table.row_numbers[totals].tolist(), "totals")
    return RowDates(days, totals, lambda day: place(days == day), numbered)


def _as_week(cell: Cell) -> Cell:
    """Under a heading that says so, 202503 is the third week and not March."""
    match = re.fullmatch(r"(20\d\d)[-/ ]?(\d\d)|(20\d\d)[-/ ](\d)", text_of(cell))
    return f"{match[1] or match[3]}-W{match[2] or match[4]}" if match else cell


def _number(cell: Cell, period: str | None) -> int:
    """3 from "3", "W03" or, for a month, "March"; otherwise 0."""
    text = text_of(cell)
    if text.isalpha():
        return month_named(text) if period == "month" else 0
    match = _NUMBERED.fullmatch(text)
    return int(match[1]) if match and not month_named(text) else 0


def _open_with_years(file: ExportFile, period: str, expected: list[str]) -> bool:
    parts = {name: vocabulary.DATE_PARTS[name] for name in ("year", "month")[: 1 + (period == "day")]}
    unread = [normalised(heading) for heading in file.reading["ignored_columns"]]
    if not all(any(re.fullmatch(own[0], heading) for heading in unread) for own in parts.values()):
        return False
    layout = file.table.found.header.layout
    file.warnings.clear()
    file.open([replace(layout, fields={**layout.fields, **parts})], expected)
    file.reading["layout"] = layout.name
    return True


def _from_parts(file: ExportFile, period: str) -> Ints:
    table = file.table
    columns = [table.fields[name] for name in ("year", "month", "date") if name in table.fields]
    distinct, which = np.unique(table.codes[:, columns], axis=0, return_inverse=True)
    spelt: list[Cell] = []
    for year, *month, own in ([table.cells[code] for code in row] for row in distinct):
        start, number = re.sub(r"^(\d\d)$", r"20\1", text_of(year)), _number(own, period)
        within = f"{_number(month[0], 'month')}-{number}" if month else f"{'W' * (period == 'week')}{number}"
        spelt.append(f"{start}-{within}")
    return np.array(read_dates(spelt, None, lambda _: table.place(None)), np.intp)[which]


def _from_numbers(file: ExportFile, numbers: Ints, period: str) -> Ints:
    """Numbers that repeat or jump have probably started again in another year."""
    table, rows = file.table, np.flatnonzero(numbers)
    keys = table.codes[rows, table.fields["sku"]] * 10_000.0 if "sku" in table.fields else 0
    distinct = np.unique(numbers[rows])
    if np.unique(keys + numbers[rows]).size < rows.size or np.ptp(distinct) >= distinct.size:
        detail = f"The {period}s have numbers only, which repeat or jump. Add a column year, or write dates."
        raise SheetError(detail, table.place(rows[0], table.fields["date"]), "ambiguous_file")
    if period == "month":
        offsets = ((_ORIGIN.astype("datetime64[M]") + numbers).astype("datetime64[D]") - _ORIGIN).astype(np.intp)
    else:
        offsets = numbers * (7 if period == "week" else 1)
    return np.where(numbers > 0, _ORIGIN_ORDINAL + offsets, NO_DATE)
