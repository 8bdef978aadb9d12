"""Many problems in one call, split over all workers."""

import contextlib
from functools import partial

from starlette.responses import Response

from fractile.api import batch_parts
from fractile.api.call import SMALL_BODY, Call
from fractile.api.interruption import TooSlowError
from fractile.api.operations import Router
from fractile.api.replies import json_reply
from fractile.operations import batch
from fractile.schemas.batch import BatchReply, BatchRequest

router = Router("Batch", "A whole catalogue in one call.")


@router.post("/v1/batch", "solveBatch", request=BatchRequest, reply=BatchReply, examples=batch.EXAMPLES)
async def solve_batch(call: Call) -> Response:
    """Solve any mix of problems.

    Results come in the order sent. An invalid or unsolvable item gets its own error, and the rest are solved.
    """
    body = await call.body()
    if len(body) > SMALL_BODY:
        parts = await call.run(batch_parts.split, body, call.workers, call.limits)
    else:
        if whole := batch_parts.whole_if_quick(body, call.limits):
            solve = partial(batch_parts.solve, whole, call.limits, call.request_id)
            with contextlib.suppress(TooSlowError):
                return json_reply(batch.join([await call.service.quick.run(solve)]))
        parts = batch_parts.split(body, call.workers, call.limits)
    return json_reply(await call.drive(partial(batch_parts.answer, parts, call.limits, call.request_id)))
