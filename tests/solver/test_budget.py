"""The sharing of a budget, against brute force and a closed form."""

from functools import reduce

import numpy as np
import pytest

from fractile.solver.budget import Response, allocate, find_price


@pytest.mark.parametrize("seed", range(20))
def test_the_allocation_is_the_best_of_all_choices(seed):
    random = np.random.default_rng(seed)
    spend = random.uniform(0.5, 6, (6, 5)).cumsum(axis=1) - 0.5
    cost = 50 - random.uniform(0, 10, (6, 5)).cumsum(axis=1)
    budget, shuffled = random.uniform(25, 90), random.permutation(30)
    found = allocate(np.arange(30)[shuffled] // 5, spend.ravel()[shuffled], cost.ravel()[shuffled], budget)
    costs = np.where(reduce(np.add.outer, spend) <= budget, reduce(np.add.outer, cost), np.inf)
    assert tuple(shuffled[found.chosen] % 5) == np.unravel_index(costs.argmin(), costs.shape)
    assert found.bound <= costs.min() + 1e-9


def test_equal_lines_share_the_money_and_too_little_is_refused():
    line, spend, cost = np.arange(1000) // 2, np.tile([1.0, 3.0], 500), np.tile([9.0, 4.0], 500)
    found = allocate(line, spend, cost, 1101)
    assert (spend[found.chosen].sum(), found.price) == (1100, pytest.approx(2.5))
    assert allocate(line, spend, cost, 499) is None


def test_the_price_of_a_smooth_cost_is_its_slope():
    def respond(price):  # The cost is (10 - spend)^2.
        spend = max(10 - price / 2, 0)
        return Response(price, spend, (10 - spend) ** 2)

    sides = find_price(respond, respond(0), 7, 1e-10)
    assert max(sides, key=lambda each: each.bound(7)).price == pytest.approx(6, rel=1e-4)
    assert sides[1].spend <= 7 + 1e-9 < sides[0].spend + 1e-9
