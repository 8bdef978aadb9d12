"""One route for each model in the registry, and the decision at the dock."""

import contextlib
import inspect
from typing import Any

from pydantic.alias_generators import to_camel
from starlette.responses import Response

from fractile.api.call import Call
from fractile.api.interruption import TooSlowError
from fractile.api.operations import Router
from fractile.api.replies import json_reply
from fractile.models import dock
from fractile.models.model import Model
from fractile.models.registry import MODELS
from fractile.models.solve import solve_one
from fractile.schemas.solution import Solution
from fractile.schemas.wrong_product import RecourseDecision, RecourseRequest

router = Router("Models", "How much to order of one product, or of two that are confused or substituted.")


def _declare(model: Model[Any]) -> None:
    @router.post(
        model.path,
        to_camel(f"solve_{model.key}"),
        request=model.request,
        reply=Solution,
        examples=model.examples,
        doc=f"{model.summary}\n{inspect.getdoc(model.request)}",
    )
    async def solve(call: Call) -> Response:
        request = await call.parse_if_small(model.request)
        if request is not None and model.is_quick(request):
            with contextlib.suppress(TooSlowError):
                return json_reply(await call.service.quick.solve(request))
        return await call.answer_on_worker(model.request, solve_one)


for _model in MODELS.values():
    _declare(_model)


@router.post(
    "/v1/wrong-product/recourse",
    "decideRecourse",
    request=RecourseRequest,
    reply=RecourseDecision,
    examples=dock.EXAMPLES,
)
async def decide_recourse(call: Call) -> Response:
    """Whether to keep the delivery at the dock, or pay to have it put right.

    Any two received quantities will do, so a partial mix-up counts too.
    """
    return await call.answer(RecourseRequest, dock.decide, quick=True)
