"""The substitution horizon against brute force, closed forms and the paper."""

import math

import numpy as np
import pytest
from scipy import stats

from fractile.errors import FractileError
from fractile.solver.multi_period.substitution import refinement
from tests import problems
from tests.problems import codes, constant, empirical, normal, quantities, uniform
from tests.solver.multi_period import brute_force, small_problems
from tests.solver.multi_period.small_problems import assert_covers

PAPER = {"total_demand": constant(100), "first_share": uniform(0, 1), "discount": 0.9}
FORMS = {
    "split": {"total_demand": {"type": "gamma", "mean": 100, "sd": 25}, "first_share": uniform(0.2, 0.7)},
    "paired": {"paired_demand": {"first": [31.7, 58.2, 12.9, 90.4], "second": [58.1, 21.6, 44.3, 33.8]}},
    "own": {},
}


def solve(**request):
    return problems.solve("substitution_multi_period", **request)


def pair(rate, **terms):
    money = {"selling_price": 10, "unit_cost": 4, "holding_cost": 1, "shortage_cost": 2}
    return [money | {"substitution_rate": rate} | terms for _ in range(2)]


def levels(solution):
    return np.array([each["order_up_to"] for each in solution["levels_by_period"]])


@pytest.mark.parametrize("seed", [*range(23), 148])
def test_small_problems_agree_with_brute_force(seed):
    request = small_problems.substitution(seed)
    solution, (least, by_order) = solve(**request), brute_force.substitution(request, most=13)
    assert solution["status"] == "optimal"
    assert solution["expected_cost"] == pytest.approx(least, rel=1e-9, abs=1e-9)
    assert by_order[tuple(quantities(solution))] == pytest.approx(least, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("seed", range(100, 109))
def test_the_error_estimate_covers_the_error_where_no_lattice_is_found(seed, hide_lattices):
    request = small_problems.in_other_units(small_problems.substitution(seed), 1000 * math.pi)
    exact = solve(**request)
    hide_lattices()
    rough = solve(**request)
    assert (exact["status"], rough["status"]) == ("optimal", "approximate")
    assert abs(rough["expected_cost"] - exact["expected_cost"]) <= rough["error_estimate"]


@pytest.mark.parametrize("seed", range(6))
def test_one_period_is_the_single_period_model(seed):
    request = problems.request(np.random.default_rng(seed), "substitution")
    single, solution = problems.solve("substitution", **request), solve(**request, periods=1)
    assert (solution["orders"], solution["expected_cost"]) == (single["orders"], single["expected_cost"])
    empty = request | {"products": [product | {"on_hand": 0} for product in request["products"]]}
    assert levels(solution)[0] == pytest.approx(quantities(problems.solve("substitution", **empty)))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("rate", [0.3, 1])
def test_leftovers_sold_off_at_their_worth_make_every_period_the_single_period_model(form, rate):
    products = pair(rate, salvage_value=3.6)
    products[1] |= {"selling_price": 7, "unit_cost": 2, "salvage_value": 1.8}
    if form == "own":
        products[0]["demand"], products[1]["demand"] = {"type": "lognormal", "mean": 40, "sd": 90}, uniform(20, 60)
    single = problems.solve("substitution", products=products, **FORMS[form])
    solution = solve(products=products, periods=3, discount=0.9, **FORMS[form])
    cost = 2.71 * single["expected_cost"]
    assert abs(solution["expected_cost"] - cost) <= min(solution["error_estimate"], 1e-3 * cost)
    assert solution["expected_profit"] == pytest.approx(
        2.71 * single["expected_profit"], abs=solution["error_estimate"]
    )


def test_without_switching_each_product_has_its_base_stock_however_far_apart_they_are():
    small, large = pair(0, unit_cost=0, selling_price=0, shortage_cost=9, demand=normal(5, 1))
    large |= {"demand": normal(5000, 1000), "holding_cost": 1e-3, "shortage_cost": 9e-3}
    solution, score = solve(products=[small, large], periods=5), stats.norm.ppf(0.9)
    assert_covers(solution, 2 * 5 * 10 * stats.norm.pdf(score))
    assert quantities(solution) == pytest.approx([5 + score, 5000 + 1000 * score], rel=5e-3)


def test_the_profit_is_concave_in_the_stocks():
    """Nagarajan's theorem 3.1, along both axes and both diagonals."""

    def profit(first, second):
        products = pair(0.6)
        products[0]["on_hand"], products[1]["on_hand"] = first, second
        solution = solve(products=products, periods=3, **PAPER)
        return solution["expected_profit"], solution["error_estimate"]

    stocks = 40, 90, 140
    profits, errors = np.moveaxis([[profit(first, second) for second in stocks] for first in stocks], -1, 0)
    lines = np.array([*profits, *profits.T, profits.diagonal(), profits[::-1].diagonal()])
    assert np.diff(lines, 2).max() < -4 * errors.max()


def test_decoupled_levels_rise_with_the_periods_to_go():
    """Theorem 3.2, from the single-period level to that of the endless plan."""
    by_period = levels(solve(products=pair(0.1), periods=6, **PAPER))
    assert (np.diff(by_period, axis=0) <= 0).all()
    assert by_period[-1] == pytest.approx(100 * (1 - 5 / (0.9 * 13)), abs=0.3)
    assert by_period[0] == pytest.approx(100 * (1 - 1.4 / (0.9 * 9.4)), abs=0.3)


def test_a_decoupled_level_ignores_the_level_of_the_other_product():
    """The other half of theorem 3.2: the other's level moves, and this one stays."""
    products = pair(0.1)
    usual = levels(solve(products=products, periods=3, **PAPER))
    products[1] |= {"shortage_cost": 8, "on_hand": 60}
    changed = levels(solve(products=products, periods=3, **PAPER))
    assert changed[:, 0] == pytest.approx(usual[:, 0], abs=0.15)
    assert (changed[:, 1] > usual[:, 1] + 3).all()


def test_the_endless_level_has_a_closed_form_that_the_recursion_also_finds():
    """Theorem 3.3. A maximum that never binds sends the same problem to the grid."""
    steady, level = solve(products=pair(0.1, on_hand=30), **PAPER), 100 * (1 - 1.4 / (0.9 * 9.4))
    assert steady["status"] == "optimal"
    assert "levels_by_period" not in steady
    assert quantities(steady) == pytest.approx([level - 30] * 2, rel=1e-6)
    on_grid = solve(products=pair(0.1, on_hand=30, max_order=1000), **PAPER)
    assert_covers(on_grid, steady["expected_cost"])
    assert on_grid["cost_breakdown"] == pytest.approx(steady["cost_breakdown"], abs=1e-3 * steady["expected_cost"])


def test_a_discount_near_one_converges():
    request = PAPER | {"discount": 1 - 1e-9}
    assert_covers(
        solve(products=pair(0.8, max_order=1000), **request), solve(products=pair(0.8), **request)["expected_cost"]
    )


@pytest.mark.parametrize("seed", [2, 5])
def test_an_endless_plan_is_the_limit_of_long_ones(seed):
    request = small_problems.substitution(seed) | {"discount": 0.8}
    for product in request["products"]:
        product["substitution_rate"] = round(product["substitution_rate"])
    endless, long = solve(**request | {"periods": None}), solve(**request | {"periods": 120})
    assert endless["status"] == long["status"] == "optimal"
    assert endless["cost_breakdown"] == pytest.approx(long["cost_breakdown"], rel=1e-6, abs=1e-6)


def test_orders_in_a_cycle_converge():
    solution = solve(products=pair(0, demand=constant(1), pack_size=3, selling_price=30), discount=0.99)
    assert solution["expected_cost"] == pytest.approx(2 * (12 + 2 + 0.99) / (1 - 0.99**3), rel=1e-7)


def test_a_large_overstock_only_runs_down():
    solution = solve(products=pair(0.5, demand=normal(50, 10), on_hand=1e5), discount=0.9)
    assert quantities(solution) == [0, 0]
    assert_covers(solution, 2 * (1e5 / 0.1 - 50 / 0.1**2))


def test_an_overstock_does_not_move_the_levels_from_empty_stock():
    solution = solve(products=pair(0, demand=normal(50, 10), on_hand=1e5, salvage_value=4), periods=2)
    assert levels(solution) == pytest.approx(stats.norm.ppf(8 / 9, 50, 10), abs=0.1)


def test_an_endless_plan_that_builds_stock_ahead_is_exact():
    products = pair(0, demand=empirical([0, 3], [3, 1]), max_order=1, pack_size=1, holding_cost=0.3, unit_cost=1)
    solution, long = solve(products=products, discount=0.7), solve(products=products, discount=0.7, periods=60)
    assert (solution["status"], solution["expected_cost"]) == ("optimal", pytest.approx(long["expected_cost"]))


def test_a_maximum_below_the_peak_builds_stock_ahead(hide_lattices):
    products = pair(0, demand=empirical([0, 12], [3, 1]), max_order=4, pack_size=1, holding_cost=0.05, unit_cost=1)
    request = {"products": products, "periods": 6}
    least, _ = brute_force.substitution(request, most=24)
    assert solve(**request)["expected_cost"] == pytest.approx(least, rel=1e-9)
    hide_lattices()
    assert_covers(solve(**request), least)


def test_the_cheap_product_is_starved_where_that_pays():
    products = pair(1, demand=uniform(40, 60))
    products[1]["selling_price"] = 30
    assert levels(solve(products=products, periods=3))[:, 0].tolist() == [0, 0, 0]


def test_a_product_that_is_never_stocked_does_not_bend_the_cost_of_the_other():
    products = pair(1, salvage_value=3.6)
    products[1] |= {"selling_price": 0.01, "shortage_cost": 0.01, "unit_cost": 0.01, "salvage_value": 0.009}
    request = {"products": products, "total_demand": constant(299_000), "first_share": uniform(0, 0.1)}
    single = problems.solve("substitution", **request)
    assert_covers(solve(**request, periods=2, discount=0.9), 1.9 * single["expected_cost"])


def test_a_sharp_minimum_between_the_nodes_is_not_overlooked():
    products = pair(0.8, unit_cost=0, selling_price=0, shortage_cost=19.5, holding_cost=1.92)
    products[0] |= {"unit_cost": 3.4, "salvage_value": 3.06, "shortage_cost": 10.67}
    request = {"products": products, "total_demand": constant(21_000), "first_share": constant(0.001)}
    solution, single = solve(**request, periods=2, discount=0.9), problems.solve("substitution", **request)
    assert abs(solution["expected_cost"] - 1.9 * single["expected_cost"]) <= solution["error_estimate"]


def test_the_foot_of_a_cliff_between_the_nodes_is_not_overlooked():
    dear, cheap = pair(1, selling_price=0, shortage_cost=18, salvage_value=3.6)
    cheap |= {"unit_cost": 0, "salvage_value": 0, "holding_cost": 0.002, "shortage_cost": 0.01}
    request = {"products": [dear, cheap], "paired_demand": {"first": [5.82, 31.03], "second": [14010.75, 20400.75]}}
    solution, single = solve(**request, periods=2, discount=0.9), problems.solve("substitution", **request)
    assert abs(solution["expected_cost"] - 1.9 * single["expected_cost"]) <= solution["error_estimate"]


def test_an_accuracy_out_of_reach_is_admitted(monkeypatch):
    monkeypatch.setattr(refinement, "_LARGEST_TRANSFORM", 0)
    products = pair(0, demand=normal(1000, 3), unit_cost=0, selling_price=0, shortage_cost=9)
    solution = solve(products=products, periods=2)
    assert set(codes(solution)) == {"accuracy_not_reached"}
    for name in "the expected cost", "the order of the first product", "the order of the second product":
        assert any(f"{name} may be off" in warning["detail"] for warning in solution["warnings"])
    assert abs(solution["expected_cost"] - 120 * stats.norm.pdf(stats.norm.ppf(0.9))) <= solution["error_estimate"]


@pytest.mark.parametrize("horizon", [{"periods": 3}, {"discount": 0.9}])
def test_a_problem_with_no_best_order_is_refused(horizon):
    with pytest.raises(FractileError) as refusal:
        solve(products=pair(0.5, demand=normal(50, 10), unit_cost=0, holding_cost=0), **horizon)
    assert refusal.value.code == "unbounded"


def test_an_endless_plan_ignores_salvage_and_says_so():
    solution = solve(products=pair(0.1, salvage_value=6), **PAPER)
    assert solution["expected_cost"] == solve(products=pair(0.1), **PAPER)["expected_cost"]
    assert codes(solution).count("no_effect") == 2
