import pickle

import pytest

from fractile.errors import Mention, Sentence
from fractile.order_sheet.messages import in_sheet_terms, located
from fractile.sheets.grid import Place
from tests.order_sheet.plans import plan


@pytest.mark.parametrize(
    ("place", "words"),
    [
        (Place("sales"), "sales"),
        (Place("sales", "2025.csv", 7), "sales (2025.csv), row 7"),
        (Place("items", "", 2, "On hand"), "items, row 2, column 'On hand'"),
        (Place("items", "", 2, 3), "items, row 2, column 3"),
    ],
)
def test_a_place_is_worded_as_far_as_it_is_known(place, words):
    assert located(place, "Mend it.") == f"{words}: Mend it."


def test_a_mention_is_a_pointer_in_a_request_and_an_items_field_on_a_sheet():
    sentence = pickle.loads(pickle.dumps(Sentence("Send ", Mention("/products/1/max_order"), ".")))
    assert sentence == "Send /products/1/max_order."
    assert in_sheet_terms(sentence, ["A", "B"]) == "Send max_order of B."


def test_a_models_warning_names_the_item():
    (line,) = plan("sku,on_hand,holding_cost,shortage_cost,demand_mean,demand_sd\nA,-5,1,4,100,10\n")["lines"]
    assert line["warnings"][0]["detail"].startswith("on_hand of A is negative")


def test_a_cell_that_looks_like_a_pointer_is_quoted_as_it_stands():
    assert in_sheet_terms("Not '/product/x' or a service_target.", ["A"]) == "Not '/product/x' or a service_target."
