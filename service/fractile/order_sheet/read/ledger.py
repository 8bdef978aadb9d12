"""Tells the sales from the rest of a stock ledger or an order list, which sign they bear, and what a credit undoes."""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fractile.estimation.fit import Bools, Floats
from fractile.order_sheet.catalogue import UNKNOWN
from fractile.order_sheet.read.export_file import ExportFile
from fractile.order_sheet.read.periods import Ints
from fractile.order_sheet.read.row_types import TypeColumn
from fractile.order_sheet.read.vocabulary import meaning_of
from fractile.schemas.plan_options import PlanOptions
from fractile.sheets.grid import Place, SheetError, echo
from fractile.sheets.headings import normalised

STATUS_FIELDS = ("status", "fulfilment_status", "payment_status")
TYPE_FIELDS = ("entry_type", "document_type")
# Headings that as often hold a kind of product, or a state of the Union.
_VAGUE = ("type", "state")
# Few sellers take goods back later than this.
_CREDIT_DAYS = 92
# Two kinds of document tell of the same sales if this share of each has its item and quantity on the other.
_SAME_SALES = 0.7


class RowKinds(NamedTuple):
    """`returns` are return documents, and `undone` rows whose status says returned. `typed` is a ledger's own word."""

    no_sale: Bools
    returns: Bools
    undone: Bools
    open_orders: Bools
    typed: bool


def row_kinds(file: ExportFile, options: PlanOptions) -> RowKinds:
    """A row is a sale only if each of its type and status columns allows that. An unknown value refuses the file."""
    columns = [each for name in (*TYPE_FIELDS, *STATUS_FIELDS) if (each := _column(file, name, options))]

    def rows(meaning: str, names: tuple[str, ...] = (*TYPE_FIELDS, *STATUS_FIELDS)) -> Bools:
        found = np.zeros(file.item_of.size, np.bool_)
        for column in columns:
            if column.name in names and meaning in column.meanings:
                found |= column.rows(meaning)
        return found

    cancelled = file.flags("cancelled")
    no_sale = cancelled | rows("not_sale")
    file.set_aside(file.table.row_numbers[cancelled].tolist(), "cancelled")
    for column in columns:
        column.report(file)
    for column in columns:
        if (unknown := column.rows("unknown") & ~no_sale & (file.item_of != UNKNOWN)).any():
            known = column.rows("sale")
            detail = (
                f"It is not known whether these are sales: {column.counted(unknown)}. "
                + (f"Known as sales: {column.counted(known)}. " if known.any() else "")
                + "Set the option sales_types to all the values that are sales, or to VALUE=sale, VALUE=return or "
                "VALUE=not_sale for each unknown one."
            )
            raise SheetError(
                detail, file.table.place(int(unknown.argmax()), file.table.fields[column.name]), "ambiguous_file"
            )
        if (left_out := column.rows("not_sale") & ~cancelled).any():
            detail = f"Not used, as no sales by {echo(column.heading)}: {column.counted(left_out)}."
            file.warn("rows_not_used", f"{detail} The option sales_types can change that.")
        if column.name in TYPE_FIELDS:
            _check_stages(file, column, ~no_sale & (file.item_of != UNKNOWN), options)
    typed = any(column.name in TYPE_FIELDS and "sale" in column.meanings for column in columns)
    return RowKinds(no_sale, rows("return", TYPE_FIELDS), rows("return", STATUS_FIELDS), rows("open") & ~no_sale, typed)


def _check_stages(file: ExportFile, column: TypeColumn, counted: Bools, options: PlanOptions) -> None:
    """An order, its delivery and its invoice are one sale, which a list of all documents would count thrice."""
    stated = set(map(normalised, options.meanings_for("sales")))
    stages = np.array(
        [
            (meaning == "sale" and normalised(value) not in stated and meaning_of("stages", value)) or ""
            for value, meaning in zip(column.values, column.meanings, strict=True)
        ]
    )
    names = sorted(set(stages.tolist()) - {""})
    if len(names) < 2 or not file.has("quantity"):
        return
    cells, sizes = file.table.distinct("quantity")
    kinds, kind_of = np.unique(file.item_of * len(cells) + sizes, return_inverse=True)
    rows = {name: (stages == name)[column.which] & counted for name in names}
    for first, second in combinations([name for name in names if rows[name].any()], 2):
        one, other = (np.bincount(kind_of[rows[name]], minlength=kinds.size) for name in (first, second))
        both = rows[first] | rows[second]
        detail = f"These may be the same sales, which would count twice: {column.counted(both)}."
        detail += " Set the option sales_types to the values that count."
        if np.minimum(one, other).sum() >= _SAME_SALES * max(one.sum(), other.sum()):
            place = file.table.place(None, file.table.fields[column.name])
            raise SheetError(detail, place, "ambiguous_file")
        if "order" in (first, second):
            file.warn("status_assumed", detail)


