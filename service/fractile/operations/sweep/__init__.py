"""Solves a problem at every point of one or two axes, and replies with data, a table or a picture."""

import pydantic_core

from fractile.limits import DEFAULT_LIMITS, Limits
from fractile.operations.sweep.examples import EXAMPLES
from fractile.operations.sweep.picture import chart_of
from fractile.operations.sweep.points import Points, solve_points
from fractile.operations.sweep.table import as_csv, as_json
from fractile.schemas.parsing import parse, read_json
from fractile.schemas.sweep import SweepFormat, SweepRequest

__all__ = ["EXAMPLES", "MEDIA_TYPES", "answer_sweep", "write"]

MEDIA_TYPES: dict[SweepFormat, str] = {
    "json": "application/json",
    "csv": "text/csv",
    "svg": "image/svg+xml",
    "png": "image/png",
}


def answer_sweep(body: bytes, format: SweepFormat, limits: Limits = DEFAULT_LIMITS, request_id: str = "") -> bytes:
    """The body of the reply to the body of a request."""
    return write(solve_points(parse(SweepRequest, read_json(body), limits), limits), format, request_id)


def write(points: Points, format: SweepFormat, request_id: str) -> bytes:
    """A solved sweep as the body of a reply."""
    if format == "json":
        return pydantic_core.to_json(as_json(points, request_id))
    if format == "csv":
        return as_csv(points)
    from fractile.charts.render import render  # matplotlib takes half a second to load

    return render(chart_of(points), format)
