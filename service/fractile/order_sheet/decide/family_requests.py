"""A family of one cycle, as a request: to the model of its one kind of error, or to that of all errors at once."""

import math

import numpy as np

from fractile.estimation.demand import of_moments
from fractile.estimation.fit import DistributionSpec
from fractile.models.model import Json
from fractile.models.registry import MODELS
from fractile.order_sheet.decide.decision import Decision, Family
from fractile.order_sheet.decide.requests import errors_of, largest_in_time, product_of
from fractile.order_sheet.fit.pairs import COLUMNS
from fractile.order_sheet.fit.stock import atoms_of, sum_of
from fractile.schemas.base import Request
from fractile.schemas.parsing import parse

# For each kind of link: its list in a combined request, and the fields of its two ends.
_LINK_FIELDS = {
    "wrong_product": ("mix_ups", "ordered_sku", "received_sku"),
    "substitution": ("substitutions", "wanted_sku", "taken_sku"),
}
# A doubt that takes more than the whole stock with a higher chance than this is no share of it.
_NEGLIGIBLE_CHANCE = 1e-3


def request_of(family: Family) -> Request | None:
    """None for an item that has nothing to allow for. Raises the error of a request that is not valid."""
    first, kinds = family.decisions[0], {tie.model for tie in family.ties}
    for decision in family.decisions:
        kinds |= {"random_yield"} if errors_of(decision.fitted.yield_error) else set()
        kinds |= {"record_inaccuracy"} if _record_errors(decision) else set()
    if not kinds:
        return None
    model = kinds.pop() if len(kinds) == 1 and len(family.decisions) <= 2 else "combined"
    if model == "combined":
        body, left_out = combined_body(family)
        for decision, *entry in left_out:
            decision.leave_out(*entry)
    elif family.ties:
        rates = {start: rate for start, _, rate in family.ties[0].links}
        products = [_product(each, True) for each in family.decisions]
        body = {"products": [own | {COLUMNS[model][1]: rates.get(at, 0)} for at, own in enumerate(products)]}
        body |= _fee(family)
    else:
        stated, product = first.item.stated, _product(first, False)
        body = {"service_target": product.pop("service_target"), "product": product, "pay_for": stated.pay_for}
        promises = {**_record_errors(first), "broken_commitment_cost": stated.broken_commitment_cost}
        body |= errors_of(first.fitted.yield_error) if model == "random_yield" else promises
    return parse(MODELS[model].request, body)


def combined_body(family: Family) -> tuple[Json, list[tuple[Decision, str, str]]]:
    """Any family as the model of all errors states it, and for each item the model and reason of what that omits."""
    body: Json = {"products": [], **_fee(family)}
    left_out = []
    for decision in family.decisions:
        stated = decision.item.stated
        product = _product(decision, bool(family.ties)) | errors_of(decision.fitted.yield_error)
        product |= _record_errors(decision) | {"pay_for": stated.pay_for}
        product["broken_commitment_cost"] = stated.broken_commitment_cost
        left_out += [(decision, *each) for each in _replace_offsets(decision, product)]
        body["products"].append(product)
    skus = [each.item.sku for each in family.decisions]
    for tie in family.ties:
        (name, source, end), rate_name = _LINK_FIELDS[tie.model], COLUMNS[tie.model][1]
        body.setdefault(name, []).extend({source: skus[i], end: skus[j], rate_name: rate} for i, j, rate in tie.links)
    return body, left_out


def _product(decision: Decision, is_linked: bool) -> Json:
    """A linked item cannot be cut to its shelf life afterwards, as the others' orders depend on it."""
    product: Json = product_of(decision.item, decision.fitted) | {"service_target": decision.fitted.target}
    if is_linked and (most := largest_in_time(decision.item, decision.fitted)) < product.get("max_order", math.inf):
        product.update(max_order=most, min_order=min(product.get("min_order", 0), most))
    return product


def _record_errors(decision: Decision) -> Json:
    errors = errors_of(*decision.fitted.record_errors)
    if decision.fitted.stock.position < 0 and any(name.endswith("factor") for name in errors):
        decision.leave_out("record_inaccuracy", "A factor on the stock does not apply to a backlog.")
        return {}
    return errors


def _fee(family: Family) -> Json:
    items = [family.decisions[end].item for tie in family.ties if tie.model == "wrong_product" for end in tie.ends]
    fees = {fee for item in items if (fee := item.stated.recourse_cost) is not None}
    for item in items * (len(fees) > 1):
        item.warn("recourse_cost_differs", "The linked items state different recourse costs, and the highest is used.")
    return {"recourse_cost": max(fees)} if fees else {}


def _replace_offsets(decision: Decision, product: Json) -> list[tuple[str, str]]:
    """The model knows only factors. Returns the model and the reason of each error that they state only in part."""
    fit, left_out = decision.fitted, []
    has_offset = product.pop("physical_offset", None)
    if product.pop("record_offset", None) or (has_offset and product["broken_commitment_cost"]):
        left_out.append(("record_inaccuracy", "Beside other errors, offsets count on the shelf but not in promises."))
        product["broken_commitment_cost"] = 0
    doubts = [atoms_of(each.distribution) for each in fit.record_errors if has_offset and "physical" in each.name]
    if fit.yield_error and product.pop("yield_offset", None):
        values, chances = atoms_of(fit.yield_error.distribution)
        plain = decision.plain["orders"][0]["quantity"] if decision.plain else 0.0
        if plain and (size := plain - fit.yield_error.distribution.mean) > 0:
            product["yield_factor"] = sum_of([(np.maximum(1 + values / size, 0), chances)]).to_json()
        left_out.append(("random_yield", "Beside other errors, an offset counts only as a share of the plain order."))
    elif fit.yield_error and "yield_factor" in product and fit.cycle.keeps:
        values, chances = atoms_of(fit.yield_error.distribution)
        doubts += [((np.maximum(values, 0) - 1) * units, chances) for units in fit.stock.open_orders]
    if doubts:
        product.update(_doubtful_stock(fit.stock.position, sum_of(doubts), fit.servable))
    return left_out


def _doubtful_stock(position: float, doubt: DistributionSpec, demand: DistributionSpec) -> Json:
    """The units by which the stock may be off, as a share of it. Where too little is there, they are demand."""
    values, chances = atoms_of(doubt)
    if position > 0 and chances[values < -position].sum() <= _NEGLIGIBLE_CHANCE:
        return {"stock_factor": sum_of([(np.maximum(1 + values / position, 0), chances)]).to_json()}
    family = demand.family if demand.family in ("normal", "poisson", "negative_binomial") else "gamma"
    more = of_moments(family, demand.mean + max(-doubt.mean, 0), math.hypot(demand.sd, doubt.sd))
    return {"on_hand": position + max(doubt.mean, 0), "demand": more.to_json()}
