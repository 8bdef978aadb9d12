import math
from functools import partial

import pytest

from tests.order_sheet import plans
from tests.order_sheet.plans import ITEMS, codes, day, fitted, refusal, table

# An average shows exactly what was read.
plan = partial(plans.plan, demand="average")

SOLD = {"A": [30, 41, 0, 35, 52, 28, 33, 47, 36, 39, 0, 44, 31, 38], "B": [0, 1, 0, 0, 2, 0, 0, 0, 1, 0, 0, 0, 3, 0]}
ROWS = [[day(number), sku, units] for sku in SOLD for number, units in enumerate(SOLD[sku]) if units]
LONG = table(["date", "sku", "quantity"], *ROWS)
KNOWN = "sku,holding_cost,shortage_cost,demand_mean,demand_sd\nA,1,4,90,0\nB,1,4,90,0\n"
LAYOUTS = {
    "transactions": table(
        ["Qty Sold", "Amount", "Item No.", "Posting Date"],
        *(
            [part, "$9.99", sku, f"{date:%m/%d/%Y} 10:30"]
            for date, sku, units in ROWS[::-1]
            for part in (units + 2, -2)
        ),
        [461, "", "", "Grand Total"],
    ),
    "wide": table(
        ["weekday", "Date", "rain", "B", "A"], *(["x", day(n), 0.5, SOLD["B"][n], SOLD["A"][n]] for n in range(14))
    ),
    "pivot": table(
        ["Row Labels", "a", "b", "Grand Total"],
        *([f"{day(n):%d %b %Y}", SOLD["A"][n] or "", SOLD["B"][n] or "", 1] for n in range(14) if n not in (2, 10)),
        ["Grand Total", "1 454", "1.007", 461],
        ["Printed on Monday"],
    ),
    "transposed": table(["Item", *map(day, range(14)), "Total"], *([sku, *row, sum(row)] for sku, row in SOLD.items())),
}


def demands(reply):
    return [fitted(line) for line in reply["lines"]]


def steady(dates, units=70):
    return table(["date", "sku", "quantity"], *([date, "A", units] for date in dates))


def test_a_day_with_no_row_is_a_day_with_no_sales():
    assert [(each["mean"], each["observations"]) for each in demands(plan(sales=LONG))] == [
        (pytest.approx(454 / 14), 14),
        (0.5, 14),
    ]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_demand(layout):
    assert demands(plan(sales=LAYOUTS[layout])) == demands(plan(sales=LONG))


@pytest.mark.parametrize(
    ("dates", "period", "days"),
    [
        ([day(7 * week) for week in range(8)], "week", 7),
        ([day(7 * week + (week == 5)) for week in range(20)], "week", 7),
        ([f"2024-{month:02}" for month in range(1, 9)], "month", 365.25 / 12),
        (["2024-01-31", "2024-02-29", "2024-03-31", "2024-04-30", "2024-05-31"], "month", 365.25 / 12),
    ],
)
def test_the_period_is_detected_and_scaled_to_the_cover(dates, period, days):
    reply = plan(ITEMS.replace("4,1", "4,28"), steady(dates))
    assert (reply["files"][1]["period"], reply["files"][1]["periods"]) == (period, len(dates))
    assert reply["lines"][0]["quantity"] == math.ceil(70 * 28 / days)


@pytest.mark.parametrize(
    ("dates", "option", "value"),
    [
        ([f"0{number}/03/2025" for number in range(1, 9)], "date_order", "day_first"),
        ([*map(day, range(8)), "2052-01-09"], "sales_to", "2025-01-08"),
        ([day(0)], "period", "day"),
    ],
)
def test_doubtful_dates_name_their_place_and_the_option(dates, option, value):
    detail = refusal(ITEMS, steady(dates)).detail
    assert detail.startswith("sales, row ")
    assert "column 'date'" in detail
    assert option in detail
    assert fitted(plan(ITEMS, steady(dates), **{option: value})["lines"][0])["mean"] == 70


def test_fortnights_are_not_taken_for_weeks():
    assert "14 days apart" in refusal(ITEMS, steady(day(14 * number) for number in range(6))).detail


def test_a_row_of_data_is_never_taken_for_the_headings():
    assert refusal(ITEMS, table(["when", "what", "many"], [day(0), "X", 1], *ROWS)).code == "missing_column"


@pytest.mark.parametrize("row", ["2025-01-05,A,lots", "2025-02-30,A,5", ",A,5", "2025-01-05,A,1,200"])
def test_a_bad_sales_row_costs_only_its_item_and_only_if_it_is_needed(row):
    first, second = plan(sales=LONG + row)["lines"]
    assert first["error"]["detail"].startswith("sales, row 18")
    assert fitted(second)["mean"] == 0.5
    assert "history_not_used" in codes(plan(KNOWN, LONG + row)["lines"][0])


