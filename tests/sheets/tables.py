"""Small layouts and files, to test the readers apart from what a plan makes of them."""

import io

import xlsxwriter

from fractile.sheets.dates import looks_like_date
from fractile.sheets.finding import SourceFile
from fractile.sheets.grid import text_of
from fractile.sheets.headings import Layout
from fractile.sheets.table import read_table

SKUS = {"40101", "40202", "7", "8"}
STOCK = [Layout("stock", {"sku": ("no",), "on_hand": ("inventory",), "cost": (), "date": ()}, ("sku",))]
SALES = [
    Layout("long", {"sku": (), "date": ("day",), "quantity": ()}, ("sku", "date", "quantity")),
    Layout(
        "transposed",
        {"sku": ()},
        ("sku",),
        pivoted=lambda heading, below: looks_like_date(heading) and not looks_like_date(below),
        by_content={"sku": lambda cell: text_of(cell) in SKUS},
    ),
    Layout(
        "wide",
        {"date": ("day",)},
        ("date",),
        pivoted=lambda heading, _: text_of(heading) in SKUS,
        by_content={"date": looks_like_date},
    ),
]


def read(content, layouts=STOCK, most_rows=None, **options):
    source = SourceFile("items", content.encode() if isinstance(content, str) else content, 2**28, **options)
    return read_table(source, layouts, most_rows=most_rows)


def cells_of(table):
    return [[text_of(table.cells[code]) for code in row] for row in table.codes]


def xlsx(*sheets):
    """A cell may be a pair of a value and its number format."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        for rows in sheets:
            sheet = book.add_worksheet()
            for number, row in enumerate(rows):
                for column, cell in enumerate(row):
                    value, code = cell if isinstance(cell, tuple) else (cell, None)
                    sheet.write(number, column, value, code and book.add_format({"num_format": code}))
    return buffer.getvalue()
