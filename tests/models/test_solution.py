"""What a Solution says beside the order: service, baseline, outcomes, explanation and warnings."""

import pytest

from fractile.models import dock
from fractile.models.shared import explain
from fractile.schemas.parsing import parse
from fractile.schemas.wrong_product import RecourseRequest
from tests.problems import codes, constant, normal, solve, uniform

PLAIN = {"demand": uniform(0, 10), "holding_cost": 1, "shortage_cost": 9}
CONFUSED = PLAIN | {"error_probability": 0.3}


def test_every_figure_of_an_order():
    product = PLAIN | {"sku": "00417", "on_hand": 2, "unit_cost": 1, "selling_price": 3, "salvage_value": 0.5}
    solution = solve("newsvendor", product=product | {"pack_size": 3}, evaluate=[6])
    assert solution["orders"] == [
        {
            "sku": "00417",
            "quantity": 6,
            "packs": 2,
            "order_up_to": 8,
            "safety_stock": 3,
            "expected_received": 6,
            "expected_leftover": 3.2,
            "expected_unmet": 0.2,
            "fill_rate": 0.96,
            "in_stock_probability": 0.8,
        }
    ]
    assert list(solution["cost_breakdown"].values()) == [6, 3.2, 1.8, 0.6, -1.6, 0, 0]
    assert (solution["status"], solution["expected_cost"], solution["expected_profit"]) == ("evaluated", 10, 5)
    assert solution["explanation"].startswith("Ordering 6 units (2 packs) of 00417 serves 96% of demand")


def test_outcomes_baseline_and_explanation_with_recourse():
    products = [CONFUSED | {"on_hand": 7, "sku": "A"}, CONFUSED | {"on_hand": 4, "sku": "B"}]
    solution = solve("wrong_product", products=products, recourse_cost=10)
    outcomes, cost, baseline = solution["outcomes"], solution["expected_cost"], solution["baseline"]
    assert sum(o["probability"] * min(o["cost_if_kept"], o["cost_if_corrected"]) for o in outcomes) == pytest.approx(
        cost
    )
    assert (solution["recourse"]["pattern"], solution["recourse"]["probability"]) == ("second_wrong", 0.21)
    assert solution["cost_breakdown"]["recourse"] == 2.1
    assert "Send a delivery back if only B is wrong" in solution["explanation"]
    assert (baseline["quantities"], baseline["classical_cost"]) == ([2, 5], 9)
    found = [baseline[name] for name in ("saving", "cost_of_errors", "cost_ratio", "avoidable_share")]
    assert found == pytest.approx([12.465 - cost, cost - 9, cost / 9, 1 - 9 / cost])


def test_given_order_keeps_the_threshold_of_the_best_ones():
    best, given = (solve("wrong_product", products=[CONFUSED] * 2, recourse_cost=5, evaluate=q) for q in (None, [3, 1]))
    assert given["recourse"]["threshold"] == best["recourse"]["threshold"]


def test_ratios_are_left_out_when_a_cost_is_not_positive():
    solution = solve("random_yield", product=PLAIN | {"demand": constant(5)}, yield_factor=uniform(0.8, 1))
    assert set(solution["baseline"]) & {"cost_of_errors", "cost_ratio", "avoidable_share"} == {"cost_of_errors"}


@pytest.mark.parametrize(
    ("model", "terms", "fields", "expected"),
    [
        ("newsvendor", {}, {}, []),
        ("newsvendor", {"demand": normal(10, 5)}, {}, ["negative_tail"]),
        ("newsvendor", {"demand": normal(10, 4)}, {}, []),
        ("newsvendor", {"on_hand": -3}, {}, ["backlog"]),
        ("newsvendor", {"min_order": 500}, {}, ["zero_by_order_limit", "costly_order_limit"]),
        ("newsvendor", {"min_order": 500, "on_hand": 20}, {}, []),
        ("newsvendor", {"pack_size": 6}, {}, ["costly_order_limit"]),
        ("newsvendor", {"pack_size": 4.4}, {}, []),
        ("newsvendor", {"pack_size": 6}, {"evaluate": [7]}, ["infeasible_order"]),
        (
            "newsvendor",
            {},
            {"evaluate": [7], "service_target": {"measure": "fill_rate", "level": 0.99}},
            ["target_missed"],
        ),
        ("random_yield", {}, {"yield_factor": constant(0.05)}, ["suspicious_factor"]),
        ("random_yield", {}, {"yield_factor": constant(95)}, ["suspicious_factor"]),
        ("random_yield", {}, {"yield_offset": normal(0, 8)}, ["negative_tail"]),
        ("random_yield", {}, {"yield_factor": constant(0.9), "pay_for": "ordered"}, ["no_effect"]),
        ("record_inaccuracy", {}, {"physical_factor": normal(1, 0.5)}, ["negative_tail"]),
        ("record_inaccuracy", {}, {"record_factor": uniform(0.9, 1), "broken_commitment_cost": 2}, ["no_effect"]),
        ("record_inaccuracy", {}, {"record_factor": uniform(1, 1.2)}, ["no_effect"]),
        (
            "record_inaccuracy",
            {"unit_cost": 1, "salvage_value": 0},
            {"record_factor": uniform(0.9, 1), "pay_for": "ordered"},
            ["no_effect"],
        ),
    ],
)
def test_warnings(model, terms, fields, expected):
    assert codes(solve(model, product=PLAIN | terms, **fields)) == expected


def test_warning_for_one_product_of_a_pair_that_is_never_missed():
    assert codes(solve("wrong_product", products=[CONFUSED, CONFUSED | {"shortage_cost": 0}])) == ["free_shortage"]


@pytest.mark.parametrize(("fee", "action", "saving"), [(48, "correct", 1), (49, "keep", 0), (50, "keep", 1)])
def test_dock_keeps_on_a_tie(fee, action, saving):
    request = {"products": [PLAIN] * 2, "ordered_quantities": [9, 9], "received_quantities": [0, 18]}
    decision = dock.decide(parse(RecourseRequest, request | {"recourse_cost": fee}))
    assert (decision["action"], decision["cost_if_kept"], decision["saving"]) == (action, 58, saving)


def test_percentages_never_round_to_certainty():
    assert [explain.percent(share) for share in (1, 0.999999, 0.9996, 0.5, 1e-6, 0)] == [
        "100%",
        "over 99.99%",
        "99.96%",
        "50%",
        "under 0.1%",
        "0%",
    ]


def test_negative_tail_of_a_split_demand_counts_the_total_and_the_share():
    products = [{"holding_cost": 1, "shortage_cost": 9, "substitution_rate": 0.5}] * 2
    split = {"total_demand": normal(100, 41.5), "first_share": normal(0.5, 0.205), "evaluate": [60, 60]}
    assert codes(solve("substitution", products=products, **split)) == ["negative_tail"] * 2
