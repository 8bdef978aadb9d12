"""The points on which an expectation over several independent laws is taken.

Laws with few atoms are summed exactly. Any other is cut into slices of known probability, each standing at its own
exact mean. One such law is summed over its slices, and several are drawn together on scrambled Sobol points.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from fractile.solver.arrays import Floats, rows_where
from fractile.solver.distributions import Beta, Discrete, DistributionArray
from fractile.solver.distributions.tabulated import Tabulated

_SLICES = 256
# The probability above each slice's edge. Slices narrow towards both tails, where shortages come from.
_EDGES = np.sin(np.linspace(0, np.pi / 2, _SLICES + 1)) ** 2
# Drawing every slice equally often takes weights, whose product is too noisy in more dimensions than this.
_MOST_WEIGHTED = 3
# Where some laws are drawn, the others are still summed if they have at most this many joint values.
_MOST_SUMMED_BESIDE = 32
_FEWEST_POINTS = 32
# A beta's quantiles are slow. With no shape below this, their logits are so smooth in the normal score that a
# polynomial through a few of them gives all the slices.
_SMOOTH_SHAPE, _NODES = 0.7, chebyshev.chebpts1(13)
_SCORES = special.ndtri((_EDGES[1:] + _EDGES[:-1]) / 2)
_THROUGH_NODES = chebyshev.chebvander(_SCORES / _SCORES[-1], _NODES.size - 1) @ np.linalg.inv(
    chebyshev.chebvander(_NODES, _NODES.size - 1)
)


class Resolution(NamedTuple):
    """How finely an expectation is taken.

    Several laws are summed up to so many joint `atoms`, and else drawn on `points` scrambled by `seed`. A single law is
    summed up to `atoms_alone`, and else cut into `slices`.
    """

    atoms: int
    atoms_alone: int
    slices: int
    points: int
    seed: int


class Draws(NamedTuple):
    """Each law's values and the weights, shaped (draw, cluster), and uniform numbers, shaped (number, draw, 1)."""

    values: list[Floats]
    weight: Floats
    uniform: Floats
    exact: bool


def atom_class(count: int) -> int:
    """A bound on a number of atoms. Laws that share it are treated alike, whatever else is solved with them."""
    return count if count <= 4 else 8 if count <= 8 else 4 ** math.ceil(math.log2(count) / 2)


@dataclass
class Source:
    """A law with its slices, which are worked out once. `atoms` is its `atom_class`, and infinite for a density."""

    law: DistributionArray
    atoms: float
    _integral: Floats | None = None

    def slices(self, count: int) -> tuple[Floats, Floats]:
        """The means, shaped (slice, cluster), and the probabilities, shaped (slice, 1), from the top down."""
        if self._integral is None:
            law = self.law.table if isinstance(self.law, Tabulated) else self.law
            self._integral = _beta_integral(law) if isinstance(law, Beta) else _quantile_integral(law)
        stride = _SLICES // count
        mass = np.diff(_EDGES[::stride])[:, None]
        return np.diff(self._integral[::stride], axis=0) / mass, mass


def _quantile_integral(law: DistributionArray) -> Floats:
    """The integral of the quantile function over the top share `s` of each edge: `s * q + n(q)`, with `q = isf(s)`."""
    inner = _EDGES[1:-1, None]
    quantile = law.isf(inner + 0 * law.mean)
    return np.vstack([0 * law.mean, inner * quantile + law.loss(quantile), law.mean])


def _beta_integral(law: Beta) -> Floats:
    logits = special.logit(special.betainccinv(law.alpha, law.beta, special.ndtr(_NODES * _SCORES[-1])[:, None]))
    middles = law.low + (law.high - law.low) * special.expit(np.einsum("sn,nc->sc", _THROUGH_NODES, logits))
    integral = np.vstack([0 * law.mean, (middles * np.diff(_EDGES)[:, None]).cumsum(axis=0)])
    integral += _EDGES[:, None] * (law.mean - integral[-1])
    if (rough := rows_where((np.minimum(law.alpha, law.beta) < _SMOOTH_SHAPE) | np.isnan(integral[-1]))).size:
        integral[:, rough] = _quantile_integral(law.take(rough))
    return integral


def joint_atoms(sources: Sequence[Source]) -> float:
    """A bound on the number of joint values; infinite with a density."""
    return math.prod(source.atoms for source in sources)


def draws_of(sources: Sequence[Source], resolution: Resolution, repeats: int = 1, uniforms: int = 0) -> Draws:
    """Joint values of the `sources`, and of so many `uniforms`. They are fewer if they serve `repeats` deliveries."""
    limit = resolution.atoms / math.sqrt(repeats)
    if len(sources) == 1:
        limit = min(limit, resolution.atoms_alone)
    exact = not uniforms and joint_atoms(sources) <= max(limit, 1)
    values: dict[int, Floats] = {}
    weight, cells = np.ones((1, 1)), 1.0
    for index in sorted(range(len(sources)), key=lambda index: sources[index].atoms):
        law = sources[index].law
        if isinstance(law, Discrete) and (exact or cells * sources[index].atoms <= _MOST_SUMMED_BESIDE):
            cells *= sources[index].atoms
            own, mass = law.all_atoms()
            values, weight = _crossed(values, weight, {index: own}, mass)
    rest = [index for index in range(len(sources)) if index not in values]
    uniform = np.zeros((0, 1, 1))
    if len(rest) == 1 and not uniforms:
        own, mass = sources[rest[0]].slices(resolution.slices)
        values, weight = _crossed(values, weight, {rest[0]: own}, mass)
    elif rest or uniforms:
        count = max(resolution.points >> int(math.log2(cells * repeats) / 2), _FEWEST_POINTS)
        points = _sobol(len(rest) + uniforms, count, resolution.seed)
        drawn, mass = {}, np.ones((count, 1))
        for index, point in zip(rest, points, strict=False):
            own, own_mass = sources[index].slices(_SLICES)
            if len(points) <= _MOST_WEIGHTED:
                chosen = (point * _SLICES).astype(np.intp)
                mass = mass * own_mass[chosen]
            else:
                chosen = _EDGES.searchsorted(point, side="right") - 1
            drawn[index] = own[chosen]
        uniform = np.tile(points[len(rest) :], len(weight))[..., None]
        values, weight = _crossed(values, weight, drawn, mass / mass.sum())
    return Draws([values[index] for index in range(len(sources))], weight, uniform, not rest and not uniforms)


def _crossed(
    values: dict[int, Floats], weight: Floats, more: dict[int, Floats], mass: Floats
) -> tuple[dict[int, Floats], Floats]:
    """Every draw so far with every one of `more`."""
    both = {index: own.repeat(len(mass), axis=0) for index, own in values.items()}
    both |= {index: np.tile(own, (len(weight), 1)) for index, own in more.items()}
    return both, (weight[:, None] * mass).reshape(len(weight) * len(mass), -1)


@lru_cache(maxsize=64)
def _sobol(dimensions: int, count: int, seed: int) -> Floats:
    # scipy.stats takes half a second to import, which a service that never samples should not pay.
    from scipy.stats import qmc

    return np.asarray(qmc.Sobol(dimensions, rng=seed).random(count).T)
