"""Reads the purchase lines: the closed ones as evidence of the supplier, and the open ones as supply."""

import numpy as np

from fractile.estimation.fit import Bools, Floats
from fractile.order_sheet.catalogue import UNKNOWN, Catalogue
from fractile.order_sheet.item import OpenSupply, PurchaseLines
from fractile.order_sheet.read.export_file import ExportFile, ItemIndices, is_empty, rows_by_item
from fractile.order_sheet.read.locations import match_locations
from fractile.order_sheet.read.row_types import TypeColumn
from fractile.order_sheet.read.units import to_stock_units, unit_fault
from fractile.order_sheet.read.unread import judge_unread
from fractile.order_sheet.read.vocabulary import CONTEXTS, FIELDS, FURTHER
from fractile.schemas.plan_options import PlanOptions
from fractile.sheets.grid import text_of
from fractile.sheets.headings import Layout

_FIRST_WINS = frozenset(FIELDS["receipts"]) - {"sku", "ordered", "received", "rejected", "received_sku", "status"}
_LAYOUTS = [
    Layout(
        "receipts",
        FIELDS["receipts"],
        ("sku", "ordered", name),
        _FIRST_WINS,
        contexts=CONTEXTS["receipts"],
        further=FURTHER["receipts"],
    )
    for name in ("received", "outstanding", "status")
]
_SIGNS_OF_OPEN = ("status", "open", "outstanding", "closed")
# Rows of one order that add up to more than this are separate lines, and not parts of one delivery.
_MOST_IN_PARTS = 1.25
# A line is given up this long after it was due or, with no due date, after it was ordered beyond its lead time.
_DAYS_PAST_DUE, _DAYS_PAST_ORDER = 60, 180
# With no status to go by, a line that has brought nothing may still come this long after it was due or ordered.
_DAYS_OF_DOUBT = 30


def read_receipts(file: ExportFile, catalogue: Catalogue, options: PlanOptions) -> None:
    """Give each item its purchase lines, its open supply, and a tally of the lines that came as another item."""
    file.open(_LAYOUTS, catalogue.codes)
    file.match_items(catalogue)
    unlocated, items = match_locations(file, catalogue), catalogue.items
    ordered, received, rejected, outstanding, factors = file.quantities(
        "ordered", "received", "rejected", "outstanding", "conversion_factor"
    )
    if not file.has("received") and file.has("outstanding"):
        received = ordered - np.nan_to_num(outstanding)
    elif not file.has("received"):
        detail = (
            "No column is recognised as received, so open lines count in full as supply, and closed ones say nothing."
        )
        file.warn("supply_assumed", f"{detail} If there is one, set the option columns to receipts.received=HEADING.")
    order_days, due_days, received_days = (file.days(f"{name}_date", options) for name in ("order", "due", "received"))
    today = np.nan if catalogue.as_of is None else catalogue.as_of
    days_late = today - np.where(np.isnan(due_days), order_days, due_days)
    cancelled, is_open = _states(file, options, ordered, received, outstanding, days_late, due_days >= today)
    closed = ~cancelled & ~is_open & (ordered > 0) & (received >= 0)
    is_open &= ~cancelled & (ordered > 0)
    # Some systems, such as frePPLe, have one date for a line: when it is expected, until it has come.
    if (expected := is_open & ~(received > 0) & np.isnan(due_days) & ~np.isnan(received_days)).any():
        due_days = np.where(expected, received_days, due_days)
        days_late = np.where(expected, today - due_days, days_late)
        detail = f"On open lines that have brought nothing, {file.heading('received_date')!r} is taken as the due date."
        file.warn("supply_assumed", detail)
    file.set_aside_rows(cancelled, "cancelled or not yet ordered")
    file.set_aside_rows(~cancelled & ~is_open & ~closed, "returns, or lines with a quantity missing")
    rejected, received = np.abs(np.nan_to_num(rejected)), np.nan_to_num(received)
    remedy = "Write at most the quantity received, which includes the rejected units"
    file.add_cell_faults("rejected", closed & (rejected > received) & (rejected > 0), remedy)
    arrived = _arrived_as(file, catalogue)
    wrong = closed & (arrived != file.item_of) & (file.item_of != UNKNOWN)
    _warn_of_nothing(file, closed & ~wrong & (received == 0), wrong & (arrived == UNKNOWN))
    good = np.where(wrong, 0.0, received - rejected)
    closed = _merge_parts(file, closed & ~wrong, ordered, received, good, received_days) | wrong
    is_open &= _merge_parts(file, is_open & (received > 0), ordered, received, good, received_days) | (received <= 0)
    factor, unconverted = to_stock_units(file, "ordered", factors, is_open)
    lead_times = np.array([item.stated.lead_time_days or 0 for item in items])[file.item_of]
    overdue = is_open & (days_late > np.where(np.isnan(due_days), lead_times + _DAYS_PAST_ORDER, _DAYS_PAST_DUE))
    is_open &= ~overdue
    lines = PurchaseLines(
        file.item_of, _suppliers(file), ordered * factor, good * factor, is_open, wrong, wrong & (arrived != UNKNOWN),
        order_days, due_days, np.where(is_open, np.nan, received_days),
    )  # fmt: skip
    catalogue.purchases = lines.take(closed | is_open)
    for index, rows in rows_by_item(file.item_of, closed | is_open):
        items[index].purchases = lines.take(rows)
    # Lines that name no location tell every location of the supplier.
    for first, rows in rows_by_item(file.item_of, closed & unlocated):
        for index in set(catalogue.locations[first].values()) - {first}:
            items[index].purchases = lines.take(
                np.union1d(rows, np.flatnonzero((closed | is_open) & (file.item_of == index)))
            )
    if file.has("received_sku"):
        for index, rows in rows_by_item(file.item_of, closed & (wrong | (received > 0))):
            items[index].deliveries = rows.size
            items[index].came_as.update(items[other].sku for other in arrived[rows] if other not in (index, UNKNOWN))
    to_come = np.where(np.isnan(outstanding), ordered - received, np.fmin(outstanding, ordered - received)) * factor
    _give_supply(file, catalogue, lines, to_come, overdue, unlocated, unconverted)
    judge_unread(file)


