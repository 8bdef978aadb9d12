"""A reorder plan as a Solution: its figures, its sentences and its warnings."""

import math
from collections.abc import Iterator

import numpy as np

from fractile.errors import Mention, Sentence
from fractile.models.model import Json
from fractile.models.shared import explain, notices
from fractile.models.shared.explain import amount, percent
from fractile.schemas.reorder import ReorderRequest
from fractile.solver.arrays import Floats
from fractile.solver.numerics.descent import unsolvable
from fractile.solver.reorder import Reorder, ReorderPlan
from fractile.solver.reorder.chain import LEFTOVER, ORDERS, SHORT, UNSERVED
from fractile.solver.reorder.search import LEVEL_ROUNDING, service

KEY = "reorder"
# The solver's damping and tails leave noise beyond this many digits.
_DIGITS = 9
# A max_order that cuts fewer of the orders than this is not worth a warning.
_RARELY = 0.01


def _number(value: float, scale: float = 0.0, digits: int = _DIGITS) -> float:
    """Rounded to significant digits of itself, or of `scale` if that is larger."""
    if not math.isfinite(value):
        raise unsolvable()
    size = max(abs(value), scale)
    return round(float(value), digits - 1 - math.floor(math.log10(size))) + 0.0 if size else 0.0


def _cost_parts(problem: Reorder, means: Floats) -> dict[str, float]:
    """The long-run costs of a period, at the stated shortage cost."""
    leftover, short, unserved, orders = (max(float(means[row]), 0) for row in (LEFTOVER, SHORT, UNSERVED, ORDERS))
    purchase = problem.cost_per_receipt * problem.demand.mean - problem.saved_cost * unserved
    return {
        "purchase": purchase + (problem.fixed_cost - problem.order_cost) * orders,
        "holding": problem.holding_cost * leftover,
        "shortage": problem.shortage_cost * short,
        "lost_revenue": problem.lost_price * short,
        "salvage": 0.0,
        "recourse": 0.0,
        "broken_commitment": 0.0,
        "ordering": problem.order_cost * orders,
    }


def _cost(problem: Reorder, means: Floats) -> float:
    return sum(_cost_parts(problem, means).values())


def solution_of(request: ReorderRequest, problem: Reorder, plain: Reorder, plan: ReorderPlan) -> Json:
    """The whole Solution."""
    parts = _cost_parts(problem, plan.means)
    scale = max(sum(parts.values()), problem.holding_cost * problem.demand.mean)
    parts = {name: _number(part, scale) if part else 0.0 for name, part in parts.items()}
    cost = _number(sum(parts.values()), scale, _DIGITS + 2)
    solution: Json = {"model": KEY, "status": "optimal"}
    if plan.error is not None:
        solution.update(status="approximate", error_estimate=_number(plan.error, digits=2))
    solution["orders"] = [_order(request, problem, plan)]
    solution["expected_cost"] = cost
    solution["expected_profit"] = _number(problem.selling_price * problem.demand.mean - cost, scale)
    solution["cost_breakdown"] = parts
    if plan.baseline is not None:
        real, classical = _cost(problem, plan.baseline.real), _cost(plain, plan.baseline.believed)
        real, classical = (_number(each, scale) if problem.has_errors else cost for each in (real, classical))
        solution["baseline"] = baseline = {
            "quantities": [_number(plan.baseline.order, digits=13)],
            "expected_cost": real,
            "fill_rates": [_number(service(problem, plan.baseline.real, is_fill_rate=True), 1)],
            "classical_cost": classical,
            "saving": _number(real - cost, scale),
            "cost_of_errors": _number(cost - classical, scale),
        }
        if cost > 0 and classical > 0:
            baseline.update(cost_ratio=_number(cost / classical), avoidable_share=_number(1 - classical / cost, 1))
    solution["policy"] = _policy(problem, plan, cost, scale)
    solution["explanation"] = _explanation(solution, problem, plan)
    solution["warnings"] = list(_warnings(request, problem, plan, solution))
    return solution


def _order(request: ReorderRequest, problem: Reorder, plan: ReorderPlan) -> Json:
    curve, sku, mean = plan.curve, request.product.sku, problem.demand.mean
    quantity = _number(curve.quantity[-1], digits=13 if problem.pack or plan.error is None else 6)
    quantity = quantity and min(max(quantity, problem.low), problem.high) if not problem.pack else quantity
    order: Json = {"quantity": quantity} if sku is None else {"sku": sku, "quantity": quantity}
    if problem.pack:
        order["packs"] = round(quantity / problem.pack)
    received = problem.mean_receipt(quantity)
    return order | {
        "order_up_to": _number(problem.recorded_position + quantity, digits=12),
        "safety_stock": _number(problem.position + received - problem.mean_lead_time_demand - mean, mean),
        "expected_received": _number(received, digits=12),
        "expected_leftover": _number(curve.leftover[-1], mean),
        "expected_unmet": _number(curve.unserved[-1], mean),
        "fill_rate": _number(curve.fill_rate[-1], 1),
        "in_stock_probability": _number(curve.in_stock_probability[-1], 1),
    }


