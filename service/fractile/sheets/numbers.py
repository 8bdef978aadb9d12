"""Numbers as people write them.

A cell is read under both decimal marks. Most allow only one, or mean the same under both. For the rest, such as
1,234, the file's other cells decide, and failing that the sender must. There are two exceptions, each with a
warning: a quantity in a file that commas separate and that has only whole numbers besides is in thousands, and one in
a file whose language has a decimal comma is read so.
"""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fractile.limits import LARGEST_NUMBER
from fractile.sheets.grid import Cell, SheetError, echo, has_false_digit, text_of
from fractile.sheets.table import DataTable


class Unit(IntEnum):
    """What a column measures, or what a cell's sign or suffix says that it measures."""

    NONE = 0
    QUANTITY = 1
    MONEY = 2
    FRACTION = 3
    DAYS = 4


# One pattern for each currency, separated by spaces. Currencies that share a sign share a pattern.
_SPELLINGS = (
    r"(?:us|au?|ca?|nz|hk|s)?\$|usd|cad|aud|nzd|sgd|hkd|mxn €|eur £|gbp ¥|jpy|cny|rmb|元|円 ₹|inr|rs\.? chf|fr\. "
    r"kr\.?|sek|nok|dkk zł|pln kč|czk ft|huf r\$|brl ₩|krw ₽|rub ₺ ₪ ฿ ₫ ₱ zar aed"
)
_CURRENCIES = _SPELLINGS.split()
_CURRENCY = "|".join(_CURRENCIES)
# The days in each longer span. Business Central writes 4W and 1M. Its French 4S is left out, as it may be seconds.
_SPANS = {"weeks?|wks?|w|wochen?|semaines?|semanas?": 7.0, "months?|m|monate?|mois|mes(?:es)?": 30.44}
_SUFFIXES = {
    Unit.MONEY: _CURRENCY,
    Unit.FRACTION: "%",
    Unit.QUANTITY: r"(?:pcs?|pieces?|ea|each|units?|stk|st|stück)\.?",
    Unit.DAYS: "|".join(["days?|d|tage?|t|jours?|j|d[ií]as?", *_SPANS]),
}
_NUMBER = re.compile(
    rf"(?P<before>[-+(]?) ?(?P<currency>{_CURRENCY})? ?(?P<sign>[-+(]?) ?"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*[\d.,])?)(?:e(?P<exponent>[-+]?\d{1,3}))?(?P<inner>[-)]?) ?"
    rf"(?:{'|'.join(f'(?P<{unit.name}>{pattern})' for unit, pattern in _SUFFIXES.items())})?(?P<after>[-)]?)",
    re.ASCII,
)
# Groups of three, or the Indian lakh and crore.
_WITH_POINT = re.compile(r"(\d*|[1-9]\d{0,2}([,' ])\d{3}(\2\d{3})*|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?")
_SWAP_MARKS = str.maketrans(".,", ",.")
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2014\u2019", "---'")
_BLANK = re.compile(rf"(?:{_CURRENCY})? ?-* ?(?:{_CURRENCY})?")
_UNKNOWN = {"n/a", "na", "n.a.", "nan", "null", "none", "\\n", "(null)", "(blank)", "?"}
_EXPECTED = {
    Unit.QUANTITY: "a number of stock units",
    Unit.MONEY: "an amount of money per unit, in the same currency as the rest of the row",
    Unit.FRACTION: "a fraction such as 0.05, or a percentage such as 5%",
    Unit.DAYS: "a number of days",
}


class ParsedNumber(NamedTuple):
    """A cell's value under each decimal mark, or NaN. `currency` counts from 1, and `unknown` is a cell such as n/a."""

    point: float = math.nan
    comma: float = math.nan
    unit: int = Unit.NONE
    currency: int = 0
    blank: bool = False
    unknown: bool = False


def read_number(cell: Cell) -> ParsedNumber:
    """Both readings of one cell."""
    if isinstance(cell, float):
        return ParsedNumber(cell, cell)
    text = text_of(cell)
    if text.isascii() and text.isdigit():
        return ParsedNumber(float(text), float(text))
    if has_false_digit(text):
        return ParsedNumber()
    text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY).lower().removeprefix("'")
    match = _NUMBER.fullmatch(text) if isinstance(cell, str) and len(text) < 60 else None
    if match is None:
        return ParsedNumber(blank=_BLANK.fullmatch(text) is not None, unknown=text in _UNKNOWN)
    signs = "".join(match.group("before", "sign", "inner", "after"))
    units = [unit for unit in _SUFFIXES if match[unit.name]] + [Unit.MONEY] * bool(match["currency"])
    if signs not in ("", "+", "-", "()") or len(units) > 1:
        return ParsedNumber()
    exponent = int(match["exponent"] or 0) - 2 * (Unit.FRACTION in units)

    def value(digits: str) -> float:
        if not _WITH_POINT.fullmatch(digits) or (match["exponent"] and "," in digits):
            return math.nan
        return float(f"{'-' * (signs in ('-', '()'))}{re.sub('[^0-9.]', '', digits)}e{exponent}")

    sign = match["currency"] or match[Unit.MONEY.name] or ""
    currency = next(number for number, signs in enumerate(("", *_CURRENCIES)) if re.fullmatch(signs, sign))
    point, comma = value(match["digits"]), value(match["digits"].translate(_SWAP_MARKS))
    days = days_in(match[Unit.DAYS.name] or "")
    return ParsedNumber(point * days, comma * days, units[0] if units else Unit.NONE, currency)


def days_in(span: str) -> float:
    """The days in a word such as "weeks", and 1 for any other."""
    return next((days for words, days in _SPANS.items() if re.fullmatch(words, span)), 1.0) if span else 1.0


