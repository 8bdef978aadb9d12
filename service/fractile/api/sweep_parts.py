"""Spreads a sweep's points over the workers. The server process only ever holds their answers as bytes."""

import pickle
from functools import partial
from typing import NamedTuple

from fractile.api.batch_parts import SEVERAL_PERIODS, count_parts
from fractile.api.decoding import decode
from fractile.errors import FractileError
from fractile.executors import Job
from fractile.limits import Limits
from fractile.models.model import Answer
from fractile.operations import sweep
from fractile.operations.sweep import points
from fractile.schemas.parsing import parse
from fractile.schemas.sweep import SweepFormat, SweepRequest


class Split(NamedTuple):
    """The pickled request, and which of its points each part holds. Multi-period points stand alone."""

    request: bytes
    parts: list[range]
    lone: bool


def split(body: bytes, workers: int, limits: Limits) -> Split:
    """As many parts for each worker. Lone points with the fewest periods come first."""
    request = parse(SweepRequest, decode(body, limits), limits)
    values = points.values_of(request)
    if request.problem.key in SEVERAL_PERIODS:
        horizons = [place for place, axis in enumerate(request.axes) if "/periods" in axis.pointers]
        order = sorted(range(len(values)), key=lambda at: [values[at][place] for place in horizons])
        return Split(pickle.dumps(request), [range(at, at + 1) for at in order], lone=True)
    count = min(count_parts(len(values), workers), len(values))
    # Dealt out like cards, since the hard points of a sweep lie together.
    return Split(pickle.dumps(request), [range(first, len(values), count) for first in range(count)], lone=False)


def answer(body: bytes, format: SweepFormat, limits: Limits, request_id: str, job: Job) -> bytes:
    """The body of the reply to the body of a request."""
    request, parts, lone = job.run(split, body, job.workers, limits)
    solve = partial(_solve, request, limits)
    outcomes: list[bytes | FractileError] = job.try_each(solve, parts) if lone else [*job.map(solve, parts)]
    if all(isinstance(outcome, FractileError) for outcome in outcomes):
        raise job.out_of_time()
    return job.run(_write, request, parts, outcomes, format, request_id)


def _solve(pickled: bytes, limits: Limits, part: range) -> bytes:
    request = pickle.loads(pickled)
    values = points.values_of(request)
    return pickle.dumps(points.solve_at(request, [values[at] for at in part], limits))


def _write(
    pickled: bytes, parts: list[range], outcomes: list[bytes | FractileError], format: SweepFormat, request_id: str
) -> bytes:
    answers: dict[int, Answer] = {}
    for part, outcome in zip(parts, outcomes, strict=True):
        answers.update(zip(part, pickle.loads(outcome) if isinstance(outcome, bytes) else [outcome], strict=True))
    solved = points.gather(pickle.loads(pickled), (answers[at] for at in range(len(answers))))
    return sweep.write(solved, format, request_id)
