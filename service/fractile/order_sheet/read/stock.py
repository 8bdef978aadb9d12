"""Reads each item's stock, and whether it is still bought. Both depend on the day of the order."""

import re

import numpy as np

from fractile.estimation.fit import Bools, Floats
from fractile.order_sheet.catalogue import UNKNOWN
from fractile.order_sheet.item import Lots, OpenSupply
from fractile.order_sheet.read.export_file import ExportFile, date_of, rows_by_item
from fractile.order_sheet.read.items import STOCK_FIELDS
from fractile.order_sheet.read.row_types import TypeColumn
from fractile.order_sheet.read.vocabulary import FIELDS, WORDS, meaning_of
from fractile.schemas.plan_options import PlanOptions
from fractile.sheets.grid import echo, text_of
from fractile.sheets.headings import normalised
from fractile.sheets.numbers import NumericCells, read_number

_NO_DAY = np.array([np.nan])
# The serial numbers of the last days of 2099, 2999, 4712 and 9999, by which ERP systems say "never".
_NEVER = (73_050, 401_768, 1_027_428, 2_958_465)
_REASONS = {"discontinued": "It is discontinued", "service": "It is not a stocked item"}


def read_stock(file: ExportFile, numbers: NumericCells, options: PlanOptions, as_of: int | None) -> None:
    """Add up each item's rows: what is on the shelf and usable, what is promised, and what is on order."""
    items, fields = file.items, file.table.fields
    cells = {name: numbers.values[:, fields[name]] for name in STOCK_FIELDS if name in fields}
    none = np.zeros(file.item_of.size)
    shelf = "on_hand" if "on_hand" in cells else "available"
    on_hand = np.nan_to_num(cells.get(shelf, none))
    reserved, owed, unusable = (np.abs(np.nan_to_num(cells.get(name, none))) for name in STOCK_FIELDS[2:5])
    for name in file.columns_of("reserved")[file.has("reserved") :]:
        reserved = reserved + np.abs(np.nan_to_num(numbers.values[:, fields[name]]))
    on_order = np.nan_to_num(cells.get("on_order", none))
    if shelf not in cells:
        if "on_hand" not in file.source.headings:
            file.warn("no_stock_column", "No column is recognised as on_hand, so every item is taken to have no stock.")
    elif any(re.fullmatch(own, normalised(file.heading(shelf))) for own in FIELDS["items"]["available"]):
        # What is available is already net of these.
        on_hand, unusable = on_hand + reserved, none
    elif "available" in cells and "reserved" not in cells:
        reserved = np.fmax(reserved, on_hand - unusable - cells["available"])
        owed = np.where(cells["available"] < 0, 0, owed)
        if reserved.any():
            detail = f"Stock that is not {echo(file.heading('available'))} is taken as reserved."
            file.warn("reserved_assumed", f"{detail} If it is free, set the option columns to items.available=.")
    if shelf in cells:
        for index, _ in rows_by_item(file.item_of, np.isnan(cells[shelf])):
            if not items[index].faults and not items[index].not_ordered:
                items[index].warn("empty_cell", "on_hand has no value, and is taken as 0.")
    file.add_cell_faults("on_order", on_order < 0, "Write a quantity of at least 0")
    spoilt = file.each("status", lambda cell: meaning_of("stock", text_of(cell)) == "unusable", bool) & file.has("lot")
    for index, rows in rows_by_item(file.item_of, spoilt & (on_hand > 0)):
        detail = f"{on_hand[rows].sum():g} units are unusable by {echo(file.heading('status'))}, and do not count."
        items[index].warn("rows_not_used", detail)
    unusable = np.where(spoilt, on_hand.clip(0), unusable)
    on_hand = _unexpired(file, on_hand - np.minimum(unusable, on_hand.clip(0)), options, as_of)
    totals = (
        _sums(file, on_hand),
        _once_or_summed(file, reserved, "reserved", on_hand) + _once_or_summed(file, owed, "backordered"),
    )
    for item, stock, promised, coming in zip(
        items, *(each.tolist() for each in (*totals, _once_or_summed(file, on_order, "on_order"))), strict=True
    ):
        item.on_hand, item.reserved = stock, promised
        if coming > 0:
            item.supply = OpenSupply(np.array([coming]), _NO_DAY, _NO_DAY)


def _sums(file: ExportFile, values: Floats | Bools) -> Floats:
    ours = file.item_of != UNKNOWN
    return np.bincount(file.item_of[ours], values[ours], len(file.items)).astype(float)


