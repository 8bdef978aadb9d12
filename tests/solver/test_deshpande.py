"""The theorems and closed forms of Deshpande, Schwarz and Raju (2010), as properties."""

import itertools

import numpy as np
import pytest

from tests import reference
from tests.problems import constant, normal, quantities, solve, uniform

DEMANDS = [uniform(0, 10), normal(6, 1.5), {"type": "gamma", "mean": 5, "sd": 3}]
every_demand = pytest.mark.parametrize("demand", DEMANDS, ids=lambda demand: demand["type"])
RATES = [0, 0.05, 0.2, 0.35, 0.5]


def request_of(stocks=(0, 0), rates=(0.3, 0.3), demand=DEMANDS[0], holding=1, shortage=9, **more):
    terms = {"demand": demand, "holding_cost": holding, "shortage_cost": shortage}
    pairs = zip(stocks, rates, strict=True)
    return {"products": [terms | {"on_hand": stock, "error_probability": rate} for stock, rate in pairs], **more}


def pair(*args, **fields):
    return solve("wrong_product", **request_of(*args, **fields))


def levels(solution):
    return [order["order_up_to"] for order in solution["orders"]]


def never_rises(values):
    return (np.diff(values) <= 1e-7).all() and values[-1] < values[0]


@every_demand
def test_theorem_1_the_cost_is_jointly_convex(demand):
    for ends in np.random.default_rng(1).uniform(0, 15, (8, 2, 2)):
        orders = [*ends.tolist(), ends.mean(axis=0).tolist()]
        one, other, middle = (pair((1, 4), (0.1, 0.7), demand, evaluate=order)["expected_cost"] for order in orders)
        assert middle <= (one + other) / 2 + 1e-9


@every_demand
def test_theorem_2_equal_products(demand):
    by_rate = [pair((2, 2), (rate, rate), demand) for rate in RATES]
    assert all(levels(each)[0] == pytest.approx(levels(each)[1]) for each in by_rate)
    assert (np.diff([levels(each)[0] for each in by_rate]) < 0).all()
    assert (np.diff([each["expected_cost"] for each in by_rate]) > 0).all()
    assert levels(pair((2, 2), (0.8, 0.8), demand)) == pytest.approx(levels(by_rate[2]))

    by_stock = [pair((stock, stock), demand=demand) for stock in (0, 2, 4, 6, 7.5)]
    assert never_rises([-levels(each)[0] for each in by_stock])
    assert never_rises([quantities(each)[0] for each in by_stock])
    assert never_rises([each["expected_cost"] for each in by_stock])


@every_demand
def test_theorem_3_unequal_rates(demand):
    no_error = levels(pair((3, 3), (0, 0), demand))[0]
    for other, direction in ((0.2, 1), (0.8, -1)):
        found = np.array([levels(pair((3, 3), (own, other), demand)) for own in (0.1, 0.4, 0.6, 0.9)])
        assert found[:, 0] == pytest.approx(found[:, 1])
        assert never_rises(direction * found[:, 0])
        assert (found < no_error).all()
    by_stock = [pair((stock, stock), (0.1, 0.4), demand) for stock in (0, 3, 7.5)]
    assert never_rises([-levels(each)[0] for each in by_stock])
    assert never_rises([quantities(each)[0] for each in by_stock])


@every_demand
def test_theorem_4_unequal_stocks(demand):
    assert never_rises([sum(levels(pair((4.5, 3.5), (rate, rate), demand))) for rate in RATES])
    by_stock = [pair((stock, 3), demand=demand) for stock in (0, 2, 4, 6)]
    assert never_rises([-levels(each)[0] for each in by_stock])
    assert never_rises([sum(quantities(each)) for each in by_stock])
    assert quantities(pair((5, 3), (0.2, 0.2), demand)) == pytest.approx(
        quantities(pair((5, 3), (0.8, 0.8), demand))[::-1]
    )


