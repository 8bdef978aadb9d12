"""The smaller orders that each family could make do with, and what each would lose.

A loss is the whole rise in expected cost if the next order is free again, so the losses of all models compare. Goods
that keep are bought later, and cutting them saves no purchase; goods that spoil are never bought. A service target
counts as the shortage cost at which the buyer would choose that service unbidden.
"""

import math
from collections.abc import Generator, Sequence
from typing import NamedTuple

import numpy as np

from fractile.models.combined.trials import Trials, Tried, trials_of
from fractile.order_sheet.decide import requests
from fractile.order_sheet.decide.decision import Decision, Family
from fractile.order_sheet.decide.family_requests import combined_body
from fractile.order_sheet.fit.terms import loses_sales
from fractile.schemas.combined import CombinedRequest
from fractile.schemas.parsing import parse
from fractile.solver.arrays import Floats, round_significant
from fractile.solver.reorder import OrderCurve

# A plan's items share about this many trial orders. Among many lines, the steps of one hardly matter.
_STEPS_IN_ALL, _FEWEST_STEPS, _MOST_STEPS = 4000, 12, 400
# A family tries all combinations up to this many times an item's steps. A larger one shares so many steps on one path.
_COMBINATIONS, _STEPS_ON_A_PATH = 8, 120
# Every cut loses at least this share of the money withheld, so that no order is cut for nothing.
_LEAST_LOSS = 1e-6
# Keeps the price of a target of certainty finite, and that of a unit that hardly changes the shortage.
_LEAST_RISK, _LEAST_UNITS = 1e-6, 1e-9
_DIGITS = 6


class Cuts(NamedTuple):
    """Orders shaped (item, option), the wanted one last, with the money that each spends and loses."""

    quantity: Floats
    spend: Floats
    loss: Floats


# Asks for orders to be priced at some penalties on shortage, and ends with orders and their costs.
_Search = Generator[tuple[Floats, Floats], Tried, tuple[Floats, Floats]]


