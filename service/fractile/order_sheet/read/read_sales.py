"""Reads the sales file, in any of its three layouts, into each item's sales by period."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fractile.estimation.fit import Bools, Floats
from fractile.order_sheet.item import Item, Sales
from fractile.order_sheet.read import vocabulary
from fractile.order_sheet.read.catalogue import UNKNOWN, Catalogue
from fractile.order_sheet.read.files import MISALIGNED, File, Owners, listing, rows_of_each
from fractile.order_sheet.read.ledger import rows_of_no_sale, units_sold
from fractile.order_sheet.read.periods import DAYS_IN, Calendar, Ints, calendar_of
from fractile.order_sheet.read.row_dates import WRITE_A_DATE, read_row_dates
from fractile.schemas.plan import PlanOptions
from fractile.sheets.dates import NO_DATE, looks_like_date, read_dates
from fractile.sheets.grid import Cell, SheetError, echo
from fractile.sheets.headings import Shape
from fractile.sheets.numbers import Numbers, Unit, read_numbers
from fractile.sheets.table import Table

_MINOR = frozenset({"status", "entry_type", "unit_of_measure"})
_IF_WIDE = "If the file has a column for each product, head each with its sku from the items file."


class Entries(NamedTuple):
    """Sales figures, each with its item and day. `dates` has the file's own days, and `place` finds one of them."""

    owners: Owners
    days: Ints
    quantities: Floats
    empty: Bools
    stocked_out: Bools
    dates: Ints
    place: Callable[[int], str]
    numbered: str | None = None


def read_sales(file: File, catalogue: Catalogue, options: PlanOptions) -> None:
    """Give each item its sales."""
    by_date, by_sku = ({name: vocabulary.SALES[name]} for name in ("date", "sku"))
    shapes = [
        Shape(
            "long",
            vocabulary.SALES,
            ("sku", "date", "quantity"),
            _MINOR,
            sniff={"date": looks_like_date},
            hint=_IF_WIDE,
        ),
        Shape("transposed", by_sku, ("sku",), spread=_heads_a_period, sniff={"sku": catalogue.knows}),
        Shape(
            "wide",
            by_date,
            ("date",),
            spread=lambda heading, _: catalogue.knows(heading),
            sniff={"date": looks_like_date},
        ),
    ]
    table = file.open(shapes, catalogue.codes)
    layout = file.reading["layout"] = table.found.header.shape.name
    entries = {"long": _long, "wide": _wide, "transposed": _transposed}[layout](file, catalogue, options)
    dates = np.unique(entries.dates[entries.dates != NO_DATE])
    if not dates.size or (entries.owners == UNKNOWN).all():
        file.warn("no_history", "It has no sales of any item.")
        return
    file.point_out(file.reading["ignored_columns"])
    if entries.numbered and (options.sales_from or options.sales_to):
        raise SheetError("It has no dates. Leave out the options sales_from and sales_to.", code="invalid_request")
    options = options.model_copy(update={"period": entries.numbered or options.period})
    calendar = calendar_of(file, dates, options, entries.place)
    if entries.numbered:
        del file.reading["first_date"], file.reading["last_date"]
    _distribute(file, catalogue.items, entries, calendar, options)
    if layout == "long":
        none = np.zeros(0, np.intp)
        for item in catalogue.items:
            if item.sales is None:
                item.sales = Sales(none, np.zeros(0), none > 0, calendar.length, DAYS_IN[calendar.period])


def _heads_a_period(heading: Cell, below: Cell) -> bool:
    return looks_like_date(heading) and not looks_like_date(below)


def _long(file: File, catalogue: Catalogue, options: PlanOptions) -> Entries:
    days, totals, place, numbered = read_row_dates(file, options, catalogue.codes)
    table, items = file.table, catalogue.items
    column, skipped = table.fields["quantity"], totals | rows_of_no_sale(file)
    owners = np.where(skipped, UNKNOWN, file.owners(catalogue))
    numbers = read_numbers(table, {column: Unit.QUANTITY}, skipped)
    file.blame_cells(items, owners, "date", days == NO_DATE, WRITE_A_DATE)
    file.blame_numbers(items, owners, numbers)
    file.blame_mixed_units(items, owners)
    stocked_out = file.flags(items, owners, "stocked_out", ("stockout", "outofstock", "oos", "soldout"))
    sold = units_sold(file, numbers.values[:, column], options, lambda row: table.place(row, column))
    return Entries(owners, days, sold, _empty(numbers)[:, column], stocked_out, days, place, numbered)


def _wide(file: File, catalogue: Catalogue, options: PlanOptions) -> Entries:
    days, totals, place, numbered = read_row_dates(file, options, catalogue.codes)
    table, items = file.table, catalogue.items
    if table.overlong:
        raise SheetError(MISALIGNED, table.place(table.overlong[0]), "invalid_cell")
    undated = (days == NO_DATE) & ~totals
    remarks = undated & (table.codes[:, table.spread.start :].sum(axis=1) == 0)
    file.set_aside(table.row_numbers[remarks].tolist(), "remarks")
    for row in np.flatnonzero(undated & ~remarks)[:1]:
        column = table.fields["date"]
        detail = f"{WRITE_A_DATE}, not {echo(table.cell(row, column))}."
        raise SheetError(detail, table.place(row, column), "invalid_cell")
    owners = catalogue.match([table.heading(column) for column in table.spread], "sales")
    numbers, seen = _spread_numbers(table, totals), set()
    for column, index in zip(table.spread, owners.tolist(), strict=True):
        if index != UNKNOWN and index in seen:
            detail = "This item has two columns. Merge them into one."
            file.blame(items[index], SheetError(detail, table.place(None, column), "duplicate_sku"))
        elif index != UNKNOWN and (bad := numbers.bad[:, column]).any():
            file.blame(items[index], numbers.fault(int(bad.argmax()), column))
        seen.add(index)
    return _crossed(file, numbers, owners[None, :], days[:, None], place, options)._replace(numbered=numbered)


