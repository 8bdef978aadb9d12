"""Reads the files of a plan: the items first, since the histories refer to them."""

from collections.abc import Sequence
from functools import partial

from fractile.order_sheet.catalogue import Catalogue
from fractile.order_sheet.messages import error_of
from fractile.order_sheet.read.export_file import ExportFile
from fractile.order_sheet.read.items import read_items
from fractile.order_sheet.read.receipts_and_counts import read_counts, read_receipts
from fractile.order_sheet.read.sales import read_sales
from fractile.schemas.plan_options import PlanOptions
from fractile.sheets.grid import SheetError


def read_exports(files: Sequence[ExportFile], options: PlanOptions, most_items: int) -> Catalogue:
    """The items of the first file, with their histories from the others. A fault of a whole file is raised."""
    readers = {"sales": partial(read_sales, options=options), "receipts": read_receipts, "counts": read_counts}
    file = files[0]
    try:
        catalogue = Catalogue(read_items(file, most_items))
        for file in files[1:]:
            readers[file.source.name](file, catalogue)  # type: ignore[operator]
            del file.table  # A large table need not stay in memory while the next is read.
    except SheetError as fault:
        fault.place = fault.place._replace(file=file.source.name, filename=file.source.filename)
        raise error_of(fault) from None
    return catalogue
