"""Reads the two files that compare a record with what was really there: goods receipts and stock counts."""

import re

import numpy as np

from fractile.estimation.fit import Bools, Floats
from fractile.order_sheet.catalogue import UNKNOWN, Catalogue
from fractile.order_sheet.read import vocabulary
from fractile.order_sheet.read.export_file import ExportFile, ItemIndices, listing, rows_by_item, rows_named
from fractile.sheets.grid import echo, text_of
from fractile.sheets.headings import Layout, normalised
from fractile.sheets.numbers import Unit, read_number, read_numbers

_RECEIPTS = Layout(
    "receipts", vocabulary.RECEIPTS, ("sku", "ordered", "received"), frozenset({"order", "order_line", "received_date"})
)
_COUNTS = Layout("counts", vocabulary.COUNTS, ("sku", "recorded", "counted"))
_OPEN = re.compile(
    r"(still|re)?open\w*|pending\w*|part(ial|ly)\w*|intransit|onorder|ordered|backorder\w*|outstanding|awaiting\w*|draft"
    r"|not\w+|incomplete|inprogress|to(be)?receive\w*|offen|teil\w+|cancel\w*|void\w*|deleted|storniert"
)
_CLOSED = re.compile(
    r"\w*closed?\w*|(fully|short|over)?(received|delivered)\w*|complete\w*|done|finished|invoiced|(fully)?billed|paid"
    r"|posted|rejected|lost|short|ok|erledigt|geliefert|abgeschlossen|"
)
# Rows of one order that add up to more than this are separate lines, and not parts of one delivery.
_MOST_IN_PARTS = 1.25


def read_counts(file: ExportFile, catalogue: Catalogue) -> None:
    """Give each item its counts."""
    file.open([_COUNTS], catalogue.codes)
    item_of, items = file.match_items(catalogue), catalogue.items
    recorded, counted = _quantities(file, "recorded", "counted")
    file.add_cell_faults("counted", counted < 0, "Write a count of at least 0")
    usable = ~np.isnan(recorded + counted)
    _set_aside(file, ~usable, "counts with a quantity missing")
    for index, rows in rows_by_item(item_of, usable):
        items[index].counts = recorded[rows], counted[rows]


def read_receipts(file: ExportFile, catalogue: Catalogue) -> None:
    """Give each item its closed purchase lines, and a tally of those that came as another item."""
    table = file.open([_RECEIPTS], catalogue.codes)
    item_of, items = file.match_items(catalogue), catalogue.items
    ordered, received, rejected = _quantities(file, "ordered", "received", "rejected")
    file.warn_of_unread(file.reading["ignored_columns"])
    rejected = np.abs(np.nan_to_num(rejected))
    is_open = _still_open(file, received)
    usable = ~is_open & (ordered > 0) & (received >= 0)
    _set_aside(file, is_open, "lines still open or cancelled")
    _set_aside(file, ~is_open & ~usable, "returns, or lines with nothing ordered")
    if "rejected" in table.fields:
        remedy = "Write at most the quantity received, which includes the rejected units"
        file.add_cell_faults("rejected", usable & (rejected > received), remedy)
    arrived = _arrived_as(file, catalogue)
    wrong = usable & (arrived != item_of)
    for index, rows in rows_by_item(item_of, wrong & (arrived == UNKNOWN)):
        detail = f"{rows.size} deliveries came as a product that is not an item, and count as nothing received."
        items[index].warn("unknown_sku", detail)
    if not {"status", "open", "closed", "received_date"} & table.fields.keys():
        for index, rows in rows_by_item(item_of, usable & ~wrong & (received == 0)):
            detail = f"{rows.size} lines received 0, and count as lost. If they are still open, leave received empty."
            items[index].warn("nothing_received", detail)
    good = np.where(wrong, 0.0, received - rejected)
    usable = _merge_partial_deliveries(file, usable & ~wrong, ordered, received, good) | wrong
    for index, rows in rows_by_item(item_of, usable & (~wrong | (arrived == UNKNOWN))):
        items[index].receipts = ordered[rows], good[rows]
    if "received_sku" in table.fields:
        for index, rows in rows_by_item(item_of, usable & (wrong | (received > 0))):
            items[index].deliveries = rows.size
            items[index].came_as.update(items[other].sku for other in arrived[rows] if other not in (index, UNKNOWN))


