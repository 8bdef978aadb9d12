"""Seeded fuzzing of the readers. FUZZ_SCALE=100 makes a long run, and FUZZ_SEED another one."""

import csv
import datetime
import io
import math
import os
import random
import re
import zipfile
from contextlib import suppress

import pytest

from fractile.sheets.dates import NO_DATE, read_dates
from fractile.sheets.grid import Place, SheetError, text_of
from fractile.sheets.numbers import Unit, read_number, read_numbers
from tests.sheets.tables import SALES, STOCK, cells_of, read, xlsx

SCALE, SEED = int(os.environ.get("FUZZ_SCALE", "1")), int(os.environ.get("FUZZ_SEED", "0"))
SIGNS = [*"0123456789.,;|\t'\"-+()%$€/: eEtTwW\r\n\0²٣½\u2212\u00a0\ufeff年", "e999", "9" * 30, "Mar", "sep=", "Total"]
NUMBERS = ["1,234.56", "1.234,56", "($3.00)", "12 pcs", "1.2E+03", "97,5%", "7-", "12,34,567", "3,50 EUR"]
DATES = ["2025-03-31T23:30:00Z", "31/03/2025", "1/2/25", "31-Mar-25", "2025-W14", "KW 3/2025", "45747", "202503"]
TEXTS = [
    'sku,on_hand,cost,date\nA,"1,200",2.5,2025-01-06\n"B\nb",3,€4,06.01.2025\nTotal,1203,,\n',
    "Report\r\n\r\ndate;sku;quantity\r\n06.01.2025;Crème;1,5\r\n;7;2\r\n",
    "\t7\t8\n2025-01-06\t5\t6\n2025-01-13\t\t1\n",
    "sku|2025-01|2025-02\n7|1|2\n8|3\n",
]
VALUES = [
    b"",
    b"0",
    b"-1",
    b"60",
    b"1e308",
    b"-4006381333931",
    b"9" * 25,
    b"nan",
    b"inf",
    b"1.5",
    b"x",
    b"e",
    b"d",
    b"s",
]


@pytest.fixture
def rng():
    return random.Random(SEED)


def mutated(rng, text, pieces=SIGNS):
    for _ in range(rng.randint(1, 3)):
        start, other = rng.randint(0, len(text)), rng.randint(0, len(text))
        put = rng.choice([rng.choice(pieces), rng.choice(pieces), text[:0], text[other : other + 8]])
        text = text[:start] + put + text[start + rng.choice([0, 0, 1, 1, 4]) :]
    return text


def read_or_refuse(content):
    """Whatever the bytes, the only exception is a `SheetError`."""
    for layouts in (STOCK, SALES):
        with suppress(SheetError):
            table = read(content, layouts, most_rows=100)
            values = read_numbers(table, dict.fromkeys(range(table.codes.shape[1]), Unit.QUANTITY)).values
            assert not any(map(math.isinf, values.flat))
            read_dates(table.cells, None, lambda _: Place())


def test_a_damaged_number_is_refused_or_keeps_its_digits(rng):
    for _ in range(3000 * SCALE):
        text = mutated(rng, rng.choice(NUMBERS))
        number = read_number(text)
        for value in number[:2] if number.unit != Unit.DAYS else ():  # "7w" is 49 days.
            if math.isfinite(value) and len(text) < 15 and "e" not in text.lower():
                written = re.sub(r"[^1-9]", "", text)
                assert re.sub(r"[^1-9]", "", f"{value:.14e}".split("e")[0]) == written, text


def test_a_written_number_is_read_back(rng):
    for _ in range(1000 * SCALE):
        value = round(rng.uniform(-1, 1) * 10 ** rng.randint(0, 9), 2)
        mark, group = rng.choice([(".", ","), (".", "'"), (".", ""), (",", "."), (",", "\u00a0")])
        digits = f"{abs(value):,.2f}".translate({ord(","): group, ord("."): mark})
        text = rng.choice(["-{}", "({})", "{}-", "-€ {}"] if value < 0 else ["{}", "+{}", "{} EUR"]).format(digits)
        assert read_number(text)[mark == ","] == value, text


def test_a_damaged_date_is_refused_or_a_day_of_our_time(rng):
    for _ in range(2000 * SCALE):
        cells = [mutated(rng, rng.choice(DATES)) for _ in range(rng.randint(1, 2))]
        with suppress(SheetError):
            for day in read_dates(cells, None, lambda _: Place()):
                assert day == NO_DATE or 1950 < datetime.date.fromordinal(day).year < 2100, cells


def test_a_written_date_is_read_back(rng):
    orders = {"%d/%m/%Y": "day_first", "%m/%d/%y %H:%M": "month_first", "%y-%m-%d": "year_first"}
    for _ in range(500 * SCALE):
        day = datetime.date(1990, 1, 1) + datetime.timedelta(rng.randrange(25_000))
        form = rng.choice([*orders, "%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%a, %d %b %Y", "%B %d, %Y", "%d-%b-%y"])
        assert read_dates([day.strftime(form)], orders.get(form), lambda _: Place()) == [day.toordinal()], (day, form)


def test_written_text_is_read_back(rng):
    for _ in range(200 * SCALE):
        separator, buffer = rng.choice(",;\t|"), io.StringIO()
        signs = [sign for sign in SIGNS if sign not in "\r\n"]
        rows = [[f"A{row}", mutated(rng, "a", signs), str(row)] for row in range(4)]
        writer = csv.writer(buffer, delimiter=separator, lineterminator=rng.choice(["\n", "\r\n", "\r"]))
        writer.writerows([["sku", "on_hand", "cost"], *rows])
        content = buffer.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
        assert cells_of(read(content)) == [list(map(text_of, row)) for row in rows], content


def test_damaged_text_is_read_or_refused(rng):
    for _ in range(300 * SCALE):
        content = mutated(rng, rng.choice(TEXTS)).encode(rng.choice(["utf-8", "utf-8", "utf-16", "cp1252"]), "replace")
        read_or_refuse(mutated(rng, content, [rng.randbytes(1)]) if rng.random() < 0.2 else content)


def test_a_damaged_workbook_is_read_or_refused(rng, capfd):
    rows = [["A", (5, "0%"), "=1+1", (45747, "dd/mm/yyyy")], [(7, "00000"), True, 2.5, (1.5, "[h]:mm")]]
    whole = xlsx([["sku", "on_hand", "cost", "date"], *rows])
    with zipfile.ZipFile(io.BytesIO(whole)) as source:
        parts = {name: source.read(name) for name in source.namelist() if not re.search("theme|docProps", name)}
    for _ in range(300 * SCALE):
        name = rng.choice([*parts, *["xl/worksheets/sheet1.xml"] * 8])
        xml = parts[name]
        for _ in range(rng.randint(1, 2)):
            start, end = rng.choice(list(re.finditer(rb'(?<==")[^"]*|(?<=>)[^<]+', parts[name]))).span()
            xml = rng.choice([xml[:start] + rng.choice(VALUES) + xml[end:]] * 3 + [mutated(rng, xml, VALUES)])
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as target:
            for each, content in (parts | {name: xml}).items():
                target.writestr(each, content)
        read_or_refuse(mutated(rng, whole, [rng.randbytes(1)]) if rng.random() < 0.15 else buffer.getvalue())
    assert "panicked" not in capfd.readouterr().err
