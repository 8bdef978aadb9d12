"""Plans of items that keep: lead times, suppliers, drifting records, and the checks on an order."""

import numpy as np
import pytest
from scipy import stats

from fractile.order_sheet import pipeline
from tests.order_sheet.plans import EXAMPLES, codes, day, fitted, plan, refusal, table
from tests.order_sheet.test_one_cycle import items, solved

# Demand is 100 a week with an sd of 20, over a cover of three weeks.
KEEPS = {"on_hand": 50, "holding_cost": 1, "shortage_cost": 19, "lead_time_days": 14, "review_days": 7}
STATED = {"demand_mean": 300, "demand_sd": 20 * 3**0.5}
LEVEL = stats.norm.ppf(0.95, *STATED.values())
TODAY = str(day(210))
WEEKLY = np.random.default_rng(0).poisson(100, 30)
RECEIPTS = ["sku", "supplier", "order_date", "received_date", "ordered", "received"]


def keeping(*own, **terms):
    return items(*({**STATED, **each} for each in own), terms={**KEEPS, **terms})


def sales(*skus, units=WEEKLY):
    return table(["date", *skus], *([day(7 * week), *[sold] * len(skus)] for week, sold in enumerate(units)))


def test_with_no_errors_the_order_is_the_base_stock_quantile():
    (line,) = plan(keeping({"on_order": 120, "unit_cost": 2}))["lines"]
    assert (line["model"], line["warnings"]) == ("reorder", [])
    assert (line["quantity"], line["order_up_to"]) == pytest.approx((LEVEL - 170, LEVEL), abs=1)
    assert line["order_value"] == pytest.approx(2 * line["quantity"])
    assert "50 in stock and 120 on order" in line["explanation"]


@pytest.mark.parametrize(("own", "unmet"), [({}, "lost"), ({"unmet_demand": "backorder"}, "backorder")])
def test_a_line_is_the_reorder_models_answer(own, unmet):
    terms = {"unit_cost": 20, "selling_price": 50, "pack_size": 5}
    (line,) = plan(keeping({**terms, **own, "order_cost": 400}))["lines"]
    product = {"on_hand": 50, "holding_cost": 1, "shortage_cost": 19, **terms}
    product["demand"] = {"type": "normal", "mean": 100, "sd": 20}
    direct = solved("reorder", product=product, lead_time=2, order_cost=400, unmet_demand=unmet)
    assert line["quantity"] == direct["orders"][0]["quantity"]
    assert line["reorder_point"] == pytest.approx(direct["policy"]["reorder_point"], abs=2)


@pytest.mark.parametrize("own", [{"cover_days": 21}, {"unit_cost": 2, "salvage_value": 1}])
def test_a_cover_or_a_loss_on_leftovers_means_one_cycle(own):
    (line,) = plan(keeping(own))["lines"]
    assert (line["model"], "reorder_point" in line) == ("newsvendor", False)


def test_a_plain_item_master_gets_one_message_and_then_a_plan():
    master = "sku,on_hand,unit_cost\nA,10,52\nB,10,0\n"
    error = refusal(master, sales("A", "B"))
    assert (error.code, "service_level" in error.detail, "holding_rate" in error.detail) == (
        "missing_costs",
        True,
        True,
    )
    options = {"service_level": 0.95, "holding_rate": 0.25, "lead_time_days": 14, "review_days": 7}
    priced, unpriced = plan(master, sales("A", "B"), **options)["lines"]
    assert priced["quantity"] == pytest.approx(stats.poisson.ppf(0.95, 300) - 10, rel=0.06)
    assert (unpriced["quantity"], "expected_cost" in unpriced) == (pytest.approx(priced["quantity"], abs=1), False)
    assert priced["warnings"] == []
    one_week = plan(master, sales("A", "B"), service_level=0.95, holding_rate=0.25)["lines"][0]
    assert one_week["quantity"] == pytest.approx(stats.poisson.ppf(0.95, 100) - 10, rel=0.06)


def test_an_item_with_no_receipts_gets_its_suppliers_delays_and_yields():
    lines = [["A", "Slow", day(7 * n), day(7 * n + 14 + 14 * (n % 2)), 100, 80] for n in range(24)]
    lines += [["C", "Sound", day(7 * n), day(7 * n + 14), 100, 100] for n in range(24)]
    sheet = keeping(*({"supplier": name} for name in ("Slow", "Slow", "Sound", "New")))
    own, sibling, sound, new = plan(sheet, receipts=table(RECEIPTS, *lines), as_of=TODAY)["lines"]
    assert fitted(own, "lead_time_days")["mean"] == pytest.approx(21, abs=1)
    assert fitted(sibling, "lead_time_days")["mean"] > 18
    assert fitted(sibling, "yield_factor")["mean"] < 0.87
    assert new["quantity"] == pytest.approx(LEVEL - 50, abs=1)
    assert new["quantity"] <= sound["quantity"] < 1.05 * new["quantity"]
    # Half the deliveries take four weeks, so the level is the 90% point of five weeks' demand.
    assert own["quantity"] == pytest.approx((stats.norm.ppf(0.9, 500, 20 * 5**0.5) - 50) / 0.8, rel=0.03)
    assert "against 14 quoted" in own["explanation"]


