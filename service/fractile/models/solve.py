"""Solves any mix of requests, as one array computation for each group of like problems."""

import logging
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from fractile.errors import FractileError
from fractile.models.model import Answer, Json, Model
from fractile.models.registry import model_of
from fractile.models.shared.arrays import size_class
from fractile.schemas.base import Request
from fractile.solver.numerics.descent import unsolvable

_LOG = logging.getLogger(__name__)
# Enough problems to spread numpy's overhead, few enough to stay in the processor's cache.
_GROUP_SIZE = 2500
_TABLE_VALUES = 2_000_000
# The ways in which an overflow can surface in a solver.
BREAKDOWNS = (ArithmeticError, ValueError, IndexError)


def solve_all(requests: Sequence[Request]) -> list[Answer]:
    """A Solution or an error for each request, in order."""
    groups: defaultdict[tuple[str, Hashable, int], list[int]] = defaultdict(list)
    for position, request in enumerate(requests):
        model = model_of(request)
        table_class = size_class(model.table_size(request)) if model.table_size else 0
        groups[model.key, model.group(request), table_class].append(position)
    answers: dict[int, Answer] = {}
    for (_, _, table_class), positions in groups.items():
        size = group_size(table_class)
        for start in range(0, len(positions), size):
            part = positions[start : start + size]
            group = [requests[position] for position in part]
            answers.update(zip(part, _solve_group(model_of(group[0]), group), strict=True))
    return [answers[position] for position in range(len(requests))]


def group_size(table_class: int) -> int:
    """How many problems to solve at a time, given the `size_class` of their tables."""
    return min(_GROUP_SIZE, max(_TABLE_VALUES // 4**table_class, 1))


def solve_one(request: Request) -> Json:
    """The Solution of one request. Raises its error."""
    (answer,) = solve_all([request])
    if isinstance(answer, FractileError):
        raise answer
    return answer


def _solve_group(model: Model[Any], requests: Sequence[Request]) -> list[Answer]:
    try:
        # Searches divide by curvatures that may be zero and discard the result. Replies are checked to be finite.
        with np.errstate(all="ignore"):
            return model.solve(requests)
    except FractileError as error:
        if len(requests) == 1:
            return [error]
    except BREAKDOWNS:
        # An overflow must not cost the other problems their answers.
        if len(requests) == 1:
            _LOG.exception("The %s solver broke down", model.key)
            return [unsolvable()]
    half = len(requests) // 2
    return _solve_group(model, requests[:half]) + _solve_group(model, requests[half:])
