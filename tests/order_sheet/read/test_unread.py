import re

import pytest

from fractile.order_sheet.read.vocabulary import FIELDS
from tests.order_sheet.plans import EXAMPLES
from tests.order_sheet.read.reading import read, with_column


@pytest.mark.parametrize(
    ("heading", "cell", "field"),
    [
        ("Qty Allocated to Jobs", 5, "reserved"),
        ("Goods in the pipeline", 5, "on_order"),
        ("Landed Cost", 2.5, "unit_cost"),
        ("Inner Pack", 6, "pack_size"),
        ("Days of Cover", 98, "cover_days"),
        ("Flag 3", "Obsolete", "status"),
    ],
)
def test_a_column_that_may_change_an_order_names_the_option_that_reads_it(heading, cell, field):
    items = f"sku,on_hand,{heading}\nA,0,{cell}\n"
    result = read(items)
    assert result.readings["items"]["unread_columns"] == [{"heading": heading, "suggested_field": field}]
    setting = re.search(r"option columns to (.*)\.", result.warnings[0].detail)[1]
    assert read(items, columns=[setting]).readings["items"]["unread_columns"] == []


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("Qty Allocated to Jobs", 0), ("Stock Value", 80), ("Safety Stock", 5), ("Packaging", "Blister")],
)
def test_a_column_that_cannot_draws_no_warning(heading, cell):
    assert read(f"sku,on_hand,{heading}\nA,0,{cell}\n").told == set()


@pytest.mark.parametrize(
    ("usual", "odd", "field"), [("Invoice", "Credit Memo", "status"), ("pcs", "Box", "unit_of_measure")]
)
def test_values_give_a_column_away_whatever_its_heading(usual, odd, field):
    result = read(sales=with_column("U_Z1", usual, f"2025-01-02,A,5,{odd}"))
    assert f"sales.{field}=U_Z1" in result.warnings[0].detail


def test_the_example_sheets_draw_no_warning():
    assert read(*((EXAMPLES / f"{role}.csv").read_text() for role in FIELDS)).told == set()
