"""Brings quantities into each item's stock unit, and tells which items come in whole units."""

import re

import numpy as np

from fractile.estimation.fit import Bools, Floats
from fractile.order_sheet.catalogue import UNKNOWN
from fractile.order_sheet.item import StockItem
from fractile.order_sheet.read.export_file import ExportFile, is_empty
from fractile.order_sheet.read.vocabulary import meaning_of, unit_named
from fractile.sheets.grid import Cell, SheetError, echo, text_of

_IN_STOCK_UNITS = re.compile(r"base|basis|stock|in sku", re.IGNORECASE)
# SAP lists a movement's quantity twice: in the stock unit, and in the unit of entry.
_AS_ENTERED = re.compile(r"entry|entrada|saisie|erfass|\b(eun|uqs|une|eme|erfm[eg])\b", re.IGNORECASE)
# Business Central's ledger names the unit that was sold, beside a quantity in the stock unit. Its order lines do not.
_LEDGER_TYPE = re.compile(r"(item ledger )?entry type|postenart|type écriture|tipo mov(\.|imiento)", re.IGNORECASE)
_LEDGER_UNIT = re.compile(
    r"unit of measure code|per unit of measure|einheitencode|code unité|cód\. unidad medida", re.IGNORECASE
)
_NOT_NAMED = 0


def to_stock_units(file: ExportFile, quantity: str, factors: Floats, used: Bools) -> tuple[Floats | float, Bools]:
    """The factor for each row's `quantity` field, and the `used` rows in another unit that have none."""
    item_of, numbers = file.item_of, {"": _NOT_NAMED}
    if not (file.has("unit_of_measure") or file.has("conversion_factor")) or _is_in_stock_units(file, quantity):
        return 1.0, np.zeros(item_of.size, np.bool_)

    def number(cell: Cell) -> int:
        return numbers.setdefault("" if is_empty(cell) else unit_named(text_of(cell)), len(numbers))

    unit = file.each("unit_of_measure", number, int)
    stock_unit = np.array([number(item.unit) for item in file.items], np.intp)[item_of]
    stock_unit = np.where(stock_unit, stock_unit, file.each("stock_unit", number, int))
    converted = (factors > 0) & ((unit != stock_unit) | (unit == _NOT_NAMED))
    as_written = used & (item_of != UNKNOWN) & ~converted & (unit != _NOT_NAMED)
    # With no stock unit named, the item's rows must at least agree with its first.
    unsettled = np.flatnonzero(as_written & (stock_unit == _NOT_NAMED))
    indices, starts = np.unique(item_of[unsettled], return_index=True)
    first = np.zeros(len(file.items), np.intp)
    first[indices] = unit[unsettled[starts]]
    stock_unit[unsettled] = first[item_of[unsettled]]
    names = list(numbers)
    if packs := [names[at] for at in np.unique(first) if meaning_of("units", names[at]) == "pack"]:
        detail = f"Quantities in {echo(packs[0])} are taken to be in the stock unit. If not, add a conversion_factor."
        file.warn("unit_assumed", detail)
    for index in indices.tolist():
        file.items[index].unit = names[first[index]] if quantity == "quantity" else ""
    return np.where(converted, factors, 1.0), as_written & (unit != stock_unit)


def _is_in_stock_units(file: ExportFile, quantity: str) -> bool:
    """Whether the headings say that the unit named is not that of the quantity read."""
    if any(map(file.source.headings.get, ("unit_of_measure", "conversion_factor"))):
        return False
    names = quantity, "unit_of_measure", "conversion_factor", "entry_type"
    heading, unit, factor, entry_type = (file.heading(name) if file.has(name) else "" for name in names)
    if _LEDGER_TYPE.fullmatch(entry_type) and _LEDGER_UNIT.search(f"{unit} {factor}"):
        return True
    return bool(_IN_STOCK_UNITS.search(heading) or (_AS_ENTERED.search(unit) and not _AS_ENTERED.search(heading)))


def unit_fault(file: ExportFile, row: int) -> SheetError:
    """The fault of a row that cannot be converted."""
    table, unit = file.table, file.items[file.item_of[row]].unit
    column = table.fields["unit_of_measure"]
    detail = (
        f"{echo(table.cell(row, column))} is not the item's unit{f', {echo(unit)}' * bool(unit)}. Add a column "
        "conversion_factor with the stock units in each. Or, if the quantities are all in the stock unit, set the "
        f"option columns to {file.source.name}.unit_of_measure= to skip this column."
    )
    return SheetError(detail, table.place(row, column), "invalid_cell")


def comes_in_whole_units(item: StockItem) -> bool:
    """By its unit, or else by its sales. Any fraction in its sales or stock says no."""
    kind = meaning_of("units", item.unit)
    if kind == "measure" or item.on_hand % 1:
        return False
    if item.sales is None:
        return kind is not None
    sold = item.sales.quantities
    return not (sold > np.floor(sold)).any() and (kind is not None or bool((sold > 0).any()))
