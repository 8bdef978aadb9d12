"""Solves a problem at every point of one or two axes, and replies with data, a table or a picture."""

import pydantic_core

from fractile.operations.operation import Context
from fractile.operations.sweep.examples import EXAMPLES
from fractile.operations.sweep.picture import chart_of
from fractile.operations.sweep.points import Points, solve_points
from fractile.operations.sweep.table import as_csv, as_json
from fractile.schemas.sweep import SweepRequest

__all__ = ["EXAMPLES", "run", "write"]


def run(request: SweepRequest, context: Context) -> bytes:
    """The reply, computed in this process."""
    return write(solve_points(request, context.limits), context)


def write(points: Points, context: Context) -> bytes:
    """A solved sweep as the body of a reply."""
    format = context.options.format
    if format == "json":
        return pydantic_core.to_json(as_json(points, context.request_id))
    if format == "csv":
        return as_csv(points)
    from fractile.charts.render import render  # matplotlib takes half a second to load

    return render(chart_of(points), format)
