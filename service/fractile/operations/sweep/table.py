"""A solved sweep as JSON data or as a CSV table."""

from fractile.errors import FractileError
from fractile.models.model import Json
from fractile.operations.sweep.points import Points
from fractile.sheets.writing import Sheet, to_csv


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
    headings = [*(" ".join(axis.pointers) for axis in points.request.axes), *points.metrics, "warnings", "error"]
    rows = []
    for values, answer, *cells in zip(points.values, points.answers, *map(points.column, points.metrics), strict=True):
        if isinstance(answer, FractileError):
            rows.append([*values, *cells, "", answer.detail])
        else:
            rows.append([*values, *cells, " ".join(notice["code"] for notice in answer["warnings"]), ""])
    return to_csv(Sheet("Sweep", headings, rows))


def _reading(pointer: str, cell: float | str | None) -> Json:
    if cell is None:
        return {"pointer": pointer}
    return {"pointer": pointer, "label" if isinstance(cell, str) else "value": cell}
