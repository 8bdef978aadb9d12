"""Makes a request for each point of a sweep, and solves them together."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from fractile.errors import FractileError
from fractile.limits import Limits
from fractile.models.model import Answer
from fractile.models.solve import solve_all
from fractile.schemas.base import Request
from fractile.schemas.parsing import parse
from fractile.schemas.pointers import EVERY, nearest, numbers_in, read, steps_of
from fractile.schemas.sweep import SweepRequest, varied

# Every point gets its own copy of the problem's observations in the solver's arrays. This bounds their memory.
_OBSERVATIONS_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class Points:
    """A solved sweep: each point's values on the axes, and its Solution or error."""

    request: SweepRequest
    metrics: list[str]
    values: list[tuple[float, ...]]
    answers: list[Answer]

    def column(self, metric: str) -> list[float | str | None]:
        """A metric at every point, with `None` where there is none."""
        steps = steps_of(metric)
        return [read(answer, steps) for answer in self.answers]

    @property
    def errors(self) -> list[FractileError]:
        """The errors of the points that failed."""
        return [answer for answer in self.answers if isinstance(answer, FractileError)]


def solve_points(request: SweepRequest, limits: Limits) -> Points:
    """Solve every combination of the axes' values. Raises only for a metric that no solution has."""
    return gather(request, solve_at(request, values_of(request), limits))


def values_of(request: SweepRequest) -> list[tuple[float, ...]]:
    """Each point's values on the axes, with the second axis changing fastest."""
    return list(itertools.product(*(axis.grid for axis in request.axes)))


def solve_at(request: SweepRequest, values: list[tuple[float, ...]], limits: Limits) -> list[Answer]:
    """The answers at some of the points."""
    at_once = max(1, _OBSERVATIONS_AT_ONCE // _count_observations(request.problem.request))
    answers: list[Answer] = []
    for start in range(0, len(values), at_once):
        requests = [_request_at(request, point, limits) for point in values[start : start + at_once]]
        solved = iter(solve_all([each for each in requests if isinstance(each, Request)]))
        answers += [next(solved) if isinstance(each, Request) else each for each in requests]
    return answers


def gather(request: SweepRequest, answers: Iterable[Answer]) -> Points:
    """The solved sweep, from the answers at all its points. Raises for a metric that no solution has."""
    prefix = f"/problem/{request.problem.key}"
    answers = [answer.under(prefix) if isinstance(answer, FractileError) else answer for answer in answers]
    products = range(len(request.problem.request.products))
    usual = [*(f"/orders/{position}/quantity" for position in products), "/expected_cost"]
    points = Points(request, request.metrics or usual, values_of(request), answers)
    _check_metrics_occur(points)
    return points


def _request_at(request: SweepRequest, point: tuple[float, ...], limits: Limits) -> Request | FractileError:
    base = request.problem.request
    try:
        return parse(type(base), varied(base, request.axes, point), limits)
    except FractileError as error:
        # A traceback would keep the frames of up to ten thousand failures alive.
        return error.with_traceback(None)


def _count_observations(request: Request) -> int:
    lists = (steps_of(pointer)[:-1] for pointer in numbers_in(request) if pointer.endswith(EVERY))
    return 1 + sum(len(read(request, steps)) for steps in lists)


def _check_metrics_occur(points: Points) -> None:
    solutions = [answer for answer in points.answers if not isinstance(answer, FractileError)]
    for position, metric in enumerate(points.metrics):
        steps = steps_of(metric)
        if solutions and all(read(solution, steps) is None for solution in solutions):
            remedy = _remedy(points.request, metric) or f"Did you mean '{nearest(metric, [*_held(solutions[0])])}'?"
            raise FractileError.at(f"/metrics/{position}", f"No solution of this sweep has {metric}. {remedy}")


def _remedy(request: SweepRequest, metric: str) -> str | None:
    """What to add to the problem for a metric that depends on an optional field."""
    base = request.problem.request
    varies_fee = any("/recourse_cost" in axis.pointers for axis in request.axes)
    needs_fee = metric.startswith("/recourse/") or metric.endswith("/cost_if_corrected")
    if needs_fee and getattr(base, "recourse_cost", 0) is None and not varies_fee:
        return "Add a recourse_cost to the problem."
    return "Add a pack_size to the product." if metric.endswith("/packs") else None


def _held(data: object, prefix: str = "") -> Iterator[str]:
    if isinstance(data, dict | list):
        for step, part in data.items() if isinstance(data, dict) else enumerate(data):
            yield from _held(part, f"{prefix}/{step}")
    else:
        yield prefix
