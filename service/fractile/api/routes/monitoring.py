"""Routes for load balancers and Prometheus. They are async, so that they never wait for a thread."""

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import Field
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from fractile.api.replies import json_reply
from fractile.errors import FractileError
from fractile.schemas.base import Reply


class Health(Reply):
    """The service is in order."""

    status: str = Field(description="Always ok; any other state is an error reply.")


async def check_health(_: Request) -> Response:
    """Check that the server process is alive."""
    return json_reply({"status": "ok"})


async def check_readiness(request: Request) -> Response:
    """Check that at least one worker is up, so that heavy requests can be taken."""
    if not request.app.state.service.executor.workers_ready:
        raise FractileError("not_ready", "No worker is up. Try again shortly.", 503, retry_after=1)
    return json_reply({"status": "ok"})


async def get_metrics(request: Request) -> Response:
    """Read the metrics, in Prometheus's text format."""
    return Response(request.app.state.service.metrics.render(), media_type=CONTENT_TYPE_PLAIN_0_0_4)


ROUTES = [Route("/healthz", check_health), Route("/readyz", check_readiness), Route("/metrics", get_metrics)]
