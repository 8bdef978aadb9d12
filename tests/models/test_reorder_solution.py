"""What a reorder Solution says beside the order, what is refused, and what the real pipeline makes of the policy."""

import pytest

from fractile.errors import FractileError
from fractile.models.registry import MODELS
from fractile.models.solve import solve_all
from fractile.operations.simulate import simulate
from fractile.schemas.parsing import parse
from fractile.schemas.reorder import ReorderRequest
from fractile.schemas.simulate import SimulateRequest
from fractile.schemas.solution import Solution
from tests.problems import codes, constant, normal, solve

PLAIN = {"demand": {"type": "poisson", "mean": 5}, "holding_cost": 1, "shortage_cost": 9, "pack_size": 1}
FAILING = {"type": "empirical", "values": [1, 0], "weights": [97, 3]}
LOST = {"unmet_demand": "lost"}


def target(level, measure="fill_rate"):
    return {"service_target": {"measure": measure, "level": level}}


@pytest.mark.parametrize(
    ("terms", "fields", "expected"),
    [
        ({}, {"lead_time": 3}, []),
        ({}, LOST | {"lead_time": 1}, []),
        ({}, {"yield_factor": FAILING}, []),
        ({}, LOST | {"lead_time": 2}, ["pipeline_simplified"]),
        ({}, {"yield_factor": FAILING, "lead_time": 1}, ["pipeline_simplified"]),
        ({"on_hand": -3}, {}, ["backlog"]),
        ({"max_order": 7}, {}, ["max_order_binds"]),
        ({"max_order": 7, "on_hand": 30}, {}, ["max_order_binds"]),
        ({"max_order": 40}, {}, []),
        ({"min_order": 40}, {}, ["costly_order_limit"]),
        ({"min_order": 40, "on_hand": 6}, {}, ["zero_by_order_limit", "costly_order_limit"]),
        ({}, {"yield_offset": constant(12)}, ["least_order_for_offset"]),
        ({"unit_cost": 10}, LOST, ["not_worth_stocking"]),
        ({"shortage_cost": 1}, LOST | {"order_cost": 500}, ["not_worth_stocking"]),
        ({"demand": normal(10, 5)}, {}, ["negative_tail"]),
        ({"on_hand": 9}, {"stock_factor": constant(0.05)}, ["suspicious_factor"]),
        ({"salvage_value": 1}, {}, ["no_effect"]),
        ({"selling_price": 3}, {}, ["no_effect"]),
        ({}, {"stock_factor": constant(0.9)}, ["no_effect"]),
        ({"unit_cost": 1}, {"pay_for": "ordered"}, ["no_effect"]),
        ({"max_order": 5}, {"yield_factor": constant(2)}, ["max_order_binds", "no_baseline"]),
    ],
)
def test_warnings(terms, fields, expected):
    assert codes(solve("reorder", product=PLAIN | terms, **fields)) == expected


@pytest.mark.parametrize(
    ("terms", "fields", "pointer"),
    [
        ({"holding_cost": 0}, {}, "/product/holding_cost"),
        ({"shortage_cost": 0, "selling_price": 9}, {}, "/product/shortage_cost"),
        ({"demand": constant(0)}, {}, "/product/demand"),
        ({"on_hand": -1}, LOST, "/product/on_hand"),
        ({"max_order": 5}, {}, "/product/max_order"),
        ({"max_order": 6}, {"yield_factor": constant(0.8)}, "/product/max_order"),
        ({}, {"yield_factor": constant(0)}, "/yield_factor"),
        ({}, {"lead_time": 1000}, "/lead_time"),
        ({}, {"yield_factor": FAILING, "open_orders": [1e9]}, ""),
        ({}, target(1), "/service_target/level"),
        ({"max_order": 4}, LOST | target(0.9), "/service_target/level"),
    ],
)
def test_refusals_name_the_field(terms, fields, pointer):
    with pytest.raises(FractileError) as raised:
        solve("reorder", product=PLAIN | terms, **fields)
    assert raised.value.errors[0].pointer == pointer


def test_an_item_not_worth_stocking_loses_every_sale_and_has_no_levels():
    solution = solve("reorder", product=PLAIN | {"unit_cost": 10}, lead_time=2, yield_factor=FAILING, **LOST)
    assert (solution["orders"][0]["quantity"], solution["expected_cost"]) == (0, 45)
    assert not solution["policy"].keys() & {"reorder_point", "order_up_to", "min_max_cost"}


def test_a_target_keeps_its_shortage_cost_out_of_the_reply():
    solution = solve("reorder", product=PLAIN | {"shortage_cost": 0}, order_cost=10, **target(0.99))
    policy = solution["policy"]
    assert policy["fill_rate"] >= 0.99
    assert policy["implied_shortage_cost"] > 0
    assert solution["expected_cost"] == pytest.approx(policy["mean_stock"] + 10 * policy["orders_per_period"])


def test_the_levels_are_in_recorded_units():
    sure, short = (solve("reorder", product=PLAIN, **more)["policy"] for more in ({}, {"stock_offset": constant(-3)}))
    assert (short["reorder_point"], short["order_up_to"]) == (sure["reorder_point"] + 3, sure["order_up_to"] + 3)


def test_a_batch_gives_each_request_the_answer_that_it_gets_alone():
    requests = [*MODELS["reorder"].examples.values(), {"product": PLAIN | {"max_order": 5}}, {"product": PLAIN}]
    answers = solve_all([parse(ReorderRequest, request) for request in requests])
    assert answers.pop(-2).code == "unbounded"
    assert answers == [solve("reorder", **request) for request in (*requests[:-2], requests[-1])]
    assert all(Solution.model_validate(each).model_dump(exclude_none=True) == each for each in answers)


def played(**request):
    return simulate(parse(SimulateRequest, {"problem": {"reorder": request}, "runs": 2000}))


def test_the_simulated_service_is_the_long_run_s():
    wrong = {"type": "empirical", "values": [0, -2, -4]}
    reply = played(product=PLAIN, lead_time=3, order_cost=20, stock_offset=wrong)
    policy = reply["solution"]["policy"]
    assert reply["fill_rates"] == pytest.approx([policy["fill_rate"]], abs=0.01)
    assert reply["in_stock_probabilities"] == pytest.approx([policy["in_stock_probability"]], abs=0.015)


def test_a_simplified_pipeline_is_on_the_hopeful_side_and_the_simulation_says_so():
    reply = played(product=PLAIN | {"shortage_cost": 19}, lead_time=2, order_cost=20, yield_factor=FAILING)
    assert reply["mean_cost"] > reply["solution"]["expected_cost"] + 5 * reply["standard_error"]
    assert codes(reply) == ["pipeline_simplified"]
