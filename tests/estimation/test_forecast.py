"""The forecaster on simulated histories, whose level, seasons and law are known."""

import numpy as np
import pytest
from scipy import stats

from fractile.estimation.fit import NoEvidenceError
from fractile.estimation.forecast import SalesSeries, fit_forecast, fitting

WEEKDAYS = np.array([0.7, 0.8, 0.9, 1.0, 1.3, 1.8, 0.5])
DECEMBER = np.array([1.0] * 11 + [9.0])


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def fit(rows, period, shares=None):
    shares = [None] * len(rows) if shares is None else np.asarray(shares, float)
    return fit_forecast([SalesSeries(np.array(r, float), s) for r, s in zip(rows, shares, strict=True)], period)


def one(values, period="week", start=0, length=1, shares=None):
    return fit([values], period, None if shares is None else [shares]).fits(start, length)[0]


def codes(found):
    return {warning.code for warning in found.warnings}


def noise(rng, variation, *shape):
    return rng.gamma(variation**-2, variation**2, shape)


@pytest.mark.parametrize("months", [22, 34, 58])
def test_a_december_peak_is_forecast_in_december_alone(rng, months):
    forecast = fit([100 * np.resize(DECEMBER, months) * noise(rng, 0.03, months)], "month")
    assert forecast.mean_by_period(3)[0] == pytest.approx([100, 900, 100], rel=0.1)
    (november,), (december,) = forecast.fits(0, 1), forecast.fits(1, 1)
    assert november.distribution.sd < 15
    assert "below that" in november.explanation
    assert "averaged over the seasons, and this time of year runs at 5." in december.explanation
    assert ("season_seen_once" in codes(december)) == (months < 24)


def test_weekdays_and_the_time_of_year_are_recovered_together(rng):
    days = np.arange(1095 + 364)
    truth = 50 * WEEKDAYS[days % 7] * (1 + 0.4 * np.sin(2 * np.pi * days / 365.25))
    found = fit(rng.poisson(truth[:1095], (20, 1095)), "day").mean_by_period(364)
    assert np.abs(found / truth[1095:] - 1).mean() < 0.05


def test_noise_is_not_taken_for_seasons(rng):
    found = fit(rng.poisson(20, (200, 130)), "week").mean_by_period(52)
    assert (found.std(1) / found.mean(1)).mean() < 0.02


def test_the_level_follows_a_step(rng):
    history = rng.poisson([100] * 80 + [200] * 12)
    assert one(history).distribution.mean == pytest.approx(200, rel=0.08)


def test_zeros_before_a_launch_and_unknown_periods_are_not_demand(rng):
    history = rng.poisson(60, 40).astype(float)
    history[::3] = np.nan
    alone, launched = one(history), one([0] * 50 + [*history])
    assert launched.distribution.mean == pytest.approx(alone.distribution.mean, rel=1e-4)
    assert alone.distribution.mean == pytest.approx(60, rel=0.06)
    assert launched.observations == alone.observations == 26


DEMANDS = {
    "counts": lambda rng, shape: rng.poisson(60, shape),
    "gamma": lambda rng, shape: 200 * noise(rng, 0.5, *shape),
    "promotions": lambda rng, shape: rng.lognormal(4, 0.9, shape),
    "lumps": lambda rng, shape: (rng.random(shape) < 0.25) * 80 * noise(rng, 0.3, *shape),
    "drift": lambda rng, shape: 200 * noise(rng, 0.2, *shape) * np.exp(rng.normal(0, 0.04, shape).cumsum(1)),
    "unlike": lambda rng, shape: 200 * noise(rng, np.resize([0.02, 0.7], shape[0])[:, None], *shape),
}


@pytest.mark.parametrize("name", DEMANDS)
def test_quantiles_cover_at_their_rates(rng, name):
    demand = DEMANDS[name](rng, (3000, 110))
    forecast = fit(demand[:, :100], "week")
    for start, length in [(0, 1), (0, 4), (5, 3)]:
        actual = demand[:, 100 + start : 100 + start + length].sum(1)
        for rate in (0.9, 0.95):
            assert (actual <= forecast.quantiles(start, length, rate)).mean() == pytest.approx(rate, abs=0.03)


@pytest.mark.parametrize("periods", [5, 60])
def test_quantiles_cover_for_a_catalogue_of_one(rng, periods):
    demand = 200 * noise(rng, 0.3, 160, periods + 2)
    covered = [row[periods:].sum() <= fit([row[:periods]], "week").quantiles(0, 2, 0.9)[0] for row in demand]
    assert np.mean(covered) == pytest.approx(0.9, abs=0.06)


