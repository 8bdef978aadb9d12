"""Reads small files, without planning them."""

from typing import NamedTuple

import numpy as np

from fractile.order_sheet import DEFAULT_UNPACK_LIMIT
from fractile.order_sheet.read.export_file import ExportFile
from fractile.order_sheet.read.exports import read_exports
from fractile.schemas.parsing import parse
from fractile.schemas.plan_options import PlanOptions
from fractile.sheets.finding import SourceFile
from tests.order_sheet.plans import day, table

ITEMS = "sku,on_hand\nA,0\nB,0\n"
SOLD = [30, 41, 22, 35, 52, 28, 33, 47, 36, 39]
# The history ends on 2025-01-10.
SALES = table(["date", "sku", "quantity"], *([day(number), "A", units] for number, units in enumerate(SOLD)))


class Read(NamedTuple):
    items: list
    readings: dict
    warnings: list

    @property
    def told(self):
        """The codes of all warnings."""
        return {each.code for each in [*self.warnings, *(each for item in self.items for each in item.warnings)]}


def read(items=ITEMS, sales=None, receipts=None, counts=None, **options):
    stated = parse(PlanOptions, options)
    given = {"items": items, "sales": sales, "receipts": receipts, "counts": counts}
    files = [
        ExportFile(SourceFile(role, text.encode(), DEFAULT_UNPACK_LIMIT, stated.headings_for(role)))
        for role, text in given.items()
        if text is not None
    ]
    catalogue = read_exports(files, stated, 1000)
    readings = {file.source.name: file.reading for file in files}
    return Read(list(catalogue.items), readings, [each for file in files for each in file.warnings])


def sold(item):
    return np.bincount(item.sales.periods, item.sales.quantities, item.sales.length).tolist()


def with_column(heading, usual, *rows):
    """`SALES` with more columns, and more rows."""
    first, *lines = SALES.splitlines()
    return table([first, heading], *([line, usual] for line in lines), *([row] for row in rows))


def number_of(date):
    return int(np.datetime64(date, "D").astype(int))
