"""Replies over several periods that follow the rules and could still mislead."""

import pytest

from tests import problems
from tests.problems import codes, constant, normal, quantities

_MONEY = {"unit_cost": 4, "selling_price": 9, "holding_cost": 0.2, "shortage_cost": 1}
MODELS = pytest.mark.parametrize("model", ["wrong_product", "substitution"])


def solve(model, first, periods=3):
    link = {"error_probability" if model == "wrong_product" else "substitution_rate": 0}
    second = _MONEY | link | {"demand": constant(2), "pack_size": 1, "salvage_value": 4}
    return problems.solve(f"{model}_multi_period", products=[_MONEY | link | first, second], periods=periods)


@MODELS
@pytest.mark.parametrize(("maximum", "warned"), [(3, True), (4, False), (50, False)])
def test_a_maximum_is_mentioned_only_if_it_binds(model, maximum, warned):
    solution = solve(model, {"demand": constant(4), "pack_size": 1, "salvage_value": 4, "max_order": maximum})
    assert codes(solution) == ["max_order_binds"] * warned
    assert all("would be 4 units" in warning["detail"] for warning in solution["warnings"])


@MODELS
@pytest.mark.parametrize(("on_hand", "ahead", "wanted"), [(4, 2, 0), (3, 3, 1)])
def test_a_maximum_that_makes_the_plan_buy_ahead_is_mentioned(model, on_hand, ahead, wanted):
    first = {"demand": constant(4), "pack_size": 1, "salvage_value": 4, "max_order": 3, "on_hand": on_hand}
    solution = solve(model, first)
    assert (quantities(solution)[0], codes(solution)) == (ahead, ["max_order_binds"])
    assert f"buys ahead. Without that, today's best order would be {wanted} units" in solution["warnings"][0]["detail"]


@MODELS
def test_a_maximum_that_alone_keeps_the_order_finite_is_mentioned(model):
    solution = solve(model, {"demand": constant(4), "pack_size": 1, "salvage_value": 6, "max_order": 9})
    assert (quantities(solution)[0], codes(solution)) == (9, ["max_order_binds"])
    assert solution["warnings"][0]["detail"].startswith("Only its max_order")


@MODELS
@pytest.mark.parametrize(("periods", "warned"), [(1, True), (4, False)])
def test_leftovers_are_said_to_be_thrown_away_only_if_today_s_order_can_last_to_the_end(model, periods, warned):
    assert codes(solve(model, {"demand": normal(40, 8)}, periods)) == ["leftovers_discarded"] * warned


@MODELS
def test_a_fractional_order_of_whole_units_hints_at_the_pack_size(model):
    solution = solve(model, {"demand": constant(4), "on_hand": 0.5, "salvage_value": 4})
    assert (quantities(solution)[0], codes(solution)) == (3.5, ["fractional_order"])


def test_a_shortage_cost_that_is_paid_every_period_is_not_called_cheaper_than_buying():
    product = {"demand": {"type": "poisson", "mean": 2}, "on_hand": 7, "selling_price": 0, "shortage_cost": 3}
    explanation = solve("wrong_product", product | {"pack_size": 1, "salvage_value": 3})["explanation"]
    assert "Nothing is ordered of the first product, since with 7 in stock" in explanation
