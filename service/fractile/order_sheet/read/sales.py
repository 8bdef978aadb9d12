"""Reads the sales file, in any of its three layouts, into each item's sales by period."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fractile.estimation.fit import Bools, Floats
from fractile.order_sheet.catalogue import UNKNOWN, Catalogue
from fractile.order_sheet.item import SalesHistory
from fractile.order_sheet.read import vocabulary
from fractile.order_sheet.read.export_file import MISALIGNED, ExportFile, ItemIndices, listing, rows_by_item
from fractile.order_sheet.read.ledger import rows_of_no_sale, units_sold
from fractile.order_sheet.read.periods import Calendar, Ints, calendar_of
from fractile.order_sheet.read.row_dates import WRITE_A_DATE, read_row_dates
from fractile.schemas.plan_options import PlanOptions
from fractile.sheets.dates import NO_DATE, looks_like_date, read_dates
from fractile.sheets.grid import Cell, Place, SheetError, echo
from fractile.sheets.headings import Layout
from fractile.sheets.numbers import NumericCells, Unit, read_numbers
from fractile.sheets.table import DataTable

_FIRST_WINS = frozenset({"status", "entry_type", "unit_of_measure"})
_IF_WIDE = "If the file has a column for each product, head each with its sku from the items file."


class SalesFigures(NamedTuple):
    """Sales figures in long form, each with its item and day, whatever the file's layout.

    `dates` has a day for each dated row or column of the file, and `place` says where a day is written. `numbered` is
    the period, where the file numbers its periods and has no dates.
    """

    item_of: ItemIndices
    days: Ints
    quantities: Floats
    empty: Bools
    stocked_out: Bools
    dates: Ints
    place: Callable[[int], Place]
    numbered: str | None = None


def read_sales(file: ExportFile, catalogue: Catalogue, options: PlanOptions) -> None:
    """Give each item its sales."""
    by_date, by_sku = ({name: vocabulary.SALES[name]} for name in ("date", "sku"))
    layouts = [
        Layout(
            "long",
            vocabulary.SALES,
            ("sku", "date", "quantity"),
            _FIRST_WINS,
            by_content={"date": looks_like_date},
            hint=_IF_WIDE,
        ),
        Layout("transposed", by_sku, ("sku",), pivoted=_heads_a_period, by_content={"sku": catalogue.knows}),
        Layout(
            "wide",
            by_date,
            ("date",),
            pivoted=lambda heading, _: catalogue.knows(heading),
            by_content={"date": looks_like_date},
        ),
    ]
    table = file.open(layouts, catalogue.codes)
    layout = file.reading["layout"] = table.found.header.layout.name
    figures = {"long": _long, "wide": _wide, "transposed": _transposed}[layout](file, catalogue, options)
    dates = np.unique(figures.dates[figures.dates != NO_DATE])
    if not dates.size or (figures.item_of == UNKNOWN).all():
        file.warn("no_history", "It has no sales of any item.")
        return
    file.warn_of_unread(file.reading["ignored_columns"])
    if figures.numbered and (options.sales_from or options.sales_to):
        raise SheetError("It has no dates. Leave out the options sales_from and sales_to.", code="invalid_request")
    options = options.model_copy(update={"period": figures.numbered or options.period})
    calendar = calendar_of(file, dates, options, figures.place)
    if figures.numbered:
        del file.reading["first_date"], file.reading["last_date"]
    _total_by_period(file, figures, calendar, options)
    if layout == "long":
        none = np.zeros(0, np.intp)
        for item in catalogue.items:
            if item.sales is None:
                item.sales = SalesHistory(
                    none, np.zeros(0), none > 0, calendar.length, calendar.period, calendar.first - 719163
                )


def _heads_a_period(heading: Cell, below: Cell) -> bool:
    return looks_like_date(heading) and not looks_like_date(below)


def _long(file: ExportFile, catalogue: Catalogue, options: PlanOptions) -> SalesFigures:
    days, totals, place, numbered = read_row_dates(file, options, catalogue.codes)
    table = file.table
    column, skipped = table.fields["quantity"], totals | rows_of_no_sale(file)
    item_of = file.item_of = np.where(skipped, UNKNOWN, file.match_items(catalogue))
    numbers = read_numbers(table, {column: Unit.QUANTITY}, skipped)
    file.add_cell_faults("date", days == NO_DATE, WRITE_A_DATE)
    file.check_numbers(numbers)
    file.check_units()
    stocked_out = file.flags("stocked_out", ("stockout", "outofstock", "oos", "soldout"))
    sold = units_sold(file, numbers.values[:, column], options, lambda row: table.place(row, column))
    return SalesFigures(item_of, days, sold, _empty(numbers)[:, column], stocked_out, days, place, numbered)


def _wide(file: ExportFile, catalogue: Catalogue, options: PlanOptions) -> SalesFigures:
    days, totals, place, numbered = read_row_dates(file, options, catalogue.codes)
    table, file.items = file.table, catalogue.items
    if table.misaligned:
        raise SheetError(MISALIGNED, table.place(table.misaligned[0]), "invalid_cell")
    undated = (days == NO_DATE) & ~totals
    remarks = undated & (table.codes[:, table.pivoted.start :].sum(axis=1) == 0)
    file.set_aside(table.row_numbers[remarks].tolist(), "remarks")
    for row in np.flatnonzero(undated & ~remarks)[:1]:
        raise table.bad_cell(row, table.fields["date"], WRITE_A_DATE)
    item_of = catalogue.match([table.heading(column) for column in table.pivoted], "sales")
    numbers, seen = _pivoted_numbers(table, totals), set()
    for column, index in zip(table.pivoted, item_of.tolist(), strict=True):
        if index != UNKNOWN and index in seen:
            detail = "This item has two columns. Merge them into one."
            file.add_fault(index, SheetError(detail, table.place(None, column), "duplicate_sku"))
        elif index != UNKNOWN and (bad := numbers.bad[:, column]).any():
            file.add_fault(index, numbers.fault(int(bad.argmax()), column))
        seen.add(index)
    return _unpivot(file, numbers, item_of[None, :], days[:, None], place, options)._replace(numbered=numbered)


def _transposed(file: ExportFile, catalogue: Catalogue, options: PlanOptions) -> SalesFigures:
    table = file.table
    headings = [table.heading(column) for column in table.pivoted]

    def place(index: int) -> Place:
        return table.place(None, table.pivoted[index])

    days = np.array(read_dates(headings, options.date_order, place), np.intp)
    for index in np.flatnonzero(days == NO_DATE)[:1]:
        raise SheetError(f"{WRITE_A_DATE}, not {echo(headings[index])}.", place(index), "invalid_cell")
    if unread := [echo(heading) for heading in file.reading["ignored_columns"] if any(map(str.isdigit, heading))]:
        file.warn("column_not_used", f"These headings are no dates, and are not read: {listing(unread)}.")
    item_of, numbers = file.match_items(catalogue), _pivoted_numbers(table)
    file.check_numbers(numbers)
    return _unpivot(
        file, numbers, item_of[:, None], days[None, :], lambda day: place(int((days == day).argmax())), options
    )


def _pivoted_numbers(table: DataTable, skipped: Bools | None = None) -> NumericCells:
    return read_numbers(table, dict.fromkeys(table.pivoted, Unit.QUANTITY), skipped)


def _empty(numbers: NumericCells) -> Bools:
    return np.isnan(numbers.values) & ~numbers.unknown & ~numbers.bad


def _unpivot(
    file: ExportFile,
    numbers: NumericCells,
    item_of: ItemIndices,
    days: Ints,
    place: Callable[[int], Place],
    options: PlanOptions,
) -> SalesFigures:
    """The cells of a table with items along one side and dates along the other."""
    first = numbers.table.pivoted.start
    columns = np.broadcast_arrays(item_of, days, numbers.values[:, first:], _empty(numbers)[:, first:])
    item, day, quantity, empty = (column.ravel() for column in columns)
    width = len(numbers.table.pivoted)
    sold = units_sold(file, quantity, options, lambda cell: file.table.place(cell // width, first + cell % width))
    return SalesFigures(item, day, sold, empty, np.zeros(day.size, np.bool_), days.ravel(), place)


def _total_by_period(file: ExportFile, figures: SalesFigures, calendar: Calendar, options: PlanOptions) -> None:
    is_pivot, length = file.reading["layout"] != "long", calendar.length
    periods = calendar.index(figures.days)
    ours = (figures.item_of != UNKNOWN) & (figures.days != NO_DATE)
    used = ours & (periods >= 0) & (periods < length)
    if outside := int((ours & ~used).sum()):
        file.warn("rows_not_used", f"{outside:,} sales figures lie outside sales_from and sales_to.")
    # A pivot table leaves its zeros empty. A file that writes zeros means something else by an empty cell.
    blank = options.blank_sales or ("zero" if is_pivot and not (figures.quantities == 0).any() else "unknown")
    quantities = np.where(figures.empty & (blank == "zero"), 0.0, figures.quantities)
    if options.blank_sales is None and blank == "zero":
        for index, rows in rows_by_item(figures.item_of, used & figures.empty):
            detail = f"{rows.size} empty sales cells count as zero. If they are unknown, set the option blank_sales."
            file.items[index].warn("empty_cell", detail)
    unknown_periods = _missing_periods(file, figures, calendar, options) if is_pivot else np.zeros(0, np.intp)

    keys, which = np.unique(figures.item_of[used] * length + periods[used], return_inverse=True)
    totals = np.bincount(which, quantities[used], keys.size)
    stocked_out = np.bincount(which, figures.stocked_out[used], keys.size) > 0
    for index, rows in rows_by_item(keys // length, np.ones(keys.size, np.bool_)):
        item, sold = file.items[index], totals[rows]
        if (unknown := int(np.isnan(sold).sum())) and "sales" not in item.faults:
            item.warn("empty_cell", f"The sales of {unknown} periods have no value, and those periods are left out.")
        if returns := int((sold < 0).sum()):
            item.warn("negative_sales", f"Returns exceed sales in {returns} periods, which count as zero.")
        item.sales = SalesHistory(
            np.append(keys[rows] % length, unknown_periods),
            np.append(np.maximum(sold, 0), unknown_periods * np.nan),
            np.append(stocked_out[rows], unknown_periods < 0),
            length,
            calendar.period,
            calendar.first - 719163,
            np.zeros(rows.size + unknown_periods.size),
        )


def _missing_periods(file: ExportFile, figures: SalesFigures, calendar: Calendar, options: PlanOptions) -> Ints:
    """In a layout with a line for each date: warn of dates repeated or missing, and return those left unknown."""
    listed = calendar.index(figures.dates[figures.dates != NO_DATE])
    if repeated := listed.size - np.unique(listed).size:
        file.warn("repeated_dates", f"{repeated:,} dates repeat a {calendar.period}, and their sales are added up.")
    missing = np.setdiff1d(np.arange(calendar.length), listed)
    if missing.size and options.blank_sales is None:
        detail = f"{missing.size:,} {calendar.period}s are not listed, and count as without sales."
        file.warn("sales_gap", f"{detail} If they are unknown, set the option blank_sales.")
    return missing if options.blank_sales == "unknown" else missing[:0]
