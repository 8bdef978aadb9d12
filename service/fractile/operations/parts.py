"""How batches and sweeps share their problems among the workers."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from fractile.errors import FractileError
from fractile.operations.operation import Workers

T = TypeVar("T")
# A part is large enough to solve as arrays, and small enough that other requests get their turn on the workers.
_PROBLEMS_IN_A_PART = 2500


def count_parts(problems: int, workers: int) -> int:
    """The fewest parts that are small enough and equally many for each worker."""
    return workers * math.ceil(problems / (workers * _PROBLEMS_IN_A_PART))


def solve_parts(
    solve: Callable[[Any], T], shared: Sequence[Any], lone: Sequence[Any], job: Workers
) -> list[T | FractileError]:
    """The outcomes of the `shared` parts, then of the `lone` ones, each of which is one problem that may be slow.

    Lone problems are solved last, so that one which uses up the time limit fails without taking the others with it.
    """
    outcomes: list[T | FractileError] = [*job.map(solve, shared), *job.try_each(solve, lone)]
    if outcomes and all(isinstance(outcome, FractileError) for outcome in outcomes):
        raise job.out_of_time()
    return outcomes
