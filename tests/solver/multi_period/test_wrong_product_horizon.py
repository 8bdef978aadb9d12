"""The wrong-product horizon against brute force, closed forms and the paper."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from fractile.errors import FractileError
from fractile.models.wrong_product_multi_period import solve_with_policy
from fractile.schemas.wrong_product import WrongProductMultiPeriodRequest
from fractile.solver.multi_period.wrong_product import approximate, exact
from tests import problems, reference
from tests.problems import codes, constant, empirical, normal, quantities, uniform
from tests.solver.multi_period import brute_force, small_problems
from tests.solver.multi_period.small_problems import assert_covers

FEW = empirical([0, 1, 2, 3, 4], [3, 4, 3, 2, 1])


def solve(**request):
    return problems.solve("wrong_product_multi_period", **request)


def pair(demand, errors=(0.1, 0.2), **terms):
    return [{"demand": demand, "holding_cost": 1, "shortage_cost": 9, "error_probability": a} | terms for a in errors]


@pytest.mark.parametrize("seed", range(20))
def test_small_problems_agree_with_brute_force(seed):
    request = small_problems.wrong_product(seed)
    solution, (least, by_order) = solve(**request), brute_force.wrong_product(request, most=13)
    assert solution["status"] == "optimal"
    assert solution["expected_cost"] == pytest.approx(least, rel=1e-9, abs=1e-9)
    assert by_order[tuple(quantities(solution))] == pytest.approx(least, rel=1e-9, abs=1e-9)
    costs = [
        each["cost_if_corrected" if each["action"] == "correct" else "cost_if_kept"] for each in solution["outcomes"]
    ]
    assert np.dot(costs, [each["probability"] for each in solution["outcomes"]]) == pytest.approx(least, abs=1e-8)


@pytest.mark.parametrize("seed", [103, 104, 105, 107, 108])
def test_the_error_estimate_covers_the_error_where_no_lattice_is_found(seed, hide_lattices):
    request = small_problems.in_other_units(small_problems.wrong_product(seed), 1000 * math.pi)
    known = solve(**request)
    hide_lattices()
    rough = solve(**request)
    assert (known["status"], rough["status"]) == ("optimal", "approximate")
    assert abs(rough["expected_cost"] - known["expected_cost"]) <= rough["error_estimate"]


def test_packs_in_any_unit_are_exact_too():
    request = small_problems.wrong_product(4)
    for factor in 0.1, 2500, 2.2046226218:
        scaled = solve(**small_problems.in_other_units(request, factor))
        assert scaled["status"] == "optimal"
        assert scaled["expected_cost"] == pytest.approx(factor * solve(**request)["expected_cost"], rel=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_one_period_is_the_single_period_model(seed):
    request = problems.request(np.random.default_rng(seed), "wrong_product")
    single, solution = problems.solve("wrong_product", **request), solve(**request, periods=1)
    assert solution["expected_cost"] == pytest.approx(single["expected_cost"], rel=1e-9)
    assert solution["outcomes"] == single["outcomes"]
    for own, other in zip(solution["orders"], single["orders"], strict=True):
        assert own == pytest.approx(other, abs=1e-7)


def test_the_grid_gives_the_single_period_answer_when_the_future_is_worth_nothing():
    products = pair({"type": "gamma", "mean": 50, "sd": 20}, on_hand=12, unit_cost=2)
    single, solution = (
        problems.solve("wrong_product", products=products),
        solve(products=products, periods=3, discount=0),
    )
    assert_covers(solution, single["expected_cost"])
    assert quantities(solution) == pytest.approx(quantities(single), rel=2e-3)


@pytest.mark.parametrize(
    "demand",
    [
        normal(50_000, 500),
        uniform(2, 8),
        {"type": "gamma", "mean": 40, "sd": 60},
        {"type": "lognormal", "mean": 100, "sd": 400},
        {"type": "triangular", "low": 10, "mode": 20, "high": 90},
        {"type": "beta", "alpha": 0.5, "beta": 0.7, "high": 300},
        {"type": "poisson", "mean": 700},
        {"type": "negative_binomial", "mean": 300, "sd": 150},
    ],
    ids=lambda demand: demand["type"],
)
@pytest.mark.parametrize("unmet_demand", ["backorder", "lost"])
def test_without_errors_the_cost_is_that_of_the_base_stock_policy(demand, unmet_demand):
    law = reference.law_of(demand)
    level = law.ppf(0.9)
    leftover = law.expect(lambda d: level - d, ub=level, **({"maxcount": 9999} if hasattr(law, "pmf") else {}))
    period = leftover + 9 * (leftover - level + law.mean())
    solution = solve(products=pair(demand, (0, 0)), periods=4, discount=0.9, unmet_demand=unmet_demand)
    assert_covers(solution, 2 * period * (1 + 0.9 + 0.81 + 0.729))
    assert quantities(solution) == pytest.approx([level, level], rel=5e-3)


@pytest.mark.parametrize(
    ("demand", "covered"),
    [(normal(50, 10), stats.norm(150, 300**0.5)), (uniform(0, 10), stats.irwinhall(3, scale=10))],
    ids=["closed form", "convolution"],
)
def test_a_lead_time_is_covered_by_the_base_stock(demand, covered):
    level = optimize.brentq(lambda y: covered.cdf(y) - 0.9, 0, 500)
    levels = np.linspace(covered.mean() - 9 * covered.std(), level, 2001)
    leftover = np.trapezoid(covered.cdf(levels), levels)
    solution = solve(products=pair(demand, (0, 0)), periods=3, lead_time=2)
    assert_covers(solution, 6 * (leftover + 9 * (leftover - level + covered.mean())))
    order = solution["orders"][0]
    assert order["safety_stock"] == pytest.approx(level - covered.mean(), rel=5e-3)


def test_the_cost_is_convex_in_the_stocks():
    """Deshpande's theorem 5, along both axes and both diagonals."""
    stocks = np.array([-6, 0, 6])

    def cost(first, second):
        products = pair(uniform(0, 10), unit_cost=3, selling_price=5)
        products[0]["on_hand"], products[1]["on_hand"] = float(first), float(second + 3)
        solution = solve(products=products, periods=2, discount=0.9)
        return solution["expected_cost"], solution["error_estimate"]

    costs, errors = np.moveaxis([[cost(first, second) for second in stocks] for first in stocks], -1, 0)
    lines = np.array([*costs, *costs.T, costs.diagonal(), costs[::-1].diagonal()])
    assert np.diff(lines, 2).min() > 4 * errors.max()