def _policy(problem: Reorder, plan: ReorderPlan, cost: float, scale: float) -> Json:
    policy: Json = {}
    if plan.order_up_to is not None:
        digits, mean = _DIGITS if plan.error is None else 6, problem.demand.mean
        policy["reorder_point"] = _number(plan.rule.reorder_point + problem.record_excess, mean, digits)
        policy["order_up_to"] = _number(plan.order_up_to + problem.record_excess, mean, digits)
        # Without a goal no rule beats the best policy, though a lattice's error can make it seem to.
        extra = _cost(problem, plan.min_max_means) - _cost(problem, plan.means)
        extra = _number(extra if problem.goal else max(extra, 0), scale, _DIGITS - 2)
        policy["min_max_cost"] = _number(cost + extra, scale, _DIGITS + 2)
    policy["fill_rate"] = _number(service(problem, plan.means, is_fill_rate=True), 1)
    policy["in_stock_probability"] = _number(service(problem, plan.means, is_fill_rate=False), 1)
    policy["orders_per_period"] = _number(min(max(plan.means[ORDERS], 0), 1), 1)
    policy["mean_stock"] = _number(max(plan.means[LEFTOVER], 0), problem.demand.mean)
    if problem.goal:
        policy["implied_shortage_cost"] = _number(problem.shortage_cost + plan.underage - problem.underage_cost)
    return policy


def _explanation(solution: Json, problem: Reorder, plan: ReorderPlan) -> str:
    (order,), policy, cost = solution["orders"], solution["policy"], amount(solution["expected_cost"])
    of = f" of {order['sku']}" if order.get("sku") else ""
    if plan.order_up_to is None:
        return f"Order nothing{of}: {_why_unstocked(problem)}. Going without costs {cost} a period."
    what = explain.units(order) if order["quantity"] else "nothing"
    sentences = (
        f"Order {what}{of} today, with {amount(problem.recorded_position)} in stock and on order. "
        f"In the long run, reorder at {amount(policy['reorder_point'])} or below, up to about "
        f"{amount(policy['order_up_to'])}, and expect to serve {percent(policy['fill_rate'])} of demand at a cost of "
        f"{cost} a period."
    )
    if not problem.has_errors or plan.baseline is None:
        return sentences
    baseline, goal = solution["baseline"], problem.goal
    extra, saving = baseline["cost_of_errors"], baseline["saving"]
    effect = f"add {amount(extra)} to" if extra > 0 else f"take {amount(-extra)} off" if extra else "add nothing to"
    if goal and service(problem, plan.baseline.real, goal.is_fill_rate) < goal.level - LEVEL_ROUNDING:
        ignoring = f"would miss the service target, serving {percent(baseline['fill_rates'][0])} of demand"
    elif abs(saving) <= solution.get("error_estimate", 0):
        ignoring = "would cost about the same"
    else:
        ignoring = f"would cost {amount(abs(saving))} {'more' if saving > 0 else 'less'}"
    return f"{sentences} Wrong deliveries and records {effect} that cost, and ignoring them {ignoring}."


def _why_unstocked(problem: Reorder) -> str:
    if problem.high < problem.low or not problem.high:
        return "the order limits allow no order"
    return "what its sales bring does not repay buying, ordering and holding it"


def _warnings(request: ReorderRequest, problem: Reorder, plan: ReorderPlan, solution: Json) -> Iterator[Json]:
    yield from notices.about_products(request.products, priced=False)
    if not plan.is_accurate:
        yield notices.approximate(solution["error_estimate"])
    if plan.order_up_to is None:
        yield notices.notice("not_worth_stocking", f"Nothing is ever ordered: {_why_unstocked(problem)}.")
    else:
        yield from _about_max_order(problem, plan)
        yield from _about_pipeline(problem)
    if plan.baseline is None:
        detail = "The baseline is left out: without the errors there is no best policy, or it misses the target."
        yield notices.notice("no_baseline", detail)
    yield from _negative_tails(problem, float(plan.curve.quantity[-1]))
    yield from notices.about_factor("yield_factor", request.yield_factor)
    yield from notices.about_factor("stock_factor", request.stock_factor)
    yield from _without_effect(request, problem)


def _about_max_order(problem: Reorder, plan: ReorderPlan) -> Iterator[Json]:
    today = math.isclose(plan.curve.quantity[-1], problem.high)
    if problem.low < problem.high and (today or plan.capped_share > _RARELY):
        later = f"{percent(min(plan.capped_share, 1))} of the orders in the long run"
        which = (
            f"today's order and {later}"
            if today and plan.capped_share > _RARELY
            else "today's order"
            if today
            else later
        )
        detail = Sentence(Mention("/product/max_order"), f" is reached by {which}. A higher one may cost less.")
        yield notices.notice("max_order_binds", detail)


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
