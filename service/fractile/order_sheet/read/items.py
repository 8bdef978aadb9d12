"""Reads each item's code, costs and parameters. A fault in a row costs only that item's order."""

import re
from collections import defaultdict
from functools import lru_cache
from typing import Any

import numpy as np

from fractile.errors import FractileError
from fractile.order_sheet.catalogue import UNKNOWN, location_key
from fractile.order_sheet.item import FACTORS, LARGEST_FACTOR, TARGETS, StatedParameters, StockItem
from fractile.order_sheet.read import vocabulary
from fractile.order_sheet.read.export_file import MISALIGNED, ExportFile, is_empty
from fractile.order_sheet.read.links import RATES, rates_in
from fractile.schemas.parsing import parse
from fractile.schemas.plan_options import PlanOptions
from fractile.schemas.product import ProductTerms
from fractile.sheets.decoding import WESTERN
from fractile.sheets.grid import SheetError, echo, text_of
from fractile.sheets.headings import Layout, field_of, normalised, says_percent
from fractile.sheets.numbers import NumericCells, Unit, days_in, read_numbers
from fractile.sheets.table import is_total

STOCK_FIELDS = ("on_hand", "available", "reserved", "backordered", "unusable", "on_order")
_NAMES = ("sku", "description", "location", "supplier", "unit_of_measure")
_LIFECYCLE = ("lot", "expiry_date", "launch_date", "discontinued", "active", "stocked", "status", "item_type")
_CHOICES = ("service_measure", "demand_type", "pay_for", "unmet_demand")
_TEXTS = (*_NAMES, "confused_with", "substitute", *_CHOICES)
_FIRST_WINS = frozenset({*_NAMES[1:], *_LIFECYCLE, *STOCK_FIELDS[1:-1], "lead_time_days"})
_LAYOUT = Layout(
    "items",
    vocabulary.FIELDS["items"],
    ("sku",),
    _FIRST_WINS,
    contexts=vocabulary.CONTEXTS["items"],
    further=vocabulary.FURTHER["items"],
)
_USUALLY_NEAR_ONE = (*TARGETS, *(f"{factor}_mean" for factor in FACTORS))
_FRACTIONS = (*_USUALLY_NEAR_ONE, *(f"{factor}_sd" for factor in FACTORS), *RATES.values(), "scrap_rate")
# ERP systems write 0 for a limit that is not set.
_UNSET_AT_ZERO = ("pack_size", "review_days", "shelf_life_days", "scrap_rate", "min_order_value")
_MAY_BE_TEXT = ("pack_size", "lead_time_days", "review_days", "shelf_life_days")
# Fewer cells of text than this are slips, which fail their own items.
_FEWEST_TEXTS = 3
_TERMS = tuple(ProductTerms.model_fields)
_ROUNDED_CODE = re.compile(r"\d([.,]\d+)?E\+\d\d", re.IGNORECASE)
_LONGEST_SKU = 200
# In "Lead time (mean of 12 months)", the months are no unit.
_DAYS_OR_A_WINDOW = re.compile(r"day|tage|jour|d[ií]as|\d", re.IGNORECASE)
# A printed total may be the sum of rounded cells.
_TOTAL_TOLERANCE = 1e-3


def read_items(file: ExportFile, options: PlanOptions, most: int) -> NumericCells:
    """Fill `file.items` with an item for each code and location, and return the file's numbers for their stock."""
    table = file.open([_LAYOUT], most_rows=most)
    if not len(table.codes):
        raise SheetError("It has headings and no items. Add a row for each product.", table.place(None))
    if len(table.codes) > most:
        detail = f"It has more than {most:,} items, which is the limit (max_batch_items). Split the file."
        raise SheetError(detail, code="limit_exceeded")
    units = {at: _unit_of(name) for name, at in table.fields.items() if field_of(name) not in (*_TEXTS, *_LIFECYCLE)}
    numbers = read_numbers(table, units)
    _skip_free_text(file, numbers)
    _apply_percent_headings(file, numbers)
    _apply_span_heading(file, numbers)
    headings = {name: file.heading(name) for name in table.fields}
    names = list(map(field_of, headings))
    groups = _rows_of_items(file, len(table.codes) - _ends_in_total(file, numbers))
    file.items = items = [_item(file, numbers, headings, names, rows) for rows in groups]
    file.item_of = np.full(len(table.codes), UNKNOWN)
    file.item_of[[row for rows in groups for row in rows]] = np.repeat(range(len(groups)), list(map(len, groups)))
    file.check_types()
    for row in table.misaligned:
        if file.item_of[row] != UNKNOWN:
            items[file.item_of[row]].faults["items"] = SheetError(MISALIGNED, table.place(row), "invalid_cell")
    launches = file.days("launch_date", options)
    for row in np.flatnonzero(~np.isnan(launches) & (file.item_of != UNKNOWN)).tolist():
        items[file.item_of[row]].launch_day = int(launches[row])
    _check_codes(file, items)
    return numbers


