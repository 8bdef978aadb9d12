import math

import pytest
from scipy import stats

from fractile.errors import FractileError
from fractile.models import substitution_multi_period
from fractile.models.registry import MODELS
from fractile.operations.simulate import EXAMPLES, simulate
from fractile.schemas.parsing import parse
from fractile.schemas.simulate import SimulateRequest, Simulation
from tests.models.drawn_problems import DRAWS, draw_problem

RUNS = 20_000
# A plan takes about a second. These few have lead times, lost sales, fees, each form of demand and both horizons.
SEEDS = {
    "wrong_product_multi_period": (0, 8, 9, 10),
    "substitution_multi_period": (0, 1, 7, 9, 10, 12),
    "reorder": range(8),
}
PRODUCT = {"demand": {"type": "uniform", "low": 0, "high": 10}, "holding_cost": 1, "shortage_cost": 9}
ENDLESS = {"products": [{**PRODUCT, "substitution_rate": 0.5}] * 2}


def simulated(problem, **fields):
    return simulate(parse(SimulateRequest, {"problem": problem, **fields}))


def test_every_model_can_be_played_out_and_is_checked_here():
    assert set(DRAWS) == set(MODELS)


@pytest.mark.parametrize(("key", "seed"), [(key, seed) for key in DRAWS for seed in SEEDS.get(key, range(16))])
def test_the_simulated_mean_agrees_with_the_solver(key, seed):
    problem = draw_problem(key, seed)
    reply = simulated(problem, runs=RUNS, seed=seed)
    solution = reply["solution"]
    slack = solution.get("error_estimate", 0) + 2e-6 * abs(solution["expected_cost"]) + 1e-9
    assert reply["mean_cost"] == pytest.approx(solution["expected_cost"], abs=4 * reply["standard_error"] + slack)
    assert reply["warnings"] == []
    if reply["periods"] == 1:
        for simulated_name, name in ("fill_rates", "fill_rate"), ("in_stock_probabilities", "in_stock_probability"):
            expected = [order[name] for order in solution["orders"]]
            assert reply[simulated_name] == pytest.approx(expected, abs=2.5 / math.sqrt(RUNS))


def test_the_risk_of_a_newsvendor_matches_its_closed_form():
    # An order of 9 leaves 0 to 9 units over, or falls 0 to 1 short at 9 each: the cost is uniform from 0 to 9.
    reply = simulated({"newsvendor": {"product": PRODUCT}}, runs=200_000)
    assert list(reply["cost_percentiles"].values()) == pytest.approx([0.45, 4.5, 8.55], abs=0.04)
    assert reply["worst_5_percent_mean"] == pytest.approx(8.775, abs=0.02)
    assert reply["standard_error"] == pytest.approx(stats.uniform(0, 9).std() / math.sqrt(200_000), rel=0.01)
    assert "nine periods in ten cost from 0.4" in reply["explanation"]


def test_the_seed_decides_the_reply():
    first, again, other = (simulated(draw_problem("wrong_product", 1), runs=RUNS, seed=seed) for seed in (7, 7, 8))
    assert first == again
    assert first["mean_cost"] != other["mean_cost"]


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples_reply_in_the_shape_of_the_schema(name):
    reply = simulate(parse(SimulateRequest, EXAMPLES[name]))
    assert Simulation.model_validate(reply).model_dump(exclude_none=True) == reply


def test_too_few_runs_get_a_warning():
    assert [each["code"] for each in simulated({"newsvendor": {"product": PRODUCT}}, runs=10)["warnings"]] == [
        "few_runs"
    ]


def test_a_rare_disaster_that_no_run_saw_gets_a_warning():
    product = {**PRODUCT, "demand": {"type": "empirical", "values": [5, 1e9], "weights": [1, 1e-8]}}
    reply = simulated({"newsvendor": {"product": product}}, runs=1000)
    assert [each["code"] for each in reply["warnings"]] == ["simulation_disagrees"]


@pytest.mark.parametrize(
    ("problem", "fields", "code", "pointer"),
    [
        ({"newsvendor": {"product": PRODUCT}}, {"runs": 5_000_001}, "limit_exceeded", "/runs"),
        ({"newsvendor": {"product": PRODUCT}}, {"runs": 0}, "invalid_request", "/runs"),
        ({"substitution_multi_period": {**ENDLESS, "discount": 0.99}}, {"runs": 10**6}, "limit_exceeded", "/runs"),
        (
            {"substitution_multi_period": {**ENDLESS, "discount": 0.999999}},
            {},
            "limit_exceeded",
            "/problem/substitution_multi_period/discount",
        ),
    ],
)
def test_a_size_out_of_range_is_refused_before_any_work(problem, fields, code, pointer):
    with pytest.raises(FractileError) as raised:
        parse(SimulateRequest, {"problem": problem, **fields})
    assert (raised.value.code, raised.value.errors[0].pointer) == (code, pointer)


def test_an_unsolvable_problem_is_refused_with_a_pointer_into_the_request():
    with pytest.raises(FractileError) as raised:
        simulated({"newsvendor": {"product": {**PRODUCT, "salvage_value": 5}}})
    assert raised.value.errors[0].pointer.startswith("/problem/newsvendor/product")


def test_a_solvers_breakdown_is_a_refusal(monkeypatch):
    monkeypatch.setattr(substitution_multi_period, "problem_of", lambda _: 1 / 0)
    with pytest.raises(FractileError) as raised:
        simulated({"substitution_multi_period": {**ENDLESS, "periods": 2}})
    assert raised.value.code == "not_solvable"