def _column(file: ExportFile, name: str, options: PlanOptions) -> TypeColumn | None:
    if not file.has(name):
        return None
    column = TypeColumn.of(file, name, options)
    words = [normalised(value) for value in column.values]
    stated = set(map(normalised, options.meanings_for("sales")))
    if column.is_foreign and normalised(column.heading) in _VAGUE and name not in file.source.headings:
        file.leave_unread(name, explained=True)
        if normalised(column.heading) == "type" and len(words) > 1:
            file.warn(
                "status_assumed",
                f"All rows are taken as sales, whatever their {echo(column.heading)}: "
                f"{column.counted(column.rows('unknown'))}. If only some are, list those in the option sales_types.",
            )
        return None
    if column.is_foreign and len(words) == 1:
        file.warn(
            "status_assumed", f"Every row has the {echo(column.heading)} {echo(column.values[0])}, taken as a sale."
        )
        column.take("unknown", "sale")
    if "sale" not in column.meanings and "purchase" in set(words) - stated:
        # In a shop's own export the customer purchases.
        column.meanings[words.index("purchase")] = "sale"
    if "cash" in words and "credit" in set(words) - stated:
        # Beside cash, credit is a way to pay, and no credit note.
        column.meanings[words.index("credit")] = "sale"
    if {normalised(entry) for entry in options.sales_types if "=" not in entry} & set(words):
        for at, word in enumerate(words):
            if word not in stated and column.meanings[at] not in ("return", "empty"):
                column.meanings[at] = "not_sale"
    column.take("cancelled", "not_sale")
    column.take("movement", "not_sale")
    return column


def units_sold(
    file: ExportFile, quantities: Floats, options: PlanOptions, place: Callable[[int], Place], kinds: RowKinds | None
) -> Floats:
    """The quantities with sales above zero and returns below. `place` says where one of them stands."""
    plain = ~(kinds.returns | kinds.undone) if kinds else True
    above, below = (quantities > 0) & plain, (quantities < 0) & plain
    sign = options.sales_sign
    if sign is None and below.sum() > above.sum():
        if not (kinds and kinds.typed):
            if above.any():
                detail = (
                    "Most quantities are negative, as in a stock ledger, and this one could be a return or a delivery. "
                    "Remove any deliveries, and set the option sales_sign to negative, or else to positive."
                )
                raise SheetError(detail, place(int(above.argmax())), "ambiguous_file")
            file.warn("sign_assumed", "The negative quantities are taken as sales. If not, set the option sales_sign.")
        sign = "negative"
    sold = 0.0 - quantities if sign == "negative" else quantities
    if kinds is None:
        return sold
    if (positive_returns := kinds.returns & (sold > 0)).any():
        rows = file.rows_named(file.table.row_numbers[positive_returns].tolist())
        file.warn("sign_assumed", f"Returns and credit notes are taken off the sales: {rows}.")
    # A status of "refunded" marks the sale itself, unless the item's refunds have rows of their own.
    marked = kinds.undone & ~kinds.returns
    undone = marked & (sold > 0) & ~np.isin(file.item_of, file.item_of[kinds.undone & ((sold < 0) | kinds.returns)])
    file.set_aside(file.table.row_numbers[undone].tolist(), "refunded or returned")
    return np.where(positive_returns, -sold, np.where(undone, 0.0, sold))


def late_open_orders(file: ExportFile, kinds: RowKinds, days: Ints) -> Bools:
    """An open order is demand on its day, but one dated after the last real sale must not stretch the history."""
    real = ~kinds.open_orders & ~kinds.no_sale
    if not kinds.open_orders.any() or not real.any():
        return np.zeros(days.size, np.bool_)
    late: Bools = kinds.open_orders & (days > days[real].max())
    file.set_aside(file.table.row_numbers[late].tolist(), "open orders dated after the last sale")
    if (counted := kinds.open_orders & ~late).any():
        rows = file.rows_named(file.table.row_numbers[counted].tolist())
        file.warn("status_assumed", f"Open orders count as demand: {rows}. The option sales_types can change that.")
    return late


def cancel_credits(file: ExportFile, sold: Floats, days: Ints) -> Bools:
    """Take each credit off the latest sale of its size, or else off the latest larger one. Returns those credits."""
    ours, matched = file.item_of != UNKNOWN, np.zeros(sold.size, np.bool_)
    credits = np.flatnonzero(ours & (sold < 0))
    if not credits.size:
        return matched
    # One number orders the rows by item and then by day, with no item's days within reach of another's.
    keys = file.item_of * (int(days.max()) + _CREDIT_DAYS + 1) + days
    sales = np.flatnonzero(ours & (sold > 0))
    sales = sales[np.argsort(keys[sales])]
    spans = np.searchsorted(keys[sales], [keys[credits] - _CREDIT_DAYS, keys[credits] + 1]).tolist()
    sizes, elsewhere = sold[sales], []
    for credit, size, start, end in zip(credits.tolist(), (-sold[credits]).tolist(), *spans, strict=True):
        recent = sizes[start:end][::-1].tolist()
        back = recent.index(size) if size in recent else next((at for at, each in enumerate(recent) if each > size), -1)
        if back >= 0:
            sizes[end - 1 - back] -= size
            matched[credit] = True
            if days[sales[end - 1 - back]] != days[credit]:
                elsewhere.append(credit)
    sold[sales] = sizes
    sold[matched] = 0
    if elsewhere:
        numbers = file.table.row_numbers[elsewhere].tolist()
        file.warn(
            "lines_merged", f"Credits are taken off the earlier sales that they match: {file.rows_named(numbers)}."
        )
    return matched
