"""Cuts a batch's body into parts of about equal work. The server process only ever holds them as bytes."""

import itertools
import marshal
import math
import pickle
from functools import partial
from typing import Any, NamedTuple

import pydantic_core

from fractile.errors import FractileError
from fractile.limits import Limits
from fractile.models.registry import MODELS
from fractile.operations import batch
from fractile.operations.decoding import decode
from fractile.operations.operation import SMALL_BODY, Context, Workers
from fractile.operations.parts import count_parts, solve_parts
from fractile.schemas.batch import BatchEnvelope
from fractile.schemas.parsing import parse

_EFFORTS = {key: model.effort for key, model in MODELS.items() if model.effort}
# In bytes; some 5,000 observations. Only far longer histories make a single-period item take seconds.
_LARGE_ITEM = 50_000
_MOST_OBJECTS_IN_AN_ITEM = 10


class Items(NamedTuple):
    """Some items, pickled, and where in the batch they start. An item that may be slow stands alone, under its id."""

    first_position: int
    pickled: bytes
    lone_id: str | None = None


def run(body: bytes, context: Context, job: Workers) -> bytes:
    """The reply, computed on the workers."""
    cut = partial(split, body, job.workers, context.limits)
    parts = cut() if len(body) <= SMALL_BODY else job.run(cut)
    shared = [part for part in parts if part.lone_id is None]
    lone = [part for part in parts if part.lone_id is not None]
    outcomes = solve_parts(partial(_solve, context), shared, lone, job)
    results = {}
    for (position, _, lone_id), outcome in zip([*shared, *lone], outcomes, strict=True):
        if isinstance(outcome, FractileError):
            outcome = batch.failed_item(lone_id or "", position, outcome, context.request_id)
        results[position] = outcome
    return batch.join(results[position] for position in sorted(results))


def split(body: bytes, workers: int, limits: Limits) -> list[Items]:
    """The batch in parts, as many for each worker. Lone items come last, the least work first."""
    _refuse_early_if_too_long(body, limits)
    items = parse(BatchEnvelope, decode(body, limits, items_fail_alone=True), limits).items
    lone = {at: rank for at, item in enumerate(items) if (rank := _effort(item)) is not None}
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


def _solve(context: Context, items: Items) -> batch.Part:
    return batch.solve_items(pickle.loads(items.pickled), items.first_position, context.limits, context.request_id)


def _effort(item: Any) -> float | None:
    """How an unread item ranks by its work among those that may be slow. `None` for any other."""
    if len(marshal.dumps(item)) > _LARGE_ITEM:  # The quickest measure of decoded JSON.
        return math.inf
    problem = item.get("problem") if type(item) is dict else None
    if type(problem) is not dict:
        return None
    for key, effort in _EFFORTS.items():
        if (request := problem.get(key)) is not None:  # Some ERPs send every key, with null for those not in use.
            return effort(request)
    return None


def _refuse_early_if_too_long(body: bytes, limits: Limits) -> None:
    """Decoded JSON takes many times the memory of its text, so a batch far past the limit is refused from its start."""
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
