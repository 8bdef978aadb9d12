"""Seeded catalogues of single-period problems as buyers send them: with packs, minimums, fees and sparse demand."""

from collections.abc import Callable
from typing import Any

import numpy as np

Json = dict[str, Any]


def _demand(rng: np.random.Generator, mean: float) -> Json:
    if mean < 10:
        sparse = {"type": "negative_binomial", "mean": mean, "sd": (mean * rng.uniform(1.5, 4)) ** 0.5}
        return sparse if rng.random() < 0.5 else {"type": "poisson", "mean": mean}
    if rng.random() < 0.2:
        return {"type": "empirical", "values": rng.poisson(rng.gamma(6, mean / 6, 52)).tolist()}
    return {"type": str(rng.choice(["normal", "gamma"])), "mean": mean, "sd": mean * rng.uniform(0.1, 0.3)}


def _size(rng: np.random.Generator) -> float:
    """A mean demand from 0.5 to 500, even on a logarithmic scale."""
    return 0.5 * 1000 ** rng.random()


def _product(rng: np.random.Generator, mean: float) -> Json:
    unit_cost = rng.uniform(1, 5)
    return {
        "demand": _demand(rng, mean),
        "on_hand": round(rng.uniform(0, 0.5) * mean),
        "unit_cost": unit_cost,
        "selling_price": unit_cost * rng.uniform(1.5, 3),
        "salvage_value": unit_cost * rng.uniform(0, 0.8),
        "holding_cost": rng.uniform(0.1, 1),
        "shortage_cost": rng.uniform(0, 5),
        "pack_size": int(rng.choice([0, 1, 1, 6, 12, 24])) or None,
        "min_order": round(mean * rng.uniform(0.5, 2)) if rng.random() < 0.3 else 0,
    }


def _factor(rng: np.random.Generator, low: float) -> Json:
    return {"type": "normal", "mean": rng.uniform(low, 1), "sd": rng.uniform(0.02, 0.1)}


def _pair(rng: np.random.Generator, mean: float, field: str, rates: list[float]) -> list[Json]:
    return [_product(rng, mean * rng.uniform(0.6, 1.5)) | {field: rng.choice(rates)} for _ in range(2)]


def _wrong_product(rng: np.random.Generator, mean: float) -> Json:
    fee = mean * rng.uniform(0.5, 8) if rng.random() < 0.5 else None
    return {"products": _pair(rng, mean, "error_probability", [0.01, 0.03, 0.1, 0.2]), "recourse_cost": fee}


def _substitution(rng: np.random.Generator, mean: float) -> Json:
    products = _pair(rng, mean, "substitution_rate", [0.1, 0.3, 0.7, 1])
    if rng.random() < 0.8:
        return {"products": products}
    share = {"type": "beta", "alpha": rng.uniform(4, 12), "beta": rng.uniform(4, 12)}
    products = [product | {"demand": None} for product in products]
    return {"products": products, "total_demand": _demand(rng, 2 * mean), "first_share": share}


_REQUESTS: dict[str, Callable[[np.random.Generator, float], Json]] = {
    "newsvendor": lambda rng, mean: {"product": _product(rng, mean)},
    "random_yield": lambda rng, mean: {"product": _product(rng, mean), "yield_factor": _factor(rng, 0.8)},
    "record_inaccuracy": lambda rng, mean: {
        "product": _product(rng, mean),
        "record_factor": _factor(rng, 0.97),
        "physical_factor": _factor(rng, 0.9),
        "broken_commitment_cost": rng.uniform(0.5, 5),
    },
    "wrong_product": _wrong_product,
    "substitution": _substitution,
}
MODELS = tuple(_REQUESTS)


def requests(model: str, size: int) -> list[Json]:
    """Requests of the model with this key."""
    rng = np.random.default_rng(2026)
    return [_REQUESTS[model](rng, _size(rng)) for _ in range(size)]
