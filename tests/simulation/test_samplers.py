import math

import numpy as np
import pytest
from scipy import stats

from fractile.models.shared.events import sampler_of
from fractile.schemas.distribution import Distribution
from fractile.simulation import samplers

DRAWS = 40_000
LAWS = [
    ({"type": "uniform", "low": 2, "high": 7}, stats.uniform(2, 5)),
    ({"type": "uniform", "mean": 10, "sd": 3}, stats.uniform(10 - 3 * math.sqrt(3), 6 * math.sqrt(3))),
    ({"type": "normal", "mean": 1, "sd": 3}, stats.norm(1, 3)),
    (
        {"type": "lognormal", "mean": math.exp(1.5), "sd": math.sqrt(math.exp(4) - math.exp(3))},
        stats.lognorm(1, 0, math.e),
    ),
    ({"type": "gamma", "mean": 12, "sd": 6}, stats.gamma(4, scale=3)),
    ({"type": "triangular", "low": 1, "mode": 2, "high": 5}, stats.triang(0.25, 1, 4)),
    ({"type": "beta", "alpha": 2, "beta": 5, "low": 3, "high": 5}, stats.beta(2, 5, 3, 2)),
    ({"type": "poisson", "mean": 2.5}, stats.poisson(2.5)),
    ({"type": "negative_binomial", "mean": 6, "sd": math.sqrt(24)}, stats.nbinom(2, 0.25)),
    ({"type": "negative_binomial", "mean": 4, "sd": 2}, stats.poisson(4)),
    ({"type": "empirical", "values": [0, 1, 2, 3]}, stats.randint(0, 4)),
    ({"type": "empirical", "values": [2, 9, 0, 1], "weights": [10, 0, 10, 20]}, stats.binom(2, 0.5)),
]


@pytest.mark.parametrize(("stated", "law"), LAWS, ids=[stated["type"] for stated, _ in LAWS])
def test_draws_follow_the_stated_law(stated, law):
    draws = sampler_of(Distribution(**stated))(np.random.default_rng(0), DRAWS)
    levels = law.ppf(np.linspace(0.01, 0.99, 25))
    assert (draws[:, None] <= levels).mean(axis=0) == pytest.approx(law.cdf(levels), abs=2 / math.sqrt(DRAWS))


@pytest.mark.parametrize("family", ["uniform", "normal", "lognormal", "gamma", "negative_binomial"])
@pytest.mark.parametrize("mean", [0, 7.5])
def test_no_spread_is_a_constant(family, mean):
    draws = sampler_of(Distribution(type=family, mean=mean, sd=0))(np.random.default_rng(0), 5)
    assert draws.tolist() == [mean] * 5


def test_paired_demands_come_from_one_period():
    first, second = samplers.paired([1, 2, 3], [10, 20, 30])(np.random.default_rng(0), 100)
    assert set(first) == {1, 2, 3}
    assert (second == 10 * first).all()


def test_split_demands_sum_to_the_total():
    demands = samplers.split(samplers.constant(8), samplers.uniform(0.5, 1))(np.random.default_rng(0), 100)
    assert demands.sum(axis=0) == pytest.approx(8)
    assert (demands[0] >= demands[1]).all()