def test_open_lines_and_an_on_order_column_are_the_same_supply():
    receipts = table(RECEIPTS, ["A", "V", day(196), "", 120, ""])
    orders = [plan(keeping(own), receipts=receipts, as_of=TODAY)["lines"][0] for own in ({}, {"on_order": 120})]
    assert [line["quantity"] for line in orders] == pytest.approx([LEVEL - 170] * 2, abs=1)


def test_supply_due_after_the_cover_does_not_count():
    receipts = table(["sku", "due_date", "ordered", "received"], ["A", day(220), 30, ""], ["A", day(300), 500, ""])
    (line,) = plan(keeping({}), receipts=receipts, as_of=TODAY)["lines"]
    assert (line["quantity"], codes(line)) == (pytest.approx(LEVEL - 80, abs=1), {"supply_after_cover"})


@pytest.mark.parametrize("own", [{}, {"cover_days": 21}])
def test_drift_applies_to_the_time_since_the_count_and_to_the_cover(own):
    # A unit goes missing each day, and A was last counted 10 days ago and B 30.
    rows = [[day(last - 20 * n), sku, 40, 20] for sku, last in (("A", 200), ("B", 180)) for n in range(9)]
    counts = table(["date", "sku", "recorded", "counted"], *rows)
    lines = plan(keeping(own, own, own), counts=counts, as_of=TODAY)["lines"]
    assert [line["quantity"] - LEVEL + 50 for line in lines] == pytest.approx([31, 51, 0], abs=1.5)


def test_a_shelf_life_keeps_the_order_to_what_sells_in_time():
    free, limited = plan(keeping({}, {"shelf_life_days": 14}, order_cost=2000, pack_size=10))["lines"]
    assert (free["quantity"] > 600, limited["quantity"], codes(limited)) == (True, 350, {"shelf_life_binds"})
    assert limited["reorder_point"] < limited["order_up_to"] == 400


def test_stock_that_will_expire_unsold_does_not_count():
    (line,) = plan(keeping({"on_hand": 300, "expiry_date": day(216)}), as_of=TODAY)["lines"]
    assert (line["quantity"], codes(line)) == (pytest.approx(LEVEL - 100, abs=1), {"stock_expires"})


def test_what_is_owed_is_ordered_even_where_new_customers_would_not_wait():
    owing, empty = plan(keeping({"reserved": 80}, {"on_hand": 0}, selling_price=9, pack_size=1))["lines"]
    assert owing["quantity"] == empty["quantity"] + 30


def test_a_discontinued_item_gets_nothing_and_the_reason_though_its_demand_is_unknown():
    _, line = plan(keeping({"discontinued": "no"}, {"discontinued": "yes", "demand_mean": ""}))["lines"]
    assert (line["quantity"], "discontinued" in line["explanation"].lower()) == (0, True)


def test_the_forecast_follows_a_new_level_and_the_average_does_not():
    sheet, sold = keeping({"demand_mean": "", "demand_sd": ""}), sales("A", units=[*WEEKLY, *WEEKLY[:15] * 3])
    forecast, average = (plan(sheet, sold, demand=method)["lines"][0] for method in ("forecast", "average"))
    assert fitted(forecast)["mean"] == pytest.approx(900, rel=0.1)
    assert fitted(average)["mean"] == pytest.approx(500, rel=0.03)
    assert "a week lately" in forecast["explanation"]
    assert forecast["quantity"] % 1 == 0


def test_an_order_far_beyond_its_history_is_pointed_out():
    unstated = {"demand_mean": "", "demand_sd": ""}
    sheet = keeping(unstated, {**unstated, "min_order": 3000}, holding_cost=0.001)
    lines = plan(sheet, sales("A", "B"))["lines"]
    assert ["order_out_of_proportion" in codes(line) for line in lines] == [False, True]


@pytest.mark.parametrize("unmet_demand", ["lost", "backorder"])
def test_an_order_for_a_vast_backlog_is_pointed_out(unmet_demand):
    row = {"demand_mean": "", "demand_sd": "", "on_hand": 30, "unmet_demand": unmet_demand}
    lines = plan(keeping(row | {"reserved": 60}, row | {"reserved": 90_000}), sales("A", "B"))["lines"]
    assert lines[1]["quantity"] > 89_970
    assert ["order_out_of_proportion" in codes(line) for line in lines] == [False, True]


def test_a_fitted_yield_draws_no_advice_meant_for_a_typed_one():
    receipts = "sku,ordered,received\n" + "A,100,30\n" * 30
    fitted_line, typed_line = plan(items({}, {"yield_mean": 0.3}), receipts=receipts)["lines"]
    assert ["share missing" in str(line["warnings"]) for line in (fitted_line, typed_line)] == [False, True]
    assert "suspicious_factor" in codes(fitted_line)


def test_the_examples_draw_no_warning_however_they_are_split(monkeypatch):
    files = {path.stem: path.read_bytes() for path in EXAMPLES.glob("*.csv")}
    whole = plan(**files)
    assert [warning for holder in (whole, *whole["lines"]) for warning in holder["warnings"]] == []
    monkeypatch.setattr(pipeline, "_CHUNK_SIZE", 1)
    assert [line["quantity"] for line in plan(**files)["lines"]] == [line["quantity"] for line in whole["lines"]]
