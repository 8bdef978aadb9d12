"""The solvers alone: from arrays of parameters to the best orders and what they lead to."""

import importlib
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks import catalogue
from benchmarks.unit import best_time
from fractile.models.registry import MODELS
from fractile.schemas.parsing import parse
from fractile.solver.distributions import Empirical
from fractile.solver.distributions.minimum import minimum_of
from fractile.solver.record_inaccuracy import RecordInaccuracy

# As many as the service gives a solver at a time.
_GROUP_SIZE = 2500


def work_of(kind: str, requests: list[catalogue.Json]) -> Callable[[], list[Any]]:
    """A function that solves the requests, and returns the assessment of each group."""
    key = catalogue.model_key(kind)
    problem_of = importlib.import_module(f"fractile.models.{key}").problem_of
    groups = []
    for start in range(0, len(requests), _GROUP_SIZE):
        parsed = [parse(MODELS[key].request, request) for request in requests[start : start + _GROUP_SIZE]]
        values = [product.demand.values for request in parsed for product in request.products]
        groups.append((problem_of(parsed), None if values[0] is None else np.array(values)))

    @np.errstate(all="ignore")
    def work() -> list[Any]:
        assessments = []
        for problem, observations in groups:
            # The tables that a problem holds are solver's work too, so they are built again on the clock.
            if observations is not None:
                Empirical.of(observations)
            if isinstance(problem, RecordInaccuracy):
                minimum_of(problem.record, problem.physical)
            assessments.append(problem.assess(problem.optimise().quantity))
        return assessments

    return work


def seconds_each(kind: str, requests: list[catalogue.Json], repeats: int = 3) -> float:
    """The solver's time for each problem."""
    return best_time(work_of(kind, requests), repeats) / len(requests)
