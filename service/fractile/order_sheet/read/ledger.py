"""Tells the sales from the rest of a stock ledger or an order list, and which sign they bear."""

import re
from collections.abc import Callable

import numpy as np

from fractile.estimation.fit import Bools, Floats
from fractile.order_sheet.read.export_file import ExportFile, rows_named
from fractile.schemas.plan_options import PlanOptions
from fractile.sheets.grid import Place, SheetError, text_of
from fractile.sheets.headings import normalised

_CANCELLED = "cancell?ed|void(ed)?|deleted|storniert|quot(e|ation)"
_SALE = "sales?(invoice|shipment|order|issue|receipt)?|invoice|shipment|(goods)?issue|verkauf"
_OTHER_MOVE = (
    r"purchase\w*|(goods)?receipt|transfer\w*|(positive|negative|stock|inventory)?adj(ustment|mt)?|output|scrap"
    r"|writeoff|einkauf"
)
_RETURN = "(sales?|customer)?(return(order|receipt)?|credit(memo|note))|refund|gutschrift|retoure"


def _matches(file: ExportFile, name: str, words: str) -> Bools:
    if name not in file.table.fields:
        return np.zeros(len(file.table.codes), np.bool_)
    cells, which = file.table.distinct(name)
    return np.array([bool(re.fullmatch(words, normalised(text_of(cell)))) for cell in cells], np.bool_)[which]


def _is_ledger(file: ExportFile) -> bool:
    """In a shop's own export a "purchase" is a sale, so it is a stock move only in a file that also names sales."""
    return bool(_matches(file, "entry_type", _SALE).any())


def rows_of_no_sale(file: ExportFile) -> Bools:
    """The rows that are cancelled or move stock in another way, with a warning for each kind."""
    cancelled = _matches(file, "status", _CANCELLED) | _matches(file, "entry_type", _CANCELLED)
    moves = _matches(file, "entry_type", _OTHER_MOVE) & _is_ledger(file) & ~cancelled
    file.set_aside(file.table.row_numbers[cancelled].tolist(), "cancelled or only quoted")
    file.set_aside(file.table.row_numbers[moves].tolist(), "purchases, transfers or adjustments")
    return cancelled | moves


def units_sold(file: ExportFile, quantities: Floats, options: PlanOptions, place: Callable[[int], Place]) -> Floats:
    """The quantities with sales above zero and returns below. `place` says where one of them stands."""
    returns = _matches(file, "entry_type", _RETURN) if "entry_type" in file.table.fields else np.zeros(1, np.bool_)
    above, below = (quantities > 0) & ~returns, (quantities < 0) & ~returns
    sign = options.sales_sign
    if sign is None and below.sum() > above.sum():
        if above.any() and not _is_ledger(file):
            detail = (
                "Most quantities are negative, as in a stock ledger, and this one could be a return or a delivery. "
                "Remove any deliveries, and set the option sales_sign to negative, or else to positive."
            )
            raise SheetError(detail, place(int(above.argmax())), "ambiguous_file")
        file.warn("sign_assumed", "The negative quantities are taken as sales. If not, set the option sales_sign.")
        sign = "negative"
    sold = 0.0 - quantities if sign == "negative" else quantities
    if (positive_returns := returns & (sold > 0)).any():
        rows = rows_named(file.table.row_numbers[positive_returns].tolist())
        file.warn("sign_assumed", f"Returns and credit notes are taken off the sales: {rows}.")
    return np.where(positive_returns, -sold, sold)