def test_the_levels_depend_on_the_stocks():
    """The other half of theorem 5: the best levels are not one fixed pair."""
    _, policy = solve_with_policy(WrongProductMultiPeriodRequest(products=pair(uniform(0, 10)), periods=3))
    stock = np.array([[0.0, 0.0], [0.0, 20.0]])
    for period in 0, 1:
        levels = stock + policy.order(period, stock)
        assert abs(levels[0, 0] - levels[0, 1]) > 0.25


def test_nearly_known_demand_costs_nearly_what_known_demand_does():
    known = solve(products=pair(constant(50_000), pack_size=50_000), periods=6)
    solution = solve(products=pair(normal(50_000, 0.5)), periods=6)
    assert known["status"] == "optimal"
    assert_covers(solution, known["expected_cost"])


def test_an_order_that_jumps_between_periods_is_followed():
    # The last period orders for itself alone and the one before for two. The cost is from grids twice as fine.
    products = pair(normal(1000, 20), (0.2, 0.1))
    products[1]["shortage_cost"] = 30
    assert_covers(solve(products=products, periods=8, discount=0.95), 21_974.6)


def test_a_deep_backlog_is_not_cut_off():
    # Only the first product can arrive, at most 40 a period, so neither backlog is ever cleared.
    products = pair({"type": "lognormal", "mean": 50, "sd": 150}, (0, 1), on_hand=-1e6, max_order=20)
    assert_covers(solve(products=products, periods=6), 9 * sum(2e6 + (100 - 40) * t for t in range(1, 7)))


