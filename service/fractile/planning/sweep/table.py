"""A solved sweep as JSON data or as a CSV table."""

import csv
import io

from fractile.errors import FractileError
from fractile.planning.model import Json
from fractile.planning.sweep.points import Points


def as_json(points: Points, request_id: str) -> Json:
    """The SweepReply."""
    entries: list[Json] = []
    for values, answer, *cells in zip(points.values, points.answers, *map(points.column, points.metrics), strict=True):
        if isinstance(answer, FractileError):
            entries.append({"values": values, "error": answer.to_document(request_id)})
        else:
            entries.append({"values": values, "metrics": [*map(_reading, points.metrics, cells)], "solution": answer})
    failed = len(points.errors)
    return {"solved": len(entries) - failed, "failed": failed, "points": entries}


def as_csv(points: Points) -> bytes:
    """One row for each point: its values, its metrics, the codes of its warnings, and its error."""
    axes = [axis.label or " ".join(axis.pointers) for axis in points.request.axes]
    rows = [[*axes, *points.metrics, "warnings", "error"]]
    for values, answer, *cells in zip(points.values, points.answers, *map(points.column, points.metrics), strict=True):
        if isinstance(answer, FractileError):
            rows.append([*values, *cells, "", answer.detail])
        else:
            rows.append([*values, *cells, " ".join(notice["code"] for notice in answer["warnings"]), ""])
    text = io.StringIO()
    csv.writer(text).writerows([_as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    return text.getvalue().encode(errors="replace")


def _reading(pointer: str, cell: float | str | None) -> Json:
    if cell is None:
        return {"pointer": pointer}
    return {"pointer": pointer, "label" if isinstance(cell, str) else "value": cell}


def _as_text(cell: str) -> str:
    """Keeps a spreadsheet from running a caller's text as a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
