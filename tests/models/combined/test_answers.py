"""The combined model's orders, against the other models, enumeration and simulation."""

import json
from dataclasses import replace
from itertools import product as combinations
from pathlib import Path
from random import Random

import numpy as np
import pytest

from fractile.errors import FractileError
from fractile.models.combined import papers
from fractile.models.registry import MODELS
from fractile.models.solve import solve_all
from fractile.schemas.parsing import parse
from fractile.simulation.experiment import run, standard_error
from fractile.solver.combined import enumeration
from tests.models.combined.enumerated import best_by_enumeration, draw_small
from tests.models.combined.stated import as_combined
from tests.models.drawn_problems import draw_problem, factor, product
from tests.problems import SINGLE_PERIOD, quantities, solve

KEYS = {MODELS[key].path: key for key in SINGLE_PERIOD}
CASES = [
    case
    for file in sorted((Path(__file__).parents[2] / "cases").glob("*.json"))
    for case in json.loads(file.read_text())
]


def solved(key, requests):
    return solve_all([parse(MODELS[key].request, request) for request in requests])


@pytest.mark.parametrize("path", KEYS)
def test_a_case_of_another_model_gets_the_same_answer(path):
    requests = [case["request"] for case in CASES if case["route"] == path and as_combined(case["request"])]
    assert requests
    for own, combined in zip(solved(KEYS[path], requests), solved("combined", map(as_combined, requests)), strict=True):
        assert combined["status"] == own["status"]
        assert combined["cost_breakdown"] == pytest.approx(own["cost_breakdown"], rel=1e-9, abs=1e-9)
        for order, expected in zip(combined["orders"], own["orders"], strict=True):
            figures = {name: value for name, value in expected.items() if name != "sku"}
            assert {name: order[name] for name in figures} == pytest.approx(figures, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("key", SINGLE_PERIOD[1:])
def test_the_search_finds_what_the_exact_solvers_do_and_knows_its_error(key, monkeypatch):
    model_of = papers.model_of
    monkeypatch.setattr(papers, "model_of", lambda cluster: "newsvendor" if model_of(cluster) == "newsvendor" else None)
    requests = [each for seed in range(6) if as_combined(each := draw_problem(key, seed)[key])]
    for request, exact in zip(requests, solved(key, requests), strict=True):
        found = solve("combined", **as_combined(request))
        cost = exact["expected_cost"]
        assert found["expected_cost"] == pytest.approx(
            cost, abs=found.get("error_estimate", 0) + 1e-6 * abs(cost) + 1e-9
        )
        assert (
            solve(key, **request | {"evaluate": quantities(found)})["expected_cost"] <= cost + 2e-4 * abs(cost) + 1e-9
        )
        assert sum(quantities(found)) == pytest.approx(sum(quantities(exact)), rel=0.01, abs=0.02)
        # Where both lines always come as one product, any split of that total is as good.
        if {each.get("error_probability") for each in request.get("products", ())} != {0, 1}:
            assert quantities(found) == pytest.approx(quantities(exact), rel=0.01, abs=0.02)


@pytest.mark.parametrize("seed", range(10))
def test_a_small_problem_agrees_with_enumeration(seed, monkeypatch):
    if seed % 2:  # The search must find it unaided, too.
        monkeypatch.setattr(enumeration, "_MOST_ORDERS", 0)
    request = draw_small(seed, most_packs=6)
    orders, costs = best_by_enumeration(request)
    (answer,) = solved("combined", [request])
    if np.isinf(costs.min()):
        assert isinstance(answer, FractileError)
        assert answer.code == "target_out_of_reach"
    else:
        assert quantities(answer) == orders[:, costs.argmin()].tolist()
        assert answer["expected_cost"] == pytest.approx(costs.min(), rel=1e-9)
        assert sum(order["expected_cost"] for order in answer["orders"]) == pytest.approx(costs.min(), rel=1e-9)


@pytest.mark.parametrize("seed", [1021, 1038, 1052])
def test_a_budget_of_nothing_still_buys_what_is_free_and_puts_a_price_on_money(seed):
    request = draw_small(seed, most_packs=6) | {"budget": 0}
    request["products"] = [each | {"service_target": None} for each in request["products"]]
    request["products"][0] |= {"unit_cost": 0, "salvage_value": 0}
    orders, costs = best_by_enumeration(request)
    solution = solve("combined", **request)
    assert solution["expected_cost"] == pytest.approx(costs.min(), rel=1e-9)
    assert quantities(solution) == orders[:, costs.argmin()].tolist()
    assert solution["budget"]["marginal_return"] > 0.01 or not solution["budget"]["wanted"]


def draw_large(seed, size=5):
    random = Random(seed)
    products = [product(random, 40) | {"sku": f"P{number}", "min_order": 0} for number in range(size)]
    for each, name in zip(products, ("yield_factor", "stock_factor", "record_factor", "physical_factor"), strict=False):
        each |= {name: factor(random), "pay_for": "ordered"}
    ring = [(f"P{number}", f"P{(number + 1) % size}") for number in range(size)]
    return {
        "products": products,
        "mix_ups": [
            {"ordered_sku": b, "received_sku": a, "error_probability": 0.12} for a, b in ring[: 2 if seed else 3]
        ],
        "substitutions": [{"wanted_sku": a, "taken_sku": b, "substitution_rate": 0.5} for a, b in ring],
        "recourse_cost": 40 if seed else None,
    }


@pytest.mark.parametrize("seed", range(2))
def test_a_large_problem_agrees_with_simulation_and_no_other_order_plays_out_better(seed):
    request = parse(MODELS["combined"].request, draw_large(seed))
    with np.errstate(all="ignore"):
        solution, policy = MODELS["combined"].solve_with_policy(request)

    def played(order):  # The same seed gives the same draws, so that even a small difference is real.
        return run(MODELS["combined"].events(request, replace(policy, quantities=order)), 30_000, 1, seed=0)

    best = played(quantities(solution))
    assert best.costs.mean() == pytest.approx(solution["expected_cost"], abs=4 * standard_error(best.costs))
    assert best.fill_rates == pytest.approx([order["fill_rate"] for order in solution["orders"]], abs=0.008)
    for (index, each), sign in combinations(enumerate(request.products), (-1, 1)):
        other = quantities(solution)
        other[index] += sign * max(each.pack_size or 0, 5)
        if 0 <= other[index] <= (each.max_order or np.inf):
            assert played(other).costs.mean() > best.costs.mean() * (1 - 2e-4)


def test_a_budget_across_clusters_agrees_with_enumeration():
    random = Random(3)
    products = [
        {
            "sku": str(number),
            "demand": {"type": "poisson", "mean": random.uniform(4, 12)},
            "pack_size": random.choice([2, 3, 5]),
        }
        | {
            "unit_cost": (cost := random.uniform(1, 4)),
            "selling_price": cost * random.uniform(1.5, 4),
            "min_order": 6 * (number % 2),
        }
        for number in range(6)
    ]
    options = [[q for q in range(0, 19, each["pack_size"]) if not 0 < q < each["min_order"]] for each in products]
    costs = spends = 0
    for each, own in zip(products, options, strict=True):
        priced = solved("newsvendor", [{"product": each, "evaluate": [q]} for q in own])
        costs = np.add.outer(costs, [one["expected_cost"] for one in priced])
        spends = np.add.outer(spends, np.array(own) * each["unit_cost"])
    for budget in 25, 60, 95:
        best = np.unravel_index(np.where(spends <= budget, costs, np.inf).argmin(), costs.shape)
        assert quantities(solve("combined", products=products, budget=budget)) == [
            own[at] for own, at in zip(options, best, strict=True)
        ]


def test_the_price_on_money_is_what_more_of_it_saves():
    (request,) = (case["request"] for case in CASES if case["name"] == "ten unrelated products on a budget")
    less, reply, more = solved("combined", [request | {"budget": budget} for budget in (1295, 1300, 1305)])
    assert reply["budget"]["spent"] == pytest.approx(1300, rel=1e-8)
    assert reply["budget"]["marginal_return"] == pytest.approx(
        (less["expected_cost"] - more["expected_cost"]) / 10, rel=1e-3
    )


def test_an_answer_does_not_depend_on_its_company():
    first = list(MODELS["combined"].examples.values())[2]
    second = {
        "products": [
            first["products"][0] | {"on_hand": 5, "demand": {"type": "negative_binomial", "mean": 70, "sd": 25}}
        ]
    }
    together = solved("combined", [first, second])
    for request, reply in zip([first, second], together, strict=True):
        alone = solve("combined", **request)
        assert quantities(reply) == quantities(alone)
        assert reply["cost_breakdown"] == pytest.approx(alone["cost_breakdown"], rel=1e-10)
