"""Routes that show the risk of an answer and how it moves with the inputs."""

from functools import partial

from starlette.responses import Response

from fractile.api import sweep_parts
from fractile.api.call import Call
from fractile.api.operations import Router
from fractile.api.replies import file_reply
from fractile.operations import simulate, sweep
from fractile.schemas.simulate import SimulateRequest, Simulation
from fractile.schemas.sweep import SweepQuery, SweepReply, SweepRequest

router = Router("Analysis", "How bad a bad period gets, and what a change to an input is worth.")


@router.post("/v1/simulate", "simulate", request=SimulateRequest, reply=Simulation, examples=simulate.EXAMPLES)
async def play_out(call: Call) -> Response:
    """Play an answer out, to see its risk.

    Solves a problem of any model, then draws errors and demands and follows what happens. The reply has the solution,
    the spread of its cost, and the service that it gave. The same seed gives the same reply.
    """
    return await call.answer(SimulateRequest, simulate.simulate)


@router.post(
    "/v1/sweep",
    "sweep",
    request=SweepRequest,
    reply=SweepReply,
    examples=sweep.EXAMPLES,
    query=SweepQuery,
    media_types=[media_type for format, media_type in sweep.MEDIA_TYPES.items() if format != "json"],
)
async def vary(call: Call) -> Response:
    """Vary one or two inputs, for a table or a chart.

    Solves a problem of any model at every combination of the axes' values. A point that fails gets its own error.
    **Set `format` to `png` to see the chart here.** One axis gives lines. Two give a heat map, or a map of regions for
    a label such as `/recourse/pattern`.
    """
    format = call.query(SweepQuery).format
    await call.parse_if_small(SweepRequest)  # A bad request need not wait in the queue for its refusal.
    content = await call.drive(partial(sweep_parts.answer, await call.body(), format, call.limits, call.request_id))
    return file_reply(content, sweep.MEDIA_TYPES[format], "sweep.csv" if format == "csv" else None)
