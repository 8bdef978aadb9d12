"""Each family's closed forms against scipy.stats, and the integration rule against exact moments."""

import numpy as np
import pytest
from scipy import integrate

from fractile.models.shared.arrays import distribution_of
from fractile.schemas.distribution import Distribution
from fractile.solver.distributions.minimum import minimum_of
from fractile.solver.distributions.tabulated import tabulated
from fractile.solver.numerics import expectation, rules
from tests import reference
from tests.problems import constant, empirical, normal, uniform

LAWS = [
    uniform(5, 45),
    normal(50, 8),
    {"type": "lognormal", "mean": 50, "sd": 90},
    {"type": "gamma", "mean": 50, "sd": 20},
    {"type": "gamma", "mean": 0.01, "sd": 0.1},
    {"type": "gamma", "mean": 1e7, "sd": 3e3},
    {"type": "triangular", "low": 10, "mode": 20, "high": 90},
    {"type": "triangular", "low": 10, "mode": 10, "high": 90},
    {"type": "beta", "alpha": 2, "beta": 5, "low": 10, "high": 110},
    {"type": "beta", "alpha": 0.3, "beta": 0.6},
    {"type": "poisson", "mean": 0.01},
    {"type": "poisson", "mean": 1e5},
    {"type": "negative_binomial", "mean": 6, "sd": 5},
    {"type": "negative_binomial", "mean": 0.3, "sd": 4},
]
ERRORS = [
    constant(1),
    empirical([0, 0.9, 1, 1.2], [1, 2, 6, 1]),
    normal(0.95, 0.1),
    uniform(0.7, 1.1),
    {"type": "beta", "alpha": 4, "beta": 0.5},
    {"type": "gamma", "mean": 1, "sd": 1.5},
    {"type": "poisson", "mean": 1},
]


def built(stated):
    return distribution_of([Distribution(**stated)])


@pytest.mark.parametrize("stated", LAWS, ids=str)
def test_tail_and_quantiles_match_scipy(stated):
    ours, theirs = built(stated), reference.law_of(stated)
    assert (ours.mean[0], ours.sd[0]) == pytest.approx((theirs.mean(), theirs.std()))
    for chance in (0.9, 0.5, 0.1, 1e-4):
        y = theirs.isf(chance)
        assert ours.isf(np.array([chance]))[0] == pytest.approx(y, rel=1e-7, abs=1e-12)
        if ours.discrete:
            y += 0.25
            values, mass = reference.atoms(stated, 0)
            loss = np.maximum(values - y, 0) @ mass
        else:
            loss = integrate.quad(theirs.sf, y, theirs.isf(1e-15), points=theirs.isf([1e-5, 1e-8]), limit=200)[0]
        for law in (ours, tabulated(ours)):
            tail = law.tail(np.array([y]))
            assert tail.loss[0] == pytest.approx(loss, rel=2e-6, abs=1e-9)
            assert tail.sf[0] == pytest.approx(theirs.sf(y), rel=1e-7)


@pytest.mark.parametrize("stated", [*LAWS, {"type": "negative_binomial", "mean": 5e3, "sd": 6e3}], ids=str)
def test_expectation_recovers_the_moments(stated):
    law = built(stated)

    def moments(rows, value):
        return np.array([np.ones(value.shape), value, (value - law.mean[rows]) ** 2])

    figures, error = expectation.expect(law, moments, lambda: np.zeros((0, 1)), np.zeros((3, 1)))
    assert figures[:, 0] == pytest.approx([1, law.mean[0], law.sd[0] ** 2], rel=1e-6)
    assert not error.any()


def test_loss_just_above_zero_is_the_mean_for_tiny_shapes():
    for law in (built({"type": "gamma", "mean": 0.01, "sd": 0.3}), built({"type": "beta", "alpha": 1e-3, "beta": 2})):
        assert law.loss(np.array([[0], [1e-270], [1e-150]])) == pytest.approx(law.mean[0])


def test_kronrod_rule_is_exact_to_degree_31():
    powers = np.arange(0, 31, 2)
    assert (rules.KRONROD_WEIGHTS * rules.KRONROD_NODES**powers).sum(axis=0) == pytest.approx(
        2 / (powers + 1), abs=1e-14
    )


@pytest.mark.parametrize("width", [0.01, 30, 3000])
@pytest.mark.parametrize(
    "stated", [{"type": "poisson", "mean": 1e6}, {"type": "negative_binomial", "mean": 400, "sd": 900}], ids=str
)
def test_wide_count_summed_by_runs_matches_the_sum_of_all_its_atoms(stated, width):
    stock = stated["mean"] + np.array([-390.3, 0, 1717.5, 3100])
    law, noise = tabulated(built(stated)).take(np.zeros(4, int)), built(normal(0, width))

    def shortfall(rows, value):
        return np.array(noise.tail(stock[rows] - value)[:2])

    by_runs, by_atoms = (expectation.expect(law, shortfall, None, np.zeros((2, 4)), smooth=s)[0] for s in (True, False))
    assert by_runs == pytest.approx(by_atoms, rel=2e-9)


def test_integral_that_does_not_converge_reports_an_error():
    def noise(rows, value):
        return np.sin(1e9 * value)[None]

    _, error = expectation.expect(built(uniform(0, 1)), noise, lambda: np.zeros((0, 1)), np.zeros((1, 1)))
    assert error[0] > 1e-3


def test_empirical_merges_equal_values_and_ignores_zero_weights():
    law = built(empirical([7, 1, 7, 4, 99], [1, 2, 1, 4, 0]))
    assert (law.mean[0], law.high[0], law.count[0]) == (4, 7, 3)
    assert law.tail(np.array([[0.0], [4.0], [5.5], [8.0]])).loss[:, 0] == pytest.approx([4, 0.75, 0.375, 0])


@pytest.mark.parametrize("second", ERRORS, ids=str)
@pytest.mark.parametrize("first", ERRORS, ids=str)
def test_minimum_of_two_laws(first, second):
    law, y = minimum_of(built(first), built(second)), np.array([[-0.5], [0.3], [0.93], [1.05], [4.0]])
    (a, a_mass), (b, b_mass) = reference.atoms(first, 700), reference.atoms(second, 700)
    smaller, mass = np.minimum.outer(a, b).ravel(), np.outer(a_mass, b_mass).ravel()
    assert law.loss(y)[:, 0] == pytest.approx(np.maximum(smaller - y, 0) @ mass, abs=2e-5)
    assert law.sf(y) == pytest.approx(built(first).sf(y) * built(second).sf(y), abs=1e-7)
