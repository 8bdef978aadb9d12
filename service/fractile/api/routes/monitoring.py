"""Routes for load balancers and Prometheus. They are async, so that they never wait for a thread."""

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import Field
from pydantic.alias_generators import to_camel

from fractile.api.replies import PROBLEMS
from fractile.errors import FractileError
from fractile.schemas.base import Reply

router = APIRouter(tags=["Monitoring"], generate_unique_id_function=lambda route: to_camel(route.name))


class Health(Reply):
    """The service is in order."""

    status: str = Field(description="Always ok; any other state is an error reply.")


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", summary="Check that the server process is alive", response_description="In order.")
async def check_health() -> Health:
    """Check that the server process is alive."""
    return Health(status="ok")


@router.head("/readyz", include_in_schema=False)
@router.get(
    "/readyz",
    summary="Check that heavy requests can be taken",
    response_description="In order.",
    responses={503: PROBLEMS[503]},
)
async def check_readiness(request: Request) -> Health:
    """Check that at least one worker is up, so that heavy requests can be taken."""
    if not request.app.state.service.executor.takes_work:
        raise FractileError("not_ready", "No worker is up. Try again shortly.", 503, retry_after=1)
    return Health(status="ok")


@router.head("/metrics", include_in_schema=False)
@router.get(
    "/metrics", summary="Read the metrics", response_description="The metrics.", response_class=PlainTextResponse
)
async def get_metrics(request: Request) -> PlainTextResponse:
    """Read the metrics, in Prometheus's text format."""
    return PlainTextResponse(request.app.state.service.metrics.render(), media_type=CONTENT_TYPE_PLAIN_0_0_4)
