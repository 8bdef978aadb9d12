"""What the combined model refuses and says, and the service targets that it lends to the pairs."""

import numpy as np
import pytest

from fractile.errors import FractileError
from fractile.models.combined import general
from fractile.models.registry import MODELS
from fractile.models.solve import solve_all
from fractile.operations.simulate import simulate
from fractile.schemas.parsing import parse
from fractile.schemas.simulate import SimulateRequest
from fractile.schemas.wrong_product import RecourseRequest
from fractile.solver.combined.search import optimise
from tests.problems import codes, quantities, solve

PLAIN = {"demand": {"type": "poisson", "mean": 6}, "unit_cost": 2, "selling_price": 5, "pack_size": 1}
HALVED = {"type": "empirical", "values": [1, 0.5]}
TARGET = {"service_target": {"measure": "fill_rate", "level": 0.97}}


def products(count=2, **last):
    return [PLAIN | {"sku": str(number)} | (last if number == count - 1 else {}) for number in range(count)]


def mix_ups(*ends, chance=0.1):
    return [{"ordered_sku": str(one), "received_sku": str(other), "error_probability": chance} for one, other in ends]


def chain(count):
    return {"products": products(count), "mix_ups": mix_ups(*((one, one + 1) for one in range(count - 1)))}


@pytest.mark.parametrize(
    ("fields", "code", "pointer"),
    [
        ({"products": products(sku="0")}, "invalid_request", "/products/1/sku"),
        ({"mix_ups": mix_ups((0, 7))}, "invalid_request", "/mix_ups/0/received_sku"),
        ({"mix_ups": mix_ups((0, 0))}, "invalid_request", "/mix_ups/0/received_sku"),
        ({"mix_ups": mix_ups((0, 1), (0, 1))}, "invalid_request", "/mix_ups/1"),
        (
            {"products": products(3), "mix_ups": mix_ups((0, 1), (0, 2), chance=0.6)},
            "invalid_request",
            "/mix_ups/1/error_probability",
        ),
        ({"evaluate": [1]}, "invalid_request", "/evaluate"),
        ({"products": products(on_hand=-1, stock_factor=HALVED)}, "invalid_request", "/products/1/on_hand"),
        (chain(21), "limit_exceeded", "/mix_ups"),
        (chain(12) | {"recourse_cost": 1}, "limit_exceeded", "/mix_ups"),
        (
            {"products": products(11), "mix_ups": mix_ups(*((one, 0) for one in range(1, 11)))},
            "limit_exceeded",
            "/mix_ups",
        ),
        ({"products": products(1, salvage_value=3)}, "unbounded", "/products/0/salvage_value"),
        (chain(3) | {"products": products(3, salvage_value=3)}, "unbounded", "/products/2/salvage_value"),
        ({"products": products(1, salvage_value=2), "budget": 1e4}, "unbounded", "/products/0/salvage_value"),
        ({"products": products(1, unit_cost=0), "budget": 9}, "unbounded", "/products/0/holding_cost"),
        ({"products": products(max_order=4, **TARGET)}, "target_out_of_reach", "/products/1/service_target/level"),
        (
            {"products": products(**TARGET), "mix_ups": mix_ups((1, 0))},
            "target_out_of_reach",
            "/products/1/service_target/level",
        ),
        ({"products": products(**TARGET), "budget": 10}, "target_out_of_reach", "/budget"),
    ],
)
def test_a_refusal_names_its_field(fields, code, pointer):
    with pytest.raises(FractileError) as refusal:
        solve("combined", **{"products": products()} | fields)
    assert (refusal.value.code, refusal.value.errors[0].pointer) == (code, pointer)