def test_rows_that_are_not_used_are_accounted_for():
    reply = plan(sales=LONG + "2025-01-05,Z,5\n2025-01-05,,5\nEnd of report\n")
    details = " ".join(warning["detail"] for warning in reply["warnings"])
    assert all(part in details for part in ("'Z'", "row 19", "row 20"))


def test_an_empty_cell_among_written_zeros_is_unknown():
    sales = table(["date", "A", "B"], *([day(n), "" if n == 3 else 10, 0] for n in range(10)))
    assert fitted(plan(sales=sales)["lines"][0])["mean"] == 10
    assert fitted(plan(sales=sales, blank_sales="zero")["lines"][0])["mean"] == 9


def test_stocked_out_days_raise_the_demand():
    sales = table(["date", "sku", "qty", "Out of stock"], *([*row, "Y" if row[2] > 40 else "N"] for row in ROWS))
    assert fitted(plan(sales=sales)["lines"][0])["mean"] > fitted(plan(sales=LONG)["lines"][0])["mean"] + 1


def test_codes_match_through_lost_zeros_unless_both_spellings_are_there():
    items = ITEMS.replace("A,", "00417,").replace("B,", "M8-30,")
    sales = LONG.replace(",A,", ",417,").replace(",B,", ",m8 30,")
    assert demands(plan(items, sales)) == demands(plan(sales=LONG))
    line = plan(items, sales + "2025-01-01,00417,14")["lines"][0]
    assert (fitted(line)["mean"], "similar_sku" in codes(line)) == (1, True)


def test_an_item_with_no_sales_orders_nothing_unless_the_file_is_of_other_products():
    unsold = plan(sales=steady(map(day, range(20))))["lines"][1]
    assert (unsold["quantity"], codes(unsold)) == (0, {"no_sales"})
    assert plan(sales=LONG.replace(",A,", ",X,").replace(",B,", ",Y,"))["lines"][0]["error"]["code"] == "no_demand"


@pytest.mark.parametrize(
    ("heading", "closed", "still_open"),
    [
        ("Note", "", ["", ""]),
        ("Status", "Closed", [0, "Open"]),
        ("Status", "Fully received", [10, "Partially received"]),
        ("Status", "4", [0, "1"]),
        ("Delivery completed", "X", [10, ""]),
        ("Open Qty", "0", [10, 90]),
        ("Receipt date", "2025-01-01", [0, ""]),
    ],
)
def test_open_lines_are_no_evidence_and_rejects_are_not_received(heading, closed, still_open):
    lines = [["A", 100, "5.00", "95.00", closed]] * 4 + [["A", 100, "", *still_open]]
    receipts = table(["ProductID", "OrderQty", "RejectedQty", "ReceivedQty", heading], *lines)
    line = plan(KNOWN.replace("demand_sd", "demand_sd,on_order"), receipts=receipts)["lines"][0]
    assert (line["quantity"], fitted(line, "yield_factor")["observations"]) == (pytest.approx(100), 4)


def test_a_line_delivered_in_parts_is_one_line():
    parts = ([f"PO{order}", "A", 100, units] for order in range(3) for units in (60, 30))
    line = plan(KNOWN, receipts=table(["PO Number", "sku", "ordered", "received"], *parts))["lines"][0]
    assert line["quantity"] == pytest.approx(100)


def test_a_wrong_delivery_counts_towards_the_rate_and_not_the_yield():
    lines = [["A", 50, 50, ""]] * 7 + [["A", 50, 50, "B"]] * 2 + [["B", 50, 50, "b"]] * 4
    first, second = plan(KNOWN, receipts=table(["sku", "ordered", "received", "sku received"], *lines))["lines"]
    assert [fitted(line, "error_probability")["mean"] for line in (first, second)] == [0.25, 0.1]
    assert (first["model"], first["paired_with"]) == ("combined", "B")
    assert fitted(first, "yield_factor")["mean"] > 0.99


def test_two_bad_lines_do_not_double_an_order():
    line = plan(KNOWN, receipts="sku,ordered,received\nA,10,0\nA,10,10")["lines"][0]
    assert (line["quantity"], codes(line)) == (90, {"few_observations", "nothing_received"})


def test_undated_counts_scale_the_stock_on_hand_and_not_the_order():
    counts = table(
        ["Item", "Qty On Hand", "Counted Qty"], *(["A", 10 * size, 9 * size] for size in range(1, 6)), ["A", 5, ""]
    )
    line = plan(KNOWN.replace("sku,", "sku,on_hand,").replace(",1,4", ",50,1,4"), counts=counts)["lines"][0]
    assert (line["model"], line["quantity"]) == ("record_inaccuracy", pytest.approx(90 - 0.9 * 50))
    assert fitted(line, "physical_factor")["mean"] == 0.9
