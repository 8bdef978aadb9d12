"""Random yield, from request to Solution."""

from collections.abc import Hashable, Sequence

import numpy as np

from fractile.models.model import Answer, Json, Model
from fractile.models.shared import notices, single_period, workload
from fractile.models.shared.arrays import distribution_or, family_of, item_of
from fractile.models.shared.events import demands_of, error_of, terms_of
from fractile.schemas.single_product import RandomYieldRequest
from fractile.simulation.policy import Policy
from fractile.simulation.single_product import Delivery
from fractile.solver.random_yield import RandomYield

_EXAMPLES: dict[str, Json] = {
    "Tiles, some of which arrive broken": {
        "product": {
            "sku": "tile-30x60-grey",
            "demand": {"type": "gamma", "mean": 900, "sd": 220},
            "on_hand": 140,
            "unit_cost": 2.1,
            "salvage_value": 2.0,
            "holding_cost": 0.08,
            "selling_price": 3.9,
            "pack_size": 8,
        },
        "yield_factor": {"type": "beta", "alpha": 28, "beta": 2},
    },
    "Mostly complete, sometimes short, now and then nothing": {
        "product": {"demand": {"type": "normal", "mean": 200, "sd": 40}, "holding_cost": 1, "pack_size": 12},
        "yield_factor": {"type": "empirical", "values": [1, 0.85, 0], "weights": [88, 10, 2]},
        "service_target": {"measure": "fill_rate", "level": 0.95},
    },
    "Miscounted by a few units, paid as ordered": {
        "product": {
            "demand": {"type": "poisson", "mean": 60},
            "unit_cost": 5,
            "holding_cost": 0.4,
            "shortage_cost": 18,
            "pack_size": 1,
        },
        "yield_offset": {"type": "normal", "mean": -2, "sd": 3},
        "pay_for": "ordered",
    },
}


def problem_of(requests: Sequence[RandomYieldRequest]) -> RandomYield:
    """The solver's arrays for requests of one group."""
    products, offsets = [request.product for request in requests], [request.yield_offset for request in requests]
    return RandomYield(
        (item_of(products),),
        distribution_or([product.demand for product in products], 0.0),
        distribution_or([request.yield_factor for request in requests], 1.0),
        None if offsets[0] is None else distribution_or(offsets, 0.0),
        np.array([request.pay_for == "ordered" for request in requests]),
    )


def _group(request: RandomYieldRequest) -> Hashable:
    families = family_of(request.product.demand), family_of(request.yield_factor), family_of(request.yield_offset)
    return families, single_period.aim_of(request)


def _solve(requests: Sequence[RandomYieldRequest]) -> list[Answer]:
    solved = single_period.solve(MODEL.key, requests, problem_of(requests))
    for request, warnings in zip(solved.requests, solved.warnings, strict=True):
        warnings += [*notices.about_factor("yield_factor", request.yield_factor), *notices.about_pay_for(request)]
    return solved.finish_single_product("Wrong delivery quantities")


def events_of(request: RandomYieldRequest, policy: Policy) -> Delivery:
    """More or less arrives than was ordered."""
    error = error_of(request.yield_factor, request.yield_offset)
    return Delivery(
        terms_of(request.products), demands_of(request.products), policy, error, request.pay_for == "ordered"
    )


MODEL: Model[RandomYieldRequest] = Model(
    key="random_yield",
    path="/v1/random-yield",
    summary="How much to order when more or less arrives than was ordered",
    request=RandomYieldRequest,
    examples=_EXAMPLES,
    group=_group,
    solve=_solve,
    events=events_of,
    is_quick=lambda request: workload.are_small(request.product.demand, request.yield_factor, request.yield_offset),
    table_size=lambda request: workload.table_size(request.product.demand, request.yield_factor, request.yield_offset),
)
