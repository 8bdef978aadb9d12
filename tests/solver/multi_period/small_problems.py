"""Seeded horizons in whole numbers, small enough for brute force, and the check on an approximate answer."""

import copy

import numpy as np

from tests.problems import empirical

_QUANTITIES = ("on_hand", "pack_size", "min_order", "max_order", "recourse_cost")


def _pick(rng, *options):
    return options[rng.integers(len(options))]


def _demand(rng):
    values = _pick(rng, [0, 1, 2], [0, 1, 2], [0, 3], [2], [1, 2], [-1, 1, 2])
    return empirical(values, rng.integers(1, 6, len(values)).tolist())


def _product(rng, backlog):
    unit_cost, low = _pick(rng, 0, rng.uniform(0.5, 3)), _pick(rng, 0, 0, 0, 2, 3)
    return {
        "demand": _demand(rng),
        "on_hand": _pick(rng, 0, 0, 1, 2, 9, -3 * backlog),
        "unit_cost": unit_cost,
        "selling_price": _pick(rng, 0, rng.uniform(3, 9)),
        "salvage_value": unit_cost * rng.uniform(-0.4, 0.9),
        "holding_cost": rng.uniform(0.1, 2),
        "shortage_cost": rng.uniform(3, 12),
        "pack_size": _pick(rng, 1, 1, 2, 3),
        "min_order": low,
        "max_order": _pick(rng, None, None, None, low + 1, low + 3),
    }


def wrong_product(seed):
    rng = np.random.default_rng(seed)
    lost = rng.random() < 0.4
    products = [_product(rng, not lost) | {"error_probability": _pick(rng, 0, 0.1, 0.3, 0.6, 1)} for _ in range(2)]
    return {
        "products": products,
        "periods": _pick(rng, 2, 2, 3),
        "discount": _pick(rng, 1, 0.999, 0.9, 0.5, 0),
        "unmet_demand": "lost" if lost else "backorder",
        "lead_time": 0 if lost else _pick(rng, 0, 0, 1),
        "recourse_cost": _pick(rng, None, None, 0, rng.uniform(1, 12)),
    }


def substitution(seed):
    rng = np.random.default_rng(seed)
    products = [_product(rng, False) | {"substitution_rate": _pick(rng, 0, 0.5, 1, 1)} for _ in range(2)]
    request = {"products": products, "periods": _pick(rng, 2, 3), "discount": _pick(rng, 1, 0.999, 0.9, 0.5, 0)}
    for product in products:
        product["demand"]["values"] = np.abs(product["demand"]["values"]).tolist()
        if seed % 3:
            del product["demand"]
    if seed % 3 == 1:
        request |= {"total_demand": empirical([2, 4], [2, 1]), "first_share": empirical([0, 0.5, 1], [1, 3, 2])}
    if seed % 3 == 2:
        request["paired_demand"] = dict(zip(("first", "second"), rng.integers(0, 4, (2, 3)).tolist(), strict=True))
    return request


def assert_covers(solution, cost):
    """The error estimate covers the distance from the true cost, and is within the accuracy promised."""
    assert abs(solution["expected_cost"] - cost) <= solution["error_estimate"] <= 1e-3 * abs(cost)


def in_other_units(request, factor):
    """The same problem with every quantity, and so the cost, multiplied by `factor`."""
    scaled = copy.deepcopy(request)
    for part in scaled, *scaled["products"]:
        part.update({name: part[name] * factor for name in _QUANTITIES if part.get(name)})
        for name, key in (
            ("demand", "values"),
            ("total_demand", "values"),
            *(("paired_demand", k) for k in ("first", "second")),
        ):
            if name in part:
                part[name][key] = [value * factor for value in part[name][key]]
    return scaled
