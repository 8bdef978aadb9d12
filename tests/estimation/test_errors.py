import numpy as np
import pytest
from scipy import stats

from fractile.estimation.discrepancy import fit_discrepancy
from fractile.estimation.wrong_product import fit_rate


def ordered(size, low=20, high=500):
    return np.random.default_rng(size).integers(low, high, size) * 1.0


def test_a_factor_is_recovered_with_its_lumps_and_over_deliveries():
    rng, nominal = np.random.default_rng(0), ordered(5000)
    factor = np.choose(rng.choice(3, 5000, p=[0.7, 0.01, 0.29]), [1, 0, rng.normal(0.95, 0.08, 5000)])
    fit = fit_discrepancy(nominal, nominal * factor, "ordered")
    weights = dict(zip(fit.distribution.values, fit.distribution.weights, strict=True))
    assert not fit.additive
    assert (weights[0], weights[1]) == ((factor == 0).sum(), (factor == 1).sum())
    assert (fit.distribution.mean, fit.distribution.sd) == (
        pytest.approx(factor.mean()),
        pytest.approx(factor.std(), rel=0.01),
    )
    assert max(weights) > 1.1
    assert len(weights) < 100


def test_an_offset_is_recovered():
    nominal = ordered(2000)
    fit = fit_discrepancy(nominal, nominal + np.random.default_rng(1).normal(-3, 4, 2000).round(), "ordered")
    assert fit.additive
    assert [fit.distribution.mean, fit.distribution.sd] == pytest.approx([-3, 4], abs=0.25)


@pytest.mark.parametrize(("low", "high"), [(20, 500), (80, 160), (3, 12)])
def test_a_factor_is_rarely_mistaken_for_an_offset_even_after_rounding(low, high):
    rng, nominal = np.random.default_rng(2), ordered(150, low, high)
    fits = [fit_discrepancy(nominal, (nominal * rng.normal(0.95, 0.05, 150)).round(), "ordered") for _ in range(100)]
    assert sum(fit.additive for fit in fits) <= 3


@pytest.mark.parametrize("nominal", [np.full(200, 100.0), ordered(5)])
def test_doubt_chooses_the_factor(nominal):
    assert not fit_discrepancy(nominal, nominal - np.arange(nominal.size) % 4 - 1, "ordered").additive


def test_a_lost_delivery_rules_out_an_offset():
    nominal = ordered(100)
    actual = nominal - 2
    assert fit_discrepancy(nominal, actual, "ordered").additive
    actual[0] = 0
    assert fit_discrepancy(nominal, actual, "ordered").distribution.values[0] == 0


def test_a_record_of_zero_has_no_ratio():
    fit = fit_discrepancy(np.array([0.0, 10, 20]), np.array([2.0, 9, 18]), "recorded")
    assert (fit.distribution.family, fit.distribution.mean, fit.observations) == ("constant", 0.9, 2)
    assert [warning.code for warning in fit.warnings] == ["lines_left_out", "few_observations"]


@pytest.mark.parametrize("lines", [3, 20, 150, 1000])
def test_the_interval_covers_at_least_95_percent_at_every_rate(lines):
    low, high = np.array([fit_rate(wrong, lines)[1:3] for wrong in range(lines + 1)]).T
    rates = np.linspace(0.002, 0.6, 120)[:, None]
    coverage = (stats.binom.pmf(np.arange(lines + 1), lines, rates) * ((low <= rates) & (rates <= high))).sum(axis=1)
    assert coverage.min() >= 0.95
    assert lines < 150 or coverage.mean() < 0.97


def test_no_mix_up_in_few_lines_is_no_rate_of_zero():
    rate = fit_rate(0, 4)
    assert (rate.estimate, rate.high) == (0.1, pytest.approx(1 - 0.025**0.25))
    assert rate.warnings("A", "B")
    assert not fit_rate(80, 1000).warnings("A", "B")
    assert fit_rate(80, 1000).estimate == pytest.approx(0.08, abs=0.001)


def test_one_slip_of_the_key_is_left_out_but_over_deliveries_and_a_steady_ratio_are_not():
    nominal = np.full(20, 10.0)
    fit = fit_discrepancy(nominal, np.array([*[10.0] * 18, 20, 1000]), "ordered")
    assert (fit.distribution.values, fit.observations) == ((1, 2), 19)
    assert "1000 for 10" in fit.warnings[0].detail
    assert fit_discrepancy(nominal, 12 * nominal, "ordered").distribution.mean == 12


def test_a_few_units_over_a_tiny_record_do_not_inflate_a_full_shelf():
    recorded, counted = np.array([1.0, 2, 100, 120, 90, 110]), np.array([5.0, 2, 98, 120, 90, 105])
    fit = fit_discrepancy(recorded, counted, "recorded")
    assert (fit.distribution.mean, fit.observations) == (pytest.approx(1, abs=0.05), 6)
