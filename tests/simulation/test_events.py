"""Runs with nothing random in them, whose accounts can be worked out on paper."""

import tracemalloc

import numpy as np
import pytest

from fractile.models.registry import MODELS
from fractile.schemas.parsing import parse
from fractile.schemas.problem import Problem
from fractile.simulation.experiment import mean_of_highest, run, standard_error
from fractile.simulation.policy import FixedOrder

MONEY = {"unit_cost": 2, "selling_price": 10, "salvage_value": 1, "holding_cost": 0.5, "shortage_cost": 3}


def constant(value):
    return {"type": "constant", "value": value}


def product(demand, **fields):
    return {"demand": constant(demand), **MONEY, **fields}


def play(key, request, quantities, verdicts=(), runs=3):
    request = parse(Problem, {key: request}).request
    return run(MODELS[key].events(request, FixedOrder(quantities, verdicts)), runs, request.periods_to_play, seed=0)


def test_newsvendor_pays_for_what_is_short_or_left():
    short = play("newsvendor", {"product": product(10, on_hand=1)}, [6])
    assert short.costs == pytest.approx(2 * 6 + 13 * 3)
    assert short.profits == pytest.approx(10 * 7 - 2 * 6 - 3 * 3)
    assert (short.fill_rates, short.in_stock_probabilities) == (pytest.approx([0.7]), [0])
    assert play("newsvendor", {"product": product(10)}, [14]).costs == pytest.approx(2 * 14 - 0.5 * 4)


@pytest.mark.parametrize(("pay_for", "paid"), [("received", 7), ("ordered", 10)])
def test_a_short_delivery_is_paid_as_agreed(pay_for, paid):
    request = {"product": product(9), "yield_factor": constant(0.8), "yield_offset": constant(-1), "pay_for": pay_for}
    assert play("random_yield", request, [10]).costs == pytest.approx(2 * paid + 13 * 2)


def test_no_order_brings_no_delivery_error():
    request = {"product": product(9, on_hand=9), "yield_offset": constant(-4)}
    assert play("random_yield", request, [0]).costs == pytest.approx(0)


def test_a_promise_from_the_record_is_broken_by_the_shelf():
    errors = {"record_factor": constant(0.9), "physical_factor": constant(0.6), "broken_commitment_cost": 5}
    sample = play("record_inaccuracy", {"product": product(20, on_hand=4), **errors}, [6])
    assert sample.costs == pytest.approx(2 * 3.6 + 13 * 14 + 5 * 3)


def test_stock_that_the_record_lacks_is_not_sold():
    sample = play("record_inaccuracy", {"product": product(20), "record_offset": constant(-4)}, [10])
    assert sample.costs == pytest.approx(2 * 10 + 13 * 14 - 0.5 * 4)


@pytest.mark.parametrize(("sent_back", "cost"), [(False, 13 * 4 + 7 * 10 - 0.5 * 4), (True, 2 * 4 + 7 * 6 + 11)])
def test_a_wrong_delivery_is_kept_or_put_right(sent_back, cost):
    products = [product(4, error_probability=1), product(6, unit_cost=7, error_probability=0)]
    verdicts = [([4, 6], False), ([0, 10.000001], sent_back)]
    sample = play("wrong_product", {"products": products, "recourse_cost": 11}, [4, 6], verdicts)
    assert sample.costs == pytest.approx(cost)


def test_a_switched_unit_earns_the_price_of_the_product_sold():
    products = [product(10, substitution_rate=0.5), product(2, selling_price=30, substitution_rate=1)]
    sample = play("substitution", {"products": products}, [2, 5])
    assert sample.profits == pytest.approx(2 * 10 + 5 * 30 - 2 * 7 - 3 * 5)
    assert sample.fill_rates == pytest.approx([0.5, 1])


@pytest.mark.parametrize(
    ("fields", "cost"),
    [
        ({}, (6 + 3 * 2) + 0.5 * (6 + 13 * 4)),
        ({"unmet_demand": "lost"}, (6 + 13 * 2) * 1.5),
        ({"lead_time": 2}, (6 + 3 * 12) + 0.5 * (6 + 13 * 14)),
    ],
)
def test_unmet_demand_waits_or_is_lost(fields, cost):
    products = [product(5, error_probability=0), product(0, error_probability=0)]
    request = {"products": products, "periods": 2, "discount": 0.5, **fields}
    assert play("wrong_product_multi_period", request, [3, 0]).costs == pytest.approx(cost)


def test_leftovers_carry_over_and_are_sold_off_once():
    products = [product(1, substitution_rate=0), product(0, substitution_rate=0)]
    sample = play("substitution_multi_period", {"products": products, "periods": 3}, [2, 0])
    assert sample.costs == pytest.approx(3 * 4 + 0.5 * (1 + 2 + 3) - 3)


def test_an_endless_plan_is_cut_where_the_rest_is_negligible():
    products = [product(1, substitution_rate=0)] * 2
    sample = play("substitution_multi_period", {"products": products, "discount": 0.9}, [1, 1])
    assert sample.costs == pytest.approx(4 / (1 - 0.9), rel=1.1e-6)


def test_memory_does_not_grow_with_the_periods():
    def peak(periods):
        request = {"products": [product(5, error_probability=0.1)] * 2, "periods": periods}
        tracemalloc.start()
        play("wrong_product_multi_period", request, [5, 5], runs=5_000)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(120) < 1.2 * peak(4)


def test_the_worst_share_splits_a_lump_on_its_boundary():
    assert mean_of_highest(np.array([100.0] * 2 + [10.0] * 98), 0.05) == pytest.approx((2 * 100 + 3 * 10) / 5)
    assert mean_of_highest(np.arange(1.0, 101), 0.05) == pytest.approx(98)


def test_standard_error():
    assert standard_error(np.array([1.0, 3, 5, 7])) == pytest.approx((20 / 3 / 4) ** 0.5)
    assert standard_error(np.full(1000, 0.1)) == 0
