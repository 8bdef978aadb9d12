"""An item's line on the order sheet."""

import math
import re

from fractile.errors import Mention, Sentence
from fractile.models.estimate import warnings_to_json
from fractile.models.model import Json
from fractile.models.shared import explain
from fractile.order_sheet.decide.decision import Decision, Family, Wanted
from fractile.order_sheet.decide.requests import largest_in_time
from fractile.order_sheet.fit.pairs import COLUMNS, links_of
from fractile.order_sheet.fit.parameters import ItemFit
from fractile.order_sheet.fit.terms import is_unpriced
from fractile.order_sheet.messages import error_of, in_sheet_terms

# A difference of two costs below this share of their size is rounding error, and is shown as 0.
_COST_ROUNDING = 1e-9
# A cut line's service is given to four digits.
_LEVEL_ROUNDING = 1e-4
# A rule names this many of the deliveries to send back, the likeliest.
_MOST_DELIVERIES_NAMED = 8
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
    item, family, order = decision.item, decision.family, decision.order
    solution, quantity, (partner, rates) = family.solution, order["quantity"], _links(decision)
    wanted = decision.wanted or Wanted(order, solution)
    cost, wanted_cost = _own_cost(fit, order, solution), _own_cost(fit, *wanted)
    is_cut = quantity < wanted.order["quantity"]
    if plain := decision.plain:
        plain_quantity, extra = plain["orders"][0]["quantity"], wanted_cost - plain["expected_cost"]
    else:
        baseline = solution.get("baseline", {})
        plain_quantity, extra = baseline.get("quantities", [None])[0], baseline.get("cost_of_errors")
    pack, price = item.terms.get("pack_size"), item.terms.get("unit_cost")
    levels = _levels(fit, solution.get("policy", {}))
    switches = any(tie.model == "substitution" for tie in family.ties)
    line = {
        "quantity": quantity,
        "wanted_quantity": wanted.order["quantity"] if is_cut else None,
        "packs": pack and order.get("packs"),
        "order_value": None if price is None else _rounded(quantity * price, 0),
        **levels,
        "explanation": " ".join([_verdict(fit, quantity, levels), *[_cut(wanted.order, order)] * is_cut, *fit.reasons]),
        "model": solution["model"],
        "paired_with": partner,
        "expected_cost": _rounded(cost, cost),
        "fill_rate": order["fill_rate"],
        "in_stock_probability": order["in_stock_probability"],
        "cost_of_errors": None if switches else extra and _rounded(extra, cost),
        "plain_quantity": plain_quantity,
        "cost_if_ignored": family.cost_if_ignored and _rounded(family.cost_if_ignored, cost),
        "recourse_rule": _recourse_rule(family),
        "parameters": [*(parameter.to_json() for parameter in fit.shown), *rates],
        "left_out": decision.left_out,
        "warnings": _warnings(decision, fit),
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


def _links(decision: Decision) -> tuple[str | None, list[Json]]:
    """The item that it is most strongly linked with, and its rates towards all. A rate not known draws a warning."""
    family, others, rates = decision.family, [], []
    at = family.decisions.index(decision)
    for tie in (each for each in family.ties if at in each.ends):
        side = tie.ends.index(at)
        others.append(family.decisions[tie.ends[1 - side]].item.sku)
        if rate := tie.rates[side]:
            rates.append(rate)
        elif not links_of(tie.model, decision.item):
            detail = f"Its {COLUMNS[tie.model][1]} towards {others[-1]} is not known, and is taken as 0."
            decision.item.warn("rate_assumed", detail)
    return next(iter(others), None), rates


def _cut(wanted: Json, order: Json) -> str:
    before, after = (explain.percent(each["fill_rate"]) for each in (wanted, order))
    effect = f", and the share of demand served from {before} to {after}" * (before != after)
    return f"The budget cuts the order from {explain.amount(wanted['quantity'])}{effect}."


def _own_cost(fit: ItemFit, order: Json, solution: Json) -> float:
    """This product's part of its family's cost. The parts sum to the whole."""
    if "expected_cost" in order or len(solution["orders"]) == 1:
        return float((order if "expected_cost" in order else solution)["expected_cost"])
    unsold = order["expected_leftover"] - order["safety_stock"]
    amounts = {
        "unit_cost": order["expected_received"],
        "holding_cost": order["expected_leftover"],
        "salvage_value": -order["expected_leftover"],
        "shortage_cost": order["expected_unmet"],
        "selling_price": unsold,
    }
    own = sum(fit.terms.get(price, 0.0) * amount for price, amount in amounts.items())
    return own + solution["cost_breakdown"]["recourse"] / 2


def _warnings(decision: Decision, fit: ItemFit) -> list[Json]:
    item, family = decision.item, decision.family
    warnings = warnings_to_json(dict.fromkeys(item.warnings))
    # The item has an order, so any fault lies in a history that was not needed: the items file states the value.
    for fault in item.faults.values():
        warnings.append({"code": "history_not_used", "detail": error_of(fault).detail})
    skus, own = [each.item.sku for each in family.decisions], (decision.wanted or family).solution["warnings"]
    is_short = any(warning["code"] == "target_missed" for warning in own)
    if (decision.wanted or is_short) and (target := fit.target):
        before, after = (each[target["measure"]] for each in ((decision.wanted or decision).order, decision.order))
        is_cut = after < min(before, target["level"]) - _LEVEL_ROUNDING
        if is_cut or is_short:
            reached, level = explain.percent(after), explain.percent(target["level"])
            cause = "The budget" if is_cut else "Its shelf life"
            detail = f"{cause} holds its {target['measure']} to {reached}, against a target of {level}."
            warnings.append({"code": "target_missed", "detail": detail})
    for warning in own:
        if warning["code"] == "max_order_binds" and (held := _held_by_shelf_life(warning, family)):
            detail = "Its shelf life holds the order to what is expected to sell in time."
            warnings += [{"code": "shelf_life_binds", "detail": detail}] * (held is decision)
        elif warning["code"] != "target_missed" and _is_of_use(warning, decision, fit):
            warnings.append({"code": warning["code"], "detail": in_sheet_terms(warning["detail"], skus)})
    if decision.left_out:
        models = ", ".join(dict.fromkeys(entry["model"] for entry in decision.left_out))
        warnings.append({"code": "errors_left_out", "detail": f"The order does not allow for: {models}."})
    return warnings


def _mentioned(warning: Json) -> set[int]:
    """The positions in its family of the items that a model's warning is about."""
    parts = warning["detail"].parts if isinstance(warning["detail"], Sentence) else ()
    pointers = str([each.pointer for each in parts if isinstance(each, Mention)])
    return set(map(int, re.findall(r"/products/(\d+)", pointers)))


def _held_by_shelf_life(warning: Json, family: Family) -> Decision | None:
    """The linked item that the warning is about, if its request's max_order stands for its shelf life."""
    for each in (family.decisions[at] for at in _mentioned(warning) if family.ties):
        if largest_in_time(each.item, each.fitted) < each.fitted.terms.get("max_order", math.inf):
            return each
    return None


def _is_of_use(warning: Json, decision: Decision, fit: ItemFit) -> bool:
    """Whether a model's warning is about something that the buyer wrote, or can change."""
    code, family = warning["code"], decision.family
    if family.decisions[2:] and (about := _mentioned(warning)) and family.decisions.index(decision) not in about:
        return False
    if code in _ABOUT_TYPED:
        typed = [each.name.partition("_")[0] for each in fit.shown if each.source != "history"]
        named = [stem for stem in _ABOUT_TYPED[code] if stem in warning["detail"]] or _ABOUT_TYPED[code][-3:]
        return any(stem in typed for stem in named)
    if code in ("costly_order_limit", "zero_by_order_limit"):
        # That half a unit would be cheaper is no news.
        return any(
            each.item.terms.get("pack_size", 1) != 1 or each.item.terms.get("min_order", 0) > 1
            for each in family.decisions
        )
    # An item master lists a selling price whether or not customers wait.
    return code not in _TRUE_OF_ALL and not (code == "no_effect" and fit.cycle.repeats)


def _rounded(amount: float, scale: float) -> float:
    return 0.0 if abs(amount) <= _COST_ROUNDING * abs(scale) else float(f"{amount:.10g}")


def _recourse_rule(family: Family) -> str | None:
    if "recourse" in family.solution:
        return explain.recourse_sentence(family.solution)
    if "corrections" not in family.solution:
        is_confused = any(tie.model == "wrong_product" for tie in family.ties)
        return "Keep whatever arrives, since no recourse_cost is stated." if is_confused else None
    cases = [
        "only " * (len(lines := each["wrong_lines"]) == 1)
        + " and ".join(f"{line['ordered_sku']} comes as {line['received_sku']}" for line in lines)
        for each in family.solution["corrections"]
    ]
    if not cases:
        return "Keep whatever arrives, since a correction would not repay its fee."
    rarer = len(cases[_MOST_DELIVERIES_NAMED:])
    rest = f". {rarer:,} rarer wrong deliveries repay the fee too" if rarer else ", and keep it otherwise"
    return f"Send a delivery back if {', or if '.join(cases[:_MOST_DELIVERIES_NAMED])}{rest}."
