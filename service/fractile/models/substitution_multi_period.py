"""Two substitutable products over several periods, from request to Solution."""

from dataclasses import replace
from functools import partial

import numpy as np

from fractile.models.model import Json, Model
from fractile.models.shared import horizon, horizon_limits
from fractile.models.shared.solution import listed
from fractile.models.substitution import events_of, problem_of
from fractile.schemas.substitution import SubstitutionMultiPeriodRequest
from fractile.simulation.substitution import SubstitutionEvents
from fractile.solver.multi_period import myopic, substitution
from fractile.solver.multi_period.item_pair import ItemPair
from fractile.solver.multi_period.plan import OrderingPolicy
from fractile.solver.multi_period.substitution import SubstitutionHorizon, SubstitutionPlan, joint_demand
from fractile.solver.substitution import IndependentDemand, SplitDemand, Substitution

_COFFEES = [
    {"sku": "beans-house", "unit_cost": 9, "selling_price": 15, "holding_cost": 0.3, "substitution_rate": 0.6},
    {"sku": "beans-decaf", "unit_cost": 11, "selling_price": 18, "holding_cost": 0.4, "substitution_rate": 0.15},
]
_EXAMPLES: dict[str, Json] = {
    "A season of eight weeks, with a clearance sale at its end": {
        "products": [
            {
                "sku": "umbrella-black",
                "demand": {"type": "gamma", "mean": 90, "sd": 40},
                "on_hand": 35,
                "unit_cost": 6,
                "selling_price": 16,
                "salvage_value": 3,
                "holding_cost": 0.25,
                "pack_size": 12,
                "substitution_rate": 0.5,
            },
            {
                "sku": "umbrella-red",
                "demand": {"type": "gamma", "mean": 35, "sd": 20},
                "on_hand": 10,
                "unit_cost": 6,
                "selling_price": 16,
                "salvage_value": 2,
                "holding_cost": 0.25,
                "pack_size": 12,
                "substitution_rate": 0.7,
            },
        ],
        "periods": 8,
    },
    "Two coffees that stay in the range for good": {
        "products": _COFFEES,
        "total_demand": {"type": "gamma", "mean": 260, "sd": 45},
        "first_share": {"type": "beta", "alpha": 16, "beta": 4},
        "discount": 0.995,
    },
}


def solve_with_policy(request: SubstitutionMultiPeriodRequest) -> tuple[Json, OrderingPolicy]:
    """The Solution, and what to order at any stocks in any period."""
    first, periods, discount = problem_of([request]), request.periods, request.discount
    checked = myopic.myopic_period(first, discount) if periods is None else first
    horizon.refuse_unbounded(request.products, checked)
    rates = request.products[0].substitution_rate, request.products[1].substitution_rate
    problem = SubstitutionHorizon(ItemPair.of(first.items), _demand_of(request, first), rates, periods, discount)
    plan = _plan(problem, first)
    assessment = first.assess(plan.order[:, None])
    solution = horizon.solution_of(MODEL.key, request, first, assessment, plan, first.mean_demand)
    if periods is not None:
        levels = enumerate(listed(plan.levels.T), start=1)
        solution["levels_by_period"] = [{"period": period, "order_up_to": own} for period, own in levels]
    products, demand, rough = request.products, problem.demand, partial(substitution.rough_plans, problem)
    warnings = [
        *horizon.about_orders(request, plan, demand.means, demand.sds, demand.kink_steps()),
        *horizon_limits.about_packs_and_minimums(products, problem.items, demand.steps(), plan, rough),
        *horizon_limits.about_maximums(products, problem.items, checked, plan, rough),
    ]
    return horizon.finish(solution, request, first, plan, warnings), plan.policy


def _plan(problem: SubstitutionHorizon, first: Substitution) -> SubstitutionPlan:
    if problem.periods == 1:
        return myopic.one_period_substitution(first)
    steady = myopic.base_stock_plan(problem, first) if problem.periods is None else None
    return steady or substitution.solve(problem)


def _demand_of(request: SubstitutionMultiPeriodRequest, problem: Substitution) -> joint_demand.PairDemand:
    """The demand of the single-period `problem`, in the form that the recursion takes."""
    single = problem.demand
    if pairs := request.paired_demand:
        count = len(pairs.first)
        return joint_demand.DiscretePairs(np.array(pairs.first), np.array(pairs.second), np.full(count, 1 / count))
    if isinstance(single, SplitDemand):
        return joint_demand.split_demand(single.total, single.share)
    assert isinstance(single, IndependentDemand)
    return joint_demand.IndependentPair((single.laws[0], single.laws[1]))


def _events_of(request: SubstitutionMultiPeriodRequest, policy: OrderingPolicy) -> SubstitutionEvents:
    """The single-period model's events, period after period."""
    return replace(
        events_of(request, policy),
        periods=request.periods_to_play,
        discount=request.discount,
        endless=request.periods is None,
    )


MODEL: Model[SubstitutionMultiPeriodRequest] = Model(
    key="substitution_multi_period",
    path="/v1/substitution/multi-period",
    summary="How much to order today of two products between which customers switch, when leftovers carry over",
    request=SubstitutionMultiPeriodRequest,
    examples=_EXAMPLES,
    group=lambda _: None,
    solve=horizon.one_by_one(solve_with_policy),
    events=_events_of,
    solve_with_policy=solve_with_policy,
    effort=horizon.effort_of,
    is_quick=lambda _: False,
)
