"""Reads the files of a plan: the items first, since the histories refer to them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from fractile.order_sheet.catalogue import Catalogue
from fractile.order_sheet.messages import error_of
from fractile.order_sheet.read.counts import read_counts
from fractile.order_sheet.read.export_file import EPOCH, ExportFile
from fractile.order_sheet.read.items import read_items
from fractile.order_sheet.read.links import read_links
from fractile.order_sheet.read.receipts import read_receipts
from fractile.order_sheet.read.sales import read_sales
from fractile.order_sheet.read.stock import read_lifecycle, read_stock
from fractile.order_sheet.read.units import comes_in_whole_units
from fractile.order_sheet.read.unread import judge_unread
from fractile.order_sheet.read.vocabulary import FIELDS
from fractile.schemas.plan_options import PlanOptions
from fractile.sheets.grid import SheetError


def read_exports(files: Sequence[ExportFile], options: PlanOptions, most_items: int) -> Catalogue:
    """The items of the first file, with their histories from the others. A fault of a whole file is raised."""
    items, others = files[0], {file.source.name: file for file in files[1:]}
    with _reading(items):
        numbers = read_items(items, options, most_items)
        catalogue = Catalogue(items.items)
        catalogue.as_of = options.as_of.toordinal() - EPOCH if options.as_of else None
        # The sales give today's date, by which stock expires and supply is overdue.
        if sales := others.pop("sales", None):
            with _reading(sales):
                read_sales(sales, catalogue, options)
        read_stock(items, numbers, options, catalogue.as_of)
        read_lifecycle(items, options, catalogue.as_of)
        read_links(items, catalogue)
        judge_unread(items)
    for name, file in others.items():
        with _reading(file):
            {"receipts": read_receipts, "counts": read_counts}[name](file, catalogue, options)
    for item in catalogue.items:
        item.as_of, item.whole_units = catalogue.as_of, comes_in_whole_units(item)
    return catalogue


@contextmanager
def _reading(file: ExportFile) -> Iterator[None]:
    """Name the file in its fault, pass on what its cells left in doubt, and free its table for the next."""
    try:
        yield
    except SheetError as fault:
        role, in_records = file.source.name, file.reading.get("format") == "records"
        fault.place = fault.place._replace(file=role, filename=file.source.filename, in_records=in_records)
        error = error_of(fault)
        seen = [column["heading"] for column in file.reading.get("columns", ())]
        if headings := fault.headings or seen + file.reading.get("ignored_columns", []):
            row_types = file.reading.get("row_types", [])
            error.file = {"name": role, "headings": headings, "fields": list(FIELDS[role]), "row_types": row_types}
        raise error from None
    for code, detail in file.table.notes:
        file.warn(code, detail)
    del file.table