@dataclass(frozen=True)
class NumericCells:
    """The table's cells as numbers, NaN where there is none. Columns that were not asked for count as empty.

    `unknown` marks cells such as n/a, `bad` those that cannot be read, and `percent` those with a percent sign.
    """

    table: DataTable
    units: Mapping[int, Unit]
    values: NDArray[np.float64]
    unknown: NDArray[np.bool_]
    bad: NDArray[np.bool_]
    percent: NDArray[np.bool_]

    def fault(self, row: int, column: int) -> SheetError:
        """Why a bad cell cannot be read."""
        if self.table.cell(row, column) != "#UNCOMPUTED":
            return self.table.bad_cell(row, column, f"Write {_EXPECTED[self.units[column]]}")
        detail = "The formula has never been computed. Open the workbook in Excel and save it."
        return SheetError(detail, self.table.place(row, column), "invalid_cell")


def read_numbers(table: DataTable, units: Mapping[int, Unit], skipped: NDArray[np.bool_] | None = None) -> NumericCells:
    """Read all the numeric columns of a table together, since they share one decimal mark.

    The `skipped` rows count as empty.
    """
    expected = np.array([units.get(column, Unit.NONE) for column in range(table.codes.shape[1])], np.int8)
    codes = table.codes * (expected != Unit.NONE)
    if skipped is not None:
        codes[skipped] = 0
    used = np.zeros(len(table.cells), np.bool_)
    used[codes] = used[0] = True
    readings = np.full((used.size, len(ParsedNumber._fields)), np.nan)
    readings[used] = [read_number(table.cells[code]) for code in np.flatnonzero(used)]
    point, comma, unit, currency, blank, unknown = readings.T
    only_point, only_comma = np.isnan(comma) & ~np.isnan(point), np.isnan(point) & ~np.isnan(comma)
    two_ways = (point != comma) & ~np.isnan(point) & ~np.isnan(comma)
    use_comma = only_comma
    if two_ways.any() and _decimal_mark(table, units, only_point.any(), only_comma.any(), two_ways, codes) == "comma":
        use_comma = only_comma | two_ways
    value = np.where(use_comma, comma, point)
    marked = np.nan_to_num(unit).astype(np.int8)[codes]
    unreadable = ~(np.abs(value) <= LARGEST_NUMBER) & (blank != 1) & (unknown != 1)
    bad = unreadable[codes] | ((marked != Unit.NONE) & (marked != expected))
    bad |= _mixed_currencies(np.nan_to_num(currency).astype(np.int8)[codes])
    values = value[codes]
    values[bad] = np.nan
    return NumericCells(table, units, values, (unknown == 1)[codes], bad, marked == Unit.FRACTION)


def _decimal_mark(
    table: DataTable,
    units: Mapping[int, Unit],
    points: bool,
    commas: bool,
    two_ways: NDArray[np.bool_],
    codes: NDArray[np.intc],
) -> str:
    if points != commas:
        return "point" if points else "comma"
    if table.source.decimal:
        return table.source.decimal
    doubtful, thousands = two_ways.copy(), False
    by_language = table.expects_decimal_comma and not commas and not _may_have_point(table, units, two_ways, codes)
    if table.found.grid.separator == "," and not commas:
        # Where commas part the cells, a point is a decimal point. Only a quoted 1,234 is in doubt.
        doubtful[two_ways] = ["," in text_of(table.cells[code]) for code in np.flatnonzero(two_ways)]
        if not doubtful.any():
            return "point"
        columns = np.flatnonzero(doubtful[codes].any(axis=0)).tolist()
        in_quantities = all(units[column] == Unit.QUANTITY for column in columns)
        thousands = in_quantities and bool((doubtful == two_ways).all())
    row, column = np.argwhere(doubtful[codes])[0]
    cell, name = table.cell(row, column), table.source.name
    reading = read_number(cell)
    if by_language:
        detail = (
            f"By its headings, the file has a decimal comma, so {echo(cell)} in row {table.row_numbers[row]} is "
            f"{reading.comma:g}. If it is {reading.point:g}, set the option decimal to {name}=point."
        )
        table.notes.append(("thousands_assumed", detail))
        return "comma"
    if thousands:
        detail = (
            f"The comma is taken to mark thousands, so {echo(cell)} in row {table.row_numbers[row]} is "
            f"{reading.point:g}. If it is {reading.comma:g}, set the option decimal to {name}=comma."
        )
        table.notes.append(("thousands_assumed", detail))
        return "point"
    detail = (
        f"{echo(cell)} is {reading.point:g} with a decimal point and {reading.comma:g} with a decimal comma. "
        f"Set the option decimal to {name}=point or {name}=comma."
    )
    raise SheetError(detail, table.place(row, column), "ambiguous_file")


def _may_have_point(
    table: DataTable, units: Mapping[int, Unit], two_ways: NDArray[np.bool_], codes: NDArray[np.intc]
) -> bool:
    """Swiss files have German headings and a decimal point. They may write a whole column as 30.000 and 12.500.

    Money and fractions may well have three decimals.
    """
    for column in np.flatnonzero(two_ways[codes].any(axis=0)).tolist():
        if units[column] != Unit.QUANTITY:
            return True
        texts = [text_of(table.cells[code]) for code in np.unique(codes[:, column])]
        figures = [text for text in texts if re.search("[1-9]", text)]
        if all("." in text for text in figures) and 2 * sum(".000" in text for text in figures) >= len(figures):
            return True
    return False


def _mixed_currencies(currency: NDArray[np.int8]) -> NDArray[np.bool_]:
    """The cells whose currency is not that of the first amount in their row."""
    first = np.take_along_axis(currency, (currency > 0).argmax(axis=1)[:, None], axis=1)
    return (currency > 0) & (currency != first)
