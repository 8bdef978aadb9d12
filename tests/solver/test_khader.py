"""Record inaccuracy where the cost has several local minima, and where it has a closed form."""

import numpy as np
import pytest
from scipy import stats

from fractile.solver.numerics import difference
from tests import reference
from tests.problems import codes, constant, empirical, normal, quantities, solve

LUMPY = {
    "product": {"demand": empirical([10, 40, 160], [5, 3, 2]), "holding_cost": 1, "shortage_cost": 6},
    "physical_factor": empirical([1, 0.7], [3, 2]),
}


@pytest.mark.parametrize("charge", [5, 20, 40, 400])
def test_global_minimum_among_several_local_ones(charge):
    request = LUMPY | {"broken_commitment_cost": charge}
    kinks = np.sort([0, 300, *np.outer([10, 40, 160], [1, 1 / 0.7]).ravel()])
    costs = np.array([reference.expected_cost("record_inaccuracy", request, [order]) for order in kinks])
    is_local_minimum = (costs < np.append(costs[1:], np.inf)) & (costs < np.append(np.inf, costs[:-1]))
    assert is_local_minimum.sum() >= (2 if charge > 5 else 1)
    solution = solve("record_inaccuracy", **request)
    assert quantities(solution) == pytest.approx([kinks[costs.argmin()]], rel=1e-10)
    assert solution["expected_cost"] == pytest.approx(costs.min(), rel=1e-10)


def test_zero_wins_when_every_stock_breaks_promises():
    product = {"demand": normal(50, 5), "holding_cost": 5, "shortage_cost": 1}
    solution = solve("record_inaccuracy", product=product, physical_factor=normal(0.7, 0.2), broken_commitment_cost=50)
    assert (quantities(solution), solution["cost_breakdown"]["broken_commitment"]) == ([0], pytest.approx(0, abs=1e-9))


def test_record_that_never_limits_sales_leaves_a_normal_newsvendor():
    product = {"demand": normal(100, 12), "holding_cost": 1, "shortage_cost": 9}
    solution = solve("record_inaccuracy", product=product, record_offset=constant(500), physical_offset=normal(-3, 5))
    assert quantities(solution) == pytest.approx([103 + 13 * stats.norm.ppf(0.9)], rel=1e-9)
    assert solution["expected_cost"] == pytest.approx(10 * 13 * stats.norm.pdf(stats.norm.ppf(0.9)), rel=1e-9)


def test_search_that_is_cut_short_is_not_called_optimal(monkeypatch):
    monkeypatch.setattr(difference, "_MOST_ROUNDS", 0)
    solution = solve("record_inaccuracy", **LUMPY, broken_commitment_cost=400)
    monkeypatch.undo()
    best = solve("record_inaccuracy", **LUMPY, broken_commitment_cost=400)["expected_cost"]
    assert (solution["status"], codes(solution)[0]) == ("approximate", "accuracy_not_reached")
    assert solution["expected_cost"] - solution["error_estimate"] <= best