def _states(
    file: ExportFile,
    options: PlanOptions,
    ordered: Floats,
    received: Floats,
    outstanding: Floats,
    days_late: Floats,
    not_due: Bools,
) -> tuple[Bools, Bools]:
    """The cancelled lines and the open ones. A closed flag or a status wins over the quantities and dates."""
    cancelled, nothing = file.flags("cancelled", ("l",)), ~(np.abs(received) > 0)
    for name in file.columns_of("status")[file.has("status") :]:
        cancelled |= _are_no_orders(file, name, options)
    is_open = np.isnan(received) | not_due
    if file.has("received_date"):
        is_open = np.isnan(received) | np.where(nothing, ~file.filled("received_date"), not_due)
    else:
        is_open |= nothing & (days_late <= _DAYS_OF_DOUBT)
    if file.has("open") or file.has("outstanding"):
        is_open = np.isnan(received) | file.flags("open") | (outstanding > 0)
    if file.has("status"):
        column = TypeColumn.of(file, "status", options)
        ever_received = np.bincount(column.which, received > 0, len(column.values)) > 0
        unknown = column.rows("unknown")
        for at, meaning in enumerate(column.meanings):
            if meaning == "unknown":
                column.meanings[at] = "closed" if ever_received[at] else "open"
        for meaning in ("closed", "open"):
            if (assumed := unknown & column.rows(meaning)).any():
                detail = f"Lines with these statuses are taken as {meaning}: {column.counted(assumed)}."
                file.warn("status_assumed", f"{detail} If not, set the option statuses to receipts.VALUE=MEANING.")
        column.report(file)
        cancelled |= column.rows("cancelled")
        is_open = (is_open & ~column.rows("closed")) | column.rows("open") | (column.rows("confirmed") & nothing)
    if file.has("closed"):
        is_open = ~file.flags("closed", ("complete", "completed"))
    return cancelled, is_open & ~(received >= ordered)


def _are_no_orders(file: ExportFile, name: str, options: PlanOptions) -> Bools:
    """A list of purchase lines may hold quotes, blanket orders and returns, none of which brings goods."""
    column = TypeColumn.of(file, name, options)
    if (unknown := column.rows("unknown")).any() and len(column.values) > 1:
        detail = f"By {column.heading!r}, these are taken as purchase orders: {column.counted(unknown)}."
        file.warn("status_assumed", f"{detail} If not, set the option statuses to receipts.VALUE=cancelled.")
    column.take("unknown", "confirmed")
    column.report(file)
    return column.rows("cancelled")


def _warn_of_nothing(file: ExportFile, nothing_came: Bools, stranger_came: Bools) -> None:
    for index, rows in rows_by_item(file.item_of, stranger_came):
        detail = f"{rows.size} deliveries came as a product that is not an item, and count as nothing received."
        file.items[index].warn("unknown_sku", detail)
    explained = np.any([file.filled(name) for name in (*_SIGNS_OF_OPEN, "received_date")], axis=0)
    for index, rows in rows_by_item(file.item_of, nothing_came & ~explained):
        detail = f"{rows.size} lines received 0, and count as lost. If they are still open, leave received empty."
        file.items[index].warn("nothing_received", detail)