def test_a_refusal_costs_its_company_nothing():
    bodies = [chain(3) | {"products": products(3, salvage_value=value)} for value in (3, 0)]
    refused, solution = solve_all([parse(MODELS["combined"].request, body) for body in bodies])
    assert (refused.code, solution) == ("unbounded", solve("combined", **bodies[1]))


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"recourse_cost": 3}, "no_effect"),
        ({"products": products(stock_factor=HALVED)}, "no_effect"),
        ({"products": products(max_order=2)}, "max_order_binds"),
        ({"products": products(min_order=10)}, "costly_order_limit"),
        ({"products": products(pack_size=9)}, "costly_order_limit"),
        ({"products": products(demand={"type": "normal", "mean": 5, "sd": 4})}, "negative_tail"),
        ({"products": products(**TARGET), "evaluate": [5, 5]}, "target_missed"),
        ({"budget": 3, "evaluate": [5, 5]}, "infeasible_order"),
    ],
)
def test_a_warning(fields, code):
    assert codes(solve("combined", **{"products": products()} | fields)) == [code]


@pytest.mark.parametrize(
    ("key", "link"), [("wrong_product", "error_probability"), ("substitution", "substitution_rate")]
)
def test_a_pair_with_an_idle_target_gets_the_limit_warnings_of_one_without(key, link):
    first, second = (PLAIN | {link: 0.1} | limit for limit in ({"min_order": 40}, {"max_order": 4}))
    idle = {"service_target": {"measure": "fill_rate", "level": 0.01}}
    expected = ["zero_by_order_limit", "costly_order_limit", "max_order_binds"]
    assert [codes(solve(key, products=[first, second | own])) for own in ({}, idle)] == [expected] * 2


def test_sparing_the_walk_without_packs_loses_no_warning(monkeypatch):
    bodies = [
        {"products": products(pack_size=pack, on_hand=stock, yield_factor=HALVED), "mix_ups": mix_ups((0, 1))}
        for pack in (3, 5, 8, 11)
        for stock in (0, 2, 4, 8)
    ]
    requests = [parse(MODELS["combined"].request, body) for body in bodies]
    spared = solve_all(requests)
    monkeypatch.setattr(general, "optimise", lambda pricing, rival: optimise(pricing))
    assert spared == solve_all(requests)
    assert {"costly_order_limit", "zero_by_order_limit"} <= {code for each in spared for code in codes(each)}
    assert not all(map(codes, spared))


@pytest.mark.parametrize("salvage_value", [2, 3])
@pytest.mark.parametrize("links", [{}, {"mix_ups": mix_ups((0, 1))}])
def test_a_problem_that_only_its_budget_bounds_gets_the_best_order_within_it(salvage_value, links):
    body = {"products": products(salvage_value=salvage_value), "budget": 21} | links
    orders = [[first, second] for first in range(11) for second in range(11 - first)]
    priced = solve_all([parse(MODELS["combined"].request, body | {"evaluate": each}) for each in orders])
    solution = solve("combined", **body)
    assert quantities(solution) == orders[np.argmin([each["expected_cost"] for each in priced])]
    assert (codes(solution), list(solution["budget"])) == (
        ["no_baseline", "only_budget_binds"],
        ["spent", "marginal_return"],
    )


def test_money_that_buys_no_further_pack_is_not_said_to_save():
    spare, spent = (solve("combined", products=products(), budget=budget)["explanation"] for budget in (21, 20))
    assert ("another pack" in spare, "another pack" in spent) == (True, False)
    assert spent.endswith("It costs the same as cutting every plain order by the same share.")


def test_only_a_request_with_many_links_is_solved_alone_in_a_batch():
    requests = [chain(3), chain(12), {"mix_ups": 5}, []]
    assert list(map(MODELS["combined"].effort, requests)) == [None, 11, None, None]


def test_corrections_and_the_baseline_are_what_the_pair_model_gives():
    pair = solve("wrong_product", products=[PLAIN | {"error_probability": p} for p in (0.1, 0.2)], recourse_cost=4)
    links = mix_ups((0, 1)) + mix_ups((1, 0), chance=0.2)
    reply = solve("combined", products=products(), mix_ups=links, recourse_cost=4)
    _, first, second, _ = pair["outcomes"]
    expected = [(each["probability"], each["cost_if_kept"] - each["cost_if_corrected"]) for each in (second, first)]
    assert np.allclose([(each["probability"], each["saving"]) for each in reply["corrections"]], expected)
    assert "if only 1 comes as 0, or if only 0 comes as 1, and keep it otherwise" in reply["explanation"]
    assert reply["baseline"] == pair["baseline"]