def test_a_steady_seller_keeps_its_small_spread_among_erratic_ones(rng):
    variance = fit(DEMANDS["unlike"](rng, (100, 60)), "week").moments(0, 1)[1]
    assert np.sqrt(variance[::2]).mean() < 2 * 200 * 0.02


@pytest.mark.parametrize("level", [4, 150])
def test_sold_out_days_are_lower_bounds(rng, level):
    truth = level * np.resize(WEEKDAYS, 217)
    demand, shelf = rng.poisson(truth, (400, 217)), np.rint(truth * rng.uniform(0.8, 1.3, (400, 217)))
    sales, ran_out = np.minimum(demand, shelf)[:, :210], (demand >= shelf)[:, :210]
    forecast = fit(sales, "day", ran_out)
    assert sales.mean() < 0.96 * level
    assert forecast.mean_by_period(7).mean() == pytest.approx(level, rel=0.03)
    # A slow mover's pattern is shrunk a little, by design.
    assert forecast.mean_by_period(7).mean(0) / level == pytest.approx(WEEKDAYS, abs=0.1)
    assert (demand[:, 210:].sum(1) <= forecast.quantiles(0, 7, 0.9)).mean() == pytest.approx(0.9, abs=0.04)


def test_a_known_share_out_of_stock_is_made_up(rng):
    share = rng.choice([0, 0, 2 / 7, 5 / 7, 1], (200, 60))
    mean, variance = fit(rng.poisson(70 * (1 - share)), "week", share).moments(0, 1)
    assert mean.mean() == pytest.approx(70, rel=0.01)
    assert variance.mean() == pytest.approx(70, rel=0.25)


def test_a_history_that_says_nothing_has_its_own_error():
    found = fit([[4, 5], [np.nan] * 2, [0, 0], [3, 4]], "week", [[1, 1], [0, 0], [1, 1], [0, 1]]).fits(0, 1)
    assert [isinstance(each, NoEvidenceError) for each in found] == [True, True, True, False]


@pytest.mark.parametrize("place", [5, -1])
def test_one_wild_value_is_named_and_barely_moves_the_order(rng, place):
    history = rng.poisson(50, 40)
    usual = fit([history], "week").quantiles(0, 2, 0.95)
    history[place] = 50_000
    assert fit([history], "week").quantiles(0, 2, 0.95) == pytest.approx(usual, rel=0.08)
    assert "outlier" in codes(one(history))


def test_equal_sales_and_no_sales_are_constants():
    steady, none = one([1234567] * 30, "day", length=2.5), one([0] * 30)
    assert steady.distribution.to_json() == {"type": "constant", "value": 3086417.5}
    assert (none.distribution.to_json(), codes(none)) == ({"type": "constant", "value": 0}, {"no_sales"})


def test_a_single_period_gives_a_wide_law_and_a_warning():
    found = one([40])
    assert (found.distribution.mean, found.distribution.sd) == pytest.approx((40, 21), rel=0.05)
    assert codes(found) == {"few_observations"}


def test_windows_add_up_and_split_a_period_evenly(rng):
    forecast = fit(rng.poisson(30 * np.resize(WEEKDAYS, 140), (3, 140)), "day")
    path, cuts = forecast.mean_by_period(9), np.array([[0.25], [3.5], [6]])
    mean, _ = forecast.moments(np.hstack([0 * cuts, cuts]), np.hstack([cuts, 8.5 - cuts]))
    assert mean.sum(1) == pytest.approx(path[:, :8].sum(1) + path[:, 8] / 2)
    assert mean[0, 0] == pytest.approx(path[0, 0] / 4)


def test_a_drifting_level_is_less_sure_after_a_wait_or_a_gap(rng):
    demand = DEMANDS["drift"](rng, (100, 100))
    now, later = fit(demand, "week").moments(np.array([[0, 20]]), 2)[1].mean(0)
    stale = fit(np.hstack([demand, np.full((100, 20), np.nan)]), "week")
    assert later > 1.4 * now
    assert stale.moments(0, 2)[1].mean() > 1.4 * now
    assert "no_recent_sales" in codes(stale.fits(0, 2)[0])


