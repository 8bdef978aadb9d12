"""Plans over several periods: time, accuracy, memory, and how time grows with the periods and the size of demand."""

import json
import subprocess
import sys
import time
from typing import Any

import numpy as np

from benchmarks.unit import best_time, measure_unit
from fractile.models.registry import MODELS
from fractile.models.solve import solve_one

_MOST_UNITS = 10_000
_DRAWN = 20
# In a process of its own, since a peak includes whatever ran before. Linux counts in kilobytes and macOS in bytes.
_PEAK_MEMORY = """
import json, sys
from benchmarks.memory import peak_megabytes
from benchmarks.multi_period import solve
solve(*json.load(sys.stdin))
print(peak_megabytes())
"""


def wrong_product(periods: int = 12, mean: float = 50, **fields: Any) -> tuple[str, dict[str, Any]]:
    """Two unlike products with continuous demand."""
    first = {"demand": {"type": "normal", "mean": mean, "sd": 0.2 * mean}, "error_probability": 0.1}
    second = {"demand": {"type": "gamma", "mean": 0.7 * mean, "sd": 0.3 * mean}, "error_probability": 0.2}
    money = {"unit_cost": 1, "holding_cost": 1}
    products = [first | money | {"shortage_cost": 9}, second | money | {"shortage_cost": 6}]
    return "wrong_product_multi_period", {"products": products, "periods": periods, "discount": 0.95, **fields}


def substitution(periods: int = 12, mean: float = 50) -> tuple[str, dict[str, Any]]:
    """A random total, split by a random share."""
    money = {"unit_cost": 4, "holding_cost": 1, "shortage_cost": 2}
    return "substitution_multi_period", {
        "products": [
            money | {"selling_price": 10, "substitution_rate": 0.6},
            money | {"selling_price": 9, "substitution_rate": 0.3},
        ],
        "total_demand": {"type": "gamma", "mean": 2 * mean, "sd": 0.5 * mean},
        "first_share": {"type": "beta", "alpha": 5, "beta": 4},
        "periods": periods,
        "discount": 0.95,
    }


def _drawn_demand(rng: np.random.Generator, mean: float) -> dict[str, Any]:
    options: list[dict[str, Any]] = [
        {"type": "poisson", "mean": mean},
        {"type": "negative_binomial", "mean": mean, "sd": (mean * rng.uniform(1.5, 4)) ** 0.5},
        {"type": "normal", "mean": mean, "sd": mean * rng.uniform(0.1, 0.3)},
        {"type": "gamma", "mean": mean, "sd": mean * rng.uniform(0.2, 1)},
        {"type": "triangular", "low": 0, "mode": 0.9 * mean, "high": 2.1 * mean},
        {"type": "empirical", "values": rng.integers(0, 2 * mean + 2, rng.integers(3, 9)).tolist()},
        {"type": "constant", "value": round(mean)},
    ]
    return options[rng.integers(len(options))]


def _drawn_product(rng: np.random.Generator, mean: float, unit_cost: float) -> dict[str, Any]:
    return {
        "demand": _drawn_demand(rng, mean),
        "on_hand": round(mean * rng.choice([0, rng.uniform(0.5, 1.5)])),
        "unit_cost": unit_cost,
        "selling_price": unit_cost * rng.uniform(1.3, 2.5),
        "salvage_value": unit_cost * rng.choice([0.5, 0.75, 1]),
        "holding_cost": unit_cost * rng.uniform(0.004, 0.025),
        "shortage_cost": unit_cost * rng.uniform(0.05, 0.4),
        "pack_size": int(rng.choice([0, 0, 1, 1, 6, 12, 24])) or None,
        "min_order": round(mean * rng.uniform(1, 3)) if rng.random() < 0.3 else 0,
    }