def test_the_baseline_is_scaled_to_the_budget_and_rounded_down():
    reply = solve("combined", products=products(pack_size=2), budget=19)
    assert (reply["budget"]["wanted"], reply["baseline"]["quantities"]) == (24, [4, 4])


SWITCHING = PLAIN | {"demand": None, "substitution_rate": 0.4}
PAIRS = [
    ("wrong_product", {"products": [PLAIN | {"error_probability": 0.1}] * 2, "recourse_cost": 30}),
    ("substitution", {"products": [PLAIN | {"substitution_rate": 0.4}] * 2}),
    ("substitution", {"products": [SWITCHING] * 2, "paired_demand": {"first": [2, 9, 5, 7], "second": [12, 3, 6, 4]}}),
    (
        "substitution",
        {
            "products": [SWITCHING] * 2,
            "total_demand": {"type": "constant", "value": 14},
            "first_share": {"type": "uniform", "low": 0.1, "high": 0.9},
        },
    ),
]


def with_target(request):
    return request | {"products": [request["products"][0], request["products"][1] | TARGET]}


@pytest.mark.parametrize(("key", "request_"), PAIRS[1:])
def test_substitutes_with_a_target_get_the_cheapest_order_that_reaches_it(key, request_):
    grid = [request_ | {"evaluate": [one, other]} for one in range(14) for other in range(14)]
    priced = solve_all([parse(MODELS[key].request, each) for each in grid])
    best = min(
        (each for each in priced if each["orders"][1]["fill_rate"] >= 0.97), key=lambda each: each["expected_cost"]
    )
    reply = solve(key, **with_target(request_))
    assert quantities(reply) == quantities(best) != quantities(solve(key, **request_))
    assert reply["orders"] == [pytest.approx(order, abs=1e-9) for order in best["orders"]]
    assert (reply["model"], set(reply) - {"error_estimate"}) == (key, set(best))


def test_a_target_can_send_back_a_delivery_that_cost_alone_would_keep():
    key, request = PAIRS[0]
    assert solve(key, **request)["recourse"]["pattern"] == "none"
    played = simulate(parse(SimulateRequest, {"problem": {key: with_target(request)}, "runs": 40_000}))
    assert played["solution"]["outcomes"][2]["action"] == "correct"
    assert played["solution"]["orders"][1]["fill_rate"] >= 0.97
    assert played["fill_rates"][1] == pytest.approx(played["solution"]["orders"][1]["fill_rate"], abs=0.003)
    assert played["warnings"] == []


@pytest.mark.parametrize(
    ("schema", "body"),
    [
        (MODELS["wrong_product_multi_period"].request, PAIRS[0][1] | {"periods": 2}),
        (MODELS["substitution_multi_period"].request, PAIRS[1][1] | {"periods": 2}),
        (RecourseRequest, PAIRS[0][1] | {"ordered_quantities": [1, 1], "received_quantities": [2, 0]}),
    ],
)
def test_a_target_is_refused_where_it_cannot_be_kept(schema, body):
    with pytest.raises(FractileError, match=r"/products/1/service_target: Remove service_target"):
        parse(schema, with_target(body))


def test_no_single_pack_improves_the_order_of_a_cluster_with_many_deliveries():
    body = chain(8) | {"recourse_cost": 6}
    solution = solve("combined", **body)
    others = (quantities(solution) + np.vstack([np.eye(8), -np.eye(8)])).tolist()
    priced = solve_all([parse(MODELS["combined"].request, body | {"evaluate": each}) for each in others])
    assert min(each["expected_cost"] for each in priced) > solution["expected_cost"]
