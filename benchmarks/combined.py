"""The combined model's time, from request to Solution. Run alone, it prints what weighing all errors saves."""

from collections.abc import Iterator
from functools import partial
from random import Random
from typing import Any

import numpy as np

from benchmarks.unit import best_time
from fractile.models.solve import solve_all, solve_one
from fractile.schemas.combined import CombinedRequest
from fractile.schemas.parsing import parse

Json = dict[str, Any]
_BATCH, _FAMILIES = 1000, 30


def _products(random: Random, count: int, family: str = "gamma") -> list[Json]:
    products = []
    for number in range(count):
        mean, cost = random.uniform(25, 100), random.uniform(2, 4)
        demand = {"type": family, "mean": mean, "sd": mean * random.uniform(0.3, 0.5)}
        prices = {"unit_cost": cost, "selling_price": cost * random.uniform(1.6, 2.4), "salvage_value": 0.5}
        products.append({"sku": f"P{number}", "demand": demand, **prices})
    return products


def _ring(random: Random, count: int, names: tuple[str, str, str], low: float, high: float) -> list[Json]:
    """Links from each product to the one before and the one after."""
    ends = sorted({(one, (one + step) % count) for one in range(count) for step in (-1, 1)})
    return [dict(zip(names, (f"P{one}", f"P{other}", random.uniform(low, high)), strict=True)) for one, other in ends]


def _mix_ups(random: Random, count: int) -> list[Json]:
    return _ring(random, count, ("ordered_sku", "received_sku", "error_probability"), 0.01, 0.08)


def _substitutions(random: Random, count: int) -> list[Json]:
    return _ring(random, count, ("wanted_sku", "taken_sku", "substitution_rate"), 0.15, 0.35)


def _factor(random: Random) -> Json:
    return {"type": "beta", "alpha": random.uniform(8, 40), "beta": random.uniform(1, 2)}


def _targeted(random: Random, count: int, **fields: Any) -> list[Json]:
    target = {"measure": "fill_rate", "level": 0.95}
    products = _products(random, count, random.choice(["gamma", "negative_binomial"]))
    return [each | {"on_hand": 10, "pack_size": 1, "service_target": target, **fields} for each in products]


def workloads() -> Iterator[tuple[str, list[Json], float | None]]:
    """A name, the requests that are solved together, and the target for each in U."""
    random = Random(0)
    yield "ten substitutes", [{"products": _products(random, 10), "substitutions": _substitutions(random, 10)}], 5000
    yield "twenty confusable products", [{"products": _products(random, 20), "mix_ups": _mix_ups(random, 20)}], 1000
    yield "1,000 products under a budget", [{"products": _products(random, 1000), "budget": 140_000}], 5000
    packed = [each | {"pack_size": random.choice([1, 6, 12])} for each in _products(random, 1000)]
    yield "the same in packs", [{"products": packed, "budget": 140_000}], 5000
    lone = (_targeted(random, 1, yield_factor=_factor(random), stock_factor=_factor(random)) for _ in range(_BATCH))
    yield "each of 1,000 products with two errors and a target", [{"products": each} for each in lone], None
    pairs = [{"products": _targeted(random, 2), "substitutions": _substitutions(random, 2)} for _ in range(_BATCH // 2)]
    pairs += [{"products": _targeted(random, 2), "mix_ups": _mix_ups(random, 2), "recourse_cost": 60} for _ in pairs]
    yield "each of 1,000 pairs with targets", pairs, None


def _solve(bodies: list[Json]) -> None:
    for answer in solve_all([parse(CombinedRequest, body) for body in bodies]):
        if isinstance(answer, Exception):
            raise answer


def rows(unit_seconds: float) -> Iterator[tuple[str, str, str]]:
    """One row for each workload."""
    for name, bodies, target in workloads():
        units = best_time(partial(_solve, bodies)) / len(bodies) / unit_seconds
        yield f"Combined: {name}", f"{units:,.0f} U", f"{target:,} U" if target else ""


def _family(random: Random, keeps: bool) -> tuple[Json, list[Json]]:
    """Three products with four kinds of error, and the same with each kind alone."""
    plain = [
        each | {"on_hand": round(each["demand"]["mean"] * random.uniform(0.2, 0.8))} for each in _products(random, 3)
    ]
    if keeps:
        plain = [
            each | {"selling_price": 0, "salvage_value": each["unit_cost"], "holding_cost": 0.1, "shortage_cost": 6}
            for each in plain
        ]
    yields, stocks = ([{name: _factor(random)} for _ in plain] for name in ("yield_factor", "stock_factor"))
    links = {"mix_ups": _mix_ups(random, 3), "substitutions": _substitutions(random, 3)}
    alone = [{"products": list(map(dict.__or__, plain, own))} for own in (yields, stocks)]
    alone += [{"products": plain, name: own} for name, own in links.items()]
    return {"products": [a | b | c for a, b, c in zip(plain, yields, stocks, strict=True)], **links}, alone


def savings(keeps: bool) -> Iterator[float]:
    """For each drawn family, what its best order saves over that for its costliest error, as a share of the cost of
    mismatch, which is the expected cost less the purchase of the demand that the stock does not cover."""
    random = Random(1)
    for _ in range(_FAMILIES):
        whole, alone = _family(random, keeps)
        best, *singles = (solve_one(parse(CombinedRequest, body)) for body in (whole, *alone))
        costliest = max(singles, key=lambda each: abs(each["expected_cost"] - each["baseline"]["classical_cost"]))
        order = [each["quantity"] for each in costliest["orders"]]
        cost = solve_one(parse(CombinedRequest, whole | {"evaluate": order}))["expected_cost"]
        bought = sum(each["unit_cost"] * (each["demand"]["mean"] - each["on_hand"]) for each in whole["products"])
        yield (cost - best["expected_cost"]) / (cost - bought)


if __name__ == "__main__":
    for kind, keeping in ("That spoil", False), ("That keep", True):
        median, high, most = np.percentile(list(savings(keeping)), [50, 90, 100])
        print(f"| {kind} | {median:.1%} | {high:.1%} | {most:.1%} |")
