"""The client that needs no server."""

from collections.abc import Callable, Mapping
from typing import Any

import pydantic_core
from pydantic import BaseModel

from fractile.client.calls import Calls
from fractile.limits import DEFAULT_LIMITS, Limits
from fractile.models import dock, estimate
from fractile.models.registry import MODELS
from fractile.models.solve import solve_one
from fractile.operations import batch
from fractile.operations.simulate import simulate
from fractile.operations.sweep import answer_sweep
from fractile.schemas.estimate import CountHistory, DeliveryHistory, DemandHistory, YieldHistory
from fractile.schemas.parsing import parse, read_json
from fractile.schemas.plan import PlanFormat, PlanOptions
from fractile.schemas.simulate import SimulateRequest
from fractile.schemas.sweep import SweepFormat
from fractile.schemas.wrong_product import RecourseRequest

_ROUTES: dict[str, tuple[type[BaseModel], Callable[[Any], Any]]] = {
    **{model.path: (model.request, solve_one) for model in MODELS.values()},
    "/v1/wrong-product/recourse": (RecourseRequest, dock.decide),
    "/v1/simulate": (SimulateRequest, simulate),
    "/v1/estimate/demand": (DemandHistory, estimate.estimate_demand),
    "/v1/estimate/yield": (YieldHistory, estimate.estimate_yield),
    "/v1/estimate/record-inaccuracy": (CountHistory, estimate.estimate_record_inaccuracy),
    "/v1/estimate/wrong-product": (DeliveryHistory, estimate.estimate_wrong_product),
}


class LocalClient(Calls):
    """Computes in this process, with the service's answers and errors. It has `limits` on sizes, and none on time."""

    def __init__(self, *, limits: Limits = DEFAULT_LIMITS) -> None:
        self._limits = limits

    def _post(self, path: str, body: bytes) -> bytes:
        if path == "/v1/batch":
            items = batch.read_items(read_json(body), self._limits)
            return batch.join([batch.solve_items(items, 0, self._limits, "")])
        schema, answer = _ROUTES[path]
        return pydantic_core.to_json(answer(parse(schema, read_json(body), self._limits)), exclude_none=True)

    def _sweep(self, body: bytes, format: SweepFormat) -> bytes:
        return answer_sweep(body, format, self._limits)

    def _plan(self, files: Mapping[str, bytes], options: PlanOptions, format: PlanFormat) -> bytes:
        from fractile.order_sheet import make_plan  # Few callers need the libraries that read sheets.

        return make_plan(files, options, format, limits=self._limits).content
