"""Seeded random requests for the single-period models, and the way to solve one."""

from typing import get_args

import numpy as np

from fractile.models.registry import MODELS
from fractile.models.solve import solve_one
from fractile.schemas.distribution import Family
from fractile.schemas.parsing import parse

FAMILIES = get_args(Family)
SINGLE_PERIOD = ("newsvendor", "random_yield", "record_inaccuracy", "wrong_product", "substitution")


def solve(model, **request):
    return solve_one(parse(MODELS[model].request, request))


def quantities(solution):
    return [order["quantity"] for order in solution["orders"]]


def codes(solution):
    return [warning["code"] for warning in solution["warnings"]]


def normal(mean, sd):
    return {"type": "normal", "mean": mean, "sd": sd}


def uniform(low, high):
    return {"type": "uniform", "low": low, "high": high}


def constant(value):
    return {"type": "constant", "value": value}


def empirical(values, weights=None):
    return {"type": "empirical", "values": list(values), "weights": weights}


def distribution(rng, mean, sd, family=None):
    """A distribution of the family with roughly this mean and spread."""
    family = family or rng.choice(FAMILIES)
    low, high = mean - rng.uniform(1, 2) * sd, mean + rng.uniform(1, 3) * sd
    low = max(low, 0.0) if mean > 0 else low
    if mean <= 0 and family in ("lognormal", "gamma", "poisson", "negative_binomial"):
        mean = sd
    match family:
        case "constant":
            return constant(mean)
        case "uniform":
            return uniform(low, high)
        case "triangular":
            return {"type": "triangular", "low": low, "mode": rng.choice([low, (low + high) / 2, high]), "high": high}
        case "beta":
            alpha, beta = rng.choice([0.5, 1, 2.5, 9], 2)
            return {"type": "beta", "alpha": alpha, "beta": beta, "low": low, "high": high}
        case "poisson":
            return {"type": "poisson", "mean": mean}
        case "negative_binomial":
            return {"type": "negative_binomial", "mean": mean, "sd": max(sd, 1.2 * mean**0.5)}
        case "empirical":
            size = rng.integers(2, 9)
            values = rng.uniform(low, high, size).round(0 if sd > 2 else 2)
            return empirical(values.tolist(), rng.integers(1, 9, size).tolist())
    return {"type": str(family), "mean": mean, "sd": sd}


def demand(rng, family=None):
    mean = rng.uniform(5, 60)
    return distribution(rng, mean, mean * rng.choice([0.02, 0.2, 0.45, 1.2]), family)


def product(rng, limits=True, backlog=False):
    unit_cost = rng.choice([0, rng.uniform(0.5, 3)])
    terms = {
        "demand": demand(rng),
        "on_hand": rng.choice([0, 0, rng.integers(-15 if backlog else 0, 40)]),
        "unit_cost": unit_cost,
        "selling_price": rng.choice([0, rng.uniform(3, 15)]),
        "salvage_value": unit_cost * rng.uniform(-0.3, 0.9),
        "holding_cost": rng.uniform(0.1, 2),
        "shortage_cost": rng.uniform(3, 12),
    }
    if limits:
        terms["pack_size"] = rng.choice([None, None, 1, 2.5, 6, 20])
        terms["min_order"] = rng.choice([0, 0, 0, rng.uniform(5, 70)])
        terms["max_order"] = rng.choice([None, None, None, terms["min_order"] + rng.uniform(0, 50)])
    return terms


def _factor(rng, family=None):
    return distribution(rng, rng.uniform(0.7, 1.1), rng.choice([0.02, 0.1, 0.35]), family)


def _offset(rng, family=None):
    return distribution(rng, rng.choice([0, rng.uniform(-4, 3)]), rng.choice([0.3, 3, 10]), family)


def _share(rng):
    alpha, beta = rng.choice([0.6, 2, 7], 2)
    return rng.choice(
        [
            constant(rng.uniform(0.1, 0.9)),
            uniform(rng.uniform(0, 0.4), rng.uniform(0.6, 1)),
            normal(rng.uniform(0.3, 0.7), 0.1),
            {"type": rng.choice(["gamma", "lognormal"]).item(), "mean": 0.4, "sd": 0.1},
            {"type": "triangular", "low": 0.1, "mode": 0.3, "high": 1},
            {"type": "beta", "alpha": alpha, "beta": beta},
            empirical(rng.uniform(0, 1, 4).round(1).tolist()),
        ]
    )


def _substitution(rng, products):
    for each in products:
        each["substitution_rate"] = rng.choice([0, 1, *rng.uniform(0, 1, 4)])
        each["shortage_cost"] = rng.choice([0, each["shortage_cost"]]) if each["selling_price"] else 9
    form = rng.choice(["own", "own", "split", "paired"])
    if form == "own":
        return {"products": products}
    for each in products:
        del each["demand"]
    if form == "split":
        return {"products": products, "total_demand": demand(rng), "first_share": _share(rng)}
    first, second = rng.integers(0, 40, (2, rng.integers(1, 12))).tolist()
    return {"products": products, "paired_demand": {"first": first, "second": second}}


def request(rng, model, limits=True):
    """A request of the model, with any family in any position."""
    backlog = model not in ("record_inaccuracy", "substitution")
    first, second = product(rng, limits, backlog), product(rng, limits, backlog)
    pay_for, present = rng.choice(["received", "ordered"]), rng.choice([[1, 0], [0, 1], [1, 1]])
    if model == "random_yield":
        errors = zip(("yield_factor", "yield_offset"), (_factor(rng), _offset(rng)), present, strict=True)
        # Paying for the order only would let a yield above 1 earn money from its salvage.
        first["salvage_value"] *= 0.3
        data = {"product": first, "pay_for": pay_for} | {name: law for name, law, used in errors if used}
    elif model == "record_inaccuracy":
        kind, draw = ("factor", _factor) if rng.random() < 0.5 else ("offset", _offset)
        first["salvage_value"] *= 0.3
        data = {"product": first, "pay_for": pay_for, "broken_commitment_cost": rng.choice([0, 2, 20, 300])}
        data |= {
            f"{name}_{kind}": draw(rng) for name, used in zip(("record", "physical"), present, strict=True) if used
        }
    elif model == "wrong_product":
        for each in (first, second):
            each["error_probability"] = rng.choice([0, 1, 0.5, *rng.uniform(0, 0.5, 5)])
        data = {"products": [first, second], "recourse_cost": rng.choice([None, 0, *rng.uniform(0, 200, 2)])}
    else:
        data = _substitution(rng, [first, second]) if model == "substitution" else {"product": first}
    return plain(data)


def plain(data):
    """JSON data from data that holds numpy scalars and `None`."""
    if isinstance(data, dict):
        return {name: plain(value) for name, value in data.items() if value is not None}
    if isinstance(data, list):
        return [plain(value) for value in data]
    return data.item() if isinstance(data, np.generic) else data
