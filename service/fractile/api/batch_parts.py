"""Cuts a batch's body into parts of about equal work. The server process only ever holds them as bytes."""

import contextlib
import itertools
import math
import pickle
from typing import Any, NamedTuple

import pydantic_core

from fractile.errors import FractileError
from fractile.limits import Limits
from fractile.planning import batch
from fractile.planning.registry import MODELS
from fractile.schemas.batch import BatchItem
from fractile.schemas.parsing import parse, read_json

# Work is counted in single-period items. A part is large enough to solve as arrays, and small enough that other
# requests get their turn on the workers.
_WORK_OF_A_PART = 2500
_WORK_OF_SEVERAL_PERIODS = 2500
_SEVERAL_PERIODS = frozenset(key for key, model in MODELS.items() if "periods" in model.request.model_fields)
_MOST_QUICK_ITEMS = 16
_MOST_OBJECTS_IN_AN_ITEM = 10


class Items(NamedTuple):
    """Some items, pickled, and where in the batch they start."""

    first_position: int
    pickled: bytes


def split(body: bytes, workers: int, limits: Limits) -> list[Items]:
    """The batch in parts, as many for each worker."""
    _refuse_early_if_too_long(body, limits)
    items = batch.read_items(read_json(body), limits)
    work = [_work_of(item) for item in items]
    total = sum(work)
    count = workers * math.ceil(total / (workers * _WORK_OF_A_PART))
    part_of = [done * count // total for done in itertools.accumulate(work[:-1], initial=0)] if items else []
    starts = [at for at in range(len(items)) if at == 0 or part_of[at] != part_of[at - 1]]
    return [Items(start, pickle.dumps(items[start:end])) for start, end in itertools.pairwise([*starts, len(items)])]


def whole_if_quick(body: bytes, limits: Limits) -> Items | None:
    """The batch as one part, if it is a few items that each take milliseconds."""
    items = batch.read_items(read_json(body), limits)
    if len(items) > _MOST_QUICK_ITEMS:
        return None
    for item in items:
        with contextlib.suppress(FractileError):
            problem = parse(BatchItem, item, limits).problem
            if not MODELS[problem.key].is_quick(problem.request):
                return None
    return Items(0, pickle.dumps(items))


def solve(items: Items, limits: Limits, request_id: str) -> batch.Part:
    """The results of one part."""
    return batch.solve_items(pickle.loads(items.pickled), items.first_position, limits, request_id)


def _work_of(item: Any) -> int:
    problem = item.get("problem") if type(item) is dict else None
    return _WORK_OF_SEVERAL_PERIODS if type(problem) is dict and not _SEVERAL_PERIODS.isdisjoint(problem) else 1


def _refuse_early_if_too_long(body: bytes, limits: Limits) -> None:
    """Decoded JSON takes many times the memory of its text, so a far too long batch is told by its start alone."""
    most_objects, objects = _MOST_OBJECTS_IN_AN_ITEM * (limits.max_batch_items + 1), body.count(b"{")
    if objects <= most_objects:
        return
    try:
        start = pydantic_core.from_json(body[: len(body) * most_objects // objects], allow_partial=True)
    except ValueError:
        return
    items = start.get("items") if isinstance(start, dict) else None
    if isinstance(items, list) and len(items) > limits.max_batch_items:
        detail = f"This is past the limit of {limits.max_batch_items:,} (max_batch_items). Split the batch."
        raise FractileError.at("/items", detail, "limit_exceeded")
