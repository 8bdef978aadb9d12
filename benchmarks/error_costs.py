"""The yearly costs of errors beside full re-solves, on drawn items: `python -m benchmarks.error_costs [ITEMS]`.

Each item is solved by the reorder model with all its errors, with a sound supplier, and with no doubt about its stock.
A service target is replaced by the shortage cost that the model finds it to imply.
"""

import sys
from collections import defaultdict

import numpy as np

from fractile.estimation.fit import DistributionSpec, Fit
from fractile.estimation.mixture import mix
from fractile.models.model import Json
from fractile.models.reorder import solve_with_curves
from fractile.order_sheet.decide.error_costs import price_errors
from fractile.order_sheet.decide.requests import reorder_request
from fractile.order_sheet.fit.parameters import Cycle, ItemFit, Parameter, Stock
from fractile.order_sheet.item import StatedParameters, StockItem
from fractile.schemas.parsing import parse
from fractile.schemas.reorder import ReorderRequest
from fractile.sheets.grid import Place

_REVIEW_DAYS, _WEEKS_IN_YEAR = 7.0, 365.25 / 7


def _drawn(random: np.random.Generator) -> tuple[StockItem, ItemFit, Json]:
    """An item, its fit, and its lead time's demand if nothing came late."""
    mean, quoted = float(np.exp(random.uniform(np.log(2), np.log(300)))), float(random.choice([7, 14, 28]))
    variance = mean + (random.uniform(0.1, 0.6) * mean) ** 2
    late, short = random.uniform(0, 0.4, 2)
    days, chances = quoted + np.array([0.0, 3, 10]), np.array([1 - late, 0.7 * late, 0.3 * late])
    shares = DistributionSpec.of_values(np.array([0, 0.7, 1]), np.array([0.1 * short, 0.9 * short, 1 - short]))
    doubt = DistributionSpec("normal", 0.0, random.uniform(0.2, 1.5) * variance**0.5)
    kind = random.integers(4)
    terms = [{"shortage_cost": 1.0}, {"selling_price": 14.0}, {}, {}][kind] | {"unit_cost": 10.0, "holding_cost": 0.05}
    terms["pack_size"] = float(random.choice([1, 1, 6]))
    target = [None, None, {"measure": "in_stock_probability", "level": 0.95}, {"measure": "fill_rate", "level": 0.98}]
    item = StockItem("A", "", Place("items"), {}, terms=terms, whole_units=True)
    item.stated = StatedParameters(order_cost=float(random.choice([0, 0, 5, 40])))
    lead_time = DistributionSpec.of_values(days, chances)
    cycle = Cycle(
        _REVIEW_DAYS, Parameter("lead_time_days", lead_time, "history", Fit(lead_time, 1, "")), quoted, True, True
    )
    before, punctual = (
        mix(chances, mean * each / _REVIEW_DAYS, variance * each / _REVIEW_DAYS, "negative_binomial")
        for each in (days, np.full(3, quoted))
    )
    demand = DistributionSpec("negative_binomial", mean, variance**0.5)
    yields, records = Parameter("yield_factor", shares, "history"), [Parameter("physical_offset", doubt, "history")]
    fit = ItemFit(cycle, terms, target[kind], Stock(3 * mean, []), demand, before, yields, records, None, records, [])
    return item, fit, punctual.to_json()


def _solved(request: Json) -> Json:
    (answer,) = solve_with_curves([parse(ReorderRequest, request)])
    if isinstance(answer, Exception):
        raise answer
    return answer.solution


def compare(count: int, seed: int = 0) -> dict[str, np.ndarray]:
    """For each kind of item, [item, (quick, re-solved), (supplier, doubt)] in money a year."""
    random, found = np.random.default_rng(seed), defaultdict(list)
    for _ in range(count):
        item, fit, punctual = _drawn(random)
        request, quick = reorder_request(item, fit), price_errors([item], {0: fit}, [])[0]
        if fit.target:
            request["product"]["shortage_cost"] = _solved(request)["policy"]["implied_shortage_cost"]
            request["service_target"] = None
        changes: tuple[Json, ...] = {}, {"yield_factor": None, "lead_time_demand": punctual}, {"stock_offset": None}
        real, sound, counted = (_WEEKS_IN_YEAR * _solved(request | change)["expected_cost"] for change in changes)
        kind = fit.target["measure"] if fit.target else request["unmet_demand"]
        for name in ("all", kind, "with an order_cost" if item.stated.order_cost else "with no order_cost"):
            found[name].append([quick[:2], (real - sound, real - counted)])
    return {name: np.array(rows) for name, rows in found.items()}


if __name__ == "__main__":
    print("Items: gap in the total, then the median and 90th percentile of an item's gap")
    for name, costs in sorted(compare(int(sys.argv[1]) if sys.argv[1:] else 200).items()):
        totals, gaps = costs[:, 0].sum(0) / costs[:, 1].sum(0) - 1, np.abs(costs[:, 0] / costs[:, 1] - 1)
        told = (
            f"{part} {totals[at]:+.1%}, {np.median(gaps[:, at]):.1%}, {np.quantile(gaps[:, at], 0.9):.1%}"
            for at, part in enumerate(("supplier", "doubt"))
        )
        print(f"{name} ({len(costs)}): {'; '.join(told)}")
