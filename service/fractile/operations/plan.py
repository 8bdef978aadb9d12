"""An order sheet, from an ERP's exports."""

from collections.abc import Mapping
from typing import Annotated, NamedTuple

from pydantic import BaseModel, Field, WithJsonSchema

from fractile.operations.operation import Context, Workers

_File = Annotated[bytes, WithJsonSchema({"type": "string", "format": "binary"})]


class PlanFiles(BaseModel):
    """The exports that a plan takes. They arrive as an `Upload` under each field's name."""

    items: _File = Field(
        description="A row for each product: sku, on_hand, its costs and order limits, lead_time_days and review_days "
        "or else cover_days, and optionally a supplier, a fill_rate and stated parameters. CSV, TSV, xlsx or xls."
    )
    sales: _File | None = Field(
        None, description="Past sales by day, week or month: date, sku and quantity; or date and a column for each sku."
    )
    receipts: _File | None = Field(
        None,
        description="Purchase lines: sku, ordered and received, and optionally supplier, order_date, due_date, "
        "received_date, rejected and received_sku.",
    )
    counts: _File | None = Field(None, description="Stock counts: sku, recorded and counted, and optionally date.")


class Upload(NamedTuple):
    """A file as sent. Its name is the caller's text, or empty."""

    filename: str
    content: bytes


def run(uploads: Mapping[str, Upload], context: Context, job: Workers | None = None) -> bytes:
    """The reply, computed on the workers of `job` if there is one."""
    from fractile.order_sheet import DEFAULT_UNPACK_LIMIT, make_plan  # Few callers need the libraries that read sheets.

    return make_plan(
        {role: upload.content for role, upload in uploads.items()},
        context.options,
        context.options.format,
        limits=context.limits,
        unpack_limit=DEFAULT_UNPACK_LIMIT if context.unpack_limit is None else context.unpack_limit,
        names={role: upload.filename for role, upload in uploads.items()},
        request_id=context.request_id,
        map=job.map if job else map,
    ).content