def test_theorem_4_holds_for_the_stocks_of_figure_4_but_not_for_stocks_far_apart():
    assert never_rises([sum(levels(pair((5, 3), (rate, rate)))) for rate in RATES])
    assert sum(quantities(pair((8, 0), (0, 0)))) == pytest.approx(10)
    assert sum(quantities(pair((8, 0), (0.5, 0.5)))) == pytest.approx(12)


@every_demand
def test_theorem_6_recourse_with_equal_products(demand):
    def threshold(stock, rate):
        return pair((stock, stock), (rate, rate), demand, recourse_cost=1)["recourse"]["threshold"]

    below, above = (pair((1, 1), demand=demand, recourse_cost=threshold(1, 0.3) * each) for each in (0.999, 1.001))
    assert levels(below) == pytest.approx(levels(pair((1, 1), (0, 0), demand)))
    assert levels(above) == pytest.approx(levels(pair((1, 1), demand=demand)))
    assert (below["recourse"]["pattern"], above["recourse"]["pattern"]) == ("first_wrong+second_wrong", "none")
    assert never_rises([threshold(1, rate) for rate in RATES[1:]])
    assert never_rises([threshold(stock, 0.3) for stock in (0, 2, 4, 6)])


@pytest.mark.parametrize("stocks", [(0, 0), (7, 4), (0, 8), (8, 8), (12, 1)])
def test_theorem_7_ordering_up_to_the_levels_of_the_state_is_best(stocks):
    request = request_of(stocks, (0.15, 0.4), recourse_cost=10)
    grid = itertools.product(np.arange(0, 12.0), repeat=2)
    best_on_grid = min(reference.expected_cost("wrong_product", request | {"products": fine(request)}, q) for q in grid)
    assert solve("wrong_product", **request)["expected_cost"] <= best_on_grid + 1e-4


def fine(request):
    """The products with their uniform demand as a thousand values, which the reference sums quickly."""
    values = {"type": "empirical", "values": np.arange(0.005, 10, 0.01)}
    return [product | {"demand": values} for product in request["products"]]


@pytest.mark.parametrize(
    ("low", "high", "stock", "rate", "shortage"),
    [(0, 10, 0, 0.2, 1), (0, 10, 8, 0.3, 9), (0, 10, 0, 0.1, 9), (2, 12, 3, 0.5, 9), (20, 30, 0, 0.4, 0.25)],
)
def test_appendix_f_uniform_demand(low, high, stock, rate, shortage):
    width, fractile, calm = high - low, shortage / (shortage + 1), 1 - 2 * rate * (1 - rate)
    order = (fractile * width - (stock - low)) / (2 - calm)
    if stock + order < low:
        order = fractile * width / (2 * (1 - calm)) - (stock - low) / 2
    elif stock + 2 * order > high:
        order = (fractile + calm - 1) * width / calm - (stock - low)

    def period_cost(level):
        inside = np.clip(level, low, high)
        unmet = (high - inside) ** 2 / (2 * width) + max(low - level, 0)
        return shortage * unmet + unmet + level - (low + high) / 2

    cost = 2 * calm * period_cost(stock + order) + (1 - calm) * (period_cost(stock) + period_cost(stock + 2 * order))
    solution = pair((stock, stock), (rate, rate), uniform(low, high), shortage=shortage)
    assert quantities(solution) == pytest.approx([order, order], rel=1e-9)
    assert solution["expected_cost"] == pytest.approx(cost, rel=1e-9)


def test_appendix_c_needs_a_high_critical_fractile():
    sigma = 0.3 * 0.7
    assert pair(demand=constant(5))["expected_cost"] == pytest.approx(2 * sigma * 10 * 5)
    assert pair(demand=constant(5), holding=9, shortage=1)["expected_cost"] < 2 * sigma * 10 * 5


def test_threshold_keeps_its_digits_at_tiny_error_rates():
    # The order stays at 9, and a one-sided error then costs 45 + 13 against 9.
    assert pair(rates=(1e-12, 1e-12), recourse_cost=5)["recourse"]["threshold"] == pytest.approx(49)
    assert pair(rates=(0, 0), recourse_cost=5)["recourse"]["threshold"] == 0
