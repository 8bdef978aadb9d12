"""The ten distribution families, each holding the parameters of many problems."""

from fractile.solver.distributions.base import Continuous, Discrete, DistributionArray, Tail, Variable
from fractile.solver.distributions.continuous import Beta, Gamma, Lognormal, Normal, Triangular, Uniform
from fractile.solver.distributions.counts import NegativeBinomial, Poisson
from fractile.solver.distributions.empirical import Constant, Empirical

__all__ = [
    "Beta",
    "Constant",
    "Continuous",
    "Discrete",
    "DistributionArray",
    "Empirical",
    "Gamma",
    "Lognormal",
    "NegativeBinomial",
    "Normal",
    "Poisson",
    "Tail",
    "Triangular",
    "Uniform",
    "Variable",
]
