"""Exports that write what belongs to a whole order only on its first line, as Odoo's and Shopify's do."""

from dataclasses import replace

import numpy as np

from fractile.sheets.grid import text_of
from fractile.sheets.headings import OF_A_LINE, field_of
from fractile.sheets.table import DataTable

_DATES = ("date", "order_date")
_STATUSES = ("status", "payment_status", "fulfilment_status", "entry_type", "document_type")
_OF_THE_ORDER = ("order", *_DATES, *_STATUSES, "cancelled", "location", "supplier", "due_date", "received_date")


def with_order_cells_repeated(table: DataTable) -> DataTable:
    """The table with the order's cells on each of its lines."""
    fields, codes = table.fields, table.codes
    nested = "sku" in fields and OF_A_LINE.search(text_of(table.heading(fields["sku"])))
    if not ("order" in fields or nested) or not len(codes):
        return table
    marks = [fields[name] for name in ("order", *_DATES, *["supplier"] * bool(nested)) if name in fields]
    # An empty order number alone is a line without one. With an empty date too, the line goes on from the one above.
    continues = ~codes[:, marks].any(axis=1) & bool(marks and (nested or len(marks) > 1))
    columns = [column for name, column in fields.items() if field_of(name) in _OF_THE_ORDER]
    if not continues.any() and "order" in fields:
        order = codes[:, fields["order"]]
        continues = np.append(False, (order[1:] == order[:-1]) & (order[1:] != 0))
        columns = [column for column in columns if not codes[continues, column].any()]
        # A mark on one line says nothing of the next, unless the file is seen to leave later lines empty.
        always = [fields[name] for name in (*_DATES, *_STATUSES) if fields.get(name) in columns]
        if not any(codes[~continues, column].all() for column in always):
            return table
    rows = np.flatnonzero(continues)
    if not rows.size:
        return table
    first_line = np.maximum.accumulate(np.where(continues, 0, np.arange(len(codes))))[rows]
    codes = codes.copy()
    for column in columns:
        codes[rows, column] = np.where(codes[rows, column], codes[rows, column], codes[first_line, column])
    return replace(table, codes=codes)
