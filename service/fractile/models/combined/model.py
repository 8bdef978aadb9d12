"""The combined model: what it offers to the routes, batches, sweeps and simulations."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fractile.errors import FractileError
from fractile.models.combined import papers, words
from fractile.models.combined.clusters import clusters_of
from fractile.models.combined.reply import RequestGroup
from fractile.models.model import Answer, Json, Model
from fractile.models.shared import workload
from fractile.models.shared.events import demands_of, sampler_of, terms_of
from fractile.schemas.combined import FACTORS, CombinedRequest
from fractile.simulation import samplers
from fractile.simulation.combined import CombinedEvents, Factors, OrderWithReturns
from fractile.simulation.policy import Policy

_GLOVES = [
    {
        "sku": f"glove-{size}",
        "demand": {"type": "gamma", "mean": mean, "sd": sd},
        "on_hand": on_hand,
        "unit_cost": 4.2,
        "salvage_value": 4.2,
        "holding_cost": 0.3,
        "shortage_cost": 6,
        "pack_size": 10,
    }
    for size, mean, sd, on_hand in (("S", 120, 40, 30), ("M", 310, 80, 90), ("L", 180, 60, 20))
]
_BREADS = [
    {"sku": sku, "demand": {"type": "poisson", "mean": mean}, "unit_cost": cost, "selling_price": price, "pack_size": 1}
    for sku, mean, cost, price in (("white", 42, 0.9, 2.4), ("brown", 25, 1.1, 3.0), ("rye", 9, 1.6, 3.6))
]
_EXAMPLES: dict[str, Json] = {
    "Three glove sizes that get confused, with a fee for an exchange": {
        "products": _GLOVES,
        "mix_ups": [
            {"ordered_sku": "glove-S", "received_sku": "glove-M", "error_probability": 0.06},
            {"ordered_sku": "glove-M", "received_sku": "glove-L", "error_probability": 0.04},
            {"ordered_sku": "glove-L", "received_sku": "glove-M", "error_probability": 0.08},
        ],
        "recourse_cost": 250,
    },
    "Three breads that stand in for each other, on a budget": {
        "products": _BREADS,
        "substitutions": [
            {"wanted_sku": "white", "taken_sku": "brown", "substitution_rate": 0.5},
            {"wanted_sku": "brown", "taken_sku": "white", "substitution_rate": 0.3},
            {"wanted_sku": "rye", "taken_sku": "brown", "substitution_rate": 0.7},
        ],
        "budget": 65,
    },
    "Short deliveries and a doubtful stock, with a service target": {
        "products": [
            {
                "sku": "filter-cartridge",
                "demand": {"type": "negative_binomial", "mean": 80, "sd": 22},
                "on_hand": 45,
                "holding_cost": 0.4,
                "pack_size": 1,
                "yield_factor": {"type": "beta", "alpha": 18, "beta": 2},
                "stock_factor": {"type": "empirical", "values": [1, 0.9, 0.6], "weights": [70, 22, 8]},
                "service_target": {"measure": "fill_rate", "level": 0.98},
            }
        ]
    },
}
# The fields that follow the baseline in a Solution, in their order.
_LAST_FIELDS = ("corrections", "budget", "explanation", "warnings")
# Up to this many links, which is all that three products can have of one kind, requests gain by being solved together.
_FEW_LINKS = 6


def _solve(requests: Sequence[CombinedRequest]) -> list[Answer]:
    solved = RequestGroup(requests).solve()
    for request, answer, shortfall in zip(requests, solved.answers, solved.shortfalls, strict=True):
        if not isinstance(answer, FractileError):
            answer["explanation"] = words.explanation(request, answer, shortfall)
            answer["warnings"][:0] = words.about_request(request)
            answer.update({name: answer.pop(name) for name in _LAST_FIELDS if name in answer})
    return solved.answers


def _solve_with_policy(request: CombinedRequest) -> tuple[Json, Policy]:
    (solution,) = _solve([request])
    if isinstance(solution, FractileError):
        raise solution
    at = {product.sku: position for position, product in enumerate(request.products)}
    sent_back = {
        frozenset((at[line["ordered_sku"]], at[line["received_sku"]]) for line in each["wrong_lines"])
        for each in solution.get("corrections", ())
    }
    return solution, OrderWithReturns([order["quantity"] for order in solution["orders"]], sent_back=sent_back)


def events_of(request: CombinedRequest, policy: Policy) -> CombinedEvents:
    """Every error at once."""
    products = request.products
    factors = (
        samplers.independent(
            [sampler_of(law) if (law := getattr(each, name)) else samplers.constant(1) for each in products]
        )
        for name in FACTORS
    )
    return CombinedEvents(
        terms_of(products),
        demands_of(products),
        policy,
        Factors(*factors),
        *request.links(),
        [members for members in request.clusters() if members[1:]],
        request.recourse_cost or 0.0,
        np.array([[each.broken_commitment_cost] for each in products], float),
        np.array([[each.pay_for == "ordered"] for each in products]),
    )


def _is_quick(request: CombinedRequest) -> bool:
    """Only one product with at most one kind of error takes no search."""
    first, *others = request.products
    if others or request.budget is not None or papers.model_of(clusters_of(request, 0, 0)[0]) is None:
        return False
    return workload.are_small(first.demand, *papers.factors_of(first))


def _effort(request: Any) -> float | None:
    """The number of links, where they are enough for a search to take a second. The request is still unvalidated."""
    if not isinstance(request, dict):
        return None
    links = sum(len(own) for name in ("mix_ups", "substitutions") if isinstance(own := request.get(name), list))
    return links if links > _FEW_LINKS else None


MODEL: Model[CombinedRequest] = Model(
    key="combined",
    path="/v1/combined",
    summary="How much to order of many products under every kind of error at once, within a budget",
    request=CombinedRequest,
    examples=_EXAMPLES,
    # Clusters are grouped across all the requests, whatever those look like.
    group=lambda request: None,
    solve=_solve,
    events=events_of,
    is_quick=_is_quick,
    solve_with_policy=_solve_with_policy,
    effort=_effort,
)