def test_a_backlog_is_split_between_the_orders_as_in_one_period():
    products = pair(constant(0), (0.2, 0.3), on_hand=-5000)
    products[1]["on_hand"] = -7000
    single = problems.solve("wrong_product", products=products)
    assert_covers(solve(products=products, periods=2, discount=0), single["expected_cost"])


def test_a_large_overstock_only_runs_down():
    solution = solve(products=pair(normal(50, 10), on_hand=1e5, unit_cost=3, salvage_value=2), periods=12)
    assert quantities(solution) == [0, 0]
    assert_covers(solution, 2 * (sum(1e5 - 50 * t for t in range(1, 13)) - 2 * (1e5 - 600)))


def test_a_large_overstock_in_whole_numbers_is_exact():
    products = pair({"type": "poisson", "mean": 3}, (0, 0), pack_size=1)
    products[0]["on_hand"] = 5000
    solution, short = solve(products=products, periods=4), stats.poisson(3).expect(lambda d: d - 5, lb=5)
    assert (solution["status"], quantities(solution)) == ("optimal", [0, 5])
    assert solution["expected_cost"] == pytest.approx(4 * 5000 - 30 + 4 * (2 + 10 * short), rel=1e-9)


def test_a_node_next_to_the_edge_does_not_blow_up_the_cost(monkeypatch):
    # Known demand puts a node at every whole period of backlog. The best plan corrects each delivery that is lopsided.
    monkeypatch.setattr(approximate, "_MOST_NODES", 24)
    solution = solve(products=pair(constant(10), (0.2, 0.2)), periods=12, recourse_cost=20)
    assert (quantities(solution), solution["expected_cost"]) == ([10, 10], pytest.approx(12 * 0.32 * 20))


def test_a_cost_that_no_order_can_change_does_not_blur_the_order():
    products = pair(normal(50, 10), (0, 0))
    products[0]["on_hand"] = 1e6
    assert quantities(solve(products=products, periods=3)) == pytest.approx([0, stats.norm.ppf(0.9, 50, 10)], abs=0.1)


def test_whole_units_are_no_limit_to_warn_of_and_the_service_is_said_to_be_one_period_s():
    solution = solve(products=pair(constant(1), (0.4, 0.4), pack_size=1), periods=2)
    assert codes(solution) == []
    assert "The service is that of this period alone" in solution["explanation"]


def test_products_a_thousandfold_apart_are_each_resolved():
    small, large = pair(normal(5, 1), (0, 0))
    large |= {"demand": normal(5000, 1000), "holding_cost": 1e-3, "shortage_cost": 9e-3}
    solution = solve(products=[small, large], periods=5)
    score = stats.norm.ppf(0.9)
    assert_covers(solution, 2 * 5 * 10 * stats.norm.pdf(score))
    assert quantities(solution) == pytest.approx([5 + score, 5000 + 1000 * score], rel=1e-3)


def test_certain_errors_on_both_orders_only_exchange_them():
    products = pair(constant(37.5), (1, 1), unit_cost=2)
    products[1]["demand"] = constant(11)
    solution = solve(products=products, periods=5)
    assert quantities(solution) == [11, 37.5]
    assert_covers(solution, 5 * 2 * 48.5)


def test_a_long_horizon_is_exact_and_settles_to_a_cost_for_each_period():
    costs = [solve(products=pair(empirical([0, 1, 2]), (0.05, 0.05), pack_size=1), periods=n) for n in (30, 31, 45)]
    assert {solution["status"] for solution in costs} == {"optimal"}
    short, next_one, long = (solution["expected_cost"] for solution in costs)
    assert long == pytest.approx(short + 15 * (next_one - short), rel=1e-7)


def test_a_backlog_that_is_never_worth_clearing_does_not_pass_for_exact_on_a_narrow_grid():
    products = pair(empirical([0, 1, 2]), (0.01, 0.01), pack_size=1, unit_cost=100, shortage_cost=0.1)
    solution = solve(products=products, periods=60)
    assert solution["expected_cost"] == pytest.approx(2 * 0.1 * 60 * 61 / 2, rel=1e-7)


