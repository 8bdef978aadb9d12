"""The warnings of a reorder Solution."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fractile.errors import Mention, Sentence
from fractile.models.model import Json
from fractile.models.shared import notices
from fractile.models.shared.explain import percent
from fractile.schemas.reorder import ReorderRequest
from fractile.solver.reorder import OutOfReachError, Reorder, ReorderPlan, solve_roughly

# A max_order that cuts fewer of the orders than this is not worth a warning.
_RARELY = 0.01
# An order below this share of the demand's sd is within the accuracy promised, and nobody misses it.
_SLIGHT = 0.2


def why_unstocked(problem: Reorder) -> str:
    """The reason for never ordering."""
    if problem.high < problem.low or not problem.high:
        return "the order limits allow no order"
    return "what its sales bring does not repay buying, ordering and holding it"


def warnings_of(
    request: ReorderRequest, problem: Reorder, plain: Reorder, plan: ReorderPlan, solution: Json
) -> Iterator[Json]:
    """All that deserves a look."""
    yield from notices.about_products(request.products, priced=False)
    if not plan.is_accurate:
        yield notices.approximate(solution["error_estimate"])
    if plan.order_up_to is None:
        yield notices.notice("not_worth_stocking", f"Nothing is ever ordered: {why_unstocked(problem)}.")
    else:
        yield from _about_max_order(request, problem, plan)
        yield from _about_pipeline(problem)
    yield from _about_least_order(request, problem, plan)
    quantity = solution["orders"][0]["quantity"]
    if quantity == problem.low > plain.low:
        yield notices.least_for_offset(quantity)
    if problem.demand.grain and problem.demand.grain % 1 == 0:
        yield from notices.about_fraction(request.products, 0, quantity)
    if plan.baseline is None:
        detail = "The baseline is left out: without the errors there is no best policy, or it misses the target."
        yield notices.notice("no_baseline", detail)
    yield from _negative_tails(problem, quantity)
    yield from notices.about_factor("yield_factor", request.yield_factor)
    yield from notices.about_factor("stock_factor", request.stock_factor)
    yield from _without_effect(request, problem)


def _about_max_order(request: ReorderRequest, problem: Reorder, plan: ReorderPlan) -> Iterator[Json]:
    if problem.low >= problem.high:
        return
    if math.isclose(plan.curve.quantity[-1], problem.high):
        yield notices.capped(request.products, 0)
    elif plan.capped_share > _RARELY:
        share = percent(min(plan.capped_share, 1))
        detail = f" holds down {share} of the orders in the long run, though not today's. A higher one may cost less."
        yield notices.notice("max_order_binds", Sentence(Mention("/product/max_order"), detail))


def _about_least_order(request: ReorderRequest, problem: Reorder, plan: ReorderPlan) -> Iterator[Json]:
    """Solves again without the minimum and the pack, where holding what they force could cost enough to tell."""
    product, cost = request.product, problem.cost(plan.means)
    # Whole units of what sells in whole units are no limit that a buyer could lift.
    pack = 1.0 if problem.pack >= 1 and (problem.demand.grain or 0.5) % 1 == 0 else 0.0
    low = max(abs(problem.yield_offset.mean), pack)
    low = math.ceil(low) if pack else low
    is_open = not plan.curve.quantity[-1] and problem.position < plan.rule.reorder_point + problem.low
    could_cost = problem.holding_cost * problem.low / 2 > notices.COSTLY_SHARE * cost
    is_open = plan.order_up_to is None or (is_open and problem.low > _SLIGHT * problem.demand.sd)
    if problem.low <= low or not (could_cost or is_open):
        return
    high = math.inf if product.max_order is None else product.max_order
    free = replace(problem, low=low, pack=pack, high=math.floor(high) if pack and math.isfinite(high) else high)
    try:
        wanted, means = solve_roughly(free, plan.underage)
    except OutOfReachError:
        return
    if wanted and not plan.curve.quantity[-1]:
        yield notices.zero_by_limit(request.products, 0, wanted)
    if (extra := cost - free.cost(means)) > notices.COSTLY_SHARE * free.cost(means):
        yield notices.costly_limit(request.products, extra, [wanted])


def _about_pipeline(problem: Reorder) -> Iterator[Json]:
    reasons = []
    if problem.lost_sales and (problem.lead_time > 1 or (problem.mean_lead_time_demand and not problem.lead_time)):
        reasons.append("counts all open orders as already at hand")
    if problem.has_random_yield and problem.lead_time:
        reasons.append("takes each delivery's shortfall as known by the next order")
    if reasons:
        detail = (
            f"The model {', and '.join(reasons)}, so the long-run cost and service are on the hopeful side. "
            "/v1/simulate plays the real pipeline."
        )
        yield notices.notice("pipeline_simplified", detail)


def _negative_tails(problem: Reorder, order: float) -> Iterator[Json]:
    shares = {}
    for name, demand in (("demand", problem.demand), ("lead-time demand", problem.lead_time_demand)):
        if demand and demand.low < 0:
            shares[name] = 1 - demand.law.sf(np.nextafter(np.zeros(1), -1)).item()
    if min(problem.yield_factor.values.min(), problem.yield_offset.values.min()) < 0:
        values, mass = problem.receipts(np.array([order or problem.usual_order]))
        shares["received quantity"] = float((values[0] < 0) @ mass)
    recorded, offset = problem.stock_parts
    if problem.on_hand >= 0 and recorded.values.min() + offset.values.min() < 0:
        shares["stock"] = float(recorded.mass @ (recorded.values[:, None] + offset.values < 0) @ offset.mass)
    yield from (notices.negative_tail(*each) for each in shares.items() if each[1] > notices.NEGATIVE_SHARE_ALLOWED)


def _without_effect(request: ReorderRequest, problem: Reorder) -> Iterator[Json]:
    product = request.product
    if product.salvage_value:
        yield notices.no_effect("/product/salvage_value", "stock that keeps is never sold off")
    if product.selling_price and not problem.lost_sales:
        reason = "backordered sales are not lost, so it counts in expected_profit alone"
        yield notices.no_effect("/product/selling_price", reason)
    if request.stock_factor and product.on_hand <= 0:
        yield notices.no_effect("/stock_factor", "there is no recorded stock to scale")
    if problem.pay_for_ordered and not product.unit_cost:
        yield notices.no_effect("/pay_for", "unit_cost is 0")
    elif problem.pay_for_ordered and not (request.yield_factor or request.yield_offset):
        yield notices.no_effect("/pay_for", "what is ordered arrives")
    if request.service_target and not problem.goal:
        yield notices.no_effect("/service_target", "its level is 0")
