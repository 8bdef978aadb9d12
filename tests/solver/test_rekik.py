"""The results and tables of Rekik, Sahin and Dallery (2007). Demand has a mean of 10 and an sd of 3."""

from math import hypot, sqrt

import pytest
from scipy.special import ndtri

from tests.problems import constant, empirical, normal, quantities, solve

# Some printed values are rounded up where the paper's own equation 12 gives a 4 as the third decimal.
LAST_DIGIT = 0.007
RATIOS = (0.7, 1, 5, 10)
TABLE_2 = {
    0.0: (9.33, 10.00, 12.90, 14.01),
    0.5: (9.32, 10.00, 12.94, 14.06),
    1.0: (9.30, 10.00, 13.06, 14.22),
    1.5: (9.25, 10.00, 13.25, 14.48),
    2.0: (9.20, 10.00, 13.49, 14.81),
    2.5: (9.13, 10.00, 13.78, 15.21),
    3.0: (9.06, 10.00, 14.11, 15.67),
    3.5: (8.97, 10.00, 14.46, 16.16),
    4.0: (8.89, 10.00, 14.84, 16.68),
}
TABLE_3 = {
    0.00: (9.33, 10.00, 12.90, 14.01),
    0.05: (9.30, 9.98, 12.94, 14.08),
    0.09: (9.23, 9.92, 13.01, 14.24),
    0.13: (9.13, 9.84, 13.11, 14.47),
    0.17: (8.99, 9.72, 13.23, 14.76),
    0.21: (8.83, 9.58, 13.34, 15.09),
    0.25: (8.65, 9.42, 13.45, 15.43),
    0.29: (8.45, 9.23, 13.52, 15.75),
    0.33: (8.24, 9.04, 13.56, 16.03),
    0.37: (8.02, 8.82, 13.55, 16.25),
}


def spread_uniform(mean, sd):
    return {"type": "uniform", "mean": mean, "sd": sd}


def order_for(ratio, demand, on_hand=0, **errors):
    product = {"demand": demand, "holding_cost": 1, "shortage_cost": ratio, "on_hand": on_hand}
    return solve("random_yield", product=product, **errors)


@pytest.mark.parametrize(("sd", "printed"), TABLE_2.items())
def test_table_2(sd, printed):
    found = [quantities(order_for(ratio, normal(10, 3), yield_offset=normal(0, sd)))[0] for ratio in RATIOS]
    assert found == pytest.approx(printed, abs=LAST_DIGIT)
    assert found == pytest.approx([10 + hypot(3, sd) * ndtri(ratio / (ratio + 1)) for ratio in RATIOS], rel=1e-9)


@pytest.mark.parametrize(("sd", "printed"), TABLE_3.items())
def test_table_3(sd, printed):
    found = [quantities(order_for(ratio, normal(10, 3), yield_factor=normal(1, sd)))[0] for ratio in RATIOS]
    # The paper's integral leaves out negative receipts, which shows at the largest spreads.
    assert found == pytest.approx(printed, abs=LAST_DIGIT if sd < 0.25 else 0.03)


def additive_uniform(k, error, sd=3):
    """Results 1 to 3 and 6: the configuration, the order, the cost and the avoidable share."""
    tilt, low = sqrt(3) * (k - 1) / (k + 1), min(k, 1)
    if error <= 2 * low * sd / (k + 1):
        scaled = 12 * k * sd**2 + (k + 1) ** 2 * error**2
        return 1, 10 + sd * tilt, scaled / (4 * sqrt(3) * (k + 1) * sd), 1 - 12 * k * sd**2 / scaled
    if error >= (k + 1) * sd / (2 * low):
        scaled = (k + 1) ** 2 * sd**2 + 12 * k * error**2
        return 3, 10 + error * tilt, scaled / (4 * sqrt(3) * (k + 1) * error), 1 - 12 * k * sd * error / scaled
    shift = sqrt(3) * (sqrt(error) - sqrt(2 * low * sd / (k + 1))) ** 2
    cost = low * (sqrt(3) * (sd + error) - 4 * sqrt(2 * low * sd * error / (3 * (k + 1))))
    share = 1 - 3 * max(k, 1) * sd / (3 * (k + 1) * (sd + error) - 4 * sqrt(2 * low * (k + 1) * sd * error))
    return 2, 10 + sd * tilt + (shift if k > 1 else -shift), cost, share


@pytest.mark.parametrize(
    ("configuration", "ratio", "error"),
    [(1, 0.7, 1), (1, 1, 2), (1, 10, 0.5), (2, 0.7, 3), (2, 5, 4), (2, 10, 9), (3, 0.7, 4.5), (3, 1, 5), (3, 5, 12)],
)
def test_results_1_to_3_and_6(configuration, ratio, error):
    solution = order_for(ratio, spread_uniform(10, 3), yield_offset=spread_uniform(0, error))
    found = configuration, *quantities(solution), solution["expected_cost"], solution["baseline"]["avoidable_share"]
    assert found == pytest.approx(additive_uniform(ratio, error), rel=1e-9)


@pytest.mark.parametrize("ratio", RATIOS)
def test_multiplicative_closed_forms(ratio):
    plain = 10 + 3 * sqrt(3) * (ratio - 1) / (ratio + 1)
    small_error = order_for(ratio, spread_uniform(10, 3), yield_factor=spread_uniform(0.9, 0.02))
    assert quantities(small_error) == pytest.approx([plain * 0.9 / (0.9**2 + 0.02**2)], rel=1e-9)
    known_demand = order_for(ratio, constant(10), yield_factor=spread_uniform(0.9, 0.2))
    divisor = (ratio + 1) * (0.9**2 + 3 * 0.2**2) - 2 * sqrt(3) * (ratio - 1) * 0.9 * 0.2
    assert quantities(known_demand) == pytest.approx([10 * sqrt((ratio + 1) / divisor)], rel=1e-9)


def test_ordering_nothing_avoids_the_offset():
    # The paper's rule would order up to 16.68.
    assert quantities(order_for(10, normal(10, 3), on_hand=14, yield_offset=normal(0, 4))) == [0]


def test_positive_order_is_at_least_the_mean_offset():
    assert quantities(order_for(10, constant(10), on_hand=4, yield_offset=constant(5))) == [5]


def test_lumpy_yield_lands_on_its_kink():
    solution = order_for(20, constant(90), yield_factor=empirical([1, 0.9, 0], [80, 15, 5]))
    assert quantities(solution) == [100]
    assert solution["expected_cost"] == pytest.approx(0.8 * 10 + 0.05 * 90 * 20)
    assert solution["orders"][0]["in_stock_probability"] == 0.95
