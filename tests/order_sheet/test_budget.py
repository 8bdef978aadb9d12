"""A plan within a budget, against an enumeration of all orders."""

import itertools
import json
import pickle

import numpy as np
import pytest
from scipy import stats

from fractile.order_sheet import make_plan, pipeline
from fractile.schemas.plan_options import PlanOptions
from tests.order_sheet.plans import codes, plan
from tests.order_sheet.test_one_cycle import items

UNITS = np.arange(60)
MIXED = items(
    {"substitute": "B", "substitution_rate": 0.4, "pack_size": 6, "fill_rate": 0.9},
    {"confused_with": "E", "error_probability": 0.02},
    {"salvage_value": "", "lead_time_days": 7, "review_days": 7, "order_cost": 5, "min_order": 30, "on_hand": -20},
    {"unit_cost": "", "salvage_value": ""},
    {"yield_sd": 0.1, "unit_cost": 3},
)


def single_cost(row, quantity, shortage_cost):
    chance, spare = stats.poisson.pmf(UNITS, row["demand_mean"]), row["on_hand"] + quantity - UNITS
    return row["unit_cost"] * quantity + shortage_cost * chance @ np.maximum(-spare, 0)


def drawn(rng):
    return {
        "demand_type": "poisson",
        "demand_mean": rng.uniform(2, 9),
        "demand_sd": "",
        "on_hand": int(rng.integers(3)),
        "unit_cost": rng.uniform(1, 4),
        "selling_price": rng.uniform(5, 12),
        "pack_size": int(rng.choice([1, 2, 3])),
        "min_order": int(rng.choice([0, 0, 4])),
    }


def feasible(row, most):
    return [units for units in range(0, int(most) + 1, row["pack_size"]) if not 0 < units < row["min_order"]]


def gain_of_switching(first, second, quantities):
    """Half of the first's unserved customers ask for the second."""
    chances = [stats.poisson.pmf(UNITS, row["demand_mean"]) for row in (first, second)]
    short, left = UNITS - first["on_hand"] - quantities[0], second["on_hand"] + quantities[1] - UNITS
    moved = np.minimum.outer(np.maximum(short, 0) / 2, np.maximum(left, 0))
    return second["selling_price"] * chances[0] @ moved @ chances[1]


@pytest.mark.parametrize("seed", range(5))
def test_the_cut_is_the_cheapest_of_all(seed):
    rng = np.random.default_rng(seed)
    rows = [drawn(rng) for _ in range(4)]
    rows[0] |= {"substitute": "B", "substitution_rate": 0.5}
    free = plan(items(*rows, terms={}))["lines"]
    limit = rng.uniform(0.3, 0.9) * sum(line["order_value"] for line in free)
    own = [
        {units: single_cost(row, units, row["selling_price"]) for units in feasible(row, line["quantity"])}
        for row, line in zip(rows, free, strict=True)
    ]
    gains = {both: gain_of_switching(*rows[:2], both) for both in itertools.product(*own[:2])}
    costs = {
        order: sum(each[units] for each, units in zip(own, order, strict=True)) - gains[order[:2]]
        for order in itertools.product(*own)
        if np.dot(order, [row["unit_cost"] for row in rows]) <= limit
    }
    lines = plan(items(*rows, terms={}), budget=limit)["lines"]
    assert tuple(line["quantity"] for line in lines) == min(costs, key=costs.get)
    assert sum(line["expected_cost"] for line in lines) == pytest.approx(min(costs.values()))


def test_a_postponed_purchase_and_a_target_are_priced_like_their_newsvendors():
    """At a price p on money, goods that keep run out with chance (h + p c) / (h + b), and a target implies its b."""
    terms = {"on_hand": 0, "unit_cost": 10, "holding_cost": 1}
    keeps = {"lead_time_days": 0, "review_days": 7}
    rows = {**keeps, "shortage_cost": 19}, {**keeps, "in_stock_probability": 0.95}, {"in_stock_probability": 0.9}
    reply = plan(items(*rows, terms=terms), budget=3400)
    money = 10 * reply["budget"]["marginal_return"]
    risks = (1 + money) / 20, (1 + money) / 20, (11 + money) / 110
    assert [line["quantity"] for line in reply["lines"]] == pytest.approx(stats.norm.isf(risks, 100, 20), abs=1.5)
    assert ["target_missed" in codes(line) for line in reply["lines"]] == [False, True, True]
    assert reply["budget"]["spent"] == pytest.approx(3400, rel=1e-3)


@pytest.fixture(scope="module")
def free():
    return plan(MIXED)["lines"]


@pytest.mark.parametrize("share", [0, 0.6, 1.001])
def test_lines_of_every_model_keep_the_budget_and_say_what_it_did(share, free):
    wanted = sum(line.get("order_value", 0) for line in free)
    reply = plan(MIXED, budget=share * wanted)
    budget, lines = reply["budget"], reply["lines"]
    assert budget["wanted"] == pytest.approx(wanted)
    assert budget["spent"] == pytest.approx(sum(line.get("order_value", 0) for line in lines))
    assert 0.98 * min(share, 1) * wanted <= budget["spent"] <= budget["limit"]
    assert budget["lines_cut"] == sum("The budget cuts" in line["explanation"] for line in lines)
    assert (budget["fill_rate"] < budget["wanted_fill_rate"], lines == free) == (share < 1, share > 1)
    for line, before in zip(lines, free, strict=True):
        assert line.get("wanted_quantity", line["quantity"]) == before["quantity"]
        assert line.get("reorder_point") == before.get("reorder_point")
    assert (lines[0]["packs"] * 6, lines[3]) == (lines[0]["quantity"], free[3])
    assert "1 line with no unit_cost" in budget["explanation"]


def test_neither_chunks_nor_workers_change_the_cut(monkeypatch):
    def elsewhere_and_backwards(step, inputs):
        return [pickle.loads(pickle.dumps(step))(each) for each in list(inputs)[::-1]][::-1]

    whole = plan(MIXED, budget=700)
    monkeypatch.setattr(pipeline, "_CHUNK_SIZE", 1)
    sheet = make_plan({"items": MIXED.encode()}, PlanOptions(budget=700), map=elsewhere_and_backwards)
    assert json.loads(sheet.content) == whole
