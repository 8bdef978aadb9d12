import datetime
import math

import pytest

from fractile.sheets.dates import NO_DATE, read_dates
from fractile.sheets.grid import Place, SheetError
from fractile.sheets.numbers import read_number

NAN = math.nan


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("12", 12, 12),
        (".00", 0, NAN),
        ("12.5", 12.5, NAN),
        ("0,125", NAN, 0.125),
        ("1,234", 1234, 1.234),
        ("1234,567", NAN, 1234.567),
        ("1.234,56", NAN, 1234.56),
        ("1,234,567.8", 1234567.8, NAN),
        ("12,34,567", 1234567, NAN),
        ("1\u00a0234,5", NAN, 1234.5),
        ("1\u2019234.50", 1234.5, NAN),
        ("$1,200.50", 1200.5, NAN),
        ("($3.00)", -3, NAN),
        ("-€ 3,00", NAN, -3),
        ("3,50 EUR", NAN, 3.5),
        ("7-", -7, -7),
        ("\u22127", -7, -7),
        ("5 %", 0.05, 0.05),
        ("97,5%", NAN, 0.975),
        ("1.234E+03", 1234, NAN),
        ("\uff11\uff12", 12, 12),
        ("12 pcs", 12, 12),
        *((text, NAN, NAN) for text in ("1,2,3", "12 5", "(5", "--5", "1-2", "5k", "inf", "about 5", "$5%", "1_000")),
        *((text, NAN, NAN) for text in ("12²", "1½", "5①")),
    ],
)
def test_a_number_under_each_decimal_mark(text, point, comma):
    reading = read_number(text)
    assert [reading.point, reading.comma] == pytest.approx([point, comma], nan_ok=True)


def dates(*cells, order=None):
    days = read_dates(cells, order, lambda index: Place(row=index))
    return [None if day == NO_DATE else str(datetime.date.fromordinal(day)) for day in days]


@pytest.mark.parametrize(
    "cell",
    [
        *("2025-03-31", "2025/3/31", "20250331", "2025-03-31T23:30:00-05:00", "2025-03-31 00:00:00.000", "45747"),
        *("31/03/2025", "3/31/2025 2:05 PM", "31.03.25", "31-Mar-25", "31MAR2025", "March 31st, 2025"),
        *("Mon, 31 Mar 2025", "Monday 31 March 2025", "31. März 2025", "31 de marzo de 2025", "2025年3月31日"),
        *("2025-W14", 45747.0, 20250331.0, datetime.datetime(2025, 3, 31, 8)),
    ],
)
def test_spellings_of_one_day(cell):
    assert dates(cell) == ["2025-03-31"]


@pytest.mark.parametrize("cell", ["2025-03", "03/2025", "Mar-25", "March 2025", "202503", "2025M03"])
def test_spellings_of_a_month(cell):
    assert dates(cell) == ["2025-03-01"]


@pytest.mark.parametrize(
    "cell", ["", "2025-02-30", "31/31/2025", "soon", "12", "2025", "1900-01-01", "Foo 2025", "2025-03-1²", 7.0]
)
def test_what_is_no_date(cell):
    assert dates(cell) == [None]


def test_one_telling_date_settles_the_column():
    assert dates("01/02/2025", "13/02/2025")[0] == "2025-02-01"
    assert dates("01/02/2025", "01/13/2025")[0] == "2025-01-02"
    assert dates("01.02.2025") == dates("01/02/2025", order="day_first") == ["2025-02-01"]


@pytest.mark.parametrize(
    "cells", [("01/01/2025", "01/02/2025"), ("13/01/2025", "01/14/2025"), ("25/01/13", "25/01/14", "25/01/15")]
)
def test_doubt_names_the_option(cells):
    with pytest.raises(SheetError, match="date_order"):
        dates(*cells)


def test_dates_that_excel_has_half_swapped_are_refused():
    with pytest.raises(SheetError, match="swapped"):
        dates(*(datetime.date(2025, day, 3) for day in range(1, 13)), "13/03/2025")