def _skip_free_text(file: ExportFile, numbers: NumericCells) -> None:
    """A "Pack Size" such as "60 cups of 1.3 oz" is a description. It would fail every item, and so is not read."""
    for name in filter(file.has, _MAY_BE_TEXT):
        column = file.table.fields[name]
        bad = numbers.bad[:, column]
        if name not in file.source.headings and bad.sum() >= max(
            _FEWEST_TEXTS, np.isfinite(numbers.values[:, column]).sum()
        ):
            example = echo(file.table.cell(int(bad.argmax()), column))
            detail = f"{echo(file.heading(name))} is not read, as it holds text such as {example}."
            file.warn("column_not_used", f"{detail} For {name}, write numbers alone.")
            file.leave_unread(name, explained=True)
            numbers.values[:, column], numbers.bad[:, column] = np.nan, False


def _rows_of_items(file: ExportFile, count: int) -> list[list[int]]:
    """Rows of one code and location are one item, if a lot or an expiry date tells them apart."""
    if not (file.has("lot") or file.has("expiry_date")):
        return [[row] for row in range(count)]
    skus, locations = file.each("sku", text_of), file.each("location", lambda cell: location_key(text_of(cell)))
    groups: dict[object, list[int]] = defaultdict(list)
    for row in range(count):
        groups[(skus[row], locations[row]) if skus[row] else row].append(row)
    if len(groups) == count:
        return list(groups.values())
    # The same lot may lie in two bins, so only a row that repeats in every cell, read or not, is a duplicate.
    table, merged = file.table, []
    whole_rows = dict(enumerate(map(tuple, table.found.grid.rows()), 0 if table.is_records else 1))
    for rows in groups.values():
        differ = len({whole_rows[table.row_numbers[row]] for row in rows}) == len(rows)
        merged += [rows] if differ else [[row] for row in rows]
    return merged


def _unit_of(name: str) -> Unit:
    if name in _FRACTIONS:
        return Unit.FRACTION
    if name.endswith(("_cost", "_price", "_value")):
        return Unit.MONEY
    return Unit.DAYS if name.endswith("_days") else Unit.QUANTITY


def _apply_percent_headings(file: ExportFile, numbers: NumericCells) -> None:
    """Apply a percent sign in a heading to its column."""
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


def _apply_span_heading(file: ExportFile, numbers: NumericCells) -> None:
    """Turn a "Lead Time (weeks)" into days. A cell that names its own unit is in days already."""
    if file.has("lead_time_days") and not _DAYS_OR_A_WINDOW.search(file.heading("lead_time_days")):
        words = re.findall(r"[a-z]{2,}", file.heading("lead_time_days").lower())
        bare = file.each("lead_time_days", lambda cell: not text_of(cell)[-1:].isalpha(), bool)
        numbers.values[bare, file.table.fields["lead_time_days"]] *= max(map(days_in, words), default=1)


def _ends_in_total(file: ExportFile, numbers: NumericCells) -> bool:
    """A last row called "Total", or with no code as in SAP, is one if it adds up. A product may have that name too."""
    table, values = file.table, numbers.values
    label = table.cell(-1, table.fields["sku"])
    unnamed = len(values) > 2 and not text_of(label) and not file.filled("description")[-1]
    if table.is_records or len(values) < 2 or not (unnamed or is_total(label)):
        return False
    sums = np.nansum(values[:-1], axis=0)
    adds_up = bool(
        ((sums != 0) & np.isclose(sums, values[-1], rtol=_TOTAL_TOLERANCE)).any() or np.isnan(values[-1]).all()
    )
    file.set_aside(table.row_numbers[-1:].tolist() * adds_up, "totals")
    return adds_up


