import pytest

from fractile.errors import FractileError
from fractile.limits import DEFAULT_LIMITS
from fractile.models.registry import MODELS
from fractile.operations.sweep.names import DISTRIBUTIONS, FIELDS, Names
from fractile.operations.sweep.picture import chart_of
from fractile.operations.sweep.points import solve_points
from fractile.schemas.parsing import parse
from fractile.schemas.pointers import leaves
from fractile.schemas.solution import Solution
from fractile.schemas.sweep import SweepRequest
from fractile.schemas.wrong_product import WrongProductRequest

PRODUCT = {"demand": {"type": "uniform", "low": 0, "high": 10}, "holding_cost": 1, "shortage_cost": 9}
PAIR = {"products": [{**PRODUCT, "sku": sku, "error_probability": 0.3} for sku in "AB"], "recourse_cost": 10}
FIRST, SECOND = ({"pointers": [f"/products/{position}/on_hand"], "values": [9, 3]} for position in (0, 1))


def chart(*axes, **fields):
    request = parse(SweepRequest, {"problem": {"wrong_product": PAIR}, "axes": axes, **fields})
    return chart_of(solve_points(request, DEFAULT_LIMITS))


def test_two_axes_and_a_label_give_named_regions():
    drawn = chart(FIRST, SECOND, metrics=["/recourse/pattern"])
    assert (drawn.across.name, drawn.up.name) == ("Stock on hand, A (units)", "Stock on hand, B (units)")
    assert drawn.across.values == drawn.up.values == [3, 9]
    assert [row.cells for row in drawn.panels[0].series] == [
        ["When one is wrong, not both", "Whenever B is wrong"],
        ["Whenever A is wrong", "None: keep what arrives"],
    ]


def test_lines_in_one_unit_share_a_panel():
    quantities, cost = chart(FIRST).panels
    assert (quantities.scale.name, cost.scale.name) == ("Order quantity (units)", "Expected cost (money)")
    assert [line.name for line in quantities.series] == ["Order quantity, A", "Order quantity, B"]


def test_a_second_axis_may_be_drawn_as_lines():
    chances = {"pointers": ["/products/0/error_probability", "/products/1/error_probability"], "values": [0.07, 0.5]}
    drawn = chart(FIRST, chances, chart="lines", metrics=["/expected_cost"])
    assert (drawn.up, drawn.legend_title) == (None, "Chance of a wrong delivery, each product")
    assert [line.name for line in drawn.panels[0].series] == ["7%", "50%"]


def test_a_failed_point_leaves_a_gap_and_a_note():
    drawn = chart({"pointers": ["/products/0/error_probability"], "values": [0.1, 5, 1]}, metrics=["/expected_cost"])
    assert [cell is None for cell in drawn.panels[0].series[0].cells] == [False, False, True]
    assert drawn.note.startswith(
        "Gaps: 1 of 3 points failed. The first: /products/0/error_probability: Send a fraction"
    )


def test_with_no_point_solved_the_error_is_the_reply():
    with pytest.raises(FractileError, match="not a percentage"):
        chart({"pointers": ["/products/0/error_probability"], "values": [5, 10]})


def test_sentences_cannot_be_charted():
    with pytest.raises(FractileError, match="format=csv"):
        chart(FIRST, metrics=["/explanation"])


@pytest.mark.parametrize("schema", [Solution, *(model.request for model in MODELS.values())])
def test_every_number_has_a_name_for_buyers(schema):
    names = Names(WrongProductRequest(**PAIR))
    for pointer in (shape for shape, kind in leaves(schema) if kind in (int, float)):
        *_, parent, field = ["", *pointer.replace("/*", "").split("/")]
        assert parent in DISTRIBUTIONS or field in FIELDS or f"{parent}/{field}" in FIELDS
        assert not set("_/") & set(names.of(pointer.replace("*", "1")).full)
