"""What an item's supplier's errors, and the doubt about its stock record, each cost in a year.

Each is the cost of the best policy with all errors, less that of the best policy without this kind alone. A line's
`cost_of_errors` cannot serve: it leaves late deliveries out, and mixes the two kinds.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from fractile.estimation.fit import DistributionSpec
from fractile.order_sheet.fit.demand import lead_times
from fractile.order_sheet.fit.parameters import ItemFit
from fractile.order_sheet.fit.terms import is_unpriced, loses_sales
from fractile.order_sheet.item import DAYS_IN, StockItem
from fractile.solver.steady_cost import CERTAIN, DemandRate, DiscreteLaw, SteadyItem, Troubles, steady_costs

_DAYS_IN_YEAR = 12 * DAYS_IN["month"]
# Equal steps over four standard deviations each way, and their chances under a normal law.
_SCORES = np.linspace(-4, 4, 17)
_SCORE_CHANCES = special.softmax(-(_SCORES**2) / 2)
# Lead times rarer than this would widen the grid and move no cost.
_RAREST = 1e-4
# A difference below this share of the cost is the grid's noise.
_NOISE = 1e-4
# Where more orders than this share come as another item, lots are so uneven that the grid cannot resolve the demand.
_MOST_WRONG = 0.8


class ErrorCosts(NamedTuple):
    """Money a year, the sd of the stock really there, and whether a service target set the price of a shortage."""

    of_supplier: float
    of_doubt: float
    doubt: float
    is_implied: bool


def price_errors(
    items: Sequence[StockItem], fits: Mapping[int, ItemFit], mix_ups: Sequence[tuple[int, int, float]]
) -> dict[int, ErrorCosts]:
    """By position, for each fitted item that has costs, a demand and a cycle of known length.

    A mix-up has the positions of the item ordered and of the item that comes, and its chance.
    """
    steady = {at: each for at, fit in fits.items() if (each := steady_item(items[at], fit))}
    wrong, strays = dict.fromkeys(steady, 0.0), dict.fromkeys(steady, CERTAIN)
    for ordered, came, chance in mix_ups:
        if ordered not in steady:
            continue
        wrong[ordered] += chance
        if came in steady and items[came].supplier == items[ordered].supplier:
            sender = steady[ordered]
            orders = min(sender.demand.mean * steady[came].review_days / sender.lot, 1)
            strays[came] = strays[came].or_else(sender.lot, chance * orders)
    return {
        at: _price(items[at], fits[at], steady[at], wrong[at], strays[at]) for at in steady if wrong[at] <= _MOST_WRONG
    }


def _price(item: StockItem, fit: ItemFit, steady: SteadyItem, wrong: float, strays: DiscreteLaw) -> ErrorCosts:
    real = troubles_of(item, fit, steady)
    mixed_up = real._replace(shares=real.shares.or_else(0, wrong), strays=strays)
    quoted = DiscreteLaw(np.minimum(real.lead_days.values, fit.cycle.quoted_days), real.lead_days.chances)
    cases = {
        "real": mixed_up,
        "sound supplier": Troubles(quoted, doubt=real.doubt),
        "counted": mixed_up._replace(doubt=CERTAIN),
    }
    if (fee := item.stated.recourse_cost) is not None and (wrong or strays is not CERTAIN):
        cases["sent back"] = real
    is_sound = not (fit.yield_error or wrong or strays.sd or real.lead_days.mean > quoted.mean)
    if is_sound and not real.doubt.sd:
        return ErrorCosts(0.0, 0.0, 0.0, False)
    found, is_implied = steady_costs(steady, list(cases.values()))
    costs, sold = dict(zip(cases, found, strict=True)), steady.demand.mean * steady.review_days
    cheapest = costs["real"]
    if fee is not None and "sent back" in costs:
        cheapest = min(cheapest, costs["sent back"] + fee * wrong * min(sold / steady.lot, 1))
    of_supplier, of_doubt = cheapest - costs["sound supplier"], costs["real"] - costs["counted"]
    if item.stated.pay_for == "ordered":
        bought = sold if steady.keeps else steady.lot
        of_supplier += fit.terms.get("unit_cost", 0.0) * bought * (1 / real.shares.mean - 1)
    # An error that happens to help, as a short delivery of too large a pack does, earns no credit.
    cycles = _DAYS_IN_YEAR / (steady.review_days + fit.cycle.quoted_days * (not steady.keeps))
    yearly = [cycles * each if each > _NOISE * costs["real"] else 0.0 for each in (of_supplier, of_doubt)]
    return ErrorCosts(yearly[0], yearly[1], real.doubt.sd, is_implied)


def steady_item(item: StockItem, fit: ItemFit) -> SteadyItem | None:
    """The item in a usual cycle, at the demand that is forecast today."""
    cycle, terms, price = fit.cycle, fit.terms, fit.terms.get("unit_cost", 0.0)
    if not cycle.review_days or is_unpriced(item) or fit.demand.mean <= 0 or terms.get("max_order") == 0:
        return None
    is_lost = loses_sales(item) or not cycle.keeps
    overage = terms.get("holding_cost", 0.0) + (0.0 if cycle.keeps else price - terms.get("salvage_value", 0.0))
    underage = terms.get("shortage_cost", 0.0) + is_lost * (terms.get("selling_price", 0.0) - price)
    if overage <= 0 or (underage <= 0 and not fit.target):
        return None
    return SteadyItem(
        _demand_rate(item, fit, cycle.review_days),
        cycle.review_days,
        cycle.lead_days,
        cycle.keeps,
        is_lost,
        overage,
        underage,
        (item.stated.order_cost or 0.0) * cycle.keeps,
        max(terms.get("min_order", 0.0), terms.get("pack_size", 0.0)),
        terms.get("max_order", math.inf),
        terms.get("pack_size", 0.0),
        fit.target["level"] if fit.target else 0.0,
        bool(fit.target and fit.target["measure"] == "fill_rate"),
    )


def _demand_rate(item: StockItem, fit: ItemFit, review: float) -> DemandRate:
    """The rate that has the fit's mean and variance over the cover, and its variance over a review period."""
    days, chances = lead_times(fit.cycle)
    cover, square = float(chances @ days) + review, float(chances @ (days + review) ** 2)
    parts = [law for law in (fit.lead_time_demand, fit.demand) if law]
    mean = sum(law.mean for law in parts) / cover
    variance = max(sum(law.sd**2 for law in parts) - mean**2 * (square - cover**2), 0.0)
    daily, lasting = variance / cover, 0.0
    if fit.lead_time_demand and (beyond := square - review * cover) > 0:
        in_review = fit.demand.sd**2 / review
        lasting = min(max(variance - in_review * cover, 0.0) / beyond, in_review / review)
        daily = (variance - lasting * square) / cover
    family = fit.demand.family
    is_counted = family in ("poisson", "negative_binomial") or (family == "empirical" and item.whole_units)
    return DemandRate(mean, daily, lasting, "counts" if is_counted else "normal" if family == "normal" else "gamma")


