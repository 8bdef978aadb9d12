"""A route for each operation. Its words, its examples and the way it runs are in `operations/table.py`."""

import re
from typing import Annotated, Any

from fastapi import APIRouter, Body, Security

from fractile.api.call import Call, OperationRoute
from fractile.api.keys import require_key
from fractile.api.options import describe_options
from fractile.api.replies import PROBLEMS, Encoded
from fractile.models.registry import MODELS
from fractile.operations.plan import PlanFiles
from fractile.operations.table import OPERATIONS
from fractile.schemas import estimate
from fractile.schemas.batch import BatchReply, BatchRequest
from fractile.schemas.forecast import ForecastReply, ForecastRequest
from fractile.schemas.plan import PlanReply
from fractile.schemas.plan_records import PlanRecords
from fractile.schemas.simulate import SimulateRequest, Simulation
from fractile.schemas.solution import Solution
from fractile.schemas.sweep import SweepReply, SweepRequest
from fractile.schemas.wrong_product import RecourseDecision, RecourseRequest

router = APIRouter(route_class=OperationRoute, dependencies=[Security(require_key)], responses=PROBLEMS)


def _described(path: str, tag: str) -> dict[str, Any]:
    """The arguments of `router.post` for the operation at a path."""
    operation = OPERATIONS[path]
    files = {each: {"schema": {"type": "string", "format": "binary"}} for each in operation.file_formats.values()}
    extra: dict[str, Any] = {"parameters": describe_options(operation.options)} if operation.options else {}
    if operation.examples:
        examples = {
            re.sub(r"\W+", "_", name.lower()).strip("_"): {"summary": _as_title(name), "value": value}
            for name, value in operation.examples.items()
        }
        extra["requestBody"] = {"content": {"application/json": {"examples": examples}}}
    return {
        "path": path,
        "tags": [tag],
        "operation_id": operation.id,
        "summary": operation.summary,
        "description": operation.description,
        "response_description": (operation.reply.__doc__ or "").partition("\n")[0],
        "responses": {200: {"content": files}},
        "openapi_extra": extra,
    }


def _as_title(name: str) -> str:
    return name if " " in name else name.replace("_", " ").capitalize()


for _model in MODELS.values():

    @router.post(**_described(_model.path, "Models"))
    async def solve(call: Call[_model.request]) -> Encoded[Solution]:  # type: ignore[name-defined]
        return await call.answer()


@router.post(**_described("/v1/wrong-product/recourse", "Models"))
async def decide_recourse(call: Call[RecourseRequest]) -> Encoded[RecourseDecision]:
    return await call.answer()


@router.post(**_described("/v1/batch", "Batch"))
async def solve_batch(call: Call[BatchRequest]) -> Encoded[BatchReply]:
    return await call.answer()


@router.post(**_described("/v1/simulate", "Analysis"))
async def simulate(call: Call[SimulateRequest]) -> Encoded[Simulation]:
    return await call.answer()


@router.post(**_described("/v1/sweep", "Analysis"))
async def sweep(call: Call[SweepRequest]) -> Encoded[SweepReply]:
    return await call.answer(save_as={"csv": "sweep.csv"})


@router.post(**_described("/v1/forecast", "History"))
async def forecast(call: Call[ForecastRequest]) -> Encoded[ForecastReply]:
    return await call.answer()


@router.post(**_described("/v1/estimate/demand", "History"))
async def estimate_demand(call: Call[estimate.DemandHistory]) -> Encoded[estimate.DemandEstimate]:
    return await call.answer()


@router.post(**_described("/v1/estimate/yield", "History"))
async def estimate_yield(call: Call[estimate.YieldHistory]) -> Encoded[estimate.YieldEstimate]:
    return await call.answer()


@router.post(**_described("/v1/estimate/record-inaccuracy", "History"))
async def estimate_record_inaccuracy(call: Call[estimate.CountHistory]) -> Encoded[estimate.RecordEstimate]:
    return await call.answer()


@router.post(**_described("/v1/estimate/wrong-product", "History"))
async def estimate_wrong_product(call: Call[estimate.DeliveryHistory]) -> Encoded[estimate.WrongProductEstimate]:
    return await call.answer()


@router.post(**_described("/v1/plan", "History"))
async def plan(call: Annotated[Call[PlanFiles], Body(media_type="multipart/form-data")]) -> Encoded[PlanReply]:
    return await call.answer_form(save_as={"csv": "orders.csv", "xlsx": "orders.xlsx"})


@router.post(**_described("/v1/plan/records", "History"))
async def plan_records(call: Call[PlanRecords]) -> Encoded[PlanReply]:
    return await call.answer(save_as={"csv": "orders.csv", "xlsx": "orders.xlsx"})
