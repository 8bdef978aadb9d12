import datetime
import pickle

import numpy as np
import pytest

from fractile.errors import FractileError
from fractile.schemas.error import ErrorDocument
from tests.order_sheet.plans import day, table
from tests.order_sheet.read.reading import ITEMS, SALES, SOLD, number_of, read, sold, with_column

CUSTOM = with_column("Movement Type", "601", "2025-01-02,A,5,Z61", "2025-01-03,A,500,Z11", "2025-01-03,A,500,Z11")


def monthly(*series, start=2024):
    months = [f"{start + number // 12}-{number % 12 + 1:02}" for number in range(len(series[0]))]
    rows = (
        [month, sku, units]
        for sku, own in zip("AB", series, strict=False)
        for month, units in zip(months, own, strict=True)
    )
    return table(["date", "sku", "quantity"], *rows)


def test_an_unknown_type_refuses_the_file_with_its_values_as_words_and_as_data():
    with pytest.raises(FractileError) as caught:
        read(sales=CUSTOM)
    error = pickle.loads(pickle.dumps(caught.value))
    assert all(part in error.detail for part in ("'Z11' (2 rows), 'Z61' (1 row)", "'601' (10 rows)", "sales_types"))
    types = ErrorDocument(**error.document).file.row_types
    assert [(each.value, each.count, each.read_as) for each in types] == [
        ("601", 10, "sale"),
        ("Z11", 2, "unknown"),
        ("Z61", 1, "unknown"),
    ]


def test_a_missing_column_comes_with_the_headings_as_data():
    with pytest.raises(FractileError) as caught:
        read(sales=SALES.replace("quantity", "Wieviel"))
    assert caught.value.file["headings"] == ["date", "sku", "Wieviel"]


@pytest.mark.parametrize(
    ("types", "extra"),
    [(["601", "z61"], 5), (["601"], 0), (["Z61=sale", "Z11=not_sale"], 5), (["601", "Z61=return"], -5)],
)
def test_the_option_settles_the_types(types, extra):
    assert sum(sold(read(sales=CUSTOM, sales_types=types).items[0])) == sum(SOLD) + extra


@pytest.mark.parametrize(
    ("heading", "usual", "odd"),
    [
        ("Status", "wc-completed", "2025-01-03,A,500,wc-refunded"),
        ("Cancelled on", "", "2025-01-03,A,500,2025-01-04"),
        ("Qty Returned", "0", "2025-01-03,A,500,500"),
        ("Status", "Shipped", "2025-03-01,A,500,Open"),
        ("Type", "Invoice", "2025-03-01,A,500,Transfer"),
        ("Type,Status", "Invoice,Paid", "2025-01-03,A,500,Z9,Void"),
    ],
)
def test_a_row_that_is_no_sale_changes_neither_the_sales_nor_their_span(heading, usual, odd):
    assert sold(read(sales=with_column(heading, usual, odd)).items[0]) == SOLD


@pytest.mark.parametrize(("heading", "told"), [("State", set()), ("Type", {"status_assumed"})])
def test_a_vague_heading_over_other_things_refuses_nothing(heading, told):
    result = read(sales=with_column(heading, "CA", "2025-01-03,B,1,NY"))
    assert (sold(result.items[0]), result.told) == (SOLD, told)


@pytest.mark.parametrize(("credit", "left"), [(900, 0), (800, 100)])
def test_a_credit_comes_off_the_sale_that_it_matches(credit, left):
    item = read(sales=SALES + f"2025-01-01,A,900\n2025-02-20,A,-{credit}\n").items[0]
    assert sold(item) == [SOLD[0] + left, *SOLD[1:]]


def test_credits_keep_the_total_of_any_history():
    rng = np.random.default_rng(1)
    rows = [[day(int(number)), "A", int(rng.integers(1, 9))] for number in rng.integers(0, 30, 200)]
    credits = [[date + datetime.timedelta(int(rng.integers(5))), sku, -units] for date, sku, units in rows[:40]]
    item = read(sales=table(["date", "sku", "quantity"], *rows, *credits), sales_to="2025-03-01").items[0]
    assert sum(sold(item)) == sum(units for _, _, units in rows[40:])


def test_a_ledgers_inward_delivery_note_is_a_return():
    rows = [[day(number), "A", 0, -units, "Delivery Note"] for number, units in enumerate(SOLD)]
    ledger = table(["Date", "Item", "In Qty", "Out Qty", "Voucher Type"], *rows, [day(1), "A", 7, 0, "Delivery Note"])
    assert sum(sold(read(sales=ledger).items[0])) == sum(SOLD) - 7


