"""A batch, in parts that can be solved in different processes and joined as text."""

import contextlib
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import pydantic_core

from fractile.errors import FractileError
from fractile.limits import DEFAULT_LIMITS, Limits
from fractile.models.model import Json
from fractile.models.registry import MODELS
from fractile.models.solve import solve_all
from fractile.operations.operation import Context
from fractile.schemas.batch import BatchEnvelope, BatchItem
from fractile.schemas.parsing import parse

# Parsed requests and replies take far more memory than their text, so only this many exist at a time.
_ITEMS_AT_A_TIME = 2500
_MOST_QUICK_ITEMS = 16

EXAMPLES: dict[str, Json] = {
    "One item of each single-period model": {
        "items": [
            {"id": f"line-{number}", "problem": {key: next(iter(model.examples.values()))}}
            for number, (key, model) in enumerate(MODELS.items(), start=1)
            if model.effort is None or model.effort(next(iter(model.examples.values()))) is None
        ]
    }
}


class Part(NamedTuple):
    """The results of some items: how many were solved and failed, and their JSON objects joined by commas."""

    solved: int
    failed: int
    text: bytes


def run(request: BatchEnvelope, context: Context) -> bytes:
    """The reply, computed in this process."""
    return join([solve_items(request.items, 0, context.limits, context.request_id)])


def is_quick(request: BatchEnvelope, limits: Limits) -> bool:
    """Whether the batch is a few items that each take milliseconds."""
    if len(request.items) > _MOST_QUICK_ITEMS:
        return False
    for item in request.items:
        with contextlib.suppress(FractileError):
            problem = parse(BatchItem, item, limits).problem
            if not MODELS[problem.key].is_quick(problem.request):
                return False
    return True


def solve_items(
    items: Sequence[Any], first_position: int = 0, limits: Limits = DEFAULT_LIMITS, request_id: str = ""
) -> Part:
    """Solve the items that stand in their batch from `first_position` on."""
    failed, texts = 0, []
    for start in range(0, len(items), _ITEMS_AT_A_TIME):
        results = _results(items[start : start + _ITEMS_AT_A_TIME], first_position + start, limits, request_id)
        failed += sum("error" in result for result in results)
        texts.append(pydantic_core.to_json(results)[1:-1])
    return Part(len(items) - failed, failed, b",".join(texts))


def failed_item(item_id: str, position: int, error: FractileError, request_id: str) -> Part:
    """The result of one item that was stopped from outside."""
    document = error.under(f"/items/{position}").to_document(request_id)
    return Part(0, 1, pydantic_core.to_json({"id": item_id, "error": document}))


def join(parts: Iterable[Part]) -> bytes:
    """The reply to a batch, from its parts in order."""
    parts = list(parts)
    solved, failed = sum(part.solved for part in parts), sum(part.failed for part in parts)
    texts = [text for part in parts if part.text for text in (b",", part.text)]
    # One join copies a large reply once, and lets other threads run meanwhile.
    return b"".join([b'{"solved":%d,"failed":%d,"results":[' % (solved, failed), *texts[1:], b"]}"])


def _results(items: Sequence[Any], first_position: int, limits: Limits, request_id: str) -> list[Json]:
    results: list[Json] = []
    valid = []
    for position, data in enumerate(items, start=first_position):
        try:
            item = parse(BatchItem, data, limits)
        except FractileError as error:
            document = error.under(f"/items/{position}").to_document(request_id)
            results.append({"id": id_of(data, position), "error": document})
        else:
            results.append({"id": str(position) if item.id is None else item.id})
            valid.append((position, item.problem))
    for (position, problem), answer in zip(valid, solve_all([problem.request for _, problem in valid]), strict=True):
        result = results[position - first_position]
        if isinstance(answer, FractileError):
            result["error"] = answer.under(f"/items/{position}/problem/{problem.key}").to_document(request_id)
        else:
            result["solution"] = answer
    return results


def id_of(data: Any, position: int) -> str:
    """The id of an item that is unread, and may be invalid."""
    stated = data.get("id") if isinstance(data, dict) else None
    if type(stated) not in (str, int, float):
        return str(position)
    return str(stated)[:200].encode(errors="replace").decode()
