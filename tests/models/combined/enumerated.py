"""Draws small discrete problems, and solves them by playing out every joint value under every order in packs."""

from itertools import product
from random import Random

import numpy as np

FACTORS = ("yield_factor", "stock_factor", "record_factor", "physical_factor")


def draw_small(seed, most_packs=7):
    """Two or three products with a few values each, and any mix of errors, limits, targets, a fee and a budget."""
    random = Random(seed)
    skus = "ABC"[: random.choice([2, 2, 3])]
    products = []
    for sku in skus:
        pack, cost = random.choice([1, 2, 3]), random.uniform(0.5, 3)
        values = random.sample(range(pack * (most_packs - 2) + 1), 3)
        own = {
            "sku": sku,
            "demand": {"type": "empirical", "values": values, "weights": [random.randint(1, 5) for _ in values]},
        }
        own |= {
            "unit_cost": cost,
            "selling_price": cost * random.uniform(1.1, 3),
            "salvage_value": cost * random.uniform(0, 0.15),
        }
        own |= {"holding_cost": random.uniform(0.1, 1), "pack_size": pack, "max_order": pack * most_packs}
        optional = {
            "on_hand": random.randint(1, 4),
            "shortage_cost": random.uniform(0, 6),
            "min_order": pack * 3,
            "pay_for": "ordered",
            "broken_commitment_cost": random.uniform(0, 5),
            "service_target": {
                "measure": random.choice(["fill_rate", "in_stock_probability"]),
                "level": random.uniform(0.5, 0.93),
            },
        }
        products.append(own | {name: value for name, value in optional.items() if random.random() < 0.3})
    for _ in range(random.randint(0, 2)):
        values = [random.choice([1, 1.1]), random.choice([0.5, 0.8, 0.9])]
        random.choice(products)[random.choice(FACTORS)] = {"type": "empirical", "values": values, "weights": [3, 1]}
    ends = [(one, other) for one in skus for other in skus if one != other]
    return {
        "products": products,
        "mix_ups": [
            {"ordered_sku": one, "received_sku": other, "error_probability": random.uniform(0.03, 0.3)}
            for one, other in random.sample(ends, random.randint(0, 2))
        ],
        "substitutions": [
            {"wanted_sku": one, "taken_sku": other, "substitution_rate": random.uniform(0.1, 1 / (len(skus) - 1))}
            for one, other in random.sample(ends, random.randint(0, len(skus)))
        ],
        "recourse_cost": random.choice([None, random.uniform(0, 12)]),
        "budget": random.choice([None, None, most_packs * random.uniform(1, 3) * len(skus)]),
    }


def _atoms(law):
    law = law or {"values": [1.0]}
    weights = np.array(law.get("weights") or [1] * len(law["values"]), float)
    return list(zip(law["values"], weights / weights.sum(), strict=True))


def _play(request, orders, came_as):
    """The cost, and each product's fill rate and chance of being in stock, of one delivery under each order."""
    products, size = request["products"], len(request["products"])
    at = {each["sku"]: index for index, each in enumerate(products)}
    joint = np.array(list(product(*(_atoms(each.get(name)) for name in ("demand", *FACTORS) for each in products))))
    weight = joint[:, :, 1].prod(axis=1)
    demand, delivered, stock, record, physical = joint[:, :, 0].T.reshape(5, size, 1, -1)

    def term(name):
        return np.array([each.get(name, 0) for each in products], float)[:, None, None]

    received, bill = np.zeros((size, orders.shape[1], weight.size)), 0
    for line, end in enumerate(came_as):
        units = orders[line][:, None] * delivered[line]
        received[end] += units
        by_order = products[line].get("pay_for") == "ordered"
        bill = bill + (
            term("unit_cost")[line] * orders[line][:, None]
            if by_order
            else term("unit_cost")[end] * units * physical[end]
        )
    nominal = stock * term("on_hand") + received
    shown, shelf = record * nominal, physical * nominal
    own = np.minimum(demand, np.minimum(shown, shelf))
    asks = np.zeros((size, *own.shape))
    for link in request.get("substitutions", ()):
        asks[at[link["wanted_sku"]], at[link["taken_sku"]]] = (
            link["substitution_rate"] * (demand - own)[at[link["wanted_sku"]]]
        )
    served = asks * np.minimum(1, (np.minimum(shown, shelf) - own) / np.maximum(asks.sum(axis=0), 1e-200))
    sold, unmet = own + served.sum(axis=0), demand - own - served.sum(axis=1)
    cost = term("selling_price") * (demand - sold) + term("shortage_cost") * unmet
    cost += (term("holding_cost") - term("salvage_value")) * (shelf - sold)
    cost += term("broken_commitment_cost") * (np.minimum(demand, shown) - own)
    return np.vstack(
        [(bill + cost.sum(axis=0)) @ weight, 1 - unmet @ weight / (demand @ weight), (demand - own < 1e-9) @ weight]
    )


def best_by_enumeration(request):
    """Every feasible order, shaped (product, order), and its cost, which is infinite if it breaks a constraint."""
    products, size = request["products"], len(request["products"])
    at = {each["sku"]: index for index, each in enumerate(products)}
    ranges = [
        [q for q in range(0, each["max_order"] + 1, each["pack_size"]) if not 0 < q < each.get("min_order", 0)]
        for each in products
    ]
    orders = np.array(list(product(*ranges)), float).T
    routes = [{line: 1.0} for line in range(size)]
    for link in request.get("mix_ups", ()):
        line = at[link["ordered_sku"]]
        routes[line][at[link["received_sku"]]] = link["error_probability"]
        routes[line][line] -= link["error_probability"]
    deliveries = list(product(*routes))
    kept = np.array([_play(request, orders, each) for each in deliveries])
    # A line of no units does not come at all, and so never comes wrong.
    chance = np.array(
        [
            np.prod([np.where(orders[i] > 0, routes[i][j], i == j) for i, j in enumerate(each)], axis=0)
            for each in deliveries
        ]
    )
    fee, best = request.get("recourse_cost"), np.full(orders.shape[1], np.inf)
    corrected = kept[0] + np.eye(len(kept[0]))[0][:, None] * (fee or 0)
    for policy in product([False] if fee is None else [False, True], repeat=len(deliveries) - 1):
        mean = (np.where(np.array([False, *policy])[:, None, None], corrected, kept) * chance[:, None]).sum(axis=0)
        for index, each in enumerate(products):
            if target := each.get("service_target"):
                level = mean[1 + index + size * (target["measure"] != "fill_rate")]
                mean[0] = np.where(level >= target["level"] - 1e-12, mean[0], np.inf)
        best = np.minimum(best, mean[0])
    spend = np.array([each.get("unit_cost", 0) for each in products]) @ orders
    budget = np.inf if request.get("budget") is None else request["budget"] * (1 + 1e-12)
    return orders, np.where(spend <= budget, best, np.inf)