def test_later_lines_of_an_order_share_its_cancellation_only_where_the_file_leaves_them_empty():
    head = "Order No,date,sku,quantity,Financial Status,Cancelled\n1,2025-01-01,A,5,paid,\n1,2025-01-01,B,6,{0},\n"
    tail = "2,2025-01-02,A,50,paid,X\n2,2025-01-02,B,60,{0},\n3,2025-01-03,A,1,paid,\n"
    assert sold(read(sales=(head + tail).format("")).items[1]) == [6, 0, 0]
    assert sold(read(sales=(head + tail).format("paid")).items[1]) == [6, 60, 0]


def test_sales_in_another_unit_are_converted_or_fail_the_item():
    items = "sku,on_hand,Stock UOM\nA,0,Each\nB,0,kg\n"
    first, second = read(
        items, with_column("UOM,Conversion Factor", "pcs,", "2025-01-01,A,2,Box,12", "2025-01-01,B,2,Bag,")
    ).items
    assert (sold(first)[0], first.faults, first.whole_units) == (SOLD[0] + 24, {}, True)
    assert "conversion_factor" in second.faults["sales"].detail
    assert not second.whole_units


@pytest.mark.parametrize(
    ("headings", "cells", "factor"),
    [
        ("Entry Type,Unit of Measure Code,Qty. per Unit of Measure", "Sale,BOX,12", 1),
        ("Document Type,Unit of Measure Code,Qty. per Unit of Measure", "Order,BOX,12", 12),
        ("Movement Type,Base Unit of Measure,Unit of Entry", "601,PC,BOX", 1),
    ],
)
def test_a_ledgers_quantity_is_in_the_stock_unit_whatever_was_sold(headings, cells, factor):
    item = read("sku,on_hand,Stock UOM\nA,0,pcs\n", with_column(headings, cells)).items[0]
    assert (sum(sold(item)), item.faults) == (factor * sum(SOLD), {})


def test_sales_with_a_column_for_each_date_have_types_and_units_too():
    sales = "sku,Entry Type,Conversion Factor,2025-01,2025-02\nA,Sale,6,1,2\nA,Transfer,1,50,50\n"
    assert sold(read(sales=sales).items[0]) == [6, 12]


def test_each_location_has_its_own_history():
    items = "sku,Warehouse,on_hand\nA,North,1\nA,South,2\n"
    sales = with_column("Site", "NORTH", "2025-01-01,A,7,South", "2025-01-01,A,9,West")
    result = read(items, sales, counts="sku,location,recorded,counted\nA,South,5,4\n")
    north, south = result.items
    assert (sold(north), sum(sold(south)), result.told) == (SOLD, 7, {"unknown_location"})
    assert (north.stock_counts, south.stock_counts.counted.tolist()) == (None, [4])
    assert all("sales" in item.faults for item in read(items, SALES).items)
    (pooled,) = (result := read(items, sales, columns=["items.lot=Warehouse"])).items
    assert (pooled.on_hand, sum(sold(pooled)), result.told) == (3, sum(SOLD) + 16, {"locations_added"})


@pytest.mark.parametrize(
    ("series", "length"),
    [
        ([0, 0, 0, 40, 50, 45, 40, 44], 5),
        ([0, 0, 0, 1, 0, 2, 0, 1], 8),
        ([0, 0, 0, *[40] * 8, 0, 0, 0, 0, *[40] * 8], 23),
    ],
)
def test_a_late_first_sale_is_a_launch_unless_sales_are_rare_or_seasonal(series, length):
    history = read(sales=monthly(series, [900] * len(series))).items[0].sales
    assert (history.length, history.first_day) == (length, number_of(f"2024-{len(series) - length + 1:02}-01"))


def test_a_stated_launch_wins():
    items = "sku,on_hand,launch_date\nA,0,2024-02-01\n"
    assert sold(read(items, monthly([0, 0, 0, 40, 50, 45])).items[0]) == [0, 0, 40, 50, 45]


def test_a_short_last_month_is_not_over_unless_the_year_before_or_as_of_says_so():
    steady = [400, 410, 395, 405, 400, 390, 410, 400, 405, 395, 400, 410]
    cut = read(sales=monthly([*steady, 150]))
    assert (sold(cut.items[0]), cut.items[0].as_of, cut.told) == (
        steady,
        number_of("2025-02-01"),
        {"unfinished_period"},
    )
    assert read(sales=monthly([*steady, 150]), as_of="2025-02-01").items[0].sales.length == 13
    assert read(sales=monthly([140, *steady[1:], 150])).items[0].sales.length == 13
    assert read(sales=monthly([*steady, 380]), as_of="2025-01-29").items[0].sales.length == 12


@pytest.mark.parametrize(("heading", "as_of"), [("Week Starting", "2025-01-22"), ("Week Ending", "2025-01-16")])
def test_today_is_the_day_after_the_last_week(heading, as_of):
    sales = table([heading, "sku", "quantity", "Days out of stock"], *([day(7 * n), "A", 9, n] for n in range(3)))
    item = read(ITEMS, sales).items[0]
    assert item.as_of == number_of(as_of)
    assert (item.sales.out_share * 7).tolist() == pytest.approx([0, 1, 2])
