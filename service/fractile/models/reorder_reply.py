"""A reorder plan as a Solution: its figures and its sentences."""

import math

from fractile.models import reorder_notices
from fractile.models.model import Json
from fractile.models.shared import explain
from fractile.models.shared.explain import amount, percent
from fractile.schemas.reorder import ReorderRequest
from fractile.schemas.solution import CostBreakdown
from fractile.solver.numerics.descent import unsolvable
from fractile.solver.reorder import Reorder, ReorderPlan
from fractile.solver.reorder.problem import LEFTOVER, ORDERS
from fractile.solver.reorder.search import LEVEL_ROUNDING, service

KEY = "reorder"
_PARTS = list(CostBreakdown.model_fields)
# The solver's damping and tails leave noise beyond this many digits.
_DIGITS = 9
# The share by which two lattices can differ on one exact cost.
_COST_NOISE = 1e-7


def _number(value: float, scale: float = 0.0, digits: int = _DIGITS) -> float:
    """Rounded to significant digits of itself, or of `scale` if that is larger."""
    if not math.isfinite(value):
        raise unsolvable()
    size = max(abs(value), scale)
    return round(float(value), digits - 1 - math.floor(math.log10(size))) + 0.0 if size else 0.0


def solution_of(request: ReorderRequest, problem: Reorder, plain: Reorder, plan: ReorderPlan) -> Json:
    """The whole Solution."""
    parts = problem.cost_parts(plan.means)
    scale = max(sum(parts.values()), problem.holding_cost * problem.demand.mean)
    parts = {name: _number(parts[name], scale) if parts.get(name) else 0.0 for name in _PARTS}
    cost = _number(sum(parts.values()), scale, _DIGITS + 2)
    solution: Json = {"model": KEY, "status": "optimal"}
    if plan.error is not None:
        solution.update(status="approximate", error_estimate=_number(plan.error, digits=2))
    solution["orders"] = [_order(request, problem, plan)]
    solution["expected_cost"] = cost
    solution["expected_profit"] = _number(problem.selling_price * problem.demand.mean - cost, scale)
    solution["cost_breakdown"] = parts
    if plan.baseline is not None:
        real, classical = problem.cost(plan.baseline.real), plain.cost(plan.baseline.believed)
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
    solution["warnings"] = list(reorder_notices.warnings_of(request, problem, plain, plan, solution))
    return solution


def _order(request: ReorderRequest, problem: Reorder, plan: ReorderPlan) -> Json:
    curve, sku, mean = plan.curve, request.product.sku, problem.demand.mean
    quantity = _number(curve.quantity[-1], digits=13 if problem.pack or plan.error is None else 7)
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
        digits, mean = _DIGITS if plan.error is None else 7, problem.demand.mean
        policy["reorder_point"] = _number(plan.rule.reorder_point + problem.record_excess, mean, digits)
        policy["order_up_to"] = _number(plan.order_up_to + problem.record_excess, mean, digits)
        # Without a goal no rule beats the best policy, though a lattice's error can make it seem to.
        extra = problem.cost(plan.min_max_means) - problem.cost(plan.means)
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
        return f"Order nothing{of}: {reorder_notices.why_unstocked(problem)}. Going without costs {cost} a period."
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
    noise = max(solution.get("error_estimate", 0), _COST_NOISE * abs(solution["expected_cost"]))
    effect = f"add {amount(extra)} to" if extra > 0 else f"take {amount(-extra)} off"
    if abs(extra) <= noise:
        effect = "hardly change"
    if goal and (level := service(problem, plan.baseline.real, goal.is_fill_rate)) < goal.level - LEVEL_ROUNDING:
        ignoring = f"would miss the service target, {explain.service_reached(level, goal.is_fill_rate)}"
    elif abs(saving) <= noise:
        ignoring = "would cost about the same"
    else:
        ignoring = f"would cost {amount(abs(saving))} {'more' if saving > 0 else 'less'}"
    return f"{sentences} Wrong deliveries and records {effect} that cost, and ignoring them {ignoring}."
