"""Answers at the edges of the inputs, each known in closed form."""

import numpy as np
import pytest
from scipy import stats

from fractile.errors import FractileError
from tests import reference
from tests.problems import constant, empirical, normal, quantities, solve, uniform


def product(demand, **terms):
    return {"demand": demand, "holding_cost": 1, "shortage_cost": 9, **terms}


def confused(first, second, rates, **more):
    products = [each | {"error_probability": rate} for each, rate in zip((first, second), rates, strict=True)]
    return solve("wrong_product", products=products, **more)


def every_model(one):
    """The same product under slight errors of each kind."""
    yield solve("newsvendor", product=one)
    yield solve("random_yield", product=one, yield_factor=uniform(1 - 1e-11, 1))
    yield solve("record_inaccuracy", product=one, physical_factor=uniform(1 - 1e-11, 1), broken_commitment_cost=1)
    yield confused(one, one, (1e-15, 1e-15), recourse_cost=1e12)
    yield solve("substitution", products=[one | {"substitution_rate": 1e-11}] * 2)


@pytest.mark.parametrize("shortage", [9, 9999])
@pytest.mark.parametrize(
    "demand",
    [
        {"type": "gamma", "mean": 0.01, "sd": 0.05},
        {"type": "poisson", "mean": 0.01},
        {"type": "poisson", "mean": 2e4},
        {"type": "lognormal", "mean": 1e7, "sd": 3e7},
        normal(1e7, 1e3),
    ],
    ids=str,
)
def test_tiny_and_huge_means_and_a_fractile_of_four_nines(demand, shortage):
    solutions = list(every_model(product(demand, shortage_cost=shortage)))
    expected = reference.law_of(demand).isf(1 / (shortage + 1))
    for solution in solutions:
        assert solution["status"] == "optimal"
        assert quantities(solution)[0] == pytest.approx(expected, rel=1e-6, abs=1e-9)
        each = solution["expected_cost"] / len(solution["orders"])
        assert each == pytest.approx(solutions[0]["expected_cost"], rel=1e-6)


@pytest.mark.parametrize("demand", [constant(0), empirical([0, 0]), {"type": "poisson", "mean": 0}], ids=str)
def test_no_demand(demand):
    for solution in every_model(product(demand)):
        assert solution["expected_cost"] == 0
        assert {(o["quantity"], o["fill_rate"], o["in_stock_probability"]) for o in solution["orders"]} == {(0, 1, 1)}


def test_orders_that_always_swap_are_placed_crosswise():
    first, second = product(normal(100, 10)), product(normal(1e5, 1e4), on_hand=-500)
    straight, swapped = confused(first, second, (0, 0)), confused(first, second, (1, 1))
    assert quantities(straight) == pytest.approx(np.array([100, 1e5]) * (1 + stats.norm.ppf(0.9) / 10) + [0, 500])
    assert quantities(swapped) == pytest.approx(quantities(straight)[::-1])
    assert swapped["expected_cost"] == pytest.approx(straight["expected_cost"])


@pytest.mark.parametrize(
    ("demand", "pack", "expected"),
    [(constant(9), None, [4.5, 4.5]), (constant(9), 1, [5, 4]), (uniform(0, 1e7), 7, [4499999, 4499999])],
    ids=str,
)
def test_equal_splits_go_to_the_most_even_and_then_the_first(demand, pack, expected):
    """Both orders arrive as the second product, so that only their total counts."""
    one = product(demand, pack_size=pack)
    assert quantities(confused(one, one, (1, 0))) == expected


@pytest.mark.parametrize(
    "demand", [uniform(10, 20), {"type": "triangular", "low": 10, "mode": 15, "high": 20}], ids=str
)
def test_ties_go_to_the_smallest_order(demand):
    for solution in every_model(product(demand, unit_cost=9)):
        assert not any(quantities(solution))
    for solution in every_model(product(demand, holding_cost=0)):
        assert quantities(solution)[0] == pytest.approx(20, rel=1e-6)


def test_tie_between_two_values_of_a_discrete_demand():
    one = product(empirical(range(1, 11)))
    assert quantities(solve("newsvendor", product=one)) == [9]
    assert quantities(solve("random_yield", product=one, yield_factor=constant(0.5))) == [18]
    assert quantities(confused(one, one, (0, 0))) == [9, 9]


def test_products_a_thousandfold_apart():
    small, large = product({"type": "poisson", "mean": 4}), product(normal(4000, 600))
    solution = confused(small, large, (0.2, 0.05))
    request = {"products": [small | {"error_probability": 0.2}, large | {"error_probability": 0.05}]}
    order = np.array(quantities(solution))
    steps = np.array([[0, 0], [0.05, 0], [-0.05, 0], [0, 5], [0, -5], [1, -1], [-1, 1]])
    costs = [reference.expected_cost("wrong_product", request, order + step, 50_000) for step in steps]
    assert solution["expected_cost"] == pytest.approx(costs[0], rel=1e-7)
    assert np.argmin(costs) == 0


