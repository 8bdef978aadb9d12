"""Columns and cells whose meaning depends on what stands beside them."""

import pytest

from fractile.errors import FractileError
from tests.order_sheet.read.reading import SALES, SOLD, read, sold, with_column
from tests.order_sheet.read.test_other_systems import sales


@pytest.mark.parametrize(
    ("headings", "cells", "position"),
    [
        ("Actual Qty,Reserved Qty,Reserved for Production,Reserved for Sub Contracting", "70,20,15,5", 30),
        ("Actual Qty,Reserved Qty,Reserved Stock", "70,20,15", 50),
        ("Inventory,Qty. on Sales Order,Qty. on Component Lines", "70,25,15", 30),
        ("Quantity,Reserved Quantity", "50,20", 30),
        ("Lote/Nº de serie,Cantidad", "L1,50", 50),
        ("Quantity,Description", "50,Mug", 0),
    ],
)
def test_the_position_has_every_claim_that_overlaps_no_other(headings, cells, position):
    assert read(f"sku,{headings}\nA,{cells}\n").items[0].position() == position


@pytest.mark.parametrize(
    ("headings", "stopped", "bought"),
    [
        ("Disabled,End of Life", "0,2024-12-31", "0,2099-12-31"),
        ("Disabled,End of Life", "0,45657", "0,73050"),
        ("Active,Can be Purchased", "True,False", "True,True"),
    ],
)
def test_a_second_mark_can_stop_an_item(headings, stopped, bought):
    result = read(f"sku,on_hand,{headings}\nA,0,{stopped}\nB,0,{bought}\n", SALES)
    assert ([bool(item.not_ordered) for item in result.items], result.told) == ([True, False], set())


@pytest.mark.parametrize(
    ("heading", "cell", "days"),
    [
        ("Lead Time Calculation", "4W", 28),
        ("Beschaffungszeit", "10T", 10),
        ("Lead Time", "1 month", 30.44),
        ("Lead Time (weeks)", "2", 14),
        ("Lead Time (weeks)", "2 wks", 14),
        ("Lead Time (weeks)", "3 days", 3),
    ],
)
def test_a_lead_time_is_in_days_whatever_its_unit(heading, cell, days):
    assert read(f"sku,on_hand,{heading}\nA,0,{cell}\n").items[0].stated.lead_time_days == days


@pytest.mark.parametrize(
    ("heading", "line"),
    [
        ("Qty,UOM,Stock Qty,Stock UOM", "1,Box,{units},Nos"),
        ("Quantity,Unit of Measure Code,Quantity (Base)", "1,BOX,{units}"),
        ("Billed Quantity,Sales Unit,Billing qty in SKU", "1,CAR,{units}"),
        ("Qty,Stock Qty", "{units},500"),
    ],
)
def test_a_quantity_in_the_stock_unit_wins(heading, line):
    item = read("sku,on_hand,uom\nA,0,EA\n", sales(f"date,sku,{heading}", "{day},A," + line)).items[0]
    assert (sold(item), item.faults) == (SOLD, {})


def test_a_stock_quantity_that_may_be_the_sale_draws_a_warning():
    assert read(sales=with_column("Stock Qty", "500")).told == {"column_not_used"}


def test_a_docstatus_counts_only_when_submitted():
    history = with_column("docstatus", "1", "2025-01-02,A,99,0", "2025-01-03,A,99,2")
    receipts = "sku,ordered,received,docstatus\nA,40,,1\nA,70,,0\nA,70,,2\n"
    item = read(sales=history, receipts=receipts).items[0]
    assert (sold(item), item.position()) == (SOLD, 40)


def test_blanket_orders_and_returns_are_no_supply():
    rows = "Order,A,40,40\nBlanket Order,A,700,700\nReturn Order,A,15,15\n"
    assert read(receipts="Document Type,No.,Quantity,Outstanding Quantity\n" + rows).items[0].position() == 40


def test_an_unread_column_of_documents_draws_a_warning():
    assert read(sales=with_column("Sorte", "Factura", "2025-01-02,A,9,Factura R4")).told == {"column_not_used"}


def test_a_bare_quantity_is_the_count_only_beside_the_current_one():
    counts = read(counts="Item Code,Quantity,Current Qty\nA,95,100\n").items[0].stock_counts
    assert (counts.recorded.tolist(), counts.counted.tolist()) == ([100], [95])
    with pytest.raises(FractileError, match="counted"):
        read(counts="Item Code,Quantity,On Hand\nA,95,100\n")


def test_german_headings_settle_a_quantity_unless_its_decimals_may_be_fixed():
    result = read("Artikel;Bestand\nA;1.400\nB;30\n")
    assert ([item.on_hand for item in result.items], result.told) == ([1400, 30], {"thousands_assumed"})
    for doubtful in ("Artikel;Bestand\nA;12.500\nB;30.000\n", "Artikel;EK\nA;1.400\n", "sku;stock\nA;1.400\n"):
        with pytest.raises(FractileError, match="decimal"):
            read(doubtful)


@pytest.mark.parametrize(("last", "items"), [(30, 2), (7, 3)])
def test_a_last_row_with_no_code_is_a_total_if_it_adds_up(last, items):
    assert len(read(f"Material,Unrestricted\nA,10\nB,20\n,{last}\n").items) == items
