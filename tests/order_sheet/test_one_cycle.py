import itertools
import re

import numpy as np
import pytest
from scipy import stats

from fractile.models.registry import MODELS
from fractile.models.solve import solve_one
from fractile.order_sheet import pipeline
from fractile.schemas.parsing import parse
from tests.order_sheet.plans import codes, day, fitted, plan, table

TERMS = {"on_hand": 5, "unit_cost": 2, "selling_price": 6, "salvage_value": 0.5, "holding_cost": 0.2}
PRODUCT = {**TERMS, "demand": {"type": "normal", "mean": 100, "sd": 20}}


def items(*own, terms=TERMS):
    rows = [
        {"sku": sku, **terms, "demand_mean": 100, "demand_sd": 20, **each}
        for sku, each in zip("ABCDE", own, strict=False)
    ]
    headings = list(dict.fromkeys(itertools.chain(*rows)))
    return table(headings, *([row.get(heading, "") for heading in headings] for row in rows))


def solved(model, **request):
    return solve_one(parse(MODELS[model].request, request))


def test_a_line_is_the_newsvendors_closed_form():
    (line,) = plan(items({"on_order": 10}))["lines"]
    assert line["quantity"] == pytest.approx(stats.norm.ppf(4 / 5.7, 100, 20) - 15)
    assert (line["model"], line["cost_of_errors"], line["left_out"]) == ("newsvendor", 0, [])


@pytest.mark.parametrize(
    ("column", "field", "model"),
    [("yield_sd", "yield_factor", "random_yield"), ("physical_factor_sd", "physical_factor", "record_inaccuracy")],
)
def test_one_kind_of_error_keeps_its_model(column, field, model):
    (line,) = plan(items({column: 0.2}))["lines"]
    direct = solved(model, product=PRODUCT, **{field: {"type": "normal", "mean": 1, "sd": 0.2}})
    assert (line["model"], line["quantity"]) == (model, direct["orders"][0]["quantity"])
    assert line["cost_of_errors"] == pytest.approx(direct["baseline"]["cost_of_errors"])


@pytest.mark.parametrize(
    ("own", "quantity", "left_out"),
    [
        ({"yield_mean": 0.6, "physical_factor_mean": 0.8}, (100 / 0.8 - 5) / 0.6, []),
        ({"yield_mean": 0.6, "physical_offset_mean": -3}, 98 / 0.6, []),
        ({"yield_mean": 0.6, "physical_offset_mean": -30}, 125 / 0.6, []),
        ({"yield_mean": 0.6, "physical_offset_mean": 9, "on_hand": 0}, 91 / 0.6, []),
        ({"yield_offset_mean": -20, "physical_offset_mean": -3}, 98 * 115 / 95, ["random_yield"]),
        ({"yield_mean": 0.6, "record_offset_mean": 4}, 95 / 0.6, ["record_inaccuracy"]),
    ],
)
def test_several_sure_errors_are_all_made_up_for(own, quantity, left_out):
    (line,) = plan(items({"demand_sd": 0, **own}))["lines"]
    assert (line["model"], line["quantity"]) == ("combined", pytest.approx(quantity, rel=1e-4))
    assert [entry["model"] for entry in line["left_out"]] == left_out


@pytest.mark.parametrize(
    ("model", "link", "rate", "fee"),
    [
        ("wrong_product", "confused_with", "error_probability", {"recourse_cost": 60}),
        ("substitution", "substitute", "substitution_rate", {}),
    ],
)
def test_the_lines_of_a_pair_add_up_to_its_solution(model, link, rate, fee):
    lines = plan(items({link: "B", rate: 0.3, **fee}, {rate: 0.1, "selling_price": 9}))["lines"]
    direct = solved(model, products=[{**PRODUCT, rate: 0.3}, {**PRODUCT, rate: 0.1, "selling_price": 9}], **fee)
    assert [line["quantity"] for line in lines] == [order["quantity"] for order in direct["orders"]]
    assert sum(line["expected_cost"] for line in lines) == pytest.approx(direct["expected_cost"])
    assert ("if only A is wrong or if only B is wrong" in lines[0].get("recourse_rule", "")) == bool(fee)


def test_the_lines_of_a_family_are_its_combined_solution():
    first = {"confused_with": "B; C", "error_probability": "0.05; 0.2", "recourse_cost": 30}
    lines = plan(items(first, {"substitute": "C", "substitution_rate": 0.4}, {"yield_mean": 0.9}))["lines"]
    products = [{**PRODUCT, "sku": sku} for sku in "ABC"]
    products[2]["yield_factor"] = {"type": "constant", "value": 0.9}
    direct = solved(
        "combined",
        products=products,
        mix_ups=[
            {"ordered_sku": "A", "received_sku": sku, "error_probability": p} for sku, p in (("B", 0.05), ("C", 0.2))
        ],
        substitutions=[{"wanted_sku": "B", "taken_sku": "C", "substitution_rate": 0.4}],
        recourse_cost=30,
    )
    for line, order in zip(lines, direct["orders"], strict=True):
        assert (line["quantity"], line["expected_cost"]) == pytest.approx((order["quantity"], order["expected_cost"]))
    assert [(line["paired_with"], line["left_out"]) for line in lines] == [("C", []), ("A", []), ("A", [])]
    assert "if only A comes as C, or if only A comes as B" in lines[0]["recourse_rule"]


