"""Each product's order is within a pack, or a fifth of its demand's sd, of an optimal one, whatever its partner."""

import numpy as np
import pytest

from tests import problems
from tests.problems import codes, normal, quantities
from tests.solver.multi_period import one_product


def _product(rng, mean, unit_cost):
    sd = mean * rng.choice([0.02, 0.1, 0.15, 0.5])
    kind = "normal" if sd < 0.2 * mean else rng.choice(["gamma", "lognormal", "uniform"])
    return {
        "demand": {"type": str(kind), "mean": mean, "sd": sd},
        "on_hand": rng.choice([0, mean * rng.uniform(0.2, 1.3)]),
        "unit_cost": unit_cost,
        "selling_price": unit_cost * rng.uniform(1.2, 2.5),
        "salvage_value": unit_cost * rng.choice([0.5, 1]),
        "holding_cost": unit_cost * rng.choice([0.001, 0.005, 0.03]),
        "shortage_cost": unit_cost * rng.uniform(0.03, 0.4),
    } | [{}, {}, {"pack_size": max(round(mean * rng.uniform(0, 0.5)), 1)}, {"min_order": mean * rng.uniform(0.5, 2.5)}][
        rng.integers(4)
    ]


def unequal_pair(seed):
    """Two products whose turnovers are up to 100,000 times apart, and a horizon."""
    rng = np.random.default_rng(seed)
    mean, unit_cost = rng.uniform(8, 60), rng.uniform(1, 8)
    larger = _product(rng, mean * rng.choice([1, 50, 1000]), unit_cost * rng.choice([1, 10, 100]))
    products = [_product(rng, mean, unit_cost), larger][:: rng.choice([1, -1])]
    horizon = {"periods": int(rng.choice([3, 6, 12])), "discount": rng.choice([1, 0.995])}
    return products, horizon | [{"unmet_demand": "lost"}, {}, {"lead_time": 2}][rng.integers(3)]


def misses(products, solution, **horizon):
    """Each order's distance from the nearest optimal one, as a share of the distance allowed."""
    found = []
    for product, quantity in zip(products, quantities(solution), strict=True):
        best, sd = one_product.best_orders(product, **horizon)
        found.append(np.abs(best - quantity).min() / max(product.get("pack_size", 0) * (1 + 1e-9), sd / 5))
    return found


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 144, 145, 172, 255, 275, 388, 948, 951, 1229])
def test_without_errors_each_order_is_that_of_its_product_alone(seed):
    products, horizon = unequal_pair(seed)
    pair = [product | {"error_probability": 0} for product in products]
    solution = problems.solve("wrong_product_multi_period", products=pair, **horizon)
    assert max(misses(products, solution, **horizon)) <= 1
    assert "near_tie" not in codes(solution)


def _alone(product, **horizon):
    """The plan beside a partner that is never ordered, which takes a fraction of the time."""
    idle = {"demand": {"type": "constant", "value": 0}, "holding_cost": 1, "shortage_cost": 1}
    pair = [own | {"error_probability": 0} for own in (product, idle)]
    return problems.solve("wrong_product_multi_period", products=pair, **horizon)


@pytest.mark.parametrize("seed", [704, 1244])
def test_a_later_order_finds_the_valley_beyond_its_minimum(seed):
    # Ordering just the minimum is a local optimum. A later period that stops there moves today's order.
    (product, _), horizon = unequal_pair(seed)
    solution = _alone(product, **horizon)
    best, sd = one_product.best_orders(product, **horizon)
    assert quantities(solution)[0] == pytest.approx(best.item(), abs=sd / 10)
    assert not {"accuracy_not_reached", "near_tie"} & set(codes(solution))


def test_of_two_distant_orders_that_cost_the_same_the_reply_names_the_other():
    # Ten are needed in each of two periods, and the minimum is 15. Either 20 now leaves 10 to hold, or 15 now and 15
    # later leave 5 and then 10, which are sold at a gain that just pays for the difference.
    product = {"demand": {"type": "constant", "value": 10}, "min_order": 15, "unit_cost": 4, "shortage_cost": 50}
    solution = _alone(product | {"holding_cost": 1, "salvage_value": 4.5}, periods=2)
    (detail,) = [warning["detail"] for warning in solution["warnings"] if warning["code"] == "near_tie"]
    assert detail.startswith({15: "Ordering 20 of the first", 20: "Ordering 15 of the first"}[quantities(solution)[0]])
    decided = _alone(product | {"holding_cost": 1, "salvage_value": 4.4}, periods=2)
    assert (quantities(decided)[0], "near_tie" in codes(decided)) == (20, False)


@pytest.mark.parametrize("seed", range(22, 28))
def test_without_substitution_each_order_is_that_of_its_product_alone(seed):
    products, horizon = unequal_pair(seed)
    horizon = {name: horizon[name] for name in ("periods", "discount")}
    pair = [product | {"substitution_rate": 0} for product in products]
    solution = problems.solve("substitution_multi_period", products=pair, **horizon)
    assert max(misses(products, solution, unmet_demand="lost", **horizon)) <= 1


@pytest.mark.parametrize(
    ("model", "link", "horizon"),
    [("wrong_product", "error_probability", {"unmet_demand": "lost"}), ("substitution", "substitution_rate", {})],
)
def test_a_small_product_that_is_linked_to_a_large_one_has_the_single_period_order(model, link, horizon):
    # Leftovers are sold off at their cost, and the stocks never end above their levels, so every period is alike.
    small = {"demand": normal(20, 2.5), "unit_cost": 4, "selling_price": 6, "salvage_value": 4, "holding_cost": 0.02}
    large = {"demand": normal(1e4, 1500), "unit_cost": 40, "selling_price": 60, "salvage_value": 40, "holding_cost": 2}
    products = [small | {link: 0.002}, large | {link: 0}]
    several = quantities(problems.solve(f"{model}_multi_period", products=products, periods=8, **horizon))
    assert (np.abs(np.subtract(several, quantities(problems.solve(model, products=products)))) <= [0.5, 300]).all()
