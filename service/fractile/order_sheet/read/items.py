"""Reads the items file. A fault in a row costs only that row's order."""

import difflib
import re
from collections import defaultdict
from typing import Any

import numpy as np

from fractile.errors import FractileError
from fractile.order_sheet.item import FACTORS, LARGEST_FACTOR, TARGETS, OpenSupply, StatedParameters, StockItem
from fractile.order_sheet.read import vocabulary
from fractile.order_sheet.read.export_file import MISALIGNED, ExportFile, rows_named
from fractile.schemas.parsing import parse
from fractile.schemas.product import ProductTerms
from fractile.sheets.decoding import WESTERN
from fractile.sheets.grid import SheetError, echo, text_of
from fractile.sheets.headings import Layout, normalised, says_percent
from fractile.sheets.numbers import NumericCells, Unit, read_number, read_numbers
from fractile.sheets.table import DataTable, is_total

_LAYOUT = Layout("items", vocabulary.ITEMS, ("sku",), first_wins=frozenset({"description"}))

_CHOICES = ("service_measure", "demand_type", "pay_for", "unmet_demand")
_TEXTS = ("sku", "description", "confused_with", "substitute", *_CHOICES)
_USUALLY_NEAR_ONE = (*TARGETS, *(f"{factor}_mean" for factor in FACTORS))
_FRACTIONS = (*_USUALLY_NEAR_ONE, *(f"{factor}_sd" for factor in FACTORS), "error_probability", "substitution_rate")
# ERP systems write 0 for a limit that is not set.
_UNSET_AT_ZERO = ("pack_size",)
# A 0 in place of one of these would make an order far too large.
_ESSENTIAL = ("on_hand", "unit_cost")
_ROUNDED_CODE = re.compile(r"\d([.,]\d+)?E\+\d\d", re.IGNORECASE)
_LONGEST_SKU = 200
# A printed total may be the sum of rounded cells.
_TOTAL_TOLERANCE = 1e-3
# How like a field's name an unread heading must be, by difflib's ratio, for the field to be suggested.
_SIMILAR, _VERY_SIMILAR = 0.8, 0.9


def read_items(file: ExportFile, most: int) -> list[StockItem]:
    """An item for every row but a total."""
    table = file.open([_LAYOUT])
    if not len(table.codes):
        raise SheetError("It has headings and no items. Add a row for each product.", table.place(None))
    if len(table.codes) > most:
        detail = f"{len(table.codes):,} items are past the limit of {most:,} (max_batch_items). Split the file."
        raise SheetError(detail, code="limit_exceeded")
    numbers = read_numbers(table, {at: _unit_of(name) for name, at in table.fields.items() if name not in _TEXTS})
    _check_headings(file, numbers)
    headings = {name: text_of(table.heading(column)) for name, column in table.fields.items()}
    rows = range(len(table.codes) - _ends_in_total(file, numbers))
    items = [_item(file, numbers, headings, row) for row in rows]
    for row in table.misaligned:
        if row in rows:
            items[row].faults["items"] = items[row].fault_in("", MISALIGNED, "invalid_cell")
    _check_codes(table, items)
    return items


def _unit_of(name: str) -> Unit:
    if name in _FRACTIONS:
        return Unit.FRACTION
    if name.endswith(("_cost", "_price", "_value")):
        return Unit.MONEY
    return Unit.DAYS if name.endswith("_days") else Unit.QUANTITY


def _check_headings(file: ExportFile, numbers: NumericCells) -> None:
    """Apply a percent sign in a heading to its column, and point out the columns that seem to be missing."""
    table = file.table
    for column, unit in numbers.units.items():
        if not says_percent(text_of(table.heading(column))):
            continue
        name = list(table.fields)[column]
        bare = ~numbers.percent[:, column] & (numbers.values[:, column] > 0)
        if unit != Unit.FRACTION and name not in table.source.headings:
            detail = (
                f"{name} is no percentage. Convert the column, or set the option columns to items.{name}= to skip it."
            )
            raise SheetError(detail, table.place(None, column), "ambiguous_file")
        if unit == Unit.FRACTION and bare.any():
            values = numbers.values[:, column]
            if name in _USUALLY_NEAR_ONE:
                values[bare & (values > LARGEST_FACTOR)] /= 100
            elif values[bare].max() >= 1:
                values[bare] /= 100
            elif name not in table.source.headings:
                row = int(bare.argmax())
                detail = (
                    f"{echo(table.cell(row, column))} could be a fraction or a percentage. Add a percent sign to the "
                    f"cells or, for fractions, set the option columns to items.{name}={text_of(table.heading(column))}."
                )
                raise SheetError(detail, table.place(row, column), "ambiguous_file")
    unread = {normalised(name): name for name in _LAYOUT.fields if name not in (*table.fields, *table.source.headings)}
    unlike = []
    for heading in file.reading["ignored_columns"][:200]:
        stem = normalised(re.split(r"[(\[/]| per ", heading)[0])
        alike = [own for own, name in unread.items() if any(re.fullmatch(each, stem) for each in _LAYOUT.fields[name])]
        # Where a hint covers the heading, it is safer than the nearest spelling, which may be another field.
        hinted = any(re.search(hint.words, stem) for hint in vocabulary.HINTS["items"])
        if matches := alike or difflib.get_close_matches(stem, unread, 1, _VERY_SIMILAR if hinted else _SIMILAR):
            setting = f"items.{unread[matches[0]]}={heading}"
            file.warn(
                "column_not_used",
                f"{echo(heading)} is not read. If its unit is right, set the option columns to {setting}.",
            )
        else:
            unlike.append(heading)
    file.warn_of_unread(unlike)
    if "onhand" in unread:
        file.warn("no_stock_column", "No column is recognised as on_hand, so every item is taken to have no stock.")


