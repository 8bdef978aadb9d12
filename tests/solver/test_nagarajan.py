"""The single-period results of Nagarajan and Rajagopalan (2008), and products that differ."""

import numpy as np
import pytest
from scipy import optimize

from fractile import SubstitutionRequest
from fractile.models.substitution import problem_of
from fractile.solver.substitution import search
from tests import reference
from tests.problems import constant, empirical, normal, quantities, solve, uniform

TERMS = {"unit_cost": 2, "holding_cost": 0.5, "selling_price": 8, "shortage_cost": 1.5}
OVERAGE_SHARE = 2.5 / 10
SHARES = [uniform(0, 1), uniform(0.2, 0.7), {"type": "beta", "alpha": 2, "beta": 3}]
every_share = pytest.mark.parametrize("share", SHARES, ids=str)


def equal_products(rate, total, share, **more):
    products = [TERMS | {"substitution_rate": rate}] * 2
    return solve("substitution", products=products, total_demand=total, first_share=share, **more)


@every_share
@pytest.mark.parametrize("rate", [0, 0.2, 0.45, 0.5])
def test_theorem_2_2_products_decouple_up_to_the_critical_rate(rate, share):
    law, risk = reference.law_of(share), OVERAGE_SHARE / (1 - rate)
    expected = [100 * law.isf(risk), 100 * (1 - law.ppf(risk))]
    assert quantities(equal_products(rate, constant(100), share)) == pytest.approx(expected, rel=1e-6)


@every_share
@pytest.mark.parametrize("rate", [0.6, 0.9])
def test_theorem_2_2_above_the_critical_rate(rate, share):
    first, second = np.array(quantities(equal_products(rate, constant(100), share))) / 100
    assert first + second < 1
    # The shares at which one product's leftover just serves those who switch to it.
    first_left = reference.law_of(share).cdf((first - rate * (1 - second)) / (1 - rate))
    second_left = reference.law_of(share).sf((1 - second - rate * first) / (1 - rate))
    assert 1 - first_left - rate * second_left == pytest.approx(OVERAGE_SHARE)
    assert 1 - second_left - rate * first_left == pytest.approx(OVERAGE_SHARE)


@every_share
def test_theorem_2_2_full_substitution_stocks_the_total_evenly(share):
    assert quantities(equal_products(1, constant(100), share)) == [50, 50]


def test_lemma_2_1_the_cost_separates_once_the_stocks_cover_the_largest_total():
    def interaction(first, second):
        costs = [
            equal_products(0.4, uniform(60, 100), SHARES[2], evaluate=[first + more, second + other])["expected_cost"]
            for more in (0, 9)
            for other in (0, 14)
        ]
        return costs[0] - costs[1] - costs[2] + costs[3]

    assert interaction(45, 55) == pytest.approx(0, abs=1e-7)
    assert interaction(30, 40) > 0.5


@pytest.mark.parametrize(("rate", "power"), [(0.1, 1), (0.25, 1), (0.1, 2)])
def test_corollary_2_1_random_total(rate, power):
    low, high, level = 85, 100, 1 - OVERAGE_SHARE / (1 - rate)
    totals = np.linspace(low, high, 200_001)[1::2]
    expected = optimize.brentq(lambda order: np.mean(np.minimum(order / totals, 1) ** power) - level, 1, high)
    order = quantities(equal_products(rate, uniform(low, high), {"type": "beta", "alpha": power, "beta": 1}))
    assert sum(order) >= high
    assert order[0] == pytest.approx(expected, rel=1e-7)


CHEAP_AND_DEAR = [
    {"demand": normal(100, 10), "unit_cost": 1, "selling_price": 4, "substitution_rate": 0.5},
    {"demand": normal(60, 10), "unit_cost": 2, "selling_price": 10, "substitution_rate": 0.1},
]


def test_it_can_pay_to_starve_the_cheap_product():
    solution = solve("substitution", products=CHEAP_AND_DEAR)
    assert quantities(solution)[0] == 0
    assert solution["expected_cost"] < solution["baseline"]["expected_cost"] - 50


def test_search_that_is_cut_short_is_not_called_optimal(monkeypatch):
    products = [CHEAP_AND_DEAR[0] | {"substitution_rate": 0.36}, CHEAP_AND_DEAR[1] | {"unit_cost": 3}]
    best = solve("substitution", products=products)
    monkeypatch.setattr(search, "_MOST_ROUNDS", 0)
    products[0]["substitution_rate"] = 0.42
    solution = solve("substitution", products=products)
    assert (best["status"], solution["status"]) == ("optimal", "approximate")


@pytest.mark.parametrize("demand", [normal(30, 8), empirical([12, 25, 31, 47])], ids=str)
def test_switching_that_loses_money(demand):
    """The second product is worth more left over than sold to a customer of the first."""
    products = [
        {"demand": demand, "unit_cost": 3, "selling_price": 4, "holding_cost": 1, "substitution_rate": 0.8},
        {"demand": demand, "unit_cost": 9, "salvage_value": 8, "shortage_cost": 15, "substitution_rate": 0.3},
    ]
    solution = solve("substitution", products=products)
    found = optimize.brute(
        lambda order: reference.expected_cost("substitution", {"products": products}, np.abs(order), 100),
        [(0, 60)] * 2,
        Ns=10,
    )
    assert solution["status"] == "optimal"
    assert solution["expected_cost"] <= solve("substitution", products=products, evaluate=np.abs(found).tolist())[
        "expected_cost"
    ] * (1 + 1e-10)


def test_baseline_of_a_split_total_uses_each_marginal():
    baseline = equal_products(0.7, constant(100), uniform(0.2, 0.7))["baseline"]
    assert baseline["quantities"] == pytest.approx([57.5, 67.5])
    assert "cost_of_errors" not in baseline


@pytest.mark.parametrize("rates", [(0.1, 1), (1, 1), (0.4, 0.7)])
def test_the_curvature_under_a_split_total_is_the_change_of_the_slope(rates):
    products = [{"holding_cost": 1, "shortage_cost": 4 + 3 * at, "substitution_rate": r} for at, r in enumerate(rates)]
    split = {"total_demand": {"type": "gamma", "mean": 100, "sd": 30}, "first_share": uniform(0.2, 0.7)}
    cost = problem_of([SubstitutionRequest(products=products, **split)])._cost()
    order, step = np.array([[55.0], [60.0]]), 1e-3
    with np.errstate(all="ignore"):
        changes = [
            cost.evaluate(order + step * way) - cost.evaluate(order - step * way) for way in np.eye(2)[..., None]
        ]
        curvatures = cost.evaluate(order)[3:, 0]
    expected = np.array([changes[0][1, 0], changes[0][2, 0], changes[1][2, 0]]) / (2 * step)
    assert curvatures == pytest.approx(expected, rel=1e-4)
