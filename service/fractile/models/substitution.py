"""Two substitutable products, from request to Solution."""

from collections.abc import Hashable, Sequence

import numpy as np

from fractile.errors import FractileError
from fractile.models.combined import pairs
from fractile.models.model import Answer, Json, Model
from fractile.models.shared import explain, notices, single_period, workload
from fractile.models.shared.arrays import distribution_or, family_of, item_of, padded, size_class
from fractile.models.shared.events import sampler_of, terms_of
from fractile.schemas.distribution import Distribution
from fractile.schemas.substitution import SubstitutablePair, SubstitutionRequest
from fractile.simulation import samplers
from fractile.simulation.policy import Policy
from fractile.simulation.substitution import SubstitutionEvents
from fractile.solver.substitution import IndependentDemand, JointDemand, ObservedPairs, SplitDemand, Substitution

_CROISSANTS = [
    {"sku": "croissant-plain", "unit_cost": 0.6, "selling_price": 1.9, "pack_size": 1, "substitution_rate": 0.55},
    {"sku": "croissant-almond", "unit_cost": 1.0, "selling_price": 2.9, "pack_size": 1, "substitution_rate": 0.35},
]
_EXAMPLES: dict[str, Json] = {
    "Two pastries, each with its own demand": {
        "products": [
            {**_CROISSANTS[0], "demand": {"type": "gamma", "mean": 140, "sd": 35}},
            {**_CROISSANTS[1], "demand": {"type": "gamma", "mean": 60, "sd": 20}},
        ]
    },
    "A known number of guests, an unknown choice of dish": {
        "products": [
            {"sku": "menu-fish", "unit_cost": 7, "selling_price": 19, "substitution_rate": 0.7},
            {"sku": "menu-vegetarian", "unit_cost": 4, "selling_price": 16, "substitution_rate": 0.3},
        ],
        "total_demand": {"type": "constant", "value": 180},
        "first_share": {"type": "beta", "alpha": 12, "beta": 8},
    },
    "Both products' sales on the same days": {
        "products": _CROISSANTS,
        "paired_demand": {
            "first": [131, 158, 112, 190, 144, 126, 171, 139],
            "second": [58, 71, 44, 83, 52, 66, 69, 49],
        },
    },
}


def _demand_of(requests: Sequence[SubstitutablePair]) -> JointDemand:
    if seen := [request.paired_demand for request in requests if request.paired_demand]:
        first, second = padded([each.first for each in seen]), padded([each.second for each in seen])
        return ObservedPairs.of(first, second, np.array([len(each.first) for each in seen]))
    if requests[0].total_demand is not None:
        total = distribution_or([request.total_demand for request in requests], 0.0)
        return SplitDemand.of(total, distribution_or([request.first_share for request in requests], 0.0))
    laws = (distribution_or([request.products[side].demand for request in requests], 0.0) for side in (0, 1))
    return IndependentDemand.of(*laws)


def problem_of(requests: Sequence[SubstitutablePair]) -> Substitution:
    """The solver's arrays for requests of one group."""
    sides = list(zip(*(request.products for request in requests), strict=True))
    rate = np.array([[product.substitution_rate for product in side] for side in sides], float)
    return Substitution(tuple(map(item_of, sides)), _demand_of(requests), rate)


def _stated(request: SubstitutionRequest) -> tuple[Distribution | None, ...]:
    return request.total_demand, request.first_share, *(product.demand for product in request.products)


def _is_quick(request: SubstitutionRequest) -> bool:
    """Only two smooth demands take a few Newton steps. Kinks and split totals take hundreds of probes."""
    return not request.has_targets and all(workload.is_smooth(product.demand) for product in request.products)


def _group(request: SubstitutionRequest) -> Hashable:
    if request.has_targets:
        return None
    paired = request.paired_demand and size_class(len(request.paired_demand.first))
    return *map(family_of, _stated(request)), paired, request.evaluate is None


def _solve_with_targets(requests: Sequence[SubstitutionRequest]) -> list[Answer]:
    joints = {at: problem_of([each]) for at, each in enumerate(requests) if each.products[0].demand is None}
    solved = pairs.solve(MODEL.key, requests, joints)
    for at, (request, solution) in enumerate(zip(requests, solved.answers, strict=True)):
        if isinstance(solution, FractileError):
            continue
        for name, share in joints[at].demand.negative_shares().items() if at in joints else ():
            if share[0] > notices.NEGATIVE_SHARE_ALLOWED:
                solution["warnings"].append(notices.negative_tail(name, share[0]))
        pairs.finish(solution, request, "Substitution", solved.shortfalls[at])
    return solved.answers


def _solve(requests: Sequence[SubstitutionRequest]) -> list[Answer]:
    if requests[0].has_targets:
        return _solve_with_targets(requests)
    solved = single_period.solve(MODEL.key, requests, problem_of(requests), baseline="substitution")
    return solved.finish([explain.pair(solution, "Substitution") for solution in solved.solutions])


def events_of(request: SubstitutablePair, policy: Policy) -> SubstitutionEvents:
    """Customers who find one product sold out may take the other."""
    if request.paired_demand is not None:
        demand = samplers.paired(request.paired_demand.first, request.paired_demand.second)
    elif request.total_demand is not None and request.first_share is not None:
        demand = samplers.split(sampler_of(request.total_demand), sampler_of(request.first_share))
    else:
        demand = samplers.independent([sampler_of(each.demand) for each in request.products if each.demand])
    first, second = request.products
    return SubstitutionEvents(
        terms_of(request.products), demand, policy, (first.substitution_rate, second.substitution_rate)
    )


MODEL: Model[SubstitutionRequest] = Model(
    key="substitution",
    path="/v1/substitution",
    summary="How much to order of two products between which customers switch",
    request=SubstitutionRequest,
    examples=_EXAMPLES,
    group=_group,
    solve=_solve,
    events=events_of,
    is_quick=_is_quick,
    table_size=lambda request: workload.table_size(*_stated(request)),
)
