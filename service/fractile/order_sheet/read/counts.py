"""Reads the stock counts: what the record showed, and what was really there."""

import numpy as np

from fractile.order_sheet.catalogue import UNKNOWN, Catalogue
from fractile.order_sheet.item import StockCounts
from fractile.order_sheet.read.export_file import ExportFile, rows_by_item
from fractile.order_sheet.read.locations import match_locations
from fractile.order_sheet.read.unread import judge_unread
from fractile.order_sheet.read.vocabulary import CONTEXTS, FIELDS
from fractile.schemas.plan_options import PlanOptions
from fractile.sheets.headings import Layout

_FIRST_WINS = frozenset({"location", "date", "difference"})
_LAYOUTS = [
    Layout("counts", FIELDS["counts"], ("sku", *pair), _FIRST_WINS, contexts=CONTEXTS["counts"])
    for pair in (("recorded", "counted"), ("recorded", "difference"), ("counted", "difference"))
]


def read_counts(file: ExportFile, catalogue: Catalogue, options: PlanOptions) -> None:
    """Give each item its counts."""
    file.open(_LAYOUTS, catalogue.codes)
    file.match_items(catalogue)
    unlocated = match_locations(file, catalogue)
    file.set_aside_rows(unlocated, "their item has several locations and they name none")
    file.item_of = np.where(unlocated, UNKNOWN, file.item_of)
    if file.has("recorded") and file.has("counted"):
        recorded, counted = file.quantities("recorded", "counted")
    else:
        recorded, counted, difference = file.quantities("recorded", "counted", "difference")
        recorded, counted = (
            (recorded, recorded + difference) if file.has("recorded") else (counted - difference, counted)
        )
        file.warn("sign_assumed", f"{file.heading('difference')!r} is taken as counted less recorded.")
    file.add_cell_faults("counted" if file.has("counted") else "difference", counted < 0, "Write a count of at least 0")
    usable, days = ~np.isnan(recorded + counted), file.days("date", options)
    file.set_aside_rows(~usable, "counts with a quantity missing")
    for index, rows in rows_by_item(file.item_of, usable):
        catalogue.items[index].stock_counts = StockCounts(recorded[rows], counted[rows], days[rows])
    judge_unread(file)
