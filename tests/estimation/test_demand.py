import numpy as np
import pytest
from scipy import optimize, stats

from fractile.estimation.censoring import CensoredSample, tail_moments
from fractile.estimation.demand import fit_demand
from fractile.estimation.fit import NoEvidenceError
from fractile.estimation.series import sum_of_draws

LAWS = {
    "poisson": stats.poisson(3),
    "negative_binomial": stats.nbinom(2, 0.25),
    "normal": stats.norm(100, 20),
    "gamma": stats.gamma(2, scale=40),
}


def codes(fit):
    return [warning.code for warning in fit.warnings]


@pytest.mark.parametrize("family", LAWS)
@pytest.mark.parametrize("cover", [1, 7, 2.5])
def test_the_family_and_the_moments_over_the_cover_are_recovered(family, cover):
    truth = LAWS[family]
    distribution = fit_demand(truth.rvs(4000, random_state=1) * 1.0, cover=cover).distribution
    assert distribution.family == family
    assert distribution.mean == pytest.approx(truth.mean() * cover, rel=0.04)
    assert distribution.sd == pytest.approx(truth.std() * cover**0.5, rel=0.06)


@pytest.mark.parametrize("family", LAWS)
@pytest.mark.parametrize("share_seen", [0.8, 0.5])
def test_stocked_out_periods_are_lower_bounds(family, share_seen):
    truth = LAWS[family]
    demand = truth.rvs(6000, random_state=2) * 1.0
    stock = truth.ppf(np.random.default_rng(0).uniform(share_seen - 0.1, share_seen + 0.1, demand.size))
    distribution = fit_demand(np.minimum(demand, stock), demand >= stock).distribution
    assert distribution.mean == pytest.approx(truth.mean(), rel=0.04)
    assert distribution.sd == pytest.approx(truth.std(), rel=0.08)
    assert np.minimum(demand, stock).std() < 0.87 * truth.std()


@pytest.mark.parametrize("family", LAWS)
def test_tail_moments_match_numerical_integration(family):
    truth = LAWS[family]
    bound = truth.ppf(0.7)
    found = tail_moments(family, truth.mean(), truth.var(), np.array([bound]))
    for power, moment in enumerate(found):
        assert moment[0] == pytest.approx(truth.expect(lambda x, k=power: x**k, lb=bound, ub=1000), rel=1e-6)


def test_the_censored_normal_is_the_maximum_of_the_likelihood():
    demand = np.random.default_rng(3).normal(50, 10, 60)
    exact, hidden = demand[demand < 48], float((demand >= 48).sum())
    best = optimize.minimize(
        lambda p: -stats.norm.logpdf(exact, *p).sum() - hidden * stats.norm.logsf(48, *p),
        [50, 10],
        method="Nelder-Mead",
    ).x
    mean, variance = CensoredSample(exact, np.array([48.0]), np.array([hidden])).moments("normal")
    assert [mean, (variance * 59 / 60) ** 0.5] == pytest.approx(best, rel=1e-4)


def test_a_stock_of_one_shows_the_rate_of_a_poisson():
    sold = np.array([0.0] * 60 + [1.0] * 40)
    distribution = fit_demand(sold, sold > 0).distribution
    assert (distribution.family, distribution.mean) == ("poisson", pytest.approx(-np.log(0.6), rel=1e-5))


def test_occasional_large_sales_behind_stock_outs_are_not_overstated():
    rng = np.random.default_rng(4)
    demand = (rng.random(5000) < 0.3) * rng.gamma(4, 2, 5000)
    assert fit_demand(np.minimum(demand, 8), demand >= 8).distribution.mean == pytest.approx(2.4, rel=0.08)


def test_an_empty_shelf_is_no_evidence_of_low_demand():
    sold = np.array([40.0, 0, 0, 44, 36, 0, 41, 39])
    assert fit_demand(sold, sold == 0).distribution.mean == 40
    with pytest.raises(NoEvidenceError, match="Every period"):
        fit_demand(sold, sold >= 0)


@pytest.mark.parametrize("cover", [1, 7, 90, 365])
def test_slow_and_sparse_histories_never_get_a_normal(cover):
    rng = np.random.default_rng(5)
    sometimes = rng.random(300) < 0.2
    for values in (rng.poisson(0.1, 300), rng.poisson(6, 300), sometimes * 240, sometimes * rng.gamma(9, 30, 300)):
        distribution = fit_demand(values * 1.0, cover=cover).distribution
        assert distribution.family != "normal"
        assert distribution.mean == pytest.approx(values.mean() * cover, rel=1e-5)


def test_rare_large_orders_keep_their_shape():
    values = (np.random.default_rng(6).random(400) < 0.1) * 48.0
    distribution = fit_demand(values, cover=7).distribution
    lots = np.array(distribution.values) / 48
    assert distribution.weights == pytest.approx(stats.binom.pmf(lots, 7, (values > 0).mean()), abs=1e-9)


def test_sums_of_fractional_draws_keep_their_moments():
    values = np.random.default_rng(7).lognormal(3, 0.8, 500)
    distribution = sum_of_draws(values, 5)
    assert (distribution.mean, distribution.sd) == (
        pytest.approx(5 * values.mean()),
        pytest.approx(5**0.5 * values.std(), rel=0.01),
    )


def test_a_weekly_pattern_is_no_uncertainty_over_a_whole_week():
    rng = np.random.default_rng(8)
    values = np.tile([60, 60, 60, 60, 100, 180, 140], 60) + rng.normal(0, 8, 420)
    assert fit_demand(values, cover=7).distribution.sd == pytest.approx(8 * 7**0.5, rel=0.15)


def test_runs_of_good_and_bad_days_widen_the_cover():
    noise = np.random.default_rng(9).normal(0, 10, 3010)
    values = 200 + np.convolve(noise, np.ones(10), "valid")
    overlap = np.convolve(np.ones(7), np.ones(10))
    assert fit_demand(values, cover=7).distribution.sd == pytest.approx(10 * np.linalg.norm(overlap), rel=0.1)


def test_misleading_histories_are_pointed_out():
    steady = np.random.default_rng(10).normal(100, 10, 90)
    assert codes(fit_demand(steady)) == []
    assert codes(fit_demand(steady[:5])) == ["few_observations"]
    assert codes(fit_demand(steady * 0)) == ["no_sales"]
    assert codes(fit_demand(steady, cover=0.25)) == ["short_cover"]
    assert codes(fit_demand(np.append(steady, 2 * steady[:45]))) == ["demand_shift"]
    assert codes(fit_demand(np.append(9000, steady))) == ["outlier"]
    assert codes(fit_demand(np.minimum(steady, 95), steady > 95)) == ["mostly_stocked_out"]


def test_one_period_is_not_taken_for_certainty():
    assert fit_demand(np.array([250.0])).distribution.sd > 0


def test_a_stock_out_below_a_steady_demand_adds_no_spread():
    fit = fit_demand(np.array([*[50.0] * 6, 20, 0]), np.arange(8) >= 6)
    assert (fit.distribution.family, fit.distribution.mean, fit.observations) == ("constant", 50, 7)
    assert "lines_left_out" in [warning.code for warning in fit.warnings]


def test_a_week_of_an_item_that_sells_thirty_a_month_is_no_normal():
    months = np.array([24.0, 36, 30, 27, 33, 30, 22, 38, 29, 31, 26, 34])
    assert fit_demand(months).distribution.family == "normal"
    week = fit_demand(months, cover=0.25).distribution
    assert (week.family, week.mean) == ("gamma", pytest.approx(7.5))
