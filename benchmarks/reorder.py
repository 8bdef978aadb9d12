"""Reorder problems: Zheng and Federgruen's beside stockpyl, an order sheet's, and real pipelines."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from stockpyl.ss import s_s_discrete_exact

from fractile.models.solve import solve_all
from fractile.operations.simulate import simulate
from fractile.schemas.parsing import parse
from fractile.schemas.reorder import ReorderRequest
from fractile.schemas.simulate import SimulateRequest

Json = dict[str, Any]
# Every fourth of the paper's 24 problems, since stockpyl takes up to a second for each.
_MEANS = (10, 22, 30, 50, 60, 65)
_COPIES, _ITEMS, _RUNS = 20, 150, 4000
_COUNTED = {"demand": {"type": "poisson", "mean": 5}, "holding_cost": 1, "shortage_cost": 9, "pack_size": 1}
_WEIGHED = {"demand": {"type": "gamma", "mean": 100, "sd": 30}, "holding_cost": 1, "shortage_cost": 19}
_FAILING = {"product": _WEIGHED, "yield_factor": {"type": "empirical", "values": [1, 0.8, 0], "weights": [85, 12, 3]}}
_PIPELINES = {
    "Backorders, lead time 4": {"product": _COUNTED, "lead_time": 4},
    "Lost sales, lead time 2": {"product": _COUNTED, "lead_time": 2, "unmet_demand": "lost"},
    "Lost sales, lead time 4": {"product": _COUNTED, "lead_time": 4, "unmet_demand": "lost"},
    "Failing deliveries, lead time 2": _FAILING | {"lead_time": 2},
    "The same, at 400 an order": _FAILING | {"lead_time": 2, "order_cost": 400},
    "The same, with lost sales": _FAILING | {"lead_time": 2, "order_cost": 400, "unmet_demand": "lost"},
}


def _gap(name: str) -> tuple[str, str, str]:
    played = simulate(parse(SimulateRequest, {"problem": {"reorder": _PIPELINES[name]}, "runs": _RUNS}))
    cost, fill_rate = played["solution"]["expected_cost"], played["solution"]["policy"]["fill_rate"]
    more = f"{played['mean_cost'] / cost - 1:+.1%} (standard error {played['standard_error'] / cost:.1%})"
    return (
        f"Real pipeline beside the model: {name}",
        f"{more}, fill rate {played['fill_rates'][0]:.1%} for {fill_rate:.1%}",
        "",
    )


def sheet_request(seed: int) -> Json:
    """What an order sheet asks of an item with a history: nearly every error at once, at any size of demand."""
    random = np.random.default_rng(seed)
    mean, lead_time = 10 ** random.uniform(-1, 5), int(random.integers(0, 5))
    sd = math.sqrt(1.1 * mean + (mean * random.uniform(0.15, 0.7)) ** 2)
    family, wait = "negative_binomial" if mean < 200 else "gamma", lead_time + random.uniform(0.1, 0.6)
    demand: Json = {"type": family, "mean": mean, "sd": sd}
    if mean > 1 and random.random() < 0.15:
        demand = {
            "type": "empirical",
            "values": (1 + random.gamma((mean / sd) ** 2, sd * sd / mean, 20)).round().tolist(),
        }
    product = {"demand": demand, "on_hand": round(mean * random.uniform(0, 2)), "unit_cost": 5, "pack_size": 1}
    shares = [1, 0, *random.uniform(0.5, 1, 8).round(3).tolist()]
    request = {
        "product": product | {"holding_cost": 0.1},
        "lead_time": lead_time,
        "lead_time_demand": {"type": family, "mean": wait * mean, "sd": 1.2 * math.sqrt(wait) * sd},
        "open_orders": [math.ceil(mean * random.uniform(0.5, 1.5)) for _ in range(lead_time)],
        "yield_factor": {"type": "empirical", "values": shares, "weights": [80, 2] + [2] * 8},
        "stock_offset": {"type": "empirical", "values": (random.normal(-0.02, 0.04, 8) * mean).tolist()},
    }
    if random.random() < 0.5:
        request["unmet_demand"], request["product"]["selling_price"] = "lost", random.uniform(6, 10)
    elif random.random() < 0.3:
        request["product"]["shortage_cost"] = random.uniform(1, 5)
    if random.random() < 0.3 or not request["product"].keys() & {"selling_price", "shortage_cost"}:
        request["service_target"] = {"measure": "fill_rate", "level": float(random.choice([0.95, 0.98]))}
    if random.random() < 0.25:
        request["order_cost"] = mean * random.uniform(0.1, 2)
    if random.random() < 0.15:
        request["product"]["min_order"] = math.ceil(mean * random.uniform(1, 4))
    return request


def _timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def rows(unit_seconds: float) -> list[tuple[str, str, str]]:
    """The CPU time of a problem, from the parsed request to its whole Solution."""
    product = {"holding_cost": 1, "shortage_cost": 9, "pack_size": 1}
    requests = [
        parse(ReorderRequest, {"product": product | {"demand": {"type": "poisson", "mean": mean}}, "order_cost": 64})
        for mean in _MEANS * _COPIES
    ]
    ours, solutions = _timed(lambda: solve_all(requests))
    theirs, peers = _timed(lambda: [s_s_discrete_exact(1, 9, 64, True, mean) for mean in _MEANS])
    difference = max(abs(own["expected_cost"] / cost - 1) for own, (*_, cost) in zip(solutions, peers, strict=False))
    items = [parse(ReorderRequest, sheet_request(seed)) for seed in range(_ITEMS)]
    each = _timed(lambda: solve_all(items))[0] / _ITEMS
    return [
        (
            "An (s, S) problem in a batch, beside stockpyl's",
            f"{theirs / ours * _COPIES:.0f} times as fast",
            "at least 50",
        ),
        (f"Largest relative difference in cost, in {len(_MEANS)} of them", f"{difference:.0e}", ""),
        (
            "A problem with every error, at full accuracy, with its baseline",
            f"{each / unit_seconds:.3g} U ({each * 1e3:.1f} ms)",
            "",
        ),
        *map(_gap, _PIPELINES),
    ]
