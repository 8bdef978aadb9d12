"""Every operation, in the order of the documentation."""

import inspect
from typing import Any

from pydantic.alias_generators import to_camel

from fractile.models import dock, estimate
from fractile.models.model import Model
from fractile.models.registry import MODELS
from fractile.models.solve import solve_one
from fractile.operations import batch, batch_parts, forecast, history_examples, plan, plan_records, simulate, sweep
from fractile.operations.decoding import decode
from fractile.operations.operation import Context, Operation
from fractile.operations.sweep import parts as sweep_parts
from fractile.schemas import estimate as histories
from fractile.schemas.batch import BatchEnvelope, BatchReply, BatchRequest
from fractile.schemas.forecast import ForecastReply, ForecastRequest
from fractile.schemas.plan import PlanReply
from fractile.schemas.plan_options import PlanQuery
from fractile.schemas.plan_records import PlanRecords, RecordsEnvelope, RecordsQuery
from fractile.schemas.simulate import SimulateRequest, Simulation
from fractile.schemas.solution import Solution
from fractile.schemas.sweep import SweepQuery, SweepReply, SweepRequest
from fractile.schemas.wrong_product import RecourseDecision, RecourseRequest


def _solve_operation(model: Model[Any]) -> Operation:
    return Operation(
        id=to_camel(f"solve_{model.key}"),
        path=model.path,
        summary=model.summary.rstrip("."),
        description=inspect.getdoc(model.request) or model.summary,
        request=model.request,
        reply=Solution,
        examples=model.examples,
        run=lambda request, _: solve_one(request),
        is_quick=lambda request, _: model.is_quick(request),
        solves_together=True,
    )