def test_demand_far_narrower_than_the_error():
    narrow, known = (
        solve("random_yield", product=product(demand), yield_factor=normal(0.9, 0.1))
        for demand in (normal(1000, 1e-4), constant(1000))
    )
    assert narrow["expected_cost"] == pytest.approx(known["expected_cost"], rel=1e-9)
    assert quantities(narrow) == pytest.approx(quantities(known), rel=1e-8)


def test_fractional_packs_are_counted_without_rounding_faults():
    (order,) = solve("newsvendor", product=product(constant(5), pack_size=0.1, max_order=0.3))["orders"]
    assert (order["quantity"], order["packs"]) == (0.3, 3)


@pytest.mark.parametrize("terms", [{"holding_cost": 0}, {"unit_cost": 0.1, "holding_cost": 0.2, "salvage_value": 0.3}])
@pytest.mark.parametrize(
    ("model", "fields"),
    [
        ("newsvendor", {}),
        ("random_yield", {"yield_offset": normal(0, 1)}),
        ("record_inaccuracy", {"record_factor": uniform(0.9, 1)}),
        ("wrong_product", {"error_probability": 0.1}),
        ("substitution", {"substitution_rate": 0.5}),
    ],
)
def test_free_leftovers_are_refused_unless_there_is_a_maximum(model, fields, terms):
    def request(**more):
        one = product(normal(50, 5), **terms, **more)
        return (
            {"products": [one | fields] * 2}
            if model in ("wrong_product", "substitution")
            else {"product": one} | fields
        )

    with pytest.raises(FractileError, match="max_order") as refusal:
        solve(model, **request())
    assert refusal.value.code == "unbounded"
    assert quantities(solve(model, **request(max_order=60)))[0] == 60


def test_yield_above_one_that_is_not_paid_for_can_be_unbounded():
    one = product(normal(50, 5), unit_cost=10, salvage_value=10.5, shortage_cost=30)
    assert solve("random_yield", product=one, yield_factor=constant(1.1))["status"] == "optimal"
    with pytest.raises(FractileError, match="no best order"):
        solve("random_yield", product=one, yield_factor=constant(1.1), pay_for="ordered")


def terms(demand, **fields):
    names = {"c": "unit_cost", "p": "selling_price", "s": "salvage_value", "h": "holding_cost", "b": "shortage_cost"}
    names |= {"a": "error_probability", "r": "substitution_rate"}
    return {"demand": demand} | {names.get(name, name): value for name, value in fields.items()}


def pair(products, **more):
    return solve("wrong_product" if "error_probability" in products[0] else "substitution", products=products, **more)


@pytest.mark.parametrize(
    ("products", "more", "expected"),
    [
        ([terms(uniform(90, 110), h=1, b=1, a=0.5)] * 2, {}, [55, 55]),
        ([terms(uniform(90, 110), h=1, b=1, a=0.5, pack_size=1)] * 2, {}, [55, 55]),
        ([terms(constant(12), b=4, a=0.5), terms(constant(0), b=1, a=0.25)], {"recourse_cost": 0}, [12, 0]),
        ([terms(normal(100, 5), c=1, p=3, r=0.5), terms(normal(50, 5), c=2, p=6, r=0.2)], {}, [0, 102.40784]),
        (
            [terms(uniform(90, 110), c=1, p=5, b=1, r=1), terms(uniform(10, 30), c=1, p=5, b=1, r=0.3)],
            {},
            [64.2265, 64.2265],
        ),
        ([terms(constant(4), c=2, p=4, b=4, r=0.5), terms(constant(6), c=2, p=4, b=4, r=1)], {}, [5, 5]),
        (
            [
                terms(constant(50), p=3, h=0.5, r=0.5, pack_size=1),
                terms(constant(150), p=6, b=2, h=1, r=1, pack_size=6),
            ],
            {},
            [2, 174],
        ),
    ],
)
def test_pair_goes_to_the_preferred_end_of_a_flat_valley(products, more, expected):
    assert quantities(pair(products, **more)) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("products", "more"),
    [
        (
            [terms(normal(100, 20), c=2, s=2, p=5, a=0.1), terms(normal(100, 20), c=2, h=1, p=5, a=0.1)],
            {"recourse_cost": 1e4},
        ),
        ([terms(normal(100, 20), c=1, s=1, p=2, r=0.8), terms(normal(100, 20), c=3, p=10, r=0)], {}),
    ],
)
def test_free_leftovers_are_no_fault_when_the_other_product_bounds_the_order(products, more):
    capped = pair([products[0] | {"max_order": 1e4}, products[1]], **more)
    assert quantities(capped)[0] < 200
    assert quantities(pair(products, **more)) == pytest.approx(quantities(capped), rel=1e-7)
