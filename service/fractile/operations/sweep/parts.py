"""Spreads a sweep's points over the workers. The server process only ever holds their answers as bytes."""

import pickle
from functools import partial
from typing import NamedTuple

from fractile.errors import FractileError
from fractile.limits import Limits
from fractile.models.model import Answer
from fractile.models.registry import MODELS
from fractile.operations import sweep
from fractile.operations.decoding import decode
from fractile.operations.operation import Context, Workers
from fractile.operations.parts import count_parts, solve_parts
from fractile.operations.sweep import points
from fractile.schemas.parsing import parse
from fractile.schemas.sweep import SweepRequest, varied


class SweepParts(NamedTuple):
    """The pickled request, and the positions of the points in each part. A point that may be slow stands alone."""

    request: bytes
    shared: list[list[int]]
    lone: list[list[int]]


def run(body: bytes, context: Context, job: Workers) -> bytes:
    """The reply, computed on the workers."""
    request, shared, lone = job.run(split, body, job.workers, context.limits)
    outcomes = solve_parts(partial(_solve, request, context.limits), shared, lone, job)
    return job.run(_write, request, [*shared, *lone], outcomes, context)


def split(body: bytes, workers: int, limits: Limits) -> SweepParts:
    """As many shared parts for each worker, and the lone points with the least work first."""
    request = parse(SweepRequest, decode(body, limits), limits)
    base, effort = request.problem.request, MODELS[request.problem.key].effort
    ranks = [effort(varied(base, request.axes, point)) if effort else None for point in points.values_of(request)]
    light = [at for at, rank in enumerate(ranks) if rank is None]
    heavy = sorted((rank, at) for at, rank in enumerate(ranks) if rank is not None)
    count = min(count_parts(len(light), workers), len(light))
    # Dealt out like cards, since the hard points of a sweep lie together.
    return SweepParts(pickle.dumps(request), [light[first::count] for first in range(count)], [[at] for _, at in heavy])


def _solve(pickled: bytes, limits: Limits, part: list[int]) -> bytes:
    request = pickle.loads(pickled)
    values = points.values_of(request)
    return pickle.dumps(points.solve_at(request, [values[at] for at in part], limits))


def _write(pickled: bytes, parts: list[list[int]], outcomes: list[bytes | FractileError], context: Context) -> bytes:
    answers: dict[int, Answer] = {}
    for part, outcome in zip(parts, outcomes, strict=True):
        answers.update(zip(part, pickle.loads(outcome) if isinstance(outcome, bytes) else [outcome], strict=True))
    solved = points.gather(pickle.loads(pickled), (answers[at] for at in range(len(answers))))
    return sweep.write(solved, context)
