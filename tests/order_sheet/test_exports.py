"""Exports that look ordinary, and would give a wrong order if read at face value."""

import datetime

import pytest

from fractile.models.registry import MODELS
from fractile.models.solve import solve_one
from fractile.schemas.parsing import parse
from tests.order_sheet.plans import ITEMS, codes, day, fitted, plan, refusal, table

SOLD = [30, 41, 12, 35, 52, 28, 33, 47, 36, 39, 25, 44, 31, 38]
MONTHS = [datetime.date(2024 + number // 12, number % 12 + 1, 1) for number in range(14)]
WEEKS = [datetime.date(2024, 11, 4) + datetime.timedelta(7 * number) for number in range(14)]
DAYS = [day(number) for number in range(25, 39)]
KNOWN = "sku,on_hand,salvage_value,unit_cost,selling_price,demand_mean,demand_sd"


def sales(headings, spell, dates, sign=1):
    rows = ([spell(date), "A", sign * units] for date, units in zip(dates, SOLD, strict=True))
    return table([headings, "sku", "quantity"], *rows)


def demand(file, **options):
    return fitted(plan(ITEMS, file, demand="average", **options)["lines"][0])


def stating(headings, cells, **files):
    return plan(f"{KNOWN},{headings}\nA,0,0,4,10,100,20,{cells}\nB,0,0,4,10,80,20\n", **files)


@pytest.mark.parametrize(
    ("headings", "spell", "dates"),
    [
        ("Year,Month", lambda date: f"{date.year},{date.month}", MONTHS),
        ("Month,Fiscal Year", lambda date: f"{date:%B,%Y}", MONTHS),
        ("Year,Week No.", lambda date: f"{date:%G,%V}", WEEKS),
        ("year,month,day", lambda date: f"{date:%Y,%b,%d}", DAYS),
        ("YearWeek", lambda date: f"{date:%G%V}", WEEKS),
        ("Week", lambda date: f"W{WEEKS.index(date) + 1}", WEEKS),
        ("month", lambda date: MONTHS.index(date) + 1, MONTHS),
        ("day", lambda date: DAYS.index(date) + 1, DAYS),
        ("date", lambda date: f"{date:%d/%m/%Y}", MONTHS),
        ("date", lambda date: f"{date:%m/%d/%Y}", MONTHS),
    ],
)
def test_periods_without_whole_dates_give_the_demand_of_dated_ones(headings, spell, dates):
    file, clean = sales(headings, spell, dates), demand(sales("date", str, dates))
    assert demand(file) == clean
    assert demand(file.replace(",sku,quantity", ",A").replace(",A,", ",")) == clean


@pytest.mark.parametrize(
    ("headings", "spell", "dates", "says"),
    [
        ("week", lambda date: f"{date:%V}", WEEKS, "Add a column year"),
        ("month", lambda date: f"{date:%b}", MONTHS, "Add a column year"),
        ("period", lambda date: DAYS.index(date) + 1, DAYS, "Set the option period"),
        ("date", lambda date: f"{date:%d%m%Y}", DAYS, "Write a date"),
    ],
)
def test_periods_that_cannot_be_placed_refuse_the_file(headings, spell, dates, says):
    detail = refusal(ITEMS, sales(headings, spell, dates)).detail
    assert detail.startswith(f"sales, row 2, column '{headings}'")
    assert says in detail


def test_sales_written_as_negative_are_sales():
    ledger, clean = sales("date", str, DAYS, -1), demand(sales("date", str, DAYS))
    assert demand(ledger) == clean
    assert demand(ledger.replace(",sku,quantity", ",A").replace(",A,", ",")) == clean
    assert "sign_assumed" in codes(plan(ITEMS, ledger))
    mixed = ledger + f"{DAYS[0]},A,14\n"
    assert "row 16, column 'quantity'" in refusal(ITEMS, mixed).detail
    assert demand(mixed, sales_sign="negative")["mean"] == pytest.approx(clean["mean"] - 1)


@pytest.mark.parametrize(
    ("heading", "usual", "sign", "odd", "units", "change"),
    [
        ("Entry Type", "Sale", -1, "Purchase", 500, 0),
        ("Entry Type", "Sale", -1, "Negative Adjmt.", -500, 0),
        ("Entry Type", "Sale", -1, "Sale", 14, -1),
        ("Type", "Invoice", 1, "Credit Memo", 14, -1),
        ("Type", "Invoice", 1, "Credit Memo", -14, -1),
        ("Type", "Purchase", 1, "Refund", 14, -1),
        ("Order Status", "Shipped", 1, "Cancelled", 500, 0),
    ],
)
def test_rows_that_are_no_sales_are_not_added_to_them(heading, usual, sign, odd, units, change):
    file = sales(f"{heading},date", lambda date: f"{usual},{date}", DAYS, sign) + f"{odd},{DAYS[0]},A,{units}\n"
    assert demand(file)["mean"] == pytest.approx(sum(SOLD) / 14 + change)


def test_cases_and_pieces_are_not_added_up():
    file = sales("UOM,date", lambda date: f"{'EA' if date.day % 2 else 'pcs'},{date}", DAYS) + f"CS,{DAYS[0]},B,1\n"
    assert plan(ITEMS, file)["failed"] == 0
    file += f"CS,{DAYS[0]},A,1\n"
    first, second = plan(ITEMS, file)["lines"]
    assert "row 17, column 'UOM'" in first["error"]["detail"]
    assert "quantity" in second
    assert plan(ITEMS, file, columns=["sales.unit_of_measure="])["failed"] == 0


@pytest.mark.parametrize(
    ("natural", "own", "cells"),
    [
        ("Yield Rate,Yield Std Dev", "yield_mean,yield_sd", "0.9,0.05"),
        ("confused_with,confused_rate", "confused_with,error_probability", "B,0.1"),
        ("wrong_sku,confused_with_rate", "confused_with,error_probability", "B,0.1"),
        ("substitutes_with,substitute_share", "substitute,substitution_rate", "B,0.5"),
    ],
)
def test_natural_headings_state_a_parameter(natural, own, cells):
    lines = stating(natural, cells)["lines"]
    assert lines == stating(own, cells)["lines"]
    assert lines[0]["model"] != "newsvendor"


@pytest.mark.parametrize(
    ("heading", "advice"),
    [
        ("record_error", "physical_factor_mean"),
        ("record_error_sd", "physical_factor_sd"),
        ("Inventory Accuracy", "physical_factor_mean"),
        ("Shrinkage %", "physical_factor_mean"),
        ("Yield Loss", "yield_mean"),
        ("Lead Time (hours)", "items.lead_time_days=Lead Time (hours)"),
    ],
)
def test_a_parameter_in_an_unknown_form_is_never_passed_over_in_silence(heading, advice):
    (warning,) = stating(heading, "0.05")["warnings"]
    assert warning["code"] == "column_not_used"
    assert advice in warning["detail"]


def test_unread_stock_outs_and_rejects_are_pointed_out():
    assert "column_not_used" in codes(plan(ITEMS, sales("In Stock,date", lambda date: f"1,{date}", DAYS)))
    receipts = "sku,ordered,received,Qty Accepted\nA,10,10,9\n"
    assert codes(stating("note", "x", receipts=receipts)) == {"column_not_used"}


def test_the_records_own_error_is_stated_as_in_the_model_and_wins_over_the_counts():
    counts = "sku,recorded,counted\n" + "A,100,50\n" * 5
    line = stating("record_factor,record_factor_sd", "0.9,0.05", counts=counts)["lines"][0]
    product = {"unit_cost": 4, "selling_price": 10, "demand": {"type": "normal", "mean": 100, "sd": 20}}
    request = {"product": product, "record_factor": {"type": "normal", "mean": 0.9, "sd": 0.05}}
    assert line["quantity"] == solve_one(parse(MODELS["record_inaccuracy"].request, request))["orders"][0]["quantity"]


@pytest.mark.parametrize(("mean", "warned"), [(35, True), (250, False), (12000, True)])
def test_a_stated_demand_for_a_day_or_a_year_is_pointed_out(mean, warned):
    items = f"sku,holding_cost,shortage_cost,cover_days,demand_mean\nA,1,4,7,{mean}\n"
    assert ("stated_demand_differs" in codes(plan(items, sales("date", str, DAYS))["lines"][0])) == warned