def troubles_of(item: StockItem, fit: ItemFit, steady: SteadyItem) -> Troubles:
    """The item's lead times, yields and doubt, as fitted."""
    days, chances = lead_times(fit.cycle)
    likely = chances >= _RAREST
    troubles = Troubles(DiscreteLaw(days[likely], chances[likely] / chances[likely].sum()))
    if fit.yield_error:
        values, chances = _outcomes(fit.yield_error.distribution)
        if fit.yield_error.name == "yield_offset":
            values = 1 + values / max(steady.lot, 2 * abs(fit.yield_error.distribution.mean))
        troubles = troubles._replace(shares=DiscreteLaw(np.maximum(values, 0), chances))
    # A known loss is ordered for, and a count would not bring it back. Only the spread about it is doubt.
    for name, law, *_ in fit.shown:
        if name.startswith("physical") and law.sd:
            values, chances = _outcomes(law)
            scale = max(item.on_hand, 0) if name == "physical_factor" else 1
            troubles = troubles._replace(doubt=DiscreteLaw(scale * (values - law.mean), chances))
    return troubles


def _outcomes(law: DistributionSpec) -> DiscreteLaw:
    if law.values:
        return DiscreteLaw(np.array(law.values), np.array(law.weights) / sum(law.weights))
    return DiscreteLaw(law.mean + law.sd * _SCORES, _SCORE_CHANCES) if law.sd else DiscreteLaw.sure(law.mean)