def test_a_salvage_above_the_cost_is_bought_up_to_the_maximum():
    products = pair(normal(20, 2), (0, 0), unit_cost=1, holding_cost=0.1, salvage_value=3, max_order=500)
    held = 0.1 * 480 * (1 + 2 + 3)
    assert_covers(solve(products=products, periods=3), 2 * (1500 + held - 3 * 1440))


@pytest.mark.parametrize("terms", [{"salvage_value": 2}, {"holding_cost": 0}])
def test_a_problem_with_no_best_order_is_refused(terms):
    with pytest.raises(FractileError) as refusal:
        solve(products=pair(normal(50, 10), **terms), periods=3)
    assert refusal.value.code == "unbounded"


def test_free_holding_is_answered_if_demand_has_a_limit():
    solution = solve(products=pair(FEW, (0, 0), holding_cost=0, pack_size=1), periods=3)
    assert (solution["expected_cost"], quantities(solution)) == (pytest.approx(0, abs=1e-9), [4, 4])


def test_free_holding_orders_little_more_than_the_horizon_can_use():
    solution = solve(products=pair(uniform(0, 10), holding_cost=0), periods=2)
    assert max(quantities(solution)) < 30


@pytest.mark.parametrize("demand", [0, 50])
def test_known_demand_without_errors_costs_nothing(demand):
    solution = solve(products=pair(constant(demand), (0, 0)), periods=3)
    assert (quantities(solution), codes(solution)) == ([demand, demand], [])
    assert abs(solution["expected_cost"]) <= solution["error_estimate"] < 1e-4


def test_a_minimum_that_stops_the_order_is_reported_with_its_cost():
    solution = solve(products=pair(normal(50, 10), min_order=1e9), periods=2)
    assert quantities(solution) == [0, 0]
    assert_covers(solution, 2 * 9 * 150)
    assert codes(solution) == ["zero_by_order_limit", "zero_by_order_limit", "costly_order_limit"]


@pytest.mark.parametrize(
    ("first", "second", "horizon"),
    [
        (
            {"demand": empirical([9, 3]), "holding_cost": 0.7, "max_order": 9, "error_probability": 0.6},
            {"demand": empirical([0, 3, 4, 7, 9]), "holding_cost": 1.3, "on_hand": 27, "error_probability": 0},
            {"recourse_cost": 18.2},
        ),
        (
            {"demand": empirical([16, 17]), "holding_cost": 1.89, "on_hand": 9, "pack_size": 5, "min_order": 26},
            {
                "demand": empirical([2, 4], [3, 2]),
                "unit_cost": 2.94,
                "shortage_cost": 2.8,
                "pack_size": 2,
                "min_order": 8,
            },
            {"recourse_cost": 46.43},
        ),
    ],
    ids=["a fee", "a fee and minimums"],
)
def test_the_search_finds_local_minima_behind_a_ridge(first, second, horizon, monkeypatch):
    terms = {"holding_cost": 0.88, "shortage_cost": 11.3, "pack_size": 1, "error_probability": 0.3}
    request = {"products": [terms | first, terms | second], "periods": 3, **horizon}
    least = solve(**request)["expected_cost"]
    monkeypatch.setattr(exact, "_MOST_WORK", 0)
    monkeypatch.setattr(approximate, "_MOST_NODES", 70)
    on_grid = solve(**request)
    assert (on_grid["status"], on_grid["expected_cost"]) == ("approximate", pytest.approx(least, rel=1e-3))


def test_the_policy_is_as_cheap_as_promised_between_the_nodes():
    demand = np.array([[27.4653], [27.1859]])
    first, second = pair(None, (1, 0), unit_cost=3, pack_size=1, on_hand=0.5)
    first["demand"], second["demand"] = map(constant, demand[:, 0])
    second |= {"pack_size": 6, "min_order": 11}
    solution, policy = solve_with_policy(WrongProductMultiPeriodRequest(products=[first, second], periods=5))
    stock, cost = np.full((2, 1), 0.5), 0
    for period in range(5):
        total = policy.order(period, stock).sum()
        stock = stock + np.array([[0], [total]]) - demand
        cost += 3 * total + np.maximum(stock, -9 * stock).sum()
    assert_covers(solution, cost)
