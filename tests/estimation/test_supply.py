"""Yields, delays and drift, recovered from simulated histories."""

import numpy as np
import pytest

from fractile.estimation.deliveries import fit_delays, fit_yields
from fractile.estimation.drift import fit_drift
from fractile.estimation.mixture import mix


def means(laws):
    return (laws.chances * laws.values).sum(1)


def alone(shares):
    return fit_yields(np.array(shares, float), np.zeros(len(shares), int), np.zeros(1, int)).law(0)


def test_pooling_recovers_each_suppliers_yield_far_better_than_an_items_own_lines():
    rng = np.random.default_rng(0)
    supplier_of, item = np.arange(200) % 4, np.arange(200).repeat(3)
    failing = np.array([0, 0.05, 0.2, 0.4])[supplier_of]
    shares = np.where(rng.random(item.size) < failing[item], 0.5, 1)
    laws, truth = fit_yields(shares, item, supplier_of), 1 - failing / 2
    assert laws.chances.sum(1) == pytest.approx(1)
    assert np.abs(means(laws) - truth).mean() < np.abs(shares.reshape(-1, 3).mean(1) - truth).mean() / 3


def test_an_item_unlike_its_suppliers_others_keeps_its_own_yield():
    item = np.arange(50).repeat(10)
    found = means(fit_yields(np.where(item == 0, 0.6, 1), item, np.zeros(51, int)))
    assert found[0] < 0.7
    assert found[1:].min() > 0.98


def test_one_line_counts_and_ten_perfect_ones_leave_doubt():
    assert 0.8 < alone([0.5]).mean < alone([1]).mean < alone([1] * 10).mean < alone([1] * 100).mean < 1
    assert alone([0.5] * 100).mean == pytest.approx(0.5, abs=0.01)


def test_open_lines_remove_the_bias_towards_quick_deliveries():
    rng = np.random.default_rng(1)
    delay, so_far = rng.choice([0.0, 7, 21], 3000, p=[0.5, 0.3, 0.2]), rng.integers(-10, 30, 3000)
    is_open = delay >= so_far
    laws = fit_delays(np.where(is_open, so_far, delay), is_open, np.arange(3000) % 30, np.zeros(30, int))
    assert delay[~is_open].mean() < 4.5
    assert means(laws).mean() == pytest.approx(6.3, abs=0.5)
    assert laws.law(0).sd == pytest.approx(delay.std(), rel=0.15)


def test_lines_that_are_all_overdue_lengthen_the_lead_time():
    laws = fit_delays(np.full(6, 20.0), np.ones(6, bool), np.zeros(6, int), np.zeros(1, int))
    assert 6 < laws.law(0).mean < 21


def test_drift_is_recovered_and_its_spread_covers_the_next_gap():
    rng = np.random.default_rng(2)
    days = rng.integers(20, 120, (400, 9))
    gaps = rng.normal(-0.3 * days, 2 * np.sqrt(days))
    order = rng.permutation(3200)
    columns = np.arange(400).repeat(8), days.cumsum(1)[:, :8].ravel().astype(float), gaps[:, :8].ravel()
    drifts = fit_drift(*(column[order] for column in columns))
    assert np.mean([drift.rate for drift in drifts.values()]) == pytest.approx(-0.3, abs=0.02)
    mean, variance = np.array([drifts[item].over(days[item, 8]) for item in range(400)]).T
    assert ((gaps[:, 8] - mean) ** 2).mean() == pytest.approx(variance.mean(), rel=0.2)
    assert drifts[7].last_count == days[7, :8].sum()


def test_a_single_count_borrows_the_usual_time_between_counts():
    drifts = fit_drift(np.array([0, 0, 3]), np.array([10.0, 60, 40]), np.array([-99.0, -5, -10]))
    assert (drifts[0].rate, drifts[3].rate) == (-0.1, -0.2)
    assert fit_drift(np.array([0, 3]), np.array([10.0, 40]), np.array([-9.0, -5])) == {}


@pytest.mark.parametrize(
    ("rate", "family"), [(0.3, "negative_binomial"), (40, "negative_binomial"), (0.3, "gamma"), (0.3, "lognormal")]
)
def test_a_mixture_agrees_with_simulation(rate, family):
    rng = np.random.default_rng(3)
    days, chances = np.array([0.0, 7, 30]), np.array([0.1, 0.8, 0.1])
    mean = rate * rng.choice(days, 100_000, p=chances)
    drawn = rng.poisson(rng.gamma(mean, 1)) if family == "negative_binomial" else rng.gamma(mean / 2, 2)
    if family == "lognormal":
        variance = np.log1p(2 / np.maximum(mean, 1e-9))
        drawn = mean * rng.lognormal(-variance / 2, np.sqrt(variance))
    law = mix(chances, rate * days, 2 * rate * days, family)
    assert (law.mean, law.sd) == pytest.approx((drawn.mean(), drawn.std()), rel=0.02)
    level = np.quantile(drawn, 0.93)
    short = np.average(np.maximum(np.array(law.values) - level, 0), weights=law.weights)
    assert short == pytest.approx(np.maximum(drawn - level, 0).mean(), rel=0.06)
