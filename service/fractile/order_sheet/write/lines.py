"""An item's line on the order sheet."""

import math

from fractile.models.estimate import warnings_to_json
from fractile.models.model import Json
from fractile.models.shared import explain
from fractile.order_sheet.decide import requests
from fractile.order_sheet.decide.decision import Decision
from fractile.order_sheet.fit.parameters import ItemFit
from fractile.order_sheet.fit.terms import is_unpriced
from fractile.order_sheet.messages import error_of, in_sheet_terms

# A difference of two costs below this share of their size is rounding error, and is shown as 0.
_COST_ROUNDING = 1e-9
# An error left out draws no warning if it costs less than this share of the one allowed for, and of the whole cost.
_SLIGHT_SHARE = 0.05
# A model's warnings that hold for nearly every line, and that the manual gives once.
_TRUE_OF_ALL = ("free_shortage", "pipeline_simplified")
# A model's warnings that advise on a typed value, and the parameters that they may be about.
_ABOUT_TYPED = {
    "suspicious_factor": ("yield", "physical", "record"),
    "negative_tail": ("demand", "yield", "physical", "record"),
    "lost_stock_unpaid": ("physical",),
}
_MONEY = ("expected_cost", "cost_of_errors", "cost_if_ignored")


def line_of(decision: Decision, request_id: str) -> Json:
    """The `PlanLine`."""
    item = decision.item
    line: Json = {name: getattr(item, name) or None for name in ("sku", "description", "location", "supplier")}
    line["sku"] = item.sku
    if decision.error is not None:
        line.update(warnings=warnings_to_json(item.warnings), error=error_of(decision.error).to_document(request_id))
    elif decision.fit is None:
        line.update(quantity=0.0, order_value=0.0, explanation=item.not_ordered, warnings=[])
    else:
        line.update(_order(decision, decision.fit))
    return {name: value for name, value in line.items() if value is not None}


def _order(decision: Decision, fit: ItemFit) -> Json:
    item, candidate, order = decision.item, decision.used, decision.order
    solution, partner, quantity = candidate.solution, decision.partner_in(candidate), order["quantity"]
    if owed := requests.owed_beyond_supply(item, fit):
        quantity = requests.feasible_from(fit, quantity + owed)
        item.warn(
            "backlog", f"{explain.amount(owed)} units are owed beyond all stock and supply, and are added to the order."
        )
    cost = _own_cost(decision, solution, order) if partner else solution["expected_cost"]
    if plain := decision.newsvendor:
        plain_quantity, extra = plain.solution["orders"][0]["quantity"], cost - plain.solution["expected_cost"]
    else:
        baseline = solution.get("baseline", {})
        plain_quantity, extra = baseline.get("quantities", [None])[0], baseline.get("cost_of_errors")
    pack, price = item.terms.get("pack_size"), item.terms.get("unit_cost")
    levels = _levels(fit, solution.get("policy", {}))
    line = {
        "quantity": quantity,
        "packs": pack and (_rounded(quantity / pack, 0) if owed else order.get("packs")),
        "order_value": None if price is None else _rounded(quantity * price, 0),
        **levels,
        "explanation": " ".join([_verdict(fit, quantity, levels), *fit.reasons]),
        "model": solution["model"],
        "paired_with": partner and partner.item.sku,
        "expected_cost": _rounded(cost, cost),
        "fill_rate": order["fill_rate"],
        "in_stock_probability": order["in_stock_probability"],
        "cost_of_errors": None if solution["model"] == "substitution" else extra and _rounded(extra, cost),
        "plain_quantity": plain_quantity,
        "cost_if_ignored": decision.chosen and _rounded(candidate.cost_if_ignored, cost),
        "recourse_rule": _recourse_rule(solution),
        "parameters": [*(parameter.to_json() for parameter in fit.shown), *decision.rates],
        "left_out": decision.left_out,
        "warnings": _warnings(decision, fit, quantity),
    }
    return line | dict.fromkeys(_MONEY) if fit.cycle.keeps and is_unpriced(item) else line


