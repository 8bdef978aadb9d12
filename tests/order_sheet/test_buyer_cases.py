"""Orders that a buyer can work out by hand: about 70 a week, a fortnight to come, and an order every week."""

import numpy as np
import pytest
from scipy import stats

from tests.order_sheet.plans import codes, day, plan, table

USUAL = {"unit_cost": 10, "holding_cost": 0.1, "shortage_cost": 1.9, "lead_time_days": 14, "review_days": 7}
STATED = {"demand_mean": 210, "demand_sd": 30}


def items(*rows, **common):
    rows = [USUAL | common | row for row in rows]
    names = list(dict.fromkeys(name for row in rows for name in row))
    return table(names, *([row.get(name, "") for name in names] for row in rows))


def sales(sku):
    return table(
        ("date", "sku", "quantity"), *((day(5 + 7 * at), sku, (60, 80, 70, 65, 75)[at % 5]) for at in range(25))
    )


def barely_linked(**common):
    """The lines of an item with a substitute that hardly anyone takes, and of the same item alone."""
    rows = {"sku": "A", "substitute": "B", "substitution_rate": 0.001}, {"sku": "B"}, {"sku": "ALONE"}
    linked, _, alone = plan(items(*rows, **STATED, **common))["lines"]
    assert (linked["model"], alone["model"]) == ("substitution", "reorder")
    return linked, alone


@pytest.mark.parametrize("on_hand", [0, 100, 140, 200])
def test_a_linked_item_does_not_order_for_sales_lost_before_the_delivery(on_hand):
    linked, _ = barely_linked(on_hand=on_hand, selling_price=15)
    draws = np.random.default_rng(0).normal((140, 70), 30 * np.sqrt((2 / 3, 1 / 3)), (100_000, 2))
    needed = draws[:, 1] - np.maximum(on_hand - draws[:, 0], 0)
    assert linked["quantity"] == pytest.approx(np.quantile(needed, 6.9 / 7), abs=4)


def test_a_linked_item_whose_customers_wait_has_no_margin_at_stake():
    for line in barely_linked(on_hand=100, selling_price=15, unmet_demand="backorder"):
        assert line["quantity"] == pytest.approx(stats.norm.ppf(0.95, 210, 30) - 100, abs=0.5)


def test_goods_that_spoil_are_ordered_for_the_week_in_which_they_are_there():
    (line,) = plan(items({"sku": "A"}, selling_price=20, salvage_value=0, on_hand=0), sales("A"))["lines"]
    assert line["model"] == "newsvendor"
    assert line["quantity"] == pytest.approx(70, abs=4)
    assert "lost before the delivery" in line["explanation"]


def test_a_seasons_stated_demand_is_ordered_whole_however_long_it_takes_to_come():
    row = {"sku": "A", "selling_price": 20, "salvage_value": 0, "lead_time_days": 90, **STATED}
    assert plan(items(row))["lines"][0]["quantity"] == pytest.approx(stats.norm.ppf(11.9 / 22, 210, 30), abs=0.5)


def test_a_cover_that_ends_before_the_delivery_draws_a_warning():
    short, long = plan(items({"sku": "A", "cover_days": 7}, {"sku": "B", "cover_days": 21}, **STATED))["lines"]
    assert "lead_time_not_used" in codes(short) - codes(long)


@pytest.mark.parametrize("others", ["B", "B; C"])
def test_a_linked_items_shelf_life_is_not_called_its_max_order(others):
    row = {"sku": "A", "shelf_life_days": 5, "substitute": others, "substitution_rate": 0.1}
    short, *rest = plan(items(row, {"sku": "B"}, {"sku": "C"}, selling_price=15, on_hand=150, **STATED))["lines"]
    assert short["quantity"] == pytest.approx(10 * (14 + 5) - 150)
    assert codes(short) == {"shelf_life_binds"}
    assert not {"shelf_life_binds", "max_order_binds"} & set().union(*map(codes, rest))