def _quantities(file: ExportFile, *names: str) -> list[Floats]:
    fields = file.table.fields
    numbers = read_numbers(file.table, {fields[name]: Unit.QUANTITY for name in names if name in fields})
    file.check_numbers(numbers)
    if (file.item_of == UNKNOWN).all():
        file.warn("no_history", "It has no rows of any item.")
    return [numbers.values[:, fields[name]] if name in fields else np.zeros(file.item_of.size) for name in names]


def _set_aside(file: ExportFile, unused: Bools, what: str) -> None:
    file.set_aside(file.table.row_numbers[unused & (file.item_of != UNKNOWN)].tolist(), what)


def _has_value(file: ExportFile, name: str) -> Bools:
    cells, which = file.table.distinct(name)
    return np.array([not (each.blank or each.unknown) for each in map(read_number, cells)], np.bool_)[which]


def _still_open(file: ExportFile, received: Floats) -> Bools:
    """From a closed flag, else a status, else an outstanding quantity, which even a closed line may still show."""
    table = file.table
    is_open = np.isnan(received)
    if "received_date" in table.fields:
        is_open |= (received == 0) & ~_has_value(file, "received_date")
    if "closed" in table.fields:
        return is_open | ~file.flags("closed", ("complete", "completed"))
    if "status" not in table.fields:
        return is_open | file.flags("open")
    cells, which = table.distinct("status")
    words = [normalised(text_of(cell)) for cell in cells]
    says_closed = np.array([bool(_CLOSED.fullmatch(word)) and not word.startswith("not") for word in words], np.bool_)
    says_open = np.array([bool(_OPEN.fullmatch(word)) for word in words], np.bool_) & ~says_closed
    unclear, ever_received = ~says_open & ~says_closed, np.bincount(which, received > 0, len(cells)) > 0
    for chosen, meaning in ((unclear & ever_received, "closed"), (unclear & ~ever_received, "still open")):
        if chosen.any():
            names = listing([echo(cells[at]) for at in np.flatnonzero(chosen)])
            file.warn("status_assumed", f"Lines with the status {names} are taken as {meaning}.")
    return is_open | (says_open | (unclear & ~ever_received))[which]


def _arrived_as(file: ExportFile, catalogue: Catalogue) -> ItemIndices:
    """The item that each line brought. An empty cell means the one ordered."""
    if "received_sku" not in file.table.fields:
        return file.item_of
    cells, which = file.table.distinct("received_sku")
    found = np.array([catalogue.find(cell) for cell in cells], np.intp)[which]
    return np.where(_has_value(file, "received_sku") | (found != UNKNOWN), found, file.item_of)


def _merge_partial_deliveries(
    file: ExportFile, usable: Bools, ordered: Floats, received: Floats, good: Floats
) -> Bools:
    """A line delivered in parts has a row for each, and each repeats the order. Add them into the first row."""
    table = file.table
    if "order" not in table.fields:
        return usable
    rows = np.flatnonzero(usable & (file.item_of != UNKNOWN) & _has_value(file, "order"))
    line = [table.codes[rows, table.fields[name]] for name in ("order", "order_line") if name in table.fields]
    key = np.column_stack([file.item_of[rows], ordered[rows], *line])
    _, first, which, parts = np.unique(key, axis=0, return_index=True, return_inverse=True, return_counts=True)
    split = (parts > 1) & (np.bincount(which, received[rows], first.size) <= _MOST_IN_PARTS * ordered[rows[first]])
    if not split.any():
        return usable
    good[rows[first[split]]] = np.bincount(which, good[rows])[split]
    later = np.setdiff1d(rows[split[which]], rows[first])
    detail = f"Further deliveries of one order are added to its first: {rows_named(table.row_numbers[later].tolist())}."
    file.warn("lines_merged", detail)
    return usable & ~np.isin(np.arange(usable.size), later)
