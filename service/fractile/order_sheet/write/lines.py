"""An item's line on the order sheet."""

from fractile.models.estimate import warnings_to_json
from fractile.models.model import Json
from fractile.models.shared import explain
from fractile.order_sheet.decide.decision import Candidate, Decision
from fractile.order_sheet.messages import error_of, in_sheet_terms

# A difference of two costs below this share of their size is rounding error, and is shown as 0.
_COST_ROUNDING = 1e-9


def line_of(decision: Decision, request_id: str) -> Json:
    """The `PlanLine`."""
    item = decision.item
    line: Json = {"sku": item.sku, "description": item.description or None}
    if decision.error is not None:
        line.update(warnings=warnings_to_json(item.warnings), error=error_of(decision.error).to_document(request_id))
        return {name: value for name, value in line.items() if value is not None}
    candidate = decision.chosen or Candidate((decision,), decision.newsvendor)
    solution, partner = candidate.solution, decision.partner_in(candidate)
    order = solution["orders"][candidate.decisions.index(decision)]
    cost = _own_cost(decision, solution, order) if partner else solution["expected_cost"]
    extra = None if solution["model"] == "substitution" else cost - decision.newsvendor["expected_cost"]
    line.update(
        quantity=order["quantity"],
        packs=order.get("packs"),
        model=solution["model"],
        paired_with=partner and partner.item.sku,
        expected_cost=_rounded(cost, cost),
        fill_rate=order["fill_rate"],
        in_stock_probability=order["in_stock_probability"],
        cost_of_errors=extra and _rounded(extra, cost),
        plain_quantity=decision.newsvendor["orders"][0]["quantity"],
        cost_if_ignored=decision.chosen and _rounded(candidate.cost_if_ignored, cost),
        recourse_rule=_recourse_rule(solution),
        parameters=decision.parameters,
        left_out=decision.left_out,
        warnings=_warnings(decision, candidate, order["quantity"]),
    )
    return {name: value for name, value in line.items() if value is not None}


def _own_cost(decision: Decision, solution: Json, order: Json) -> float:
    """This product's part of a pair's cost, at its real prices. The two parts sum to the whole."""
    unsold = order["expected_leftover"] - order["safety_stock"]
    amounts = {
        "unit_cost": order["expected_received"],
        "holding_cost": order["expected_leftover"],
        "salvage_value": -order["expected_leftover"],
        "shortage_cost": order["expected_unmet"],
        "selling_price": unsold,
    }
    own = sum(decision.product.get(price, 0.0) * amount for price, amount in amounts.items())
    return own + solution["cost_breakdown"]["recourse"] / 2


def _warnings(decision: Decision, candidate: Candidate, quantity: float) -> list[Json]:
    warnings = warnings_to_json(dict.fromkeys(decision.item.warnings))
    # The item has an order, so any fault lies in a history that was not needed: the items file states the value.
    for fault in decision.item.faults.values():
        warnings.append({"code": "history_not_used", "detail": error_of(fault).detail})
    skus = [each.item.sku for each in candidate.decisions]
    for warning in candidate.solution["warnings"]:
        if warning["code"] != "free_shortage":
            warnings.append({"code": warning["code"], "detail": in_sheet_terms(warning["detail"], skus)})
    if candidate.solution["status"] == "evaluated":
        # A pair is not solved again without its minimums and packs, so their cost is told for the item alone.
        for warning in decision.newsvendor["warnings"]:
            if warning["code"] == "costly_order_limit" or (warning["code"] == "zero_by_order_limit" and quantity == 0):
                detail = in_sheet_terms(warning["detail"], [decision.item.sku])
                warnings.append({**warning, "detail": f"For this item alone: {detail}"})
    if decision.left_out:
        models = ", ".join(dict.fromkeys(entry["model"] for entry in decision.left_out))
        warnings.append({"code": "errors_left_out", "detail": f"The order does not allow for: {models}."})
    return warnings


def _rounded(amount: float, scale: float) -> float:
    return 0.0 if abs(amount) <= _COST_ROUNDING * abs(scale) else float(f"{amount:.10g}")


def _recourse_rule(solution: Json) -> str | None:
    if "recourse" in solution:
        return explain.recourse_sentence(solution)
    return "Keep whatever arrives, since no recourse_cost is stated." if "outcomes" in solution else None