def drawn(model: str, seed: int) -> tuple[str, dict[str, Any]]:
    """A request as buyers send them: with packs, minimums, fees, lead times, and demand that is often sparse."""
    rng = np.random.default_rng(seed)
    mean, unit_cost = 3 * 50 ** rng.random(), rng.uniform(3, 20)
    products = [_drawn_product(rng, mean * rng.uniform(0.6, 1.5), unit_cost * rng.uniform(0.8, 1.25)) for _ in range(2)]
    request = {"products": products, "periods": int(rng.choice([8, 12, 13, 26])), "discount": rng.choice([1, 0.998])}
    if model == "substitution_multi_period":
        for product in products:
            product["substitution_rate"] = rng.choice([0.1, 0.3, 0.7, 1])
        return model, request | ({"periods": None, "discount": 0.995} if rng.random() < 0.25 else {})
    for product in products:
        product["error_probability"] = rng.choice([0.01, 0.03, 0.1, 0.2])
    request |= {"unmet_demand": "lost"} if rng.random() < 0.4 else {"lead_time": int(rng.choice([0, 0, 1, 2, 4]))}
    return model, request | ({"recourse_cost": rng.choice([20.0, 50.0, 150.0])} if rng.random() < 0.4 else {})


def solve(model: str, request: dict[str, Any]) -> dict[str, Any]:
    """From the request's data to the Solution."""
    return solve_one(MODELS[model].request.model_validate(request))


def _seconds(problem: tuple[str, dict[str, Any]], repeats: int = 3) -> float:
    return best_time(lambda: solve(*problem), repeats)


def _speed_row(label: str, problem: tuple[str, dict[str, Any]], unit_seconds: float) -> tuple[str, str, str]:
    solution, seconds = solve(*problem), _seconds(problem)
    error = solution["error_estimate"] / solution["expected_cost"]
    measured = f"{seconds:.2f} s ({seconds / unit_seconds:,.0f} U), to {error:.3%}"
    return label, measured, f"{_MOST_UNITS:,} U, to 0.1%"


def _drawn_row(name: str, model: str, unit_seconds: float) -> tuple[str, str, str]:
    seconds, errors = [], []
    for seed in range(_DRAWN):
        start, solution = time.process_time(), solve(*drawn(model, seed))
        seconds.append(time.process_time() - start)
        errors.append(solution.get("error_estimate", 0) / solution["expected_cost"])
    median, worst = (f"{own:.2f} s ({own / unit_seconds:,.0f} U)" for own in (np.median(seconds), max(seconds)))
    label = f"{name}, {_DRAWN} drawn with packs, minimums and sparse demand"
    return label, f"median {median}, worst {worst}, to {max(errors):.3%}", f"median {_MOST_UNITS:,} U, to 0.1%"


def rows(unit_seconds: float) -> list[tuple[str, str, str]]:
    """A label, the measured figure and the target, for each line of the table."""
    found = []
    for name, make in ("Wrong product", wrong_product), ("Substitution", substitution):
        peak = float(subprocess.check_output([sys.executable, "-c", _PEAK_MEMORY], input=json.dumps(make()).encode()))
        longer = _seconds(make(periods=120), 1) / _seconds(make())
        larger = _seconds(make(mean=50_000)) / _seconds(make(mean=5))
        found += [
            _speed_row(f"{name}, 12 periods of continuous demand", make(), unit_seconds),
            _drawn_row(name, make()[0], unit_seconds),
            ("Its peak memory, with the interpreter", f"{peak:.0f} MB", "under 500 MB"),
            ("120 periods against 12", f"{longer:.1f} times as long", "at most 10"),
            ("Demand of 50,000 against 5", f"{larger:.1f} times as long", "about 1"),
        ]
    for label, fields in ("lost sales", {"unmet_demand": "lost"}), ("recourse", {"recourse_cost": 150}):
        found.append(_speed_row(f"Wrong product, 12 periods with {label}", wrong_product(**fields), unit_seconds))
    return found


if __name__ == "__main__":
    for row in rows(measure_unit()):
        print(*row, sep=" | ")