def _suppliers(file: ExportFile) -> np.ndarray:
    own = file.each("supplier", lambda cell: "" if is_empty(cell) else text_of(cell))
    return np.where(own != "", own, np.array([*(item.supplier for item in file.items), ""], object)[file.item_of])


def _arrived_as(file: ExportFile, catalogue: Catalogue) -> ItemIndices:
    """The item that each line brought. An empty cell means the one ordered."""
    if not file.has("received_sku"):
        return file.item_of
    found = file.each("received_sku", catalogue.find, int)
    skus = np.array([*(item.sku for item in catalogue.items), None], object)
    other = (file.filled("received_sku") | (found != UNKNOWN)) & (skus[found] != skus[file.item_of])
    arrived = np.where(other, found, file.item_of)
    for row in np.flatnonzero(other & np.isin(found, list(catalogue.locations))).tolist():
        arrived[row] = catalogue.find(skus[found[row]], catalogue.items[file.item_of[row]].location)
    return arrived


def _merge_parts(
    file: ExportFile, chosen: Bools, ordered: Floats, received: Floats, good: Floats, days: Floats
) -> Bools:
    """A line delivered in parts has a row for each, and each repeats the order. Add them into the first row."""
    table = file.table
    if not file.has("order"):
        return chosen
    rows = np.flatnonzero(chosen & (file.item_of != UNKNOWN) & file.filled("order"))
    line = [table.codes[rows, table.fields[name]] for name in ("order", "order_line") if file.has(name)]
    key = np.column_stack([file.item_of[rows], ordered[rows], *line])
    _, first, which, parts = np.unique(key, axis=0, return_index=True, return_inverse=True, return_counts=True)
    split = (parts > 1) & (np.bincount(which, received[rows], first.size) <= _MOST_IN_PARTS * ordered[rows[first]])
    if not split.any():
        return chosen
    for amounts in (good, received):
        amounts[rows[first[split]]] = np.bincount(which, amounts[rows])[split]
    np.fmax.at(days, rows[first[which]][split[which]], days[rows[split[which]]])
    later = np.setdiff1d(rows[split[which]], rows[first])
    detail = (
        f"Further deliveries of one order are added to its first: {file.rows_named(table.row_numbers[later].tolist())}."
    )
    file.warn("lines_merged", detail)
    return chosen & ~np.isin(np.arange(chosen.size), later)


def _give_supply(
    file: ExportFile,
    catalogue: Catalogue,
    lines: PurchaseLines,
    to_come: Floats,
    overdue: Bools,
    unlocated: Bools,
    unconverted: Bools,
) -> None:
    """A column on_order in the items file wins. The open lines then only lend it their dates, if they add up to it."""
    items, numbers = catalogue.items, file.table.row_numbers
    coming, is_stated = lines.is_open & (to_come > 0), "on_order" in items[0].headings
    for index, rows in rows_by_item(file.item_of, coming & ~unlocated):
        item, supply = items[index], OpenSupply(to_come[rows], lines.order_days[rows], lines.due_days[rows])
        total, stated = supply.quantities.sum(), item.supply.quantities.sum()
        if not is_stated and unconverted[rows].any():
            item.faults.setdefault("items", unit_fault(file, rows[unconverted[rows].argmax()]))
        elif not is_stated or np.isclose(total, stated):
            item.supply = supply
        elif total > stated:
            item.warn(
                "on_order_differs",
                f"Its open purchase lines come to {total:g}, but on_order says {stated:g}, which is used.",
            )
    if catalogue.as_of is None and (coming & ~np.isnan(lines.due_days)).any():
        file.warn("supply_assumed", "No sales give today's date, so due dates are not judged. Set the option as_of.")
    if is_stated:
        file.set_aside_rows(overdue, "open lines that are long overdue")
        return
    guessed = coming & (file.item_of != UNKNOWN) & file.filled("received") & (not any(map(file.has, _SIGNS_OF_OPEN)))
    if counted := numbers[guessed].tolist():
        detail = f"By their dates, these lines are taken as still open, and as supply: {file.rows_named(counted)}."
        file.warn("supply_assumed", f"{detail} If they are not, add a column status.")
    for index, rows in rows_by_item(file.item_of, overdue & (to_come > 0)):
        where = file.rows_named(numbers[rows].tolist()) + " of the receipts" * (not file.table.is_records)
        detail = f"{to_come[rows].sum():g} units are long overdue, and do not count as supply: {where}."
        items[index].warn("supply_overdue", detail)
    for first, rows in rows_by_item(file.item_of, coming & unlocated):
        for index in catalogue.locations[first].values():
            detail = (
                f"{to_come[rows].sum():g} units are on order for no named location, and do not count as supply here."
            )
            items[index].warn("unknown_location", detail)
