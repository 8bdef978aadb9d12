"""Draws valid problems of every model, with every family, stocks, order limits, fees and lead times."""

from random import Random

CONTINUOUS = ("uniform", "normal", "lognormal", "gamma", "triangular", "beta")
FAMILIES = (*CONTINUOUS, "constant", "empirical", "poisson", "negative_binomial")


def distribution(random: Random, mean: float, sd: float, families=FAMILIES) -> dict:
    """A distribution of about this size and spread."""
    family, low, high = random.choice(families), mean - 1.7 * sd, mean + 1.7 * sd
    values = [round(random.uniform(low, high), 0 if sd > 1 else 3) for _ in range(random.randint(2, 12))]
    weights = random.choice([None, [random.randint(1, 9) for _ in values]])
    fields = {
        "constant": {"value": mean},
        "uniform": {"low": low, "high": high},
        "triangular": {"low": low, "mode": random.uniform(low, high), "high": high},
        "beta": {"alpha": random.uniform(0.6, 5), "beta": random.uniform(0.6, 5), "low": low, "high": high},
        "poisson": {"mean": mean},
        "negative_binomial": {"mean": mean, "sd": (abs(mean) + sd * sd) ** 0.5},
        "empirical": {"values": values, "weights": weights},
    }
    return {"type": family, **fields.get(family, {"mean": mean, "sd": sd})}


def demand(random: Random, size: float) -> dict:
    return distribution(random, size, size * random.uniform(0.05, 0.55))


def factor(random: Random) -> dict:
    return distribution(random, random.uniform(0.75, 1.1), random.uniform(0.02, 0.3), FAMILIES[:8])


def offset(random: Random, size: float) -> dict:
    families = ("uniform", "normal", "triangular", "beta", "constant", "empirical")
    return distribution(random, size * random.uniform(-0.15, 0.1), size * random.uniform(0.02, 0.3), families)


def product(random: Random, size: float, backlog: bool = False) -> dict:
    unit_cost = random.choice([0, random.uniform(0.5, 5)])
    fields = {
        "demand": demand(random, size * random.uniform(0.6, 1.4)),
        "unit_cost": unit_cost,
        "holding_cost": random.uniform(0.2, 2),
        "shortage_cost": random.uniform(1, 12),
    }
    optional = {
        "selling_price": unit_cost + random.uniform(0.5, 10),
        "salvage_value": random.uniform(-0.5, 0.15),
        "on_hand": round(size * random.uniform(-0.4 if backlog else 0, 1.2), random.choice([0, 2])),
        "pack_size": random.choice([1, max(2, round(size / 4))]),
    }
    limits = {"min_order": round(size * random.uniform(0.2, 1)), "max_order": round(size * random.uniform(1, 1.6))}
    fields |= {name: value for name, value in optional.items() if random.random() < 0.5}
    return fields | {name: value for name, value in limits.items() if random.random() < 0.15}


def _aim(random: Random, size: float, products: int) -> dict:
    draw = random.random()
    if draw < 0.15:
        return {"evaluate": [random.choice([0, 1, 1, 1]) * random.uniform(0.4, 2) * size for _ in range(products)]}
    if draw < 0.3 and products == 1:
        measure = random.choice(["fill_rate", "in_stock_probability"])
        return {"service_target": {"measure": measure, "level": random.uniform(0.6, 0.97)}}
    return {}


def _single(random: Random, size: float, backlog: bool = True) -> dict:
    request = {"product": product(random, size, backlog), **_aim(random, size, 1)}
    if "service_target" in request:
        request["product"].pop("max_order", None)
    return request


def _some(random: Random, **fields) -> dict:
    return dict(random.sample(list(fields.items()), random.randint(1, len(fields))))


def random_yield(random: Random, size: float) -> dict:
    errors = _some(random, yield_factor=factor(random), yield_offset=offset(random, size))
    return {**_single(random, size), **errors, "pay_for": random.choice(["received", "ordered"])}


def record_inaccuracy(random: Random, size: float) -> dict:
    factors = _some(random, record_factor=factor(random), physical_factor=factor(random))
    offsets = _some(random, record_offset=offset(random, size), physical_offset=offset(random, size))
    return {
        **_single(random, size, backlog=False),
        **random.choice([factors, offsets]),
        "broken_commitment_cost": random.choice([0, random.uniform(0, 15)]),
        "pay_for": random.choice(["received", "ordered"]),
    }