def test_a_pair_meets_its_targets_at_nearly_the_cost_found_by_brute_force():
    own = {"error_probability": 0.04, "fill_rate": 0.95}
    lines = plan(items({"confused_with": "B", **own}, {**own, "fill_rate": 0.9}, terms={"holding_cost": 1}))["lines"]
    first, second = np.meshgrid(*[np.arange(80, 160, 0.25)] * 2)
    chances = 0.96**2, 0.04 * 0.96, 0.04 * 0.96, 0.04**2

    def unmet(*stocks):
        gaps = [(stock - 100) / 20 for stock in stocks]
        return sum(p * 20 * (stats.norm.pdf(z) - z * stats.norm.sf(z)) for p, z in zip(chances, gaps, strict=True))

    short = unmet(first, 0, first + second, second), unmet(second, first + second, 0, first)
    best = (first + second - 200 + sum(short))[(short[0] <= 5) & (short[1] <= 10)].min()
    assert (lines[0]["fill_rate"] >= 0.95 - 1e-9, lines[1]["fill_rate"] >= 0.9 - 1e-9) == (True, True)
    assert sum(line["expected_cost"] for line in lines) == pytest.approx(best, rel=0.003)


def test_a_target_that_the_errors_put_out_of_reach_is_an_error():
    first, second = plan(items({"confused_with": "B", "error_probability": 0.2, "fill_rate": 0.99}, {}))["lines"]
    assert (first["error"]["code"], second["model"]) == ("target_out_of_reach", "newsvendor")
    receipts = table(["sku", "ordered", "received"], *(["A", 10, 10 * (line > 0)] for line in range(10)))
    detail = plan(items({"fill_rate": 0.95, "on_hand": 0}), receipts=receipts)["lines"][0]["error"]["detail"]
    assert "column 'fill_rate'" in detail
    # One line in ten was lost, which the prior tempers.
    assert 0.9 < float(re.search(r"within reach is (0\.\d+)", detail)[1]) < 0.95


def test_a_stated_value_wins_over_history():
    sales = table(["date", "A", "B"], *([day(number), *[40 + 20 * (number % 2)] * 2] for number in range(20)))
    receipts = "sku,ordered,received\n" + "A,10,5\n" * 5
    first, second = plan(items({"yield_mean": 1}, {"demand_sd": ""}), sales, receipts, demand="average")["lines"]
    assert (first["model"], fitted(first)["source"], fitted(first)["mean"]) == ("newsvendor", "stated", 100)
    assert (fitted(second)["source"], fitted(second)["sd"]) == (
        "both",
        pytest.approx(2 * np.std([40, 60] * 10, ddof=1)),
    )


def test_a_model_that_cannot_take_the_item_is_named():
    (line,) = plan(items({"on_hand": -4, "physical_factor_mean": 0.9}))["lines"]
    assert (line["model"], codes(line)) == ("newsvendor", {"backlog", "errors_left_out"})
    assert "/product" not in str(line)


@pytest.mark.parametrize(
    ("own", "says"),
    [
        ({"fill_rate": 95}, "0.95"),
        ({"yield_mean": 95}, "95%"),
        ({"fill_rate": 0.9, "service_level": 0.9}, "not both"),
        ({"confused_with": "Z"}, "no other item"),
        ({"substitution_rate": 0.5}, "Name the other product"),
        ({"demand_mean": ""}, "demand is not known"),
        ({"selling_price": 0, "salvage_value": 0}, "option service_level"),
        ({"salvage_value": 3}, "no best order"),
        ({"demand_type": "negative binomial", "demand_sd": 2}, "column 'demand_sd'"),
    ],
)
def test_an_item_that_cannot_be_planned_says_why(own, says):
    bad, good = plan(items(own, {}))["lines"]
    assert says in bad["error"]["detail"]
    assert good["quantity"] > 0


def test_a_repeated_code_has_two_lines_and_no_order():
    assert [line["error"]["code"] for line in plan(items({}, {"sku": "A"}))["lines"]] == ["duplicate_sku"] * 2


def test_splitting_the_items_into_parts_changes_nothing(monkeypatch):
    sheet = items({"confused_with": "E", "error_probability": 0.1}, {"yield_sd": 0.1}, {}, {"demand_mean": ""}, {})
    whole = plan(sheet)
    monkeypatch.setattr(pipeline, "_CHUNK_SIZE", 1)
    assert plan(sheet) == whole
    assert [line["sku"] for line in whole["lines"]] == list("ABCDE")