def _item(
    file: ExportFile, numbers: NumericCells, headings: dict[str, str], names: list[str], rows: list[int]
) -> StockItem:
    item = StockItem("", "", file.table.place(rows[0]), headings)
    given, *others = (_cells(file, numbers, names, item, row) for row in rows)
    for other in others:
        for name, value in other.items():
            if given.setdefault(name, value) != value and name == "unit_of_measure":
                item.fail(name, "Its lots are in several units. Write them in one.", "invalid_cell")
            elif given[name] != value and name != "description" and not any(name in w.detail for w in item.warnings):
                item.warn("lines_merged", f"Its lots differ in {name}, and the first is used.")
    item.sku, item.description, item.location, item.supplier, item.unit = (given.pop(name, "") for name in _NAMES)
    if "unit_cost" in headings and "unit_cost" not in given and not item.faults:
        item.warn("empty_cell", "unit_cost has no value, and is taken as 0.")
    # Under an ERP's own heading, a lead time of 0 is one that nobody has entered.
    if given.get("lead_time_days") == 0 and normalised(headings["lead_time_days"]) != "leadtimedays":
        del given["lead_time_days"]
    if (scrap := given.pop("scrap_rate", None)) is not None:
        if not 0 < scrap < 1:
            item.fail("scrap_rate", "Write a share below 1, or add the percent sign: 0.1 or 10%.", "invalid_cell")
        elif given.keys().isdisjoint(("yield_mean", "yield_offset_mean", "yield_offset_sd")):
            given["yield_mean"] = 1 - scrap
    item.terms = {name: given.pop(name) for name in _TERMS if name in given}
    try:
        item.stated = _parameters(tuple(given.items()))
    except FractileError as error:
        item.faults.setdefault("items", item.fault_from(error))
    if item.terms.get("max_order") == 0:
        item.warn("max_order_zero", "max_order is 0, so nothing can be ordered. For no limit, leave it empty.")
    return item


@lru_cache(maxsize=256)
def _parameters(given: tuple[tuple[str, Any], ...]) -> StatedParameters:
    """Most items of a file state the same."""
    return parse(StatedParameters, dict(given))


def _cells(file: ExportFile, numbers: NumericCells, names: list[str], item: StockItem, row: int) -> dict[str, Any]:
    """What one row states, apart from its stock. Its faults go to the item."""
    table = file.table
    given: dict[str, Any] = {}
    for column, (name, value) in enumerate(zip(names, numbers.values[row].tolist(), strict=True)):
        if value == value:
            if name not in STOCK_FIELDS and (value or name not in _UNSET_AT_ZERO):
                given[name] = value
        elif not table.codes[row, column] or name in _LIFECYCLE:
            continue
        elif name in _TEXTS:
            text = text_of(table.cell(row, column))
            if name in ("sku", "description", "location") or not is_empty(text):
                given[name] = "_".join(re.findall(r"[^\W_]+", text.lower())) if name in _CHOICES else text
        elif numbers.bad[row, column]:
            cell = table.cell(row, column)
            if name in STOCK_FIELDS and vocabulary.meaning_of("items", text_of(cell)) == "service":
                item.not_ordered = f"It is not a stocked item: {echo(item.headings[name])} says {echo(cell)}."
            elif name not in RATES.values() or not rates_in(cell):
                item.faults.setdefault("items", numbers.fault(row, column))
        elif numbers.unknown[row, column] and name in ("on_hand", "available", "unit_cost"):
            # A 0 in place of one of these would make an order far too large.
            if name != "available" or "on_hand" not in item.headings:
                item.faults.setdefault("items", table.bad_cell(row, column, "Write a number, or 0 for none"))
        elif numbers.unknown[row, column] and _unit_of(name) == Unit.MONEY:
            item.warn("empty_cell", f"{name} has no value, and is taken as {'none' if 'recourse' in name else 0}.")
    return given


def _check_codes(file: ExportFile, items: list[StockItem]) -> None:
    grid, rows_with = file.table.found.grid, defaultdict(list)
    keys = [(item.sku, item.location and location_key(item.location)) for item in items]
    for key, item in zip(keys, items, strict=True):
        rows_with[key].append(item.place.row)
        if grid.encoding_guessed and grid.encoding not in (WESTERN, "utf-8") and not item.sku.isascii():
            detail = (
                f"The code page is not marked, and {echo(item.sku)} is only its likeliest reading. If that is right, "
                f"set the option encoding to {grid.encoding}; if not, to the file's code page."
            )
            raise SheetError(detail, item.place._replace(column=item.headings["sku"]), "ambiguous_file")
    for key, item in zip(keys, items, strict=True):
        if not item.sku or len(item.sku) > _LONGEST_SKU:
            item.fail("sku", f"Write the product's code, in at most {_LONGEST_SKU} characters.", "invalid_cell")
        elif _ROUNDED_CODE.fullmatch(item.sku) or re.fullmatch(r"#(N/A|[A-Z/0]+[!?]|UNCOMPUTED)", item.sku):
            item.fail("sku", "A spreadsheet has lost this code. Export it again, as text.", "invalid_cell")
        elif len(rows_with[key]) > 1:
            remedy = "Keep one row for it, or tell the rows apart by a column location or lot."
            item.fail("sku", f"The code is on {file.rows_named(rows_with[key])}. {remedy}", "duplicate_sku")