def _confusable(random: Random, size: float, backlog: bool = True) -> dict:
    chances = [random.choice([0, 1, *(random.uniform(0.02, top) for top in (0.2, 0.2, 0.4, 0.4, 0.9))]) for _ in "ab"]
    return {
        "products": [product(random, size, backlog) | {"error_probability": chance} for chance in chances],
        "recourse_cost": random.choice([None, size * random.uniform(0, 5)]),
    }


def _substitutable(random: Random, size: float) -> dict:
    rates = [random.choice([0, 1, random.random(), random.random(), random.random()]) for _ in "ab"]
    products = [product(random, size) | {"substitution_rate": rate} for rate in rates]
    share = distribution(random, random.uniform(0.35, 0.65), random.uniform(0.03, 0.19), FAMILIES[:8])
    pairs = [[round(size * random.uniform(0, 2)) for _ in range(9)] for _ in "ab"]
    joint = random.choice(
        [
            {},
            {"total_demand": demand(random, 2 * size), "first_share": share},
            {"paired_demand": {"first": pairs[0], "second": pairs[1]}},
        ]
    )
    return {"products": [each | {"demand": None} for each in products] if joint else products, **joint}


def wrong_product_multi_period(random: Random, size: float) -> dict:
    lost = random.random() < 0.4
    return {
        **_confusable(random, size, backlog=not lost),
        "periods": random.randint(1, 5),
        "discount": random.choice([1, 0.9]),
        "unmet_demand": "lost" if lost else "backorder",
        "lead_time": 0 if lost else random.choice([0, 1, 3]),
    }


def substitution_multi_period(random: Random, size: float) -> dict:
    horizon = random.choice([{"periods": random.randint(1, 5), "discount": random.choice([1, 0.9])}, {"discount": 0.6}])
    return _substitutable(random, size) | horizon


def reorder(random: Random, size: float) -> dict:
    """Only what the model holds exactly: a random yield comes at once, and lost sales wait a period at the most."""
    lost, lead_time = random.random() < 0.5, random.choice([0, 1, 3])
    sold = distribution(random, size, size * random.uniform(0.2, 0.5), [each for each in FAMILIES if each != "normal"])
    terms = {"demand": sold, "holding_cost": 1, "shortage_cost": random.uniform(8, 30), "unit_cost": 2}
    limits = random.choice([{}, {"pack_size": 1}, {"pack_size": round(size / 2)}, {"min_order": 2 * size}])
    request = {
        "product": terms | limits | ({"selling_price": 5} if lost else {}),
        "unmet_demand": "lost" if lost else "backorder",
        "lead_time": min(lead_time, 1) if lost else lead_time,
        "order_cost": random.choice([0, 3 * size]),
        "pay_for": random.choice(["received", "ordered"]),
    }
    return request if lead_time else request | {"yield_factor": factor(random)}


def _links(random: Random, skus: list, names: tuple, most: float) -> list:
    ends = [(one, other) for one in skus for other in skus if one != other and random.random() < 0.9 / len(skus)]
    return [dict(zip(names, (*each, random.uniform(0, most / (len(skus) - 1))), strict=True)) for each in ends]


def combined(random: Random, size: float) -> dict:
    products = [product(random, size) | {"sku": sku} for sku in "ABC"[: random.randint(1, 3)]]
    for each in products:
        names = ("yield_factor", "stock_factor", "record_factor", "physical_factor")
        each |= {name: factor(random) for name in names if random.random() < 0.25}
        each |= {"broken_commitment_cost": random.choice([0, 4]), "pay_for": random.choice(["received", "ordered"])}
    skus = [each["sku"] for each in products]
    return {
        "products": products,
        "mix_ups": _links(random, skus, ("ordered_sku", "received_sku", "error_probability"), 0.5),
        "substitutions": _links(random, skus, ("wanted_sku", "taken_sku", "substitution_rate"), 1),
        "recourse_cost": random.choice([None, size * random.uniform(0, 5)]),
        "budget": random.choice([None, None, size * len(products)]),
    }


DRAWS = {
    "reorder": reorder,
    "newsvendor": _single,
    "random_yield": random_yield,
    "record_inaccuracy": record_inaccuracy,
    "wrong_product": lambda random, size: _confusable(random, size) | _aim(random, size, 2),
    "substitution": lambda random, size: _substitutable(random, size) | _aim(random, size, 2),
    "combined": combined,
    "wrong_product_multi_period": wrong_product_multi_period,
    "substitution_multi_period": substitution_multi_period,
}


def draw_problem(key: str, seed: int) -> dict:
    """A problem of one model. Each seed gives another."""
    random = Random(f"{key} {seed}")
    return {key: DRAWS[key](random, random.choice([3, 8, 25, 400]))}
