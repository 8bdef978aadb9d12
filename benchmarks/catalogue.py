"""Seeded catalogues of problems, each with its own parameters."""

from collections.abc import Callable
from typing import Any

import numpy as np

Json = dict[str, Any]


def _product(rng: np.random.Generator, variant: str) -> Json:
    mean, unit_cost = rng.uniform(50, 500), rng.uniform(1, 5)
    sd = mean * rng.uniform(0.1, 0.3)
    demand: Json = {"type": "gamma" if variant == "gamma" else "normal", "mean": mean, "sd": sd}
    if variant == "empirical":
        # Not rounded, since equal values would merge and make the problem smaller.
        demand = {"type": "empirical", "values": np.maximum(rng.normal(mean, sd, 365), 0).tolist()}
    elif variant == "poisson":
        demand = {"type": "poisson", "mean": mean / 10}
    product = {
        "demand": demand,
        "on_hand": rng.uniform(0, 0.5) * mean,
        "unit_cost": unit_cost,
        "selling_price": unit_cost * rng.uniform(1.5, 3),
        "salvage_value": unit_cost * rng.uniform(0, 0.8),
        "holding_cost": rng.uniform(0.1, 1),
        "shortage_cost": rng.uniform(0, 5),
    }
    return product | {"pack_size": float(rng.choice([1, 6, 12, 24]))} if variant == "packs" else product


def _factor(rng: np.random.Generator, low: float) -> Json:
    return {"type": "normal", "mean": rng.uniform(low, 1), "sd": rng.uniform(0.02, 0.1)}


def _pair(rng: np.random.Generator, variant: str, field: str, low: float, high: float) -> Json:
    return {"products": [_product(rng, variant) | {field: rng.uniform(low, high)} for _ in range(2)]}


_REQUESTS: dict[str, Callable[[np.random.Generator, str], Json]] = {
    "newsvendor": lambda rng, variant: {"product": _product(rng, variant)},
    "wrong_product": lambda rng, variant: _pair(rng, variant, "error_probability", 0.01, 0.3),
    "recourse": lambda rng, variant: (
        _pair(rng, variant, "error_probability", 0.01, 0.3) | {"recourse_cost": rng.uniform(100, 3000)}
    ),
    "random_yield": lambda rng, variant: {"product": _product(rng, variant), "yield_factor": _factor(rng, 0.8)},
    "record_inaccuracy": lambda rng, variant: {
        "product": _product(rng, variant),
        "record_factor": _factor(rng, 0.97),
        "physical_factor": _factor(rng, 0.9),
        "broken_commitment_cost": rng.uniform(0.5, 5),
    },
    "substitution": lambda rng, variant: _pair(rng, variant, "substitution_rate", 0.1, 0.9),
}


KINDS = tuple(_REQUESTS)


def model_key(kind: str) -> str:
    """The model of a kind of catalogue."""
    return "wrong_product" if kind == "recourse" else kind


def requests(kind: str, variant: str, size: int) -> list[Json]:
    """Requests of one kind: a model's key, or "recourse" for wrong product with a fee."""
    rng = np.random.default_rng(2026)
    return [_REQUESTS[kind](rng, variant) for _ in range(size)]
