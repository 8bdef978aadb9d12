"""Reads the other items that an item is confused with, or that its customers take instead."""

import re

import numpy as np

from fractile.order_sheet.catalogue import UNKNOWN, Catalogue
from fractile.order_sheet.item import Link, StockItem
from fractile.order_sheet.read.export_file import ExportFile, rows_by_item
from fractile.sheets.grid import Cell, echo, text_of
from fractile.sheets.numbers import read_number

# The field that names other items, and that of the rates towards them.
RATES = {"confused_with": "error_probability", "substitute": "substitution_rate"}
# Rates such as 0.1, 0.2 and 0.7 add up to a hair above 1.
_SUM_ROUNDING = 1e-9


def _parts(text: str) -> list[str]:
    return [part.strip() for part in re.split(r"[;|]" if re.search(r"[;|]", text) else ",", text) if part.strip()]


def rates_in(cell: Cell) -> list[float]:
    """The fractions in a cell such as "0.1; 5%". None at all unless there are several, and all can be read."""
    rates = [float(np.fmin(number.point, number.comma)) for number in map(read_number, _parts(text_of(cell)))]
    return rates if len(rates) > 1 and all(0 <= rate <= 1 for rate in rates) else []


def read_links(file: ExportFile, catalogue: Catalogue) -> None:
    """Give each item its links."""
    for name, rate_name in RATES.items():
        for index, rows in rows_by_item(file.item_of, file.filled(name)):
            item = catalogue.items[index]
            rate = getattr(item.stated, rate_name)
            listed = rates_in(file.table.cell(rows[0], file.table.fields[rate_name])) if file.has(rate_name) else []
            links = _links(catalogue, item, name, listed if rate is None else [rate])
            (item.confused_with if name == "confused_with" else item.substitutes).extend(links)


def _links(catalogue: Catalogue, item: StockItem, name: str, rates: list[float]) -> list[Link]:
    text = getattr(item.stated, name)
    if text is None:
        return []
    codes = [text] if catalogue.knows(text) else _parts(text)
    found = [catalogue.find(code, item.location) for code in codes]
    for code, other in zip(codes, found, strict=True):
        if other == UNKNOWN or catalogue.items[other] is item:
            where = " at its location" * bool(item.location)
            item.fail(name, f"{echo(code)} is no other item of this file{where}. Add its row, or empty this cell.")
            return []
    each = rates * len(codes) if len(rates) == 1 else rates
    if len(set(found)) < len(found):
        item.fail(name, "It names an item twice. Name each once.")
    elif each and len(each) != len(codes):
        item.fail(RATES[name], f"Write one rate for each item in {name}, or one that holds for each.")
    elif sum(each) > 1 + _SUM_ROUNDING:
        item.fail(
            RATES[name], f"The rates towards its {len(codes)} items add up to {sum(each):g}. Write at most 1 in all."
        )
    else:
        return [Link(catalogue.items[other].sku, other, each[at] if each else None) for at, other in enumerate(found)]
    return []