def test_the_stated_law_has_the_quantiles_that_the_forecast_gives(rng):
    rows = [
        rng.poisson(0.3, 90),
        rng.negative_binomial(2, 0.2, 90),
        *(make(rng, (1, 90))[0] for make in DEMANDS.values()),
    ]
    forecast = fit(rows, "week")
    laws = [found.distribution for found in forecast.fits(0, 1)]
    assert {"negative_binomial", "gamma", "lognormal", "empirical"} <= {law.family for law in laws}
    for law, quantile in zip(laws, forecast.quantiles(0, 1, 0.93), strict=True):
        mean, ratio = law.mean, law.sd**2 / law.mean
        if law.family == "empirical":
            assert np.dot(law.values, law.weights) == pytest.approx(mean)
            assert np.sum(law.weights, where=np.array(law.values) <= quantile) == pytest.approx(0.93, abs=0.01)
            continue
        reference = {
            "poisson": stats.poisson(mean),
            "negative_binomial": stats.nbinom(mean / max(ratio - 1, 1e-9), 1 / ratio),
            "gamma": stats.gamma(mean / ratio, scale=ratio),
            "lognormal": stats.lognorm(np.sqrt(np.log1p(ratio / mean)), scale=mean / np.sqrt(1 + ratio / mean)),
        }[law.family]
        assert quantile == pytest.approx(reference.ppf(0.93))


def test_answers_do_not_depend_on_blocks_order_or_chunks(rng, monkeypatch):
    rows = [rng.poisson(rng.uniform(1, 80), rng.integers(1, 150)) for _ in range(60)]
    whole = fit(rows, "week")
    assert whole.take([41, 3]).fits(1.5, 2.5) == [whole.fits(1.5, 2.5)[row] for row in (41, 3)]
    monkeypatch.setattr(fitting, "_BLOCK_CELLS", 2000)
    backwards = np.array(fit(rows[::-1], "week").moments(1.5, 2.5))[:, ::-1]
    assert backwards == pytest.approx(np.array(whole.moments(1.5, 2.5)), rel=1e-3)


@pytest.mark.parametrize("period", ["day", "week", "month"])
def test_any_history_gives_a_finite_law(rng, period):
    rows, shares = [], []
    for size in rng.choice([1, 2, 3, 8, 14, 60, 400], 120):
        values = rng.lognormal(0, rng.choice([0, 0.3, 4]), size) * (rng.random(size) < rng.choice([0.02, 0.5, 1]))
        values = np.minimum(values * rng.choice([1e-9, 1, 1e9]), 1e12) * (np.arange(size) < size * rng.choice([0.2, 1]))
        values[rng.random(size) < rng.choice([0, 0, 0.5])] = np.nan
        rows.append(values.round() if rng.random() < 0.5 else values)
        shares.append(rng.choice([0, 0.5, 1], size) * (rng.random() < 0.4))
    histories = list(map(SalesSeries, rows, shares))
    for catalogue in [histories, *([history] for history in histories[:12])]:
        forecast = fit_forecast(catalogue, period)
        for start, length in [(0, 0), (0, 0.001), (0.5, 3), (400, 900)]:
            mean, variance = forecast.moments(start, length)
            figures = np.array([mean, variance, forecast.quantiles(start, length, 0.9)])
            assert (np.isfinite(figures) & (figures >= 0)).all()
            assert (figures[2] <= mean + 3.01 * np.sqrt(variance) + 1).all()  # Cantelli's inequality
            assert len(forecast.fits(start, length)) == len(catalogue)


def test_the_sentence_states_the_level_and_the_season():
    pattern = 140 * np.array([1.3, 0.7, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1])
    found = one(np.tile(pattern, 4), "month")
    assert found.explanation == "About 140 a month lately, and this time of year runs 30% above that."


def test_an_empty_shelf_as_the_only_stock_out_is_an_unknown_period():
    sales = [98, 104, 91, 110] * 15
    found = one([*sales, 0, 0], shares=[0] * 60 + [1, 1])
    assert found.distribution == one([*sales, np.nan, np.nan]).distribution
    assert codes(found) == {"lines_left_out"}


def test_a_single_late_sale_is_no_launch():
    found = one([0] * 399 + [1], "day", length=30)
    assert found.observations == 400
    assert found.distribution.mean < 5


@pytest.mark.parametrize("sales", [[100] * 11 + [900], [900] + [100] * 11, [100, 12000, 90, 110]])
def test_a_lone_peak_that_is_kept_draws_a_warning(sales):
    (warning,) = (each for each in one(sales, "month").warnings if each.code == "outlier")
    assert "counts in full" in warning.detail


def test_scattered_promotions_of_one_year_are_seldom_taken_for_seasons(rng):
    sales = rng.lognormal(3, 0.5, (300, 80)) * np.where(rng.random((300, 80)) < 0.06, 15, 1)
    path = fit(sales, "week").mean_by_period(24)
    assert (path.max(1) > 2 * np.median(path, 1)).mean() < 0.05
