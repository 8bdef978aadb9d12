"""From ERP exports to an order sheet: read the files, fit each item, choose its model, and write the lines."""

from fractile.order_sheet.pipeline import DEFAULT_UNPACK_LIMIT, OrderSheet, make_plan

__all__ = ["DEFAULT_UNPACK_LIMIT", "OrderSheet", "make_plan"]
