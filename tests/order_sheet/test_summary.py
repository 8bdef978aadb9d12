"""Suppliers, the items to count first, and charts."""

import math

import numpy as np
import pytest
from scipy import stats

from benchmarks.error_costs import compare
from tests.order_sheet.plans import codes, day, plan, table

WEEKS = 365.25 / 7
# With holding at 1 and shortage at 19, the best base stock costs this much a period for each unit of a normal sd.
PER_SD = 20 * stats.norm.pdf(stats.norm.ppf(0.95))
STEADY = {"supplier": "Acme", "unit_cost": 2, "holding_cost": 1, "shortage_cost": 19, "on_hand": 900}
STEADY |= {"demand_mean": 3000, "demand_sd": 100, "lead_time_days": 14, "review_days": 7}


def items(*changes):
    rows = [{"sku": chr(65 + at), **STEADY, **change} for at, change in enumerate(changes)]
    headings = list({name: None for row in rows for name in row})
    return table(headings, *([row.get(name, "") for name in headings] for row in rows))


def receipts(*lines):
    rows = (["A", 100, received, day(20 * at), day(20 * at + days)] for at, (received, days) in enumerate(lines))
    return table(["sku", "ordered", "received", "order_date", "received_date"], *rows)


def yearly(reply):
    return reply["suppliers"][0]["yearly_cost_of_errors"]


def test_an_order_short_of_its_suppliers_minimum_is_warned_of():
    sure = {"demand_sd": 0, "min_order_value": 5000}
    reply = plan(items(sure, sure | {"on_hand": 9000}, sure | {"supplier": "Bolt", "min_order_value": 4200}))
    figures = [[each[name] for name in ("items", "order_value", "short_of_minimum")] for each in reply["suppliers"]]
    assert figures == [[2, 4200, 800], [1, 4200, 0]]
    assert ["below_min_order_value" in codes(line) for line in reply["lines"]] == [True, False, False]
    assert [line["position"] for line in reply["lines"]] == [900, 9000, 900]
    assert "yearly_cost_of_errors" not in reply["suppliers"][0]


def test_a_record_has_only_what_the_receipts_show():
    (supplier,) = plan(items({}), receipts=receipts((100, 14), (80, 14), (100, 20), (100, 16)))["suppliers"]
    names = "purchase_lines", "complete_rate", "on_time_rate", "lead_time_days", "right_product_rate"
    assert [supplier.get(name) for name in names] == [4, 0.75, 0.5, 16, None]


@pytest.mark.parametrize("price", [{}, {"shortage_cost": "", "in_stock_probability": 0.95}])
def test_the_suppliers_part_and_the_records_part_match_the_normal_formula(price):
    reply = plan(items({"yield_mean": 1, "yield_sd": 0.05, "physical_offset_sd": 80} | price))
    # The new order and two open ones each bring 1,000 units, give or take 50.
    demand, yields, doubt = 100**2, 3 * 50**2, 80**2
    real = math.sqrt(demand + yields + doubt)
    assert yearly(reply) == pytest.approx(WEEKS * PER_SD * (real - math.sqrt(demand + doubt)), rel=0.03)
    expected = WEEKS * PER_SD * (real - math.sqrt(demand + yields))
    assert reply["count_first"][0]["yearly_cost_of_doubt"] == pytest.approx(expected, rel=0.03)


def test_a_known_loss_is_no_reason_to_count():
    reply = plan(items({"physical_offset_mean": -300}, {"physical_offset_sd": 20}, {"physical_offset_sd": 60}))
    assert [entry["sku"] for entry in reply["count_first"]] == ["C", "B"]


def test_lateness_has_a_price_though_every_delivery_is_complete():
    late, punctual = (yearly(plan(items({}), receipts=receipts(*[(100, 14), (100, days)] * 20))) for days in (21, 14))
    assert late > 3 * punctual


def test_units_paid_for_and_never_received_are_a_cost():
    assert yearly(plan(items({"yield_mean": 0.8, "pay_for": "ordered"}))) == pytest.approx(WEEKS * 250 * 2, rel=0.01)


def test_wrong_products_cost_no_more_than_having_them_put_right():
    kept, sent_back = (
        yearly(plan(items({"confused_with": "B", "error_probability": 0.1} | fee, fee)))
        for fee in ({}, {"recourse_cost": 30})
    )
    assert kept > sent_back == pytest.approx(WEEKS * 0.1 * 30, rel=0.01)


def test_one_cycle_costs_what_its_model_says_from_an_empty_shelf():
    once = {"lead_time_days": "", "review_days": "", "cover_days": 7, "on_hand": 0, "yield_mean": 0.9, "yield_sd": 0.05}
    reply = plan(items(once))
    assert yearly(reply) == pytest.approx(WEEKS * reply["lines"][0]["cost_of_errors"], rel=0.02)


def test_the_quick_costs_are_near_full_solves():
    quick, solved = compare(5)["all"].sum(axis=0)
    assert quick == pytest.approx(solved, rel=0.2)


def test_a_long_daily_history_is_charted_in_weeks_that_end_with_it():
    sold = np.random.default_rng(0).poisson(10, 143)
    sales = table(["sku", "date", "quantity"], *(["A", day(at), units] for at, units in enumerate(sold)))
    files = items({"demand_mean": "", "demand_sd": ""}), sales
    chart = plan(*files, charts=True)["lines"][0]["chart"]
    assert (chart["period"], chart["first_date"]) == ("week", str(day(3)))
    assert chart["sales"] == sold[3:].reshape(-1, 7).sum(axis=1).tolist()
    first = [chart[name][0] for name in ("low", "forecast", "high")]
    assert first == pytest.approx(stats.poisson.ppf([0.1, 0.5, 0.9], 7 * sold.mean()), rel=0.1)
    assert "chart" not in plan(*files)["lines"][0]


def test_an_item_that_never_comes_as_itself_is_not_priced():
    reply = plan(items({"confused_with": "B", "error_probability": 1}, {}))
    assert "on the 1 of its 2 items that can be priced" in reply["suppliers"][0]["explanation"]