def _transposed(file: File, catalogue: Catalogue, options: PlanOptions) -> Entries:
    table = file.table
    headings = [table.heading(column) for column in table.spread]

    def place(index: int) -> str:
        return table.place(None, table.spread[index])

    days = np.array(read_dates(headings, options.date_order, place), np.intp)
    for index in np.flatnonzero(days == NO_DATE)[:1]:
        raise SheetError(f"{WRITE_A_DATE}, not {echo(headings[index])}.", place(index), "invalid_cell")
    if unread := [echo(heading) for heading in file.reading["ignored_columns"] if any(map(str.isdigit, heading))]:
        file.warn("column_not_used", f"These headings are no dates, and are not read: {listing(unread)}.")
    owners, numbers = file.owners(catalogue), _spread_numbers(table)
    file.blame_numbers(catalogue.items, owners, numbers)
    return _crossed(
        file, numbers, owners[:, None], days[None, :], lambda day: place(int((days == day).argmax())), options
    )


def _spread_numbers(table: Table, skipped: Bools | None = None) -> Numbers:
    return read_numbers(table, dict.fromkeys(table.spread, Unit.QUANTITY), skipped)


def _empty(numbers: Numbers) -> Bools:
    return np.isnan(numbers.values) & ~numbers.unknown & ~numbers.bad


def _crossed(
    file: File, numbers: Numbers, owners: Owners, days: Ints, place: Callable[[int], str], options: PlanOptions
) -> Entries:
    """The cells of a table with items along one side and dates along the other."""
    first = numbers.table.spread.start
    columns = np.broadcast_arrays(owners, days, numbers.values[:, first:], _empty(numbers)[:, first:])
    owner, day, quantity, empty = (column.ravel() for column in columns)
    width = len(numbers.table.spread)
    sold = units_sold(file, quantity, options, lambda cell: file.table.place(cell // width, first + cell % width))
    return Entries(owner, day, sold, empty, np.zeros(day.size, np.bool_), days.ravel(), place)


def _distribute(file: File, items: Sequence[Item], entries: Entries, calendar: Calendar, options: PlanOptions) -> None:
    crossed, length = file.reading["layout"] != "long", calendar.length
    periods = calendar.index(entries.days)
    ours = (entries.owners != UNKNOWN) & (entries.days != NO_DATE)
    used = ours & (periods >= 0) & (periods < length)
    if outside := int((ours & ~used).sum()):
        file.warn("rows_not_used", f"{outside:,} sales figures lie outside sales_from and sales_to.")
    # A pivot table leaves its zeros empty. A file that writes zeros means something else by an empty cell.
    blank = options.blank_sales or ("zero" if crossed and not (entries.quantities == 0).any() else "unknown")
    quantities = np.where(entries.empty & (blank == "zero"), 0.0, entries.quantities)
    if options.blank_sales is None and blank == "zero":
        for index, rows in rows_of_each(entries.owners, used & entries.empty):
            detail = f"{rows.size} empty sales cells count as zero. If they are unknown, set the option blank_sales."
            items[index].warn("empty_cell", detail)
    unknown_periods = _missing_periods(file, entries, calendar, options) if crossed else np.zeros(0, np.intp)

    keys, which = np.unique(entries.owners[used] * length + periods[used], return_inverse=True)
    totals = np.bincount(which, quantities[used], keys.size)
    stocked_out = np.bincount(which, entries.stocked_out[used], keys.size) > 0
    for index, rows in rows_of_each(keys // length, np.ones(keys.size, np.bool_)):
        item, sold = items[index], totals[rows]
        if (unknown := int(np.isnan(sold).sum())) and "sales" not in item.faults:
            item.warn("empty_cell", f"The sales of {unknown} periods have no value, and those periods are left out.")
        if returns := int((sold < 0).sum()):
            item.warn("negative_sales", f"Returns exceed sales in {returns} periods, which count as zero.")
        item.sales = Sales(
            np.append(keys[rows] % length, unknown_periods),
            np.append(np.maximum(sold, 0), unknown_periods * np.nan),
            np.append(stocked_out[rows], unknown_periods < 0),
            length,
            DAYS_IN[calendar.period],
        )


def _missing_periods(file: File, entries: Entries, calendar: Calendar, options: PlanOptions) -> Ints:
    """In a layout with a line for each date: warn of dates repeated or missing, and return those left unknown."""
    listed = calendar.index(entries.dates[entries.dates != NO_DATE])
    if repeated := listed.size - np.unique(listed).size:
        file.warn("repeated_dates", f"{repeated:,} dates repeat a {calendar.period}, and their sales are added up.")
    missing = np.setdiff1d(np.arange(calendar.length), listed)
    if missing.size and options.blank_sales is None:
        detail = f"{missing.size:,} {calendar.period}s are not listed, and count as without sales."
        file.warn("sales_gap", f"{detail} If they are unknown, set the option blank_sales.")
    return missing if options.blank_sales == "unknown" else missing[:0]