def cuts_of(families: Sequence[Family], items_in_plan: int) -> list[Cuts]:
    """For families that spend money."""
    steps = min(max(_STEPS_IN_ALL // items_in_plan, _FEWEST_STEPS), _MOST_STEPS)
    found = {each: _along_curve(each.decisions[0], each.curve, steps) for each in families if each.curve}
    rest = [each for each in families if not each.curve]
    with np.errstate(all="ignore"):
        for rough in (False, True):
            own = [each for each in rest if rough == (steps == _FEWEST_STEPS or len(each.decisions) > 3)]
            for trials in trials_of(list(map(_as_combined, own)), rough):
                group = [own[at] for at in trials.requests]
                found.update(zip(group, _run([_search(each, steps) for each in group], trials), strict=True))
    cuts = []
    for family in families:
        quantity, cost = found[family]
        spend = _unit_costs(family) @ quantity
        cuts.append(Cuts(quantity, spend, np.fmax(cost - cost[-1], _LEAST_LOSS * (spend[-1] - spend))))
    return cuts


def _as_combined(family: Family) -> CombinedRequest:
    if isinstance(family.request, CombinedRequest):
        return family.request
    return parse(CombinedRequest, combined_body(family)[0])


def _unit_costs(family: Family) -> Floats:
    return np.array([each.item.terms.get("unit_cost", 0.0) for each in family.decisions])


def _smaller_orders(decision: Decision, steps: int) -> Floats:
    """Feasible orders, ascending to the wanted one and closest together near it, where the cost bends most."""
    fit, wanted = decision.fitted, decision.order["quantity"]
    if not (wanted and fit.terms.get("unit_cost")):
        return np.array([wanted], float)
    pack, least = fit.terms.get("pack_size"), fit.terms.get("min_order", 0.0)
    if fit.yield_error and fit.yield_error.name == "yield_offset":
        least = max(least, abs(fit.yield_error.distribution.mean))
    shares = [1 - (step / steps) ** 2 for step in range(1, steps)]
    if pack:
        count = round(wanted / pack)
        orders = {pack * each for each in (range(count) if count <= steps else (int(count * own) for own in shares))}
    else:
        orders = set(round_significant(wanted * np.array(shares), _DIGITS).tolist())
    least = requests.feasible_from(fit, least)
    below = wanted - (pack or 0) / 2
    return np.array([*sorted({0.0, *(each for each in (*orders, least) if least <= each < below)}), wanted])


def _price_of_target(decision: Decision, overage: float, fill_rate: Floats, stockout: Floats) -> float:
    """The underage cost at which the critical fractile lies at the target: overage * (1 - risk) / risk."""
    if not (target := decision.fitted.target):
        return 0.0
    risk = 1 - target["level"]
    if target["measure"] == "fill_rate":
        risk = max(float(np.interp(target["level"], fill_rate, stockout)), risk)
    return float(overage * (1 - risk) / max(risk, _LEAST_RISK))


def _along_curve(decision: Decision, curve: OrderCurve, steps: int) -> tuple[Floats, Floats]:
    """For a reorder item. What is owed beyond all supply comes first out of the order."""
    fit, orders = decision.fitted, _smaller_orders(decision, steps)
    terms, policy = fit.terms, decision.family.solution.get("policy", {})
    underage = policy.get("implied_shortage_cost", terms.get("shortage_cost", 0.0))
    if loses_sales(decision.item):
        underage += terms.get("selling_price", 0.0) - terms["unit_cost"]
    # The model's price is the least that reaches the target, at which the last pack seems worth nothing.
    price = _price_of_target(decision, terms["holding_cost"], curve.fill_rate, 1 - curve.in_stock_probability)
    cost = curve.extra_cost + max(price - underage, 0) * curve.unserved
    free = orders - requests.owed_beyond_supply(decision.item, fit)
    # No order at all also saves the order cost, so nothing is interpolated from there.
    placed = np.interp(free, curve.quantity[1:], cost[1:]) if cost.size > 1 else cost[0]
    return orders[None], np.where(free > 0, placed, cost[0] - free * max(price, underage))


def _search(family: Family, steps: int) -> _Search:
    """Each item's cuts alone, which price its target. Then a family's combinations, or its cheapest path to nothing."""
    count, most = len(family.decisions), _COMBINATIONS * steps
    steps = steps if count == 1 else min(math.isqrt(most), _STEPS_ON_A_PATH // count)
    axes = [_smaller_orders(each, steps) for each in family.decisions]
    wanted, penalty = np.array([axis[-1] for axis in axes]), np.zeros(count)
    for at, (decision, axis) in enumerate(zip(family.decisions, axes, strict=True)):
        if count == 1 or decision.fitted.target:
            orders = np.where(np.arange(count)[:, None] == at, axis, wanted[:, None])
            tried = yield orders, np.zeros(count)
            penalty[at] = _penalty(decision, tried.cost, tried.unmet[at], tried.stockout[at])
            if count == 1:
                return orders, tried.cost + penalty[0] * tried.unmet[0]
    if math.prod(axis.size for axis in axes) <= max(most, (steps + 2) ** 2):
        orders = np.array(np.meshgrid(*axes)).reshape(count, -1)
        return orders, (yield orders, penalty).cost
    here, prices = wanted, _unit_costs(family)
    seen, costs = [wanted[:, None]], [(yield wanted[:, None], penalty).cost]
    cost = costs[0][0]
    while moves := [
        np.where(np.arange(count) == at, units, here)
        for at, axis in enumerate(axes)
        if (lower := axis[axis < here[at]]).size
        for units in sorted({lower[0], lower[-1]})
    ]:
        seen.append(np.array(moves).T)
        costs.append((yield seen[-1], penalty).cost)
        best = ((costs[-1] - cost) / (prices @ (here[:, None] - seen[-1]))).argmin()
        here, cost = moves[best], costs[-1][best]
    return np.hstack(seen[::-1]), np.concatenate(costs[::-1])


def _penalty(decision: Decision, cost: Floats, unmet: Floats, stockout: Floats) -> float:
    """What a target adds to the shortage cost: at least so much that no smaller order beats the wanted one."""
    fit = decision.fitted
    if not fit.target:
        return 0.0
    price, purchase = (fit.terms.get(name, 0.0) for name in ("selling_price", "unit_cost"))
    overage = purchase + fit.terms.get("holding_cost", 0.0) - fit.terms.get("salvage_value", 0.0)
    fractile = _price_of_target(decision, overage, 1 - unmet / (fit.servable.mean or math.inf), stockout)
    worse = unmet - unmet[-1] > _LEAST_UNITS
    least = ((cost[-1] - cost[worse]) / (unmet[worse] - unmet[-1])).max(initial=0)
    return max(fractile - (price + fit.terms.get("shortage_cost", 0.0) - purchase), float(least))


def _run(searches: Sequence[_Search], trials: Trials) -> list[tuple[Floats, Floats]]:
    """Advances the searches side by side, so that each round is one array computation."""
    asked, found = {at: next(search) for at, search in enumerate(searches)}, {}
    while asked:
        orders, penalties = zip(*asked.values(), strict=True)
        sizes = [each.shape[1] for each in orders]
        tried = trials.assess(np.repeat(list(asked), sizes), np.hstack(orders), np.array(penalties).T.repeat(sizes, 1))
        for at, size, end in zip(list(asked), sizes, np.cumsum(sizes).tolist(), strict=True):
            try:
                asked[at] = searches[at].send(Tried(*(each[..., end - size : end] for each in tried)))
            except StopIteration as stop:
                found[at] = stop.value
                del asked[at]
    return [found[at] for at in range(len(searches))]
