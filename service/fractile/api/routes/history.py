"""The routes that start from history: the four estimates and the order sheet."""

from starlette.responses import Response

from fractile.api.call import Call
from fractile.api.operations import Router
from fractile.api.replies import file_reply, json_reply
from fractile.api.uploads import FileField
from fractile.models import estimate
from fractile.order_sheet import make_plan
from fractile.schemas.estimate import (
    CountHistory,
    DeliveryHistory,
    DemandEstimate,
    DemandHistory,
    RecordEstimate,
    WrongProductEstimate,
    YieldEstimate,
    YieldHistory,
)
from fractile.schemas.plan import PlanQuery, PlanReply

router = Router("History", "From sales, goods receipts and stock counts to parameters, or straight to an order sheet.")

_SHEET_TYPES = {"csv": "text/csv", "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"}
_FILES = [
    FileField(
        "items",
        "A row for each product: sku, on_hand, its costs and order limits, cover_days, and optionally a fill_rate and "
        "stated parameters. CSV, TSV, xlsx or xls.",
        required=True,
    ),
    FileField("sales", "Past sales by day, week or month: date, sku and quantity; or date and a column for each sku."),
    FileField("receipts", "Purchase lines: sku, ordered and received, and optionally rejected and received_sku."),
    FileField("counts", "Stock counts: sku, recorded and counted."),
]


def _pairs(names: tuple[str, str], *rows: tuple[object, object]) -> list[dict[str, object]]:
    return [dict(zip(names, row, strict=True)) for row in rows]


_DEMAND = {
    "Daily sales, for a week's order": {
        "values": [41, 37, 52, 44, 39, 58, 47, 35, 43, 49, 40, 55, 46, 38, 51, 42, 45, 36, 53, 48, 44, 39, 50, 43],
        "cover_periods": 6,
    },
    "A slow mover": {"values": [0, 0, 1, 0, 0, 0, 3, 0, 0, 1, 0, 0, 0, 0, 2, 0, 0, 0, 4, 0], "cover_periods": 4},
    "Weeks that sold out": {
        "values": [84, 100, 91, 100, 77, 95, 100, 88, 72, 100, 93, 86],
        "stocked_out": [False, True, False, True, False, False, True, False, False, True, False, False],
    },
}
_RECEIPT, _COUNT, _LINE = ("ordered", "received"), ("recorded", "counted"), ("ordered_sku", "received_sku")
_YIELD = {
    "Mostly right, once nothing": {
        "receipts": _pairs(_RECEIPT, (200, 200), (150, 150), (400, 360), (200, 200), (100, 0), (300, 306), (250, 250))
    },
}
_RECORDS = {
    "A shelf that loses a few percent": {
        "counts": _pairs(_COUNT, (120, 116), (80, 80), (310, 295), (45, 45), (200, 193), (150, 151), (260, 247))
    },
}
_MIX_UPS = {
    "Two bolts that look alike": {
        "lines": _pairs(_LINE, *[("M8-30", "M8-30")] * 7, ("M8-30", "M8-35"), *[("M8-35", "M8-35")] * 6)
    },
}


@router.post("/v1/estimate/demand", "estimateDemand", request=DemandHistory, reply=DemandEstimate, examples=_DEMAND)
async def estimate_demand(call: Call) -> Response:
    """Demand over the time that an order must cover, from past sales.

    The family is chosen from the data, and the reply says why. Its `demand` pastes unchanged into a product.
    """
    return await call.answer(DemandHistory, estimate.estimate_demand)


@router.post("/v1/estimate/yield", "estimateYield", request=YieldHistory, reply=YieldEstimate, examples=_YIELD)
async def estimate_yield(call: Call) -> Response:
    """How much of an order arrives, from past goods receipts.

    The reply has a `yield_factor`, or a `yield_offset` where the errors clearly do not grow with the order.
    """
    return await call.answer(YieldHistory, estimate.estimate_yield, quick=True)


@router.post(
    "/v1/estimate/record-inaccuracy",
    "estimateRecordInaccuracy",
    request=CountHistory,
    reply=RecordEstimate,
    examples=_RECORDS,
)
async def estimate_record_inaccuracy(call: Call) -> Response:
    """How the shelf differs from the record, from past stock counts.

    The reply has a `physical_factor`, or a `physical_offset` where the errors clearly do not grow with the stock.
    """
    return await call.answer(CountHistory, estimate.estimate_record_inaccuracy, quick=True)


@router.post(
    "/v1/estimate/wrong-product",
    "estimateWrongProduct",
    request=DeliveryHistory,
    reply=WrongProductEstimate,
    examples=_MIX_UPS,
)
async def estimate_wrong_product(call: Call) -> Response:
    """How often one product arrives in place of another, from past deliveries.

    Send the right deliveries too. Each rate has a 95% interval, and is never exactly 0.
    """
    return await call.answer(DeliveryHistory, estimate.estimate_wrong_product, quick=True)


@router.post("/v1/plan", "plan", files=_FILES, query=PlanQuery, reply=PlanReply, media_types=[*_SHEET_TYPES.values()])
async def plan(call: Call) -> Response:
    """An order sheet, from an ERP's exports.

    Each item's parameters are fitted to its history, unless the items file states them, and its order comes from the
    model of the error that costs most. Every item gets a line, with its order or its error. The reply says how each
    file was read; where a file can be read in two ways, the error names the option that settles it.
    """
    uploads = await call.files()
    query = call.query(PlanQuery)
    result = await call.drive(
        lambda job: make_plan(
            {role: upload.content for role, upload in uploads.items()},
            query,
            query.format,
            limits=call.limits,
            unpack_limit=call.service.settings.body_limit(plan=True),
            names={role: upload.filename for role, upload in uploads.items()},
            request_id=call.request_id,
            map=job.map,
        )
    )
    if query.format == "json":
        return json_reply(result.content)
    return file_reply(result.content, _SHEET_TYPES[query.format], f"orders.{query.format}")
