"""Two confusable products, from request to Solution."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from fractile.errors import FractileError
from fractile.models.combined import pairs
from fractile.models.model import Answer, Json, Model
from fractile.models.shared import explain, notices, single_period, workload
from fractile.models.shared.arrays import distribution_of, family_of, item_of
from fractile.models.shared.attempt import Attempt
from fractile.models.shared.events import demands_of, terms_of
from fractile.models.shared.outcomes import add_outcomes
from fractile.models.shared.solution import listed
from fractile.schemas.wrong_product import ConfusablePair, WrongProductRequest
from fractile.simulation.policy import Policy
from fractile.simulation.wrong_product import WrongProductEvents
from fractile.solver.wrong_product import WrongProduct

NEEDLES: list[Json] = [
    {
        "sku": "needle-21g",
        "demand": {"type": "gamma", "mean": 400, "sd": 120},
        "on_hand": 150,
        "unit_cost": 0.4,
        "holding_cost": 0.2,
        "shortage_cost": 6,
        "pack_size": 50,
        "error_probability": 0.08,
    },
    {
        "sku": "needle-23g",
        "demand": {"type": "lognormal", "mean": 90, "sd": 40},
        "on_hand": 20,
        "unit_cost": 0.7,
        "holding_cost": 0.5,
        "shortage_cost": 9,
        "pack_size": 25,
        "error_probability": 0.15,
    },
]
_EXAMPLES: dict[str, Json] = {
    "Two needle sizes, with a fee for an exchange": {"products": NEEDLES, "recourse_cost": 750},
    "Every delivery is kept": {"products": NEEDLES},
    "A service target on one size": {
        "products": [NEEDLES[0], NEEDLES[1] | {"service_target": {"measure": "fill_rate", "level": 0.97}}],
        "recourse_cost": 750,
    },
    "Price the usual order": {"products": NEEDLES, "recourse_cost": 750, "evaluate": [400, 100]},
}


def problem_of(requests: Sequence[ConfusablePair]) -> WrongProduct:
    """The solver's arrays for requests of one group."""
    sides = list(zip(*(request.products for request in requests), strict=True))
    return WrongProduct(
        tuple(map(item_of, sides)),
        tuple(distribution_of([product.demand for product in side]) for side in sides),
        np.array([[product.error_probability for product in side] for side in sides], float),
        None if requests[0].recourse_cost is None else np.array([each.recourse_cost for each in requests], float),
    )


def _group(request: WrongProductRequest) -> Hashable:
    first, second = request.products
    if request.has_targets:
        return None
    return family_of(first.demand), family_of(second.demand), request.recourse_cost is None, request.evaluate is None


def _is_quick(request: WrongProductRequest) -> bool:
    return not request.has_targets and workload.are_short(*(product.demand for product in request.products))


def _thresholds(solved: single_period.Solved) -> list[float | None]:
    if solved.optimum.threshold is not None:
        return listed(solved.optimum.threshold, 10)
    # The threshold belongs to the best orders, which a given order does not replace.
    attempt = Attempt.of(solved.problem)
    thresholds = listed(np.asarray(attempt.optimum.threshold), 10)
    return [threshold if exists else None for threshold, exists in zip(thresholds, attempt.solved, strict=True)]


def _solve_with_targets(requests: Sequence[WrongProductRequest]) -> list[Answer]:
    """There is no threshold: under a target, a delivery may have to go back at any fee."""
    solved = pairs.solve(MODEL.key, requests, {})
    for request, solution, shortfall in zip(requests, solved.answers, solved.shortfalls, strict=True):
        if isinstance(solution, FractileError):
            continue
        problem, names = problem_of([request]), pairs.names_of(request)
        quantity = np.array([[order["quantity"]] for order in solution["orders"]], float)
        sent_back = [{line["ordered_sku"] for line in each["wrong_lines"]} for each in solution.pop("corrections", ())]
        placed = {name for name, units in zip(names, quantity[:, 0], strict=True) if units}
        corrected = [[set(wrong) & placed in sent_back] for wrong in ([], names[:1], names[1:], names)]
        add_outcomes([solution], replace(problem.outcomes(quantity), corrected=np.array(corrected)), problem.fee)
        if problem.fee is not None and not problem.error_probability.any():
            solution["warnings"].append(notices.idle_recourse())
        pairs.finish(solution, request, "Wrong deliveries", shortfall)
    return solved.answers


def _solve(requests: Sequence[WrongProductRequest]) -> list[Answer]:
    if requests[0].has_targets:
        return _solve_with_targets(requests)
    solved = single_period.solve(MODEL.key, requests, problem_of(requests))
    if solved.solutions:
        fee = solved.problem.fee
        outcomes = solved.problem.outcomes(solved.optimum.quantity)
        add_outcomes(solved.solutions, outcomes, fee, None if fee is None else _thresholds(solved))
        if fee is not None:
            for row in (~solved.problem.error_probability.any(axis=0)).nonzero()[0]:
                solved.warnings[row].append(notices.idle_recourse())
    return solved.finish([explain.pair(solution, "Wrong deliveries") for solution in solved.solutions])


def events_of(request: ConfusablePair, policy: Policy) -> WrongProductEvents:
    """Either order may arrive as the other product."""
    first, second = request.products
    chances = first.error_probability, second.error_probability
    return WrongProductEvents(
        terms_of(request.products), demands_of(request.products), policy, chances, request.recourse_cost
    )


MODEL: Model[WrongProductRequest] = Model(
    key="wrong_product",
    path="/v1/wrong-product",
    summary="How much to order of two products that the supplier confuses, and what to send back",
    request=WrongProductRequest,
    examples=_EXAMPLES,
    group=_group,
    solve=_solve,
    events=events_of,
    is_quick=lambda request: (
        not request.has_targets and workload.are_short(*(product.demand for product in request.products))
    ),
)