def _once_or_summed(file: ExportFile, values: Floats, name: str, limits: Floats | None = None) -> Floats:
    """A list of lots may repeat the item's own figure on each. One that every lot could hold is the lot's."""
    totals = _sums(file, values)
    several = np.flatnonzero((_sums(file, np.ones(values.size)) > 1) & (totals > 0))
    for index, rows in rows_by_item(file.item_of, np.isin(file.item_of, several)):
        if np.ptp(values[rows]) == 0:
            once = limits is None or bool((values[rows] > limits[rows]).any())
            totals[index] /= rows.size if once else 1
            how = "counted once" if once else "added up"
            file.items[index].warn("lines_merged", f"Its {rows.size} lots show the same {name}, which is {how}.")
    return totals


def _unexpired(file: ExportFile, on_hand: Floats, options: PlanOptions, as_of: int | None) -> Floats:
    expiry = file.days("expiry_date", options)
    dated = ~np.isnan(expiry) & (on_hand > 0)
    if as_of is None and dated.any():
        file.warn("column_not_used", "All stock counts as usable, as no sales give today's date. Set the option as_of.")
    expired = dated & (expiry < (-np.inf if as_of is None else as_of))
    for index, rows in rows_by_item(file.item_of, expired):
        detail = f"{on_hand[rows].sum():g} units expired by {date_of(expiry[rows].max())}, and do not count as stock."
        file.items[index].warn("stock_expired", detail)
    for index, rows in rows_by_item(file.item_of, dated & ~expired):
        file.items[index].lots = Lots(on_hand[rows], expiry[rows])
    return np.where(expired, 0.0, on_hand)


def read_lifecycle(file: ExportFile, options: PlanOptions, as_of: int | None) -> None:
    """Give discontinued items and services their reason for not being ordered."""
    for name in file.columns_of("discontinued"):
        if _is_blocked_stock(file, name):
            apart = file.has("on_hand") and WORDS["unrestricted"].search(normalised(file.heading("on_hand")))
            file.leave_unread(name, explained=bool(apart))
            continue
        still_to_end = file.days(name, options, only_dates=False) > (np.inf if as_of is None else as_of)
        still_to_end |= file.each(name, lambda cell: read_number(cell).point in _NEVER, bool)
        _stop(file, name, "discontinued", file.flags(name, ("blocked", "inactive")) & ~still_to_end)
    for field, meaning in (("active", "discontinued"), ("stocked", "service")):
        for name in file.columns_of(field):
            says_no = file.each(name, lambda cell: meaning_of("items", text_of(cell)) in _REASONS, bool)
            filled, says_yes = file.filled(name), file.flags(name, ("active", "enabled"), also_no=says_no)
            _stop(file, name, meaning, filled & ~says_yes)
            if says_yes.any() and (says_yes == filled).all():
                for index, _ in rows_by_item(file.item_of, ~filled):
                    file.items[index].warn("empty_cell", f"{echo(file.heading(name))} is empty, and is taken as yes.")
    for name in filter(file.has, ("status", "item_type")):
        column = TypeColumn.of(file, name, options)
        if name == "status" and file.has("lot"):  # The state of a lot says nothing of its item.
            column.meanings = [
                "active" if meaning == "unknown" and meaning_of("stock", value) else meaning
                for value, meaning in zip(column.values, column.meanings, strict=True)
            ]
        if column.is_foreign and name == "item_type":  # It holds the seller's own categories.
            file.leave_unread(name)
            continue
        if (unknown := column.rows("unknown")).any():
            detail = f"By {echo(column.heading)}, these are taken as active: {column.counted(unknown)}."
            file.warn("status_assumed", f"{detail} If not, set the option statuses to items.VALUE=discontinued.")
        column.take("unknown", "active")
        column.report(file)
        for meaning in _REASONS:
            _stop(file, name, meaning, column.rows(meaning))


def _is_blocked_stock(file: ExportFile, name: str) -> bool:
    """Under "Blocked", Business Central writes yes or no, and SAP a quantity."""
    if not WORDS["unusable"].fullmatch(normalised(file.heading(name))) or name in file.source.headings:
        return False
    return bool(file.each(name, lambda cell: any(map(str.isdigit, text_of(cell))), bool).any())


def _stop(file: ExportFile, name: str, meaning: str, marked: Bools) -> None:
    """A mark on only some of an item's lots is about those lots."""
    row_counts = _sums(file, np.ones(marked.size))
    for index, rows in rows_by_item(file.item_of, marked):
        item, cell = file.items[index], file.table.cell(rows[0], file.table.fields[name])
        evidence = f"{echo(file.heading(name))} says {echo(cell)}"
        if rows.size == row_counts[index]:
            item.not_ordered = item.not_ordered or f"{_REASONS[meaning]}: {evidence}."
        else:
            item.warn("status_assumed", f"{evidence} for only some of its lots, and all count as stock.")