def _ends_in_total(file: ExportFile, numbers: NumericCells) -> bool:
    """A last row called "Total" is one if it adds up, since a product may have that name too."""
    table, values = file.table, numbers.values
    if len(values) < 2 or not is_total(table.cell(-1, table.fields["sku"])):
        return False
    sums = np.nansum(values[:-1], axis=0)
    adds_up = bool(
        ((sums != 0) & np.isclose(sums, values[-1], rtol=_TOTAL_TOLERANCE)).any() or np.isnan(values[-1]).all()
    )
    file.set_aside(table.row_numbers[-1:].tolist() * adds_up, "totals")
    return adds_up


def _item(file: ExportFile, numbers: NumericCells, headings: dict[str, str], row: int) -> StockItem:
    table = file.table
    texts = {name: text_of(table.cell(row, at)) for at, name in enumerate(headings) if name in _TEXTS}
    item = StockItem(texts.pop("sku"), texts.pop("description", ""), table.place(row), headings)
    given: dict[str, Any] = {
        name: "_".join(re.findall(r"[^\W_]+", text.lower())) if name in _CHOICES else text
        for name, text in texts.items()
        if not (reading := read_number(text)).blank and not reading.unknown
    }
    for column, (name, value) in enumerate(zip(headings, numbers.values[row].tolist(), strict=True)):
        if value == value and (value or name not in _UNSET_AT_ZERO):
            given[name] = value
        elif numbers.bad[row, column]:
            item.faults.setdefault("items", numbers.fault(row, column))
        elif name in _ESSENTIAL and numbers.unknown[row, column]:
            item.fail(name, f"Write a number, or 0 for none; not {echo(table.cell(row, column))}.", "invalid_cell")
        elif name in _ESSENTIAL or (numbers.unknown[row, column] and _unit_of(name) == Unit.MONEY):
            item.warn("empty_cell", f"{name} has no value, and is taken as {'none' if 'recourse' in name else 0}.")
    item.terms = {name: given.pop(name) for name in ProductTerms.model_fields if name in given}
    try:
        item.stated = parse(StatedParameters, given)
    except FractileError as error:
        item.faults.setdefault("items", item.fault_from(error))
    item.on_hand = item.terms.get("on_hand", 0.0)
    if item.stated.on_order:
        item.supply = OpenSupply(np.array([item.stated.on_order]), np.array([np.nan]), np.array([np.nan]))
        item.terms["on_hand"] = item.terms.get("on_hand", 0.0) + item.stated.on_order
    if item.terms.get("max_order") == 0:
        item.warn("max_order_zero", "max_order is 0, so nothing can be ordered. For no limit, leave it empty.")
    return item


def _check_codes(table: DataTable, items: list[StockItem]) -> None:
    grid, rows_with = table.found.grid, defaultdict(list)
    for row, item in enumerate(items):
        rows_with[item.sku].append(table.row_numbers[row])
        if grid.encoding_guessed and grid.encoding not in (WESTERN, "utf-8") and not item.sku.isascii():
            detail = (
                f"The code page is not marked, and {echo(item.sku)} is only its likeliest reading. If that is right, "
                f"set the option encoding to {grid.encoding}; if not, to the file's code page."
            )
            raise SheetError(detail, table.place(row, table.fields["sku"]), "ambiguous_file")
    for item in items:
        if not item.sku or len(item.sku) > _LONGEST_SKU:
            item.fail("sku", f"Write the product's code, in at most {_LONGEST_SKU} characters.", "invalid_cell")
        elif _ROUNDED_CODE.fullmatch(item.sku) or re.fullmatch(r"#(N/A|[A-Z/0]+[!?]|UNCOMPUTED)", item.sku):
            item.fail("sku", "A spreadsheet has lost this code. Export it again, as text.", "invalid_cell")
        elif len(rows_with[item.sku]) > 1:
            item.fail("sku", f"The code is on {rows_named(rows_with[item.sku])}. Keep one row for it.", "duplicate_sku")
