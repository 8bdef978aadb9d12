"""Seeded random problems with any family in any position, against enumeration and dense grids."""

import importlib
import itertools

import numpy as np
import pytest

from fractile.models.registry import MODELS
from fractile.schemas.parsing import parse
from tests import problems, reference
from tests.problems import SINGLE_PERIOD, constant, empirical, quantities, solve


def products_of(request):
    return request.get("products") or [request["product"]]


def least_positive_order(request):
    offset = request.get("yield_offset") or request.get("physical_offset")
    return round(abs(np.dot(*reference.atoms(offset, 4000))), 8) if offset else 0.0


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("model", SINGLE_PERIOD)
def test_cost_is_right_and_no_order_on_a_grid_is_cheaper(model, seed):
    request = problems.request(np.random.default_rng(seed), model)
    solution = solve(model, **request)
    order, cost = quantities(solution), solution["expected_cost"]
    assert solution["status"] == "optimal"
    parts = 1 if model == "wrong_product" else max(reference.random_parts(request), 1)
    points, tolerance = {1: (20_000, 1e-6), 2: (700, 2e-4), 3: (90, 5e-3)}[parts]
    assert cost == pytest.approx(reference.expected_cost(model, request, order, points), rel=tolerance, abs=1e-6)

    grids = []
    for product, own in zip(products_of(request), order, strict=True):
        grid = reference.feasible_orders(product, max(200, 2 * own), 100_000, least_positive_order(request))
        assert np.abs(grid - own).min() < (1e-9 if "pack_size" in product else 0.01)
        nearest, size = np.abs(grid - own).argmin(), (300 if parts < 3 else 10) if len(order) == 1 else 20
        near = grid[np.clip(nearest + np.array([-30, -2, -1, 1, 2, 30]), 0, grid.size - 1)]
        grids.append(np.unique([*grid[:: grid.size // size + 1], *near]))
    orders = np.array([axis.ravel() for axis in np.meshgrid(*grids)])
    with np.errstate(all="ignore"):
        problem = importlib.import_module(f"fractile.models.{model}").problem_of(
            [parse(MODELS[model].request, request)]
        )
        costs = problem.take(np.zeros(orders.shape[1], int)).cost(orders)
    assert costs.min() >= cost - 1e-8 * abs(cost) - 1e-9


def small_product(rng):
    """Whole numbers throughout, so that ties are common."""
    return {
        "demand": empirical(rng.integers(0, 7, rng.integers(1, 5)).tolist()),
        "on_hand": int(rng.integers(0, 3)),
        "unit_cost": int(rng.integers(0, 3)),
        "holding_cost": int(rng.integers(1, 3)),
        "selling_price": int(rng.choice([0, 2, 9])),
        "shortage_cost": int(rng.integers(1, 5)),
        "pack_size": int(rng.integers(1, 4)),
        "min_order": int(rng.choice([0, 0, 4])),
    }


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("model", ["wrong_product", "substitution"])
def test_pairs_of_packs_match_brute_force_ties_included(model, seed):
    rng = np.random.default_rng(seed)
    products = [small_product(rng), small_product(rng)]
    products[1] = dict(products[0]) if seed % 3 == 0 else products[1]
    for product in products:
        product["error_probability" if model == "wrong_product" else "substitution_rate"] = rng.integers(0, 5) / 4
    request = {"products": products} | ({"recourse_cost": seed % 7} if model == "wrong_product" and seed % 2 else {})
    orders = list(itertools.product(*(reference.feasible_orders(product, 16, 0) for product in products)))
    costs = np.array([reference.expected_cost(model, request, order) for order in orders])
    tied = [order for order, cost in zip(orders, costs, strict=True) if cost < costs.min() + 1e-10]
    solution = solve(model, **request)
    assert solution["expected_cost"] == pytest.approx(costs.min(), abs=1e-9)
    assert tuple(quantities(solution)) == min(tied, key=lambda q: (q[0] + q[1], abs(q[0] - q[1]), -q[0]))


@pytest.mark.parametrize("family", problems.FAMILIES)
def test_without_errors_every_model_is_the_newsvendor(family):
    rng = np.random.default_rng(problems.FAMILIES.index(family))
    product = problems.plain(problems.product(rng) | {"demand": problems.demand(rng, family)})
    plain = solve("newsvendor", product=product)
    solutions = [
        solve("random_yield", product=product, yield_factor=constant(1), yield_offset=problems.normal(0, 0)),
        solve("record_inaccuracy", product=product, record_factor=constant(1), broken_commitment_cost=5),
        solve("record_inaccuracy", product=product, physical_offset=constant(0)),
        solve("wrong_product", products=[product | {"error_probability": 0}] * 2, recourse_cost=3),
        solve("substitution", products=[product | {"substitution_rate": 0}] * 2),
    ]
    for solution in solutions:
        assert solution["expected_cost"] == pytest.approx(len(solution["orders"]) * plain["expected_cost"], rel=1e-9)
        assert solution["baseline"]["saving"] == pytest.approx(0, abs=1e-8)
        for order in solution["orders"]:
            assert order == pytest.approx(plain["orders"][0], rel=1e-6, abs=1e-7)
