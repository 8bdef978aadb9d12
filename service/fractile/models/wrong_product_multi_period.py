"""The wrong-product model over several periods, from request to Solution."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from fractile.errors import Mention, Sentence
from fractile.models.model import Json, Model
from fractile.models.shared import horizon, horizon_limits, notices
from fractile.models.shared.outcomes import add_outcomes
from fractile.models.shared.solution import fill_rates, listed
from fractile.models.wrong_product import events_of, problem_of
from fractile.schemas.wrong_product import WrongProductMultiPeriodRequest
from fractile.simulation.wrong_product import WrongProductEvents
from fractile.solver.item import Assessment
from fractile.solver.multi_period import myopic, wrong_product
from fractile.solver.multi_period.demand import total_over
from fractile.solver.multi_period.item_pair import ItemPair
from fractile.solver.multi_period.lattice import step_of
from fractile.solver.multi_period.plan import OrderingPolicy
from fractile.solver.multi_period.wrong_product import WrongProductHorizon
from fractile.solver.wrong_product import Outcomes, WrongProduct, received_by_outcome

_GLOVES = [
    {
        "sku": "glove-m",
        "demand": {"type": "gamma", "mean": 320, "sd": 80},
        "on_hand": 410,
        "unit_cost": 5.2,
        "salvage_value": 4,
        "holding_cost": 0.15,
        "shortage_cost": 4,
        "error_probability": 0.04,
    },
    {
        "sku": "glove-l",
        "demand": {"type": "gamma", "mean": 210, "sd": 65},
        "on_hand": 260,
        "unit_cost": 5.2,
        "salvage_value": 4,
        "holding_cost": 0.15,
        "shortage_cost": 4,
        "error_probability": 0.07,
    },
]
_PADS = {"unit_cost": 38, "selling_price": 79, "salvage_value": 30, "holding_cost": 1.5, "pack_size": 2}
_EXAMPLES: dict[str, Json] = {
    "Two glove sizes, ordered weekly for a quarter": {
        "products": _GLOVES,
        "periods": 13,
        "discount": 0.998,
        "lead_time": 1,
    },
    "Brake pads in pairs, with lost sales and a fee for an exchange": {
        "products": [
            {
                "sku": "pad-front",
                "demand": {"type": "poisson", "mean": 4},
                "on_hand": 3,
                "error_probability": 0.1,
                **_PADS,
            },
            {
                "sku": "pad-rear",
                "demand": {"type": "poisson", "mean": 2},
                "on_hand": 1,
                "error_probability": 0.05,
                **_PADS,
            },
        ],
        "periods": 6,
        "unmet_demand": "lost",
        "recourse_cost": 45,
    },
}


def solve_with_policy(request: WrongProductMultiPeriodRequest) -> tuple[Json, OrderingPolicy]:
    """The Solution, and what to do at any stocks in any period."""
    first = problem_of([request])
    periods = myopic.with_cost_to_end(first, request.discount, request.periods)
    horizon.refuse_unbounded(request.products, periods)
    problem = WrongProductHorizon(
        ItemPair.of(first.items),
        (first.demands[0], first.demands[1]),
        (request.products[0].error_probability, request.products[1].error_probability),
        request.periods,
        request.discount,
        request.recourse_cost,
        request.unmet_demand == "lost",
        request.lead_time,
    )
    one_period, first = first.mean_demand, replace(first, demands=problem.protection_demand)
    plan = myopic.one_period_wrong_product(first) if request.periods == 1 else wrong_product.solve(problem)
    received = received_by_outcome(plan.order[:, None])
    outcomes = Outcomes(first.probabilities, received, plan.cost_if_kept[:, None], plan.corrected[:, None])
    assessment = _assess(first, outcomes)
    solution = horizon.solution_of(MODEL.key, request, first, assessment, plan, one_period)
    if request.lead_time:
        # The backlog that the lead time leaves was counted when it arose. Only the rest is this period's demand.
        before = tuple(total_over(demand, request.lead_time) for demand in problem.demands)
        newly_short = assessment.unmet - _assess(replace(first, demands=before), outcomes).unmet
        rates = fill_rates(replace(assessment, unmet=newly_short), one_period)
        for own, rate in zip(solution["orders"], listed(rates)[0], strict=True):
            own["fill_rate"] = rate
    add_outcomes([solution], outcomes, first.fee)
    products, steps = request.products, [step_of(demand) for demand in problem.demands]
    rough = partial(wrong_product.rough_plans, problem)
    warnings = [
        *horizon.about_orders(request, plan, one_period[:, 0], problem.demand_sd, steps),
        *horizon_limits.about_packs_and_minimums(products, problem.items, steps, plan, rough),
        *horizon_limits.about_maximums(products, problem.items, periods, plan, rough),
        *_about_free_waiting(request),
    ]
    if request.recourse_cost is not None and not any(problem.error_probabilities):
        warnings.append(notices.idle_recourse())
    return horizon.finish(solution, request, first, plan, warnings), plan.policy


def _about_free_waiting(request: WrongProductMultiPeriodRequest) -> Iterator[Json]:
    """A price is lost only after the last period, so until then a backlog costs nothing but its `shortage_cost`."""
    if request.unmet_demand == "lost" or request.periods == 1:
        return
    for index, product in enumerate(request.products):
        if product.selling_price and not product.shortage_cost:
            detail = Sentence(
                "With no shortage_cost, the customers of ",
                notices.mention(request.products, index),
                " wait for free, so the plan puts off buying for them until its "
                "last period. Send a shortage_cost for each unit and period of waiting, or set ",
                Mention("/unmet_demand"),
                " to lost if they do not wait.",
            )
            yield notices.notice("free_shortage", detail)


def _assess(first: WrongProduct, outcomes: Outcomes) -> Assessment:
    """The first period, with the corrections that are best for the whole horizon and not for that period alone."""
    order = outcomes.received[:, 0]
    reliable = replace(first, error_probability=np.zeros((2, 1)), fee=None).take(np.zeros(4, np.intp))
    each = reliable.assess(np.where(outcomes.corrected, order[:, None], outcomes.received)[..., 0])
    received, leftover, unmet, in_stock = (
        np.array([each.received, each.leftover, each.unmet, each.in_stock]) @ outcomes.probability
    )
    return Assessment(order, received, received, leftover, unmet, unmet, in_stock)


def _events_of(request: WrongProductMultiPeriodRequest, policy: OrderingPolicy) -> WrongProductEvents:
    """The single-period model's events, period after period."""
    return replace(
        events_of(request, policy),
        periods=request.periods,
        discount=request.discount,
        lost_sales=request.unmet_demand == "lost",
        lead_time=request.lead_time,
    )


MODEL: Model[WrongProductMultiPeriodRequest] = Model(
    key="wrong_product_multi_period",
    path="/v1/wrong-product/multi-period",
    summary="How much to order today of two products that the supplier confuses, when stock carries over",
    request=WrongProductMultiPeriodRequest,
    examples=_EXAMPLES,
    group=lambda _: None,
    solve=horizon.one_by_one(solve_with_policy),
    events=_events_of,
    solve_with_policy=solve_with_policy,
    effort=horizon.effort_of,
    is_quick=lambda _: False,
)
