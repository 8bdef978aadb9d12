"""Gamma and Poisson newsvendors beside stockpyl's own functions for them."""

import time

import numpy as np
from scipy import stats
from stockpyl.newsvendor import newsvendor_continuous, newsvendor_poisson

from benchmarks import catalogue, solvers

_PROBLEMS = 10_000
# stockpyl integrates the gamma's cost numerically, which is too slow for all of them.
_COMPARED = {"gamma": 40, "poisson": 1000}


def _peer(product: catalogue.Json) -> tuple[float, float]:
    demand, costs = product["demand"], (product["holding_cost"], product["shortage_cost"])
    if demand["type"] == "poisson":
        return newsvendor_poisson(*costs, demand["mean"])
    shape = (demand["mean"] / demand["sd"]) ** 2
    return newsvendor_continuous(*costs, stats.gamma(shape, scale=demand["mean"] / shape))


def rows(unit_seconds: float) -> list[tuple[str, str, str]]:
    """For each family, both times and the largest difference in the answers."""
    found = []
    for family, compared in _COMPARED.items():
        products = [
            {"demand": own["demand"], "holding_cost": own["holding_cost"], "shortage_cost": own["selling_price"]}
            for own in (request["product"] for request in catalogue.requests("newsvendor", family, _PROBLEMS))
        ]
        requests = [{"product": product} for product in products]
        ours = solvers.seconds_each("newsvendor", requests) / unit_seconds
        start = time.perf_counter()
        quantity, cost = np.array([_peer(product) for product in products[:compared]]).T
        theirs = (time.perf_counter() - start) / compared / unit_seconds

        (answer,) = solvers.work_of("newsvendor", requests[:compared])()
        holding, shortage = np.array([(each["holding_cost"], each["shortage_cost"]) for each in products[:compared]]).T
        cost_difference = np.abs((holding * answer.leftover + shortage * answer.unmet) / cost - 1).max()
        differences = f"{np.abs(answer.quantity / quantity - 1).max():.0e} in quantity, {cost_difference:.0e} in cost"
        found.append((f"{family.capitalize()} newsvendor, beside stockpyl's", f"{ours:.2g} U and {theirs:.3g} U", ""))
        found.append((f"Largest relative difference, in {compared:,} of them", differences, ""))
    return found