def _levels(fit: ItemFit, policy: Json) -> Json:
    """The ERP's min and max, neither above what sells within the shelf life."""
    if "reorder_point" not in policy:
        return {}
    low, high, pack = policy["reorder_point"], policy["order_up_to"], fit.terms.get("pack_size")
    if fit.most_in_time is not None and fit.most_in_time < high:
        high = fit.most_in_time
        low = min(low, high - (pack or 0))
    if pack and pack % 1 == 0:
        # Whole positions are at or below the point exactly when they are at or below its floor.
        return {"reorder_point": float(math.floor(low)), "order_up_to": float(max(round(high), math.floor(low) + 1))}
    return {"reorder_point": _rounded(low, 0), "order_up_to": _rounded(high, 0)}


def _verdict(fit: ItemFit, quantity: float, levels: Json) -> str:
    free, coming = fit.stock.free, sum(fit.stock.open_orders)
    stock = f"{explain.amount(abs(free))} {'owed' if free < 0 else 'in stock'}"
    stock += f" and {explain.amount(coming)} on order" * bool(coming)
    verdict = f"Order {explain.amount(quantity) if quantity else 'nothing'}, with {stock}"
    if levels:
        return f"{verdict}, against a reorder point of {explain.amount(levels['reorder_point'])}."
    days = fit.cycle.cover_days
    return f"{verdict}, for the next {'day' if days == 1 else f'{round(days, 1):g} days'}." if days else f"{verdict}."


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


def _warnings(decision: Decision, fit: ItemFit, quantity: float) -> list[Json]:
    item, candidate = decision.item, decision.used
    warnings = warnings_to_json(dict.fromkeys(item.warnings))
    # The item has an order, so any fault lies in a history that was not needed: the items file states the value.
    for fault in item.faults.values():
        warnings.append({"code": "history_not_used", "detail": error_of(fault).detail})
    skus = [each.item.sku for each in candidate.decisions]
    for warning in candidate.solution["warnings"]:
        if _is_of_use(warning, decision, fit):
            warnings.append({"code": warning["code"], "detail": in_sheet_terms(warning["detail"], skus)})
    if decision.newsvendor and candidate.solution["status"] == "evaluated" and len(skus) > 1:
        # A pair is not solved again without its minimums and packs, so their cost is told for the item alone.
        for warning in decision.newsvendor.solution["warnings"]:
            is_told = warning["code"] == "costly_order_limit" or (
                warning["code"] == "zero_by_order_limit" and not quantity
            )
            if is_told and _is_of_use(warning, decision, fit):
                detail = in_sheet_terms(warning["detail"], [item.sku])
                warnings.append({**warning, "detail": f"For this item alone: {detail}"})
    slight = _SLIGHT_SHARE * min(candidate.cost_if_ignored, abs(candidate.solution["expected_cost"]))
    if left_out := [entry for entry in decision.left_out if entry.get("cost_if_ignored", math.inf) >= slight]:
        models = ", ".join(dict.fromkeys(entry["model"] for entry in left_out))
        warnings.append({"code": "errors_left_out", "detail": f"The order does not allow for: {models}."})
    return warnings


def _is_of_use(warning: Json, decision: Decision, fit: ItemFit) -> bool:
    """Whether a model's warning is about something that the buyer wrote, or can change."""
    code = warning["code"]
    if code in _ABOUT_TYPED:
        typed = [each.name.partition("_")[0] for each in fit.shown if each.source != "history"]
        named = [stem for stem in _ABOUT_TYPED[code] if stem in warning["detail"]] or _ABOUT_TYPED[code][-3:]
        return any(stem in typed for stem in named)
    if code in ("costly_order_limit", "zero_by_order_limit"):
        # That half a unit would be cheaper is no news.
        return any(
            each.item.terms.get("pack_size", 1) != 1 or each.item.terms.get("min_order", 0) > 1
            for each in decision.used.decisions
        )
    # An item master lists a selling price whether or not customers wait.
    return code not in _TRUE_OF_ALL and not (code == "no_effect" and fit.cycle.repeats)


def _rounded(amount: float, scale: float) -> float:
    return 0.0 if abs(amount) <= _COST_ROUNDING * abs(scale) else float(f"{amount:.10g}")


def _recourse_rule(solution: Json) -> str | None:
    if "recourse" in solution:
        return explain.recourse_sentence(solution)
    return "Keep whatever arrives, since no recourse_cost is stated." if "outcomes" in solution else None
