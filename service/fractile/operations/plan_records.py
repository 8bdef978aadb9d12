"""An order sheet, from an ERP's records."""

import datetime
from typing import Any

from fractile.errors import FractileError
from fractile.limits import Limits
from fractile.operations.decoding import decode
from fractile.operations.operation import Context, Workers
from fractile.schemas.parsing import parse
from fractile.schemas.plan_options import FILE_ROLES, PlanOptions
from fractile.schemas.plan_records import RecordsEnvelope


def _weekly(sku: str, quantities: list[int]) -> list[dict[str, Any]]:
    mondays = (datetime.date(2025, 1, 6) + datetime.timedelta(weeks=week) for week in range(len(quantities)))
    return [{"sku": sku, "date": str(day), "quantity": sold} for day, sold in zip(mondays, quantities, strict=True)]


_ORDERED = {"sku": "GLUE-500", "ordered": 120}
EXAMPLES = {
    "An item with its history": {
        "items": [
            {
                "sku": "GLUE-500",
                "supplier": "Northway",
                "on_hand": 35,
                "unit_cost": 2.4,
                "pack_size": 12,
                "lead_time_days": 7,
            }
        ],
        "sales": _weekly("GLUE-500", [62, 55, 71, 58, 66, 49, 64, 60]),
        "receipts": [
            {**_ORDERED, "received": 120, "order_date": "2025-01-13", "received_date": "2025-01-20"},
            {**_ORDERED, "received": 108, "order_date": "2025-02-03", "received_date": "2025-02-12"},
            {"sku": "GLUE-500", "ordered": 48, "order_date": "2025-02-26", "due_date": "2025-03-05"},
        ],
        "counts": [{"sku": "GLUE-500", "date": "2025-02-14", "recorded": 140, "counted": 137}],
        "options": {"as_of": "2025-03-03", "review_days": 7, "service_level": 0.95, "holding_rate": 0.25},
    },
    "Stated demand, and no history": {
        "items": [
            {
                "sku": "CALENDAR",
                "on_hand": 0,
                "unit_cost": 4,
                "selling_price": 12,
                "salvage_value": 1,
                "demand_mean": 500,
                "demand_sd": 120,
                "yield_mean": 0.95,
                "yield_sd": 0.03,
                "pack_size": 10,
            }
        ]
    },
}


def run(request: RecordsEnvelope, context: Context) -> bytes:
    """The reply, computed in this process."""
    return _plan(*_packed(request), context, None)


def run_in_parts(body: bytes, context: Context, job: Workers) -> bytes:
    """The reply, computed on the workers of `job`."""
    return _plan(*job.run(_read_and_pack, body, context.limits), context, job)


def _read_and_pack(body: bytes, limits: Limits) -> tuple[dict[str, bytes], PlanOptions]:
    return _packed(parse(RecordsEnvelope, decode(body, limits, holds_records=True), limits))


def _packed(request: RecordsEnvelope) -> tuple[dict[str, bytes], PlanOptions]:
    from fractile.order_sheet.read.records import pack_records  # Few callers need the libraries that read sheets.

    tables = {str(role): pack_records(role, records) for role in FILE_ROLES if (records := getattr(request, role))}
    return tables, PlanOptions(**request.options.model_dump(exclude_unset=True))


def _plan(tables: dict[str, bytes], options: PlanOptions, context: Context, job: Workers | None) -> bytes:
    from fractile.order_sheet import make_plan
    from fractile.order_sheet.read.records import read_records

    try:
        return make_plan(
            tables,
            options,
            context.options.format,
            limits=context.limits,
            request_id=context.request_id,
            map=job.map if job else map,
            read=read_records,
        ).content
    except FractileError as error:
        if error.errors and error.errors[0].pointer[1:] in PlanOptions.model_fields:
            raise error.under("/options") from None
        raise
