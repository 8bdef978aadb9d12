"""The newsvendor, from request to Solution."""

from collections.abc import Sequence

from fractile.models.model import Answer, Json, Model
from fractile.models.shared import explain, single_period, workload
from fractile.models.shared.arrays import distribution_of, family_of, item_of
from fractile.models.shared.events import demands_of, terms_of
from fractile.schemas.single_product import NewsvendorRequest
from fractile.simulation.policy import Policy
from fractile.simulation.single_product import Delivery, Error
from fractile.solver.newsvendor import Newsvendor

_EXAMPLES: dict[str, Json] = {
    "Fresh bread, sold off at closing time": {
        "product": {
            "sku": "sourdough-800g",
            "demand": {"type": "normal", "mean": 120, "sd": 25},
            "unit_cost": 1.4,
            "selling_price": 4.2,
            "salvage_value": 0.5,
            "pack_size": 6,
        }
    },
    "A slow spare part with a service target": {
        "product": {
            "sku": "bearing-6204",
            "demand": {"type": "poisson", "mean": 3.2},
            "on_hand": 2,
            "holding_cost": 0.35,
            "pack_size": 1,
        },
        "service_target": {"measure": "in_stock_probability", "level": 0.975},
    },
    "Price an order against past sales": {
        "product": {
            "demand": {"type": "empirical", "values": [38, 52, 41, 67, 45, 49, 58, 44]},
            "holding_cost": 0.6,
            "shortage_cost": 4,
        },
        "evaluate": [55],
    },
}


def problem_of(requests: Sequence[NewsvendorRequest]) -> Newsvendor:
    """The solver's arrays for requests of one group."""
    products = [request.product for request in requests]
    return Newsvendor((item_of(products),), distribution_of([product.demand for product in products]))


def _solve(requests: Sequence[NewsvendorRequest]) -> list[Answer]:
    solved = single_period.solve(MODEL.key, requests, problem_of(requests), baseline=None)
    return solved.finish([explain.single_product(solution) for solution in solved.solutions])


def events_of(request: NewsvendorRequest, policy: Policy) -> Delivery:
    """What is ordered arrives."""
    return Delivery(terms_of(request.products), demands_of(request.products), policy, Error())


MODEL: Model[NewsvendorRequest] = Model(
    key="newsvendor",
    path="/v1/newsvendor",
    summary="How much to order when deliveries and records can be trusted",
    request=NewsvendorRequest,
    examples=_EXAMPLES,
    group=lambda request: (family_of(request.product.demand), single_period.aim_of(request)),
    solve=_solve,
    events=events_of,
    is_quick=lambda request: workload.are_short(request.product.demand),
)
