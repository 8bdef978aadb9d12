"""Gamma and Poisson newsvendors beside stockpyl's own functions for them."""

import time
from collections.abc import Iterator

import numpy as np
from scipy import stats
from stockpyl.newsvendor import newsvendor_continuous, newsvendor_poisson

from benchmarks.catalogue import Json
from benchmarks.unit import best_time
from fractile import NewsvendorRequest
from fractile.models.solve import solve_all

_PROBLEMS = 10_000
# stockpyl integrates the gamma's cost numerically, which is too slow for all of them.
_COMPARED = {"gamma": 40, "poisson": 1000}


def _products(family: str) -> list[Json]:
    products = []
    for mean, spread, holding, shortage in (
        np.random.default_rng(0).uniform([5, 0.1, 0.1, 2], [500, 0.3, 1, 15], (_PROBLEMS, 4)).tolist()
    ):
        demand = (
            {"type": family, "mean": mean, "sd": mean * spread}
            if family == "gamma"
            else {"type": family, "mean": mean / 10}
        )
        products.append({"demand": demand, "holding_cost": holding, "shortage_cost": shortage})
    return products


def _peer(product: Json) -> tuple[float, float]:
    demand, costs = product["demand"], (product["holding_cost"], product["shortage_cost"])
    if demand["type"] == "poisson":
        return newsvendor_poisson(*costs, demand["mean"])
    shape = (demand["mean"] / demand["sd"]) ** 2
    return newsvendor_continuous(*costs, stats.gamma(shape, scale=demand["mean"] / shape))


def _row(family: str, compared: int) -> tuple[str, str, str]:
    products = _products(family)
    requests = [NewsvendorRequest(product=product) for product in products]
    ours = _PROBLEMS / best_time(lambda: solve_all(requests))
    start = time.perf_counter()
    expected = np.array([_peer(product) for product in products[:compared]])
    theirs = compared / (time.perf_counter() - start)
    found = np.array(
        [(each["orders"][0]["quantity"], each["expected_cost"]) for each in solve_all(requests[:compared])]
    )
    difference = (np.abs(found - expected) / np.maximum(expected, 1)).max()
    measured = f"{ours:,.0f} a second against {theirs:,.0f}; {compared:,} orders and costs agree to {difference:.0e}"
    return f"{family.capitalize()} newsvendor, beside stockpyl's", measured, ""


def rows(_unit_seconds: float) -> Iterator[tuple[str, str, str]]:
    """For each family, both rates and the largest difference in the answers. Ours are whole Solutions, in a batch."""
    return (_row(family, compared) for family, compared in _COMPARED.items())
