"""Reads the sales file, in any of its three layouts, into each item's sales by period."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fractile.estimation.fit import Bools
from fractile.order_sheet.catalogue import UNKNOWN, Catalogue
from fractile.order_sheet.read import vocabulary
from fractile.order_sheet.read.export_file import MISALIGNED, ExportFile, ItemIndices, listing
from fractile.order_sheet.read.histories import SalesFigures, give_histories
from fractile.order_sheet.read.ledger import cancel_credits, late_open_orders, row_kinds, units_sold
from fractile.order_sheet.read.locations import fail_unlocated, match_locations
from fractile.order_sheet.read.periods import Ints, calendar_of
from fractile.order_sheet.read.row_dates import WRITE_A_DATE, read_row_dates
from fractile.order_sheet.read.units import to_stock_units, unit_fault
from fractile.order_sheet.read.unread import judge_unread, row_types_by_values
from fractile.schemas.plan_options import PlanOptions
from fractile.sheets.dates import NO_DATE, looks_like_date, read_dates
from fractile.sheets.grid import Cell, Place, SheetError, echo
from fractile.sheets.headings import Layout, normalised
from fractile.sheets.numbers import NumericCells, Unit, read_numbers
from fractile.sheets.table import DataTable

_FIRST_WINS = frozenset(vocabulary.FIELDS["sales"]) - {"sku", "date", "quantity", "stocked_out"}
_BESIDE_DATES = ("sku", "location", "entry_type", "unit_of_measure", "stock_unit", "conversion_factor")
_FIGURES = ("quantity", "quantity_in", "returned_quantity", "conversion_factor")
_IF_WIDE = "If the file has a column for each product, head each with its sku from the items file."


def read_sales(file: ExportFile, catalogue: Catalogue, options: PlanOptions) -> None:
    """Give each item its sales."""
    fields = vocabulary.FIELDS["sales"]
    by_date, by_sku = {"date": fields["date"]}, {name: fields[name] for name in _BESIDE_DATES}
    layouts = [
        Layout(
            "long",
            fields,
            ("sku", "date", "quantity"),
            _FIRST_WINS,
            by_content={"date": looks_like_date},
            hint=_IF_WIDE,
            contexts=vocabulary.CONTEXTS["sales"],
        ),
        Layout(
            "transposed", by_sku, ("sku",), _FIRST_WINS, pivoted=_heads_a_period, by_content={"sku": catalogue.knows}
        ),
        Layout(
            "wide",
            by_date,
            ("date",),
            pivoted=lambda heading, _: catalogue.knows(heading),
            by_content={"date": looks_like_date},
        ),
    ]
    table = file.open(layouts, catalogue.codes)
    if table.found.header.layout.name == "long" and not table.is_records:
        for name, heading in row_types_by_values(file).items():
            file.source, file.warnings = replace(file.source, headings={**file.source.headings, name: heading}), []
            table = file.open(layouts, catalogue.codes)
            detail = f"{echo(heading)} is read as {name}, by its values."
            file.warn("status_assumed", f"{detail} If it is not, set the option columns to sales.{name}=.")
    layout = file.reading["layout"] = table.found.header.layout.name
    figures = {"long": _long, "wide": _wide, "transposed": _transposed}[layout](file, catalogue, options)
    judge_unread(file, suggest=layout != "wide")
    dates = np.unique(figures.dates[figures.dates != NO_DATE])
    if not dates.size or (figures.item_of == UNKNOWN).all():
        file.warn("no_history", "It has no sales of any item.")
        return
    if figures.numbered and (options.sales_from or options.sales_to):
        raise SheetError("It has no dates. Leave out the options sales_from and sales_to.", code="invalid_request")
    options = options.model_copy(update={"period": figures.numbered or options.period})
    calendar = calendar_of(file, dates, options, figures.place)
    if figures.numbered:
        del file.reading["first_date"], file.reading["last_date"]
    give_histories(file, catalogue, figures, calendar, options)


def _heads_a_period(heading: Cell, below: Cell) -> bool:
    return looks_like_date(heading) and not looks_like_date(below)


def _long(file: ExportFile, catalogue: Catalogue, options: PlanOptions) -> SalesFigures:
    days, totals, place, numbered = read_row_dates(file, options, catalogue.codes)
    table = file.table
    file.item_of = np.where(totals, UNKNOWN, file.match_items(catalogue))
    kinds = row_kinds(file, options)
    skipped = totals | kinds.no_sale | late_open_orders(file, kinds, days)
    if options.as_of and not numbered:
        later = ~skipped & (days >= options.as_of.toordinal())
        file.set_aside(table.row_numbers[later].tolist(), "they are not dated before as_of")
        skipped |= later
    units = {table.fields[name]: Unit.QUANTITY for name in _FIGURES if file.has(name)}
    units |= {table.fields["stockout_days"]: Unit.DAYS} if file.has("stockout_days") else {}
    numbers = read_numbers(table, units, skipped)
    quantity, came_in, returned, factors, days_out = (
        numbers.values[:, table.fields[name]] if file.has(name) else np.broadcast_to(np.nan, days.shape)
        for name in (*_FIGURES, "stockout_days")
    )
    if (inward := (np.abs(came_in) > 0) & ~(np.abs(quantity) > 0)).any() and kinds.typed:
        # What comes in on a sale's own kind of document is a return.
        quantity, kinds = np.where(inward, came_in, quantity), kinds._replace(returns=kinds.returns | inward)
    elif file.has("quantity_in") and not kinds.typed:
        file.warn("status_assumed", "All that went out is taken as sold, as no column says which rows are sales.")
        skipped |= inward
    file.item_of = np.where(skipped, UNKNOWN, file.item_of)
    _locate(file, catalogue)
    file.check_numbers(numbers)
    file.add_cell_faults("date", days == NO_DATE, WRITE_A_DATE)
    factor, unconverted = to_stock_units(file, "quantity", factors, ~skipped)
    file.add_row_faults(unconverted, lambda row: unit_fault(file, row))
    stocked_out = file.flags("stocked_out", ("stockout", "outofstock", "oos", "soldout")) | (days_out > 0)
    column = table.fields["quantity"]
    sold = units_sold(file, quantity, options, lambda row: table.place(row, column), kinds)
    _check_for_money(file)
    if file.has("returned_quantity"):
        sold = np.where(sold < 0, sold, sold - np.abs(np.nan_to_num(returned)))
    sold = sold * factor
    skipped |= cancel_credits(file, sold, days)
    item_of, empty = np.where(skipped, UNKNOWN, file.item_of), _empty(numbers, column) & np.isnan(sold)
    out = np.nan_to_num(days_out) if file.has("stockout_days") else None
    return SalesFigures(item_of, days, sold, empty, stocked_out, days[~skipped], place, numbered, out)


def _check_for_money(file: ExportFile) -> None:
    """A column headed just "Sales" may hold the takings. Only a unit, or the takings beside it, rule that out."""
    heading = file.heading("quantity")
    if not vocabulary.WORDS["takings"].search(normalised(heading)) or "quantity" in file.source.headings:
        return
    others = map(normalised, file.reading["ignored_columns"])
    if not file.has("unit_of_measure") and not any(map(vocabulary.WORDS["revenue"].search, others)):
        detail = f"{echo(heading)} is taken as units sold. If it is money, export the units."
        file.warn("unit_assumed", f"{detail} If it is units, set the option columns to sales.quantity={heading}.")


def _locate(file: ExportFile, catalogue: Catalogue) -> None:
    unlocated = match_locations(file, catalogue)
    fail_unlocated(file, catalogue, np.unique(file.item_of[unlocated]).tolist())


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
    fail_unlocated(file, catalogue, [at for at in item_of.tolist() if len(catalogue.locations.get(at, ())) > 1])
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
    file.match_items(catalogue)
    kinds = row_kinds(file, options)
    file.item_of = np.where(kinds.no_sale, UNKNOWN, file.item_of)
    _locate(file, catalogue)
    numbers = _pivoted_numbers(table, kinds.no_sale)
    file.check_numbers(numbers)
    factors = file.quantities("conversion_factor")[0] if file.has("conversion_factor") else np.zeros(file.item_of.size)
    factor, unconverted = to_stock_units(file, "quantity", factors, ~kinds.no_sale)
    file.add_row_faults(unconverted, lambda row: unit_fault(file, row))
    figures = _unpivot(
        file, numbers, file.item_of[:, None], days[None, :], lambda day: place(int((days == day).argmax())), options
    )
    sold = figures.quantities.reshape(-1, days.size)
    sold = np.where(kinds.returns[:, None], -np.abs(sold), sold) * np.reshape(factor, (-1, 1))
    return figures._replace(quantities=sold.ravel())


def _pivoted_numbers(table: DataTable, skipped: Bools | None = None) -> NumericCells:
    return read_numbers(table, dict.fromkeys(table.pivoted, Unit.QUANTITY), skipped)


def _empty(numbers: NumericCells, columns: int | slice) -> Bools:
    return np.isnan(numbers.values[:, columns]) & ~numbers.unknown[:, columns] & ~numbers.bad[:, columns]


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
    columns = np.broadcast_arrays(item_of, days, numbers.values[:, first:], _empty(numbers, slice(first, None)))
    item, day, quantity, empty = (column.ravel() for column in columns)
    width = len(numbers.table.pivoted)
    sold = units_sold(file, quantity, options, lambda cell: file.table.place(cell // width, first + cell % width), None)
    return SalesFigures(item, day, sold, empty, np.zeros(day.size, np.bool_), days.ravel(), place)
