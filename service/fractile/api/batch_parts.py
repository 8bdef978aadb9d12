"""Cuts a batch's body into parts of about equal work. The server process only ever holds them as bytes."""

import contextlib
import itertools
import marshal
import math
import pickle
from functools import partial
from typing import Any, NamedTuple

import pydantic_core

from fractile.api.decoding import decode
from fractile.errors import FractileError
from fractile.executors import Job
from fractile.limits import Limits
from fractile.models.registry import MODELS
from fractile.operations import batch
from fractile.schemas.batch import BatchItem
from fractile.schemas.parsing import parse, read_json

# A part is large enough to solve as arrays, and small enough that other requests get their turn on the workers.
PROBLEMS_IN_A_PART = 2500
SEVERAL_PERIODS = frozenset(key for key, model in MODELS.items() if "periods" in model.request.model_fields)
# In bytes; some 5,000 observations. Only far longer histories make a single-period item take seconds.
_LARGE_ITEM = 50_000
_MOST_QUICK_ITEMS = 16
_MOST_OBJECTS_IN_AN_ITEM = 10


class Items(NamedTuple):
    """Some items, pickled, and where in the batch they start. An item that may be slow stands alone, under its id."""

    first_position: int
    pickled: bytes
    lone_id: str | None = None


def count_parts(problems: int, workers: int) -> int:
    """The fewest parts that are small enough and equally many for each worker."""
    return workers * math.ceil(problems / (workers * PROBLEMS_IN_A_PART))


def split(body: bytes, workers: int, limits: Limits) -> list[Items]:
    """The batch in parts, as many for each worker. Lone items come last, those with the fewest periods first."""
    _refuse_early_if_too_long(body, limits)
    items = batch.read_items(decode(body, limits), limits)
    lone = {at: rank for at, item in enumerate(items) if (rank := _slowness(item)) is not None}
    count = count_parts(len(items), workers)
    cuts = {len(items), *(len(items) * part // count for part in range(count)), *lone, *(at + 1 for at in lone)}
    runs = [(start, end) for start, end in itertools.pairwise(sorted(cuts)) if start not in lone]
    return [
        *(Items(start, pickle.dumps(items[start:end])) for start, end in runs),
        *(
            Items(at, pickle.dumps([items[at]]), batch.id_of(items[at], at))
            for at in sorted(lone, key=lone.__getitem__)
        ),
    ]


def answer(parts: list[Items], limits: Limits, request_id: str, job: Job) -> bytes:
    """The reply. Lone items wait for the others, so that one which takes all the time costs those nothing."""
    solve_part = partial(solve, limits=limits, request_id=request_id)
    runs = [part for part in parts if part.lone_id is None]
    lone = [part for part in parts if part.lone_id is not None]
    outcomes: list[batch.Part | FractileError] = [*job.map(solve_part, runs), *job.try_each(solve_part, lone)]
    if outcomes and all(isinstance(outcome, FractileError) for outcome in outcomes):
        raise job.out_of_time()
    results = {}
    for (position, _, lone_id), outcome in zip([*runs, *lone], outcomes, strict=True):
        if isinstance(outcome, FractileError):
            outcome = batch.failed_item(lone_id or "", position, outcome, request_id)
        results[position] = outcome
    return batch.join(results[position] for position in sorted(results))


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


def _slowness(item: Any) -> float | None:
    """How an unread item ranks among those that may be slow: its periods, or last. `None` for any other."""
    if len(marshal.dumps(item)) > _LARGE_ITEM:  # The quickest measure of decoded JSON.
        return math.inf
    problem = item.get("problem") if type(item) is dict else None
    if type(problem) is not dict:
        return None
    for key in SEVERAL_PERIODS:
        if (request := problem.get(key)) is not None:  # Some ERPs send every key, with null for those not in use.
            try:
                return float(request["periods"])
            except (LookupError, TypeError, ValueError, OverflowError):
                return math.inf
    return None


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