_ORDER_SHEETS = {"csv": "text/csv", "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"}
_TABLE = [
    *map(_solve_operation, MODELS.values()),
    Operation(
        id="decideRecourse",
        path="/v1/wrong-product/recourse",
        summary="Whether to keep the delivery at the dock, or pay to have it put right",
        description="Any two received quantities will do, so a partial mix-up counts too.",
        when_to_use="Use it once a wrong or partly wrong delivery of two products has arrived. To set the order "
        "beforehand, use solve with wrong_product.",
        request=RecourseRequest,
        reply=RecourseDecision,
        examples=dock.EXAMPLES,
        run=lambda request, _: dock.decide(request),
        is_quick=lambda *_: True,
    ),
    Operation(
        id="solveBatch",
        path="/v1/batch",
        summary="Solve any mix of problems",
        description="Results come in the order sent. An invalid or unsolvable item gets its own error, and the rest "
        "are solved.",
        when_to_use="Use it in place of many calls of solve, for products that do not affect each other. Results come "
        "in the order sent, and a bad item gets its own error while the rest are solved.",
        request=BatchRequest,
        envelope=BatchEnvelope,
        reply=BatchReply,
        examples=batch.EXAMPLES,
        run=batch.run,
        is_quick=batch.is_quick,
        run_in_parts=batch_parts.run,
    ),
    Operation(
        id="simulate",
        path="/v1/simulate",
        summary="Play an answer out, to see its risk",
        description="Solves a problem of any model, then draws errors and demands and follows what happens. The reply "
        "has the solution, the spread of its cost, and the service that it gave. The same seed gives the same reply.",
        when_to_use="Use it when asked how bad a bad period can get. It solves the problem, then draws errors and "
        "demands, and gives the spread of cost and profit and the service reached.",
        request=SimulateRequest,
        reply=Simulation,
        examples=simulate.EXAMPLES,
        run=lambda request, _: simulate.simulate(request),
    ),
    Operation(
        id="sweep",
        path="/v1/sweep",
        summary="Vary one or two inputs, for a table or a chart",
        description="Solves a problem of any model at every combination of the axes' values. A point that fails gets "
        "its own error. **Set `format` to `png` to see the chart here.** One axis gives lines. Two give a heat map, or "
        "a map of regions for a label such as `/recourse/pattern`.",
        when_to_use="Use it for what-if questions, such as what a more reliable supplier is worth. Each point is a "
        "whole solution, so ask for few. Pointers start inside the model's key, as in "
        "/product/shortage_cost.",
        request=SweepRequest,
        reply=SweepReply,
        examples=sweep.EXAMPLES,
        options=SweepQuery,
        file_formats={"csv": "text/csv", "svg": "image/svg+xml", "png": "image/png"},
        run=sweep.run,
        run_in_parts=sweep_parts.run,
    ),
    Operation(
        id="forecast",
        path="/v1/forecast",
        summary="Coming demand for many products, from the level and seasons of their sales",
        description="Follows each series' level, weekdays and time of year, and takes its spread from its own past "
        "errors. Each `demand` pastes unchanged into a product. A series that says nothing of demand gets its own "
        "error, and the rest are forecast.",
        when_to_use="Use it before solve, for sales by day, week or month that may have a trend or seasons. Each "
        "result's demand pastes unchanged into a product.",
        request=ForecastRequest,
        reply=ForecastReply,
        examples=forecast.EXAMPLES,
        run=forecast.run,
    ),
    Operation(
        id="estimateDemand",
        path="/v1/estimate/demand",
        summary="Demand over the time that an order must cover, from past sales",
        description="The family is chosen from the data, and the reply says why. Its `demand` pastes unchanged into a "
        "product.",
        when_to_use="Use it before solve, for one product whose past sales are steady; otherwise use forecast. The "
        "result's demand pastes unchanged into a product.",
        request=histories.DemandHistory,
        reply=histories.DemandEstimate,
        examples=history_examples.DEMAND,
        run=lambda history, _: estimate.estimate_demand(history),
    ),
    Operation(
        id="estimateYield",
        path="/v1/estimate/yield",
        summary="How much of an order arrives, from past goods receipts",
        description="The reply has a `yield_factor`, or a `yield_offset` where the errors clearly do not grow with the "
        "order.",
        when_to_use="Use it when deliveries come short or over. Paste the result's yield_factor or yield_offset into "
        "solve's random_yield or reorder.",
        request=histories.YieldHistory,
        reply=histories.YieldEstimate,
        examples=history_examples.YIELD,
        run=lambda history, _: estimate.estimate_yield(history),
        is_quick=lambda *_: True,
    ),
    Operation(
        id="estimateRecordInaccuracy",
        path="/v1/estimate/record-inaccuracy",
        summary="How the shelf differs from the record, from past stock counts",
        description="The reply has a `physical_factor`, or a `physical_offset` where the errors clearly do not grow "
        "with the stock.",
        when_to_use="Use it when counts disagree with the system. Paste the result's physical_factor or "
        "physical_offset into solve's record_inaccuracy.",
        request=histories.CountHistory,
        reply=histories.RecordEstimate,
        examples=history_examples.RECORD_INACCURACY,
        run=lambda history, _: estimate.estimate_record_inaccuracy(history),
        is_quick=lambda *_: True,
    ),
    Operation(
        id="estimateWrongProduct",
        path="/v1/estimate/wrong-product",
        summary="How often one product arrives in place of another, from past deliveries",
        description="Send the right deliveries too. Each rate has a 95% interval, and is never exactly 0.",
        when_to_use="Use it when a supplier mixes products up, and send the right deliveries too. Each rate is an "
        "error_probability for solve's wrong_product or combined.",
        request=histories.DeliveryHistory,
        reply=histories.WrongProductEstimate,
        examples=history_examples.WRONG_PRODUCT,
        run=lambda history, _: estimate.estimate_wrong_product(history),
        is_quick=lambda *_: True,
    ),
    Operation(
        id="plan",
        path="/v1/plan",
        summary="An order sheet, from an ERP's exports",
        description="Each item's parameters are fitted to its history, unless the items file states them, and its "
        "order comes from the model of the error that costs most. Every item gets a line, with its order or its error. "
        "The reply says how each file was read; where a file can be read in two ways, the error names the option that "
        "settles it.",
        request=plan.PlanFiles,
        reply=PlanReply,
        options=PlanQuery,
        file_formats=_ORDER_SHEETS,
        run=plan.run,
        run_in_parts=plan.run,
        has_plan_limits=True,
    ),
    Operation(
        id="planRecords",
        path="/v1/plan/records",
        summary="An order sheet, from an ERP's records",
        description="The plan of `/v1/plan`, from typed JSON in place of files. Every item gets a line, with its order "
        "or its error. A bad value costs only its own item, and its error points to the record and the field.",
        when_to_use="Use this to decide what to order today for one item or a catalogue, from stock, past sales, "
        "purchase lines and counts. It forecasts, learns each supplier's record and picks the model itself.",
        request=PlanRecords,
        envelope=RecordsEnvelope,
        reply=PlanReply,
        examples=plan_records.EXAMPLES,
        options=RecordsQuery,
        file_formats=_ORDER_SHEETS,
        run=plan_records.run,
        run_in_parts=plan_records.run_in_parts,
        has_plan_limits=True,
    ),
]
OPERATIONS = {operation.path: operation for operation in _TABLE}


def answer_body(path: str, body: bytes, context: Context) -> bytes:
    """The reply to a body of any size. A worker is sent this function, since an `Operation` cannot be pickled."""
    return OPERATIONS[path].answer(decode(body, context.limits), context)
