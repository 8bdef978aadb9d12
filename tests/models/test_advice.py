"""Replies that follow the rules and could still mislead say so, and their advice leads to the right order."""

import pytest

from fractile import FractileError
from tests.problems import codes, constant, normal, solve, uniform

PLAIN = {"demand": uniform(0, 10), "holding_cost": 1, "shortage_cost": 9}
POISSON = {"type": "poisson", "mean": 4}


def quantity(solution):
    return solution["orders"][0]["quantity"]


def test_goods_that_keep_are_not_thrown_away_in_silence():
    product = {"demand": uniform(0, 100), "unit_cost": 20, "selling_price": 30, "holding_cost": 0.1}
    discarded, kept, meant = (solve("newsvendor", product=product | {"salvage_value": v}) for v in (None, 20, 0))
    assert (codes(discarded), codes(kept), codes(meant)) == (["leftovers_discarded"], [], [])
    assert "salvage_value to its unit_cost (20)" in discarded["warnings"][0]["detail"]
    assert [quantity(discarded), quantity(kept)] == pytest.approx([1000 / 30.1, 1000 / 10.1])


def test_goods_that_keep_and_have_no_price_get_advice_that_is_not_refused():
    product = {"demand": uniform(0, 100), "unit_cost": 20, "shortage_cost": 9, "holding_cost": 1}
    (warning,) = solve("newsvendor", product=product)["warnings"]
    assert "If it keeps, leave unit_cost out" in warning["detail"]
    assert quantity(solve("newsvendor", product=product | {"unit_cost": None})) == pytest.approx(90)


@pytest.mark.parametrize("error", [{"physical_factor": constant(0.9)}, {"physical_offset": constant(-1)}])
def test_lost_stock_is_not_free_in_silence(error):
    product = PLAIN | {"unit_cost": 2, "salvage_value": 2}
    unstated, paid = (solve("record_inaccuracy", product=product, pay_for=who, **error) for who in (None, "ordered"))
    assert (codes(unstated), codes(paid)) == (["lost_stock_unpaid"], [])
    assert "shrinks the new order too" in unstated["warnings"][0]["detail"]
    assert unstated["baseline"]["cost_of_errors"] == 0 < paid["baseline"]["cost_of_errors"]


@pytest.mark.parametrize(
    ("model", "fields", "wanted"), [("newsvendor", {}, "9"), ("random_yield", {"yield_factor": constant(0.5)}, "18")]
)
def test_a_max_order_that_binds_is_named_with_the_order_it_stops(model, fields, wanted):
    tight, loose = (solve(model, product=PLAIN | {"max_order": most}, **fields) for most in (6, 18))
    assert (quantity(tight), codes(tight), codes(loose)) == (6, ["max_order_binds"], [])
    assert f"would be {wanted} units" in tight["warnings"][0]["detail"]


def test_only_the_capped_product_of_a_pair_is_named():
    first, second = (
        PLAIN | {"error_probability": 0.1, "sku": sku, "max_order": most} for sku, most in [("A", 50), ("B", 2)]
    )
    (warning,) = solve("wrong_product", products=[first, second])["warnings"]
    assert warning["detail"].startswith("The order of B is held down by its max_order of 2.")


def test_a_max_order_is_no_silent_cure_for_free_leftovers():
    product = {"demand": POISSON, "shortage_cost": 9}
    with pytest.raises(FractileError, match="the order may then be that maximum"):
        solve("newsvendor", product=product)
    (warning,) = solve("newsvendor", product=product | {"max_order": 5000})["warnings"]
    assert (warning["code"], "far above demand" in warning["detail"]) == ("max_order_binds", True)


def test_the_remedy_for_free_leftovers_is_one_that_the_request_lacks():
    product = PLAIN | {"unit_cost": 6, "salvage_value": 6.9, "max_order": 99}
    (warning,) = solve("random_yield", product=product, yield_factor=constant(1.2), pay_for="ordered")["warnings"]
    assert "set pay_for to 'received'" in warning["detail"]


def test_a_difference_that_rounds_to_zero_is_called_none():
    product = {"demand": POISSON, "shortage_cost": 9, "max_order": 5000}
    solution = solve("random_yield", product=product, yield_factor={"type": "beta", "alpha": 18, "beta": 2})
    assert "add nothing to the cost, and this order costs the same" in solution["explanation"]


@pytest.mark.parametrize(
    ("model", "field"), [("random_yield", "yield_offset"), ("record_inaccuracy", "physical_offset")]
)
def test_an_order_held_up_by_the_size_of_an_offset_says_so(model, field):
    product = PLAIN | {"demand": constant(4)}
    held, free = (solve(model, product=product, **{field: constant(size)}) for size in (5, 1))
    assert (quantity(held), codes(held), codes(free)) == (5, ["least_order_for_offset"], [])


def test_ordering_nothing_is_put_down_to_a_target_that_is_met_or_to_free_shortage():
    product, target = {"demand": POISSON, "holding_cost": 1}, {"measure": "fill_rate", "level": 0.9}
    stocked = solve("newsvendor", product=product | {"on_hand": 9}, service_target=target)
    assert "since the service target is met without an order" in stocked["explanation"]
    pair = solve("substitution", products=[own | {"substitution_rate": 0} for own in (product, PLAIN)])
    assert "of the first product, since running out of it costs nothing" in pair["explanation"]


@pytest.mark.parametrize(
    ("terms", "expected"),
    [({"demand": POISSON}, ["fractional_order"]), ({"demand": POISSON, "pack_size": 1}, []), ({}, [])],
)
def test_a_fractional_order_of_whole_units_points_to_pack_size(terms, expected):
    assert codes(solve("random_yield", product=PLAIN | terms, yield_factor=uniform(0.9, 1))) == expected


@pytest.mark.parametrize(
    ("terms", "reason"),
    [
        ({"on_hand": 12}, "its stock meets all its demand"),
        ({"on_hand": 9.5}, "with 9.50 in stock, any order would add"),
        ({"demand": constant(0)}, "none of its demand would go unmet"),
        ({"unit_cost": 9}, "costs no more than buying it"),
        ({"min_order": 500}, "even the smallest order allowed"),
        ({"max_order": 0}, "its max_order allows no order"),
        ({"min_order": 13, "pack_size": 12, "max_order": 20}, "its max_order allows no order"),
        ({"min_order": 0.3, "pack_size": 0.1, "max_order": 0.3, "on_hand": 9.5}, "even the smallest order allowed"),
        (
            {"on_hand": 30, "salvage_value": 3, "unit_cost": 3},
            "the salvage value of what is left, 75, counts as income",
        ),
    ],
)
def test_ordering_nothing_and_a_negative_cost_have_their_reasons(terms, reason):
    solution = solve("newsvendor", product=PLAIN | terms)
    assert (quantity(solution), reason in solution["explanation"]) == (0, True)
    assert not any("of /product" in warning["detail"] for warning in solution["warnings"])


@pytest.mark.parametrize(
    ("measure", "words"),
    [("in_stock_probability", "meeting all demand with a chance of 0.2%"), ("fill_rate", "serving 63.3% of demand")],
)
def test_a_missed_target_is_explained_in_its_own_measure(measure, words):
    product, target = {"demand": normal(100, 8), "holding_cost": 1}, {"measure": measure, "level": 0.9}
    assert (
        words
        in solve("random_yield", product=product, yield_factor=constant(0.7), service_target=target)["explanation"]
    )
