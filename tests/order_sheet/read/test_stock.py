import pytest

from tests.order_sheet.read.reading import SALES, number_of, read


@pytest.mark.parametrize(
    ("headings", "cells", "position"),
    [
        ("On Hand,Committed,Back Ordered,On Order", "100,20,5,30", 105),
        ("Available,Committed", "80,20", 80),
        ("On Hand,Available", "100,80", 80),
        ("On Hand,Available,Committed,Unavailable", "100,70,20,10", 70),
        ("On Hand,Reserved", "10,30", -20),
    ],
)
def test_the_position_counts_each_claim_once(headings, cells, position):
    assert read(f"sku,{headings}\nA,{cells}\n").items[0].position() == position


def test_lots_add_up_without_the_expired_and_with_the_items_own_figures_once():
    items = "sku,Batch,on_hand,on_order,Best before\nA,1,10,50,2025-01-10\nA,2,20,50,2025-01-11\nA,3,40,50,\n"
    (item,) = (result := read(items, SALES)).items
    assert (item.on_hand, item.position(), result.told) == (60, 110, {"stock_expired", "lines_merged"})
    assert (item.lots.quantities.tolist(), item.lots.expiry_days.tolist()) == ([20], [number_of("2025-01-11")])
    assert "as_of" in read(items).warnings[0].detail


def test_a_repeated_row_is_no_second_lot():
    assert read("sku,Lot,on_hand\nA,1,10\nA,1,10\n").items[0].faults["items"].code == "duplicate_sku"
    assert read("sku,Lot,on_hand,Rack\nA,1,10,X\nA,1,10,Y\n").items[0].on_hand == 20


def test_values_tell_a_flag_from_a_quantity_and_a_size_from_a_description():
    rows = "".join(f"{sku},5,{{0}},6 cups of 3 oz\n" for sku in "ABC")
    flagged, stock = (read("sku,on_hand,Blocked,Pack Size\n" + rows.format(cell)) for cell in ("Yes", 1))
    assert [bool(result.items[0].not_ordered) for result in (flagged, stock)] == [True, False]
    assert (flagged.items[0].faults, flagged.told) == ({}, {"column_not_used"})


@pytest.mark.parametrize(
    ("heading", "stopped", "bought"),
    [
        ("Discontinued", "Yes", "No"),
        ("End of Life", "2024-12-31", "2099-12-31"),
        ("Active", "Inactive", "Active"),
        ("Item Status", "Obsolete", "Active"),
        ("Product Type", "Service", "Storable Product"),
        ("Maintain Stock", "0", "1"),
        ("Incoming", "not stocked", "0"),
    ],
)
def test_what_is_not_bought_says_why(heading, stopped, bought):
    first, second = (result := read(f"sku,on_hand,{heading}\nA,0,{stopped}\nB,0,{bought}\n", SALES)).items
    assert (heading in first.not_ordered, second.not_ordered, result.told) == (True, None, set())


def test_an_unknown_status_of_an_item_is_named_and_can_be_settled():
    items = "sku,on_hand,Status\nA,0,Z9\n"
    assert read(items).told == {"status_assumed"}
    assert read(items, statuses=["items.Z9=discontinued"]).items[0].not_ordered


@pytest.mark.parametrize(("rates", "expected"), [("0.1;20%", [0.1, 0.2]), ("0.1", [0.1, 0.1]), ("", [None, None])])
def test_an_item_may_name_several_others(rates, expected):
    links = read(f"sku,substitute,substitution_rate\nA,B; c,{rates}\nB,,\nC,,\n").items[0].substitutes
    assert links == [("B", 1, expected[0]), ("C", 2, expected[1])]


@pytest.mark.parametrize("cells", ["B;X,0.1", "B;B,0.1", "B;C,0.6", "B,0.1;0.2"])
def test_links_that_do_not_fit_fail_the_item(cells):
    assert "items" in read(f"sku,substitute,substitution_rate\nA,{cells}\nB,,\nC,,\n").items[0].faults


OPEN_LINES = """sku,ordered,received,status,due_date
A,100,90,Closed,2024-12-01
A,100,40,Partially received,2025-01-15
A,7,0,Confirmed,2025-06-01
A,500,0,Open,2024-06-01
A,900,0,Cancelled,2025-01-15
Other,10,10,Closed,2024-12-01
"""


def test_open_lines_are_the_supply_unless_cancelled_or_long_overdue():
    item = (result := read(sales=SALES, receipts=OPEN_LINES)).items[0]
    assert (item.position(), item.position(within_days=14)) == (67, 60)
    assert item.purchases.is_open.tolist() == [False, True, True]
    assert "supply_overdue" in result.told


@pytest.mark.parametrize(("stated", "soon"), [(67, 60), (20, 20)])
def test_a_stated_on_order_wins_and_takes_the_dates_of_lines_that_add_up_to_it(stated, soon):
    item = read(f"sku,on_hand,on_order\nA,0,{stated}\n", SALES, OPEN_LINES).items[0]
    assert (item.position(), item.position(within_days=14)) == (stated, soon)


def test_with_no_status_a_line_that_brought_nothing_is_open_only_while_it_is_recent():
    result = read(sales=SALES, receipts="sku,ordered,received,due_date\nA,10,0,2025-01-05\nA,70,0,2024-10-01\n")
    assert (result.items[0].position(), result.told) == (10, {"supply_assumed", "nothing_received"})


def test_a_list_of_open_orders_needs_no_column_received():
    result = read(receipts="sku,quantity,status\nA,10,confirmed\nA,70,closed\n")
    assert (result.items[0].position(), "supply_assumed" in result.told) == (10, True)


def test_supply_is_in_stock_units_and_counts_a_line_in_parts_once():
    receipts = "PO,sku,ordered,received,status,UOM,Conversion Factor\n" + "7,A,10,3,Open,Box,{0}\n" * 2
    items = "sku,on_hand,Stock UOM\nA,0,pcs\n"
    assert read(items, receipts=receipts.format(12)).items[0].position() == 48
    assert "items" in read(items, receipts=receipts.format("")).items[0].faults


def test_lines_without_a_location_tell_every_location_of_the_supplier_and_supply_none():
    result = read("sku,location,on_hand\nA,N,0\nA,S,0\n", receipts="sku,ordered,received\nA,10,9\nA,50,\n")
    assert [item.purchases.usable[~item.purchases.is_open].tolist() for item in result.items] == [[9], [9]]
    assert ([item.position() for item in result.items], result.told) == ([0, 0], {"unknown_location"})


def test_a_count_may_give_only_its_difference():
    counts = read(counts="sku,Count Date,Book Qty,Variance\nA,2025-01-05,50,-3\n").items[0].stock_counts
    assert [each.tolist() for each in counts] == [[50], [47], [number_of("2025-01-05")]]


def test_the_receipt_date_of_an_open_line_is_when_it_is_due():
    receipts = "Item,Ordered,Status,Receipt Date\nA,10,confirmed,2025-01-20\nA,20,confirmed,2025-06-01\n"
    result = read(receipts=receipts + "A,40,confirmed,2024-06-01\n", as_of="2025-01-11")
    item = result.items[0]
    assert item.supply.due_days.tolist() == [number_of("2025-01-20"), number_of("2025-06-01")]
    assert (item.position(30), "supply_overdue" in result.told) == (10, True)
