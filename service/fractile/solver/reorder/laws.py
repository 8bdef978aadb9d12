"""Random quantities as weights on an even lattice.

Sharing a value between its two neighbours keeps its mean, and adds up to a quarter of a squared step to its variance.
Cubic (Lagrange) weights on four neighbours keep the variance too. Two of them are negative, so they serve only
where costs are smooth on the scale of a step, and there they reach the same accuracy with a third of the points.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from fractile.solver.arrays import Floats, Ints, clip
from fractile.solver.distributions import Discrete, DistributionArray, Gamma, Normal
from fractile.solver.distributions.counts import Counts

# An error with a density, or with more values than `_MOST_ATOMS`, is merged into this many cells.
_CELLS, _MOST_ATOMS = 48, 64
# The probability beyond the outermost cells' edges.
_OUTER_SHARE = 1e-6
# A demand's table ends here at the latest, and what lies beyond stands at its own mean.
_LONGEST_TABLE = 6000
# A weight this small changes no cost, at any ratio of shortage to holding cost that a lattice can serve.
_NO_WEIGHT = 1e-14
# A value this close to a lattice point, in steps, is on it but for rounding.
ON_LATTICE = 1e-8
# Quantities with a common step have at most this denominator, as three decimals do.
_LARGEST_DENOMINATOR = 1000
# From this many products on, the Fourier transform convolves faster.
_DIRECT_PRODUCTS = 400_000
# Four neighbours, and the matrix that turns values at them into a cubic's coefficients, the constant first.
STENCIL = np.arange(-1, 3)
CUBIC = np.array([[0, 6, 0, 0], [-2, -3, 6, -1], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


def common_step(values: Iterable[float]) -> float | None:
    """The largest step of which all values are multiples: 0 if all are 0, and None if there is none."""
    numerator, denominator = 0, 1
    for value in values:
        if abs(value * denominator - round(value * denominator)) > ON_LATTICE:
            multiples = value * denominator * np.arange(1, _LARGEST_DENOMINATOR // denominator + 1)
            is_whole = np.abs(multiples - np.rint(multiples)) <= ON_LATTICE
            if not is_whole[more := int(is_whole.argmax())]:
                return None
            numerator, denominator = numerator * (more + 1), denominator * (more + 1)
        numerator = math.gcd(numerator, round(value * denominator))
    return numerator / denominator


def neighbours(points: Floats, smooth: bool, low: float = -math.inf, high: float = math.inf) -> tuple[Ints, Floats]:
    """The whole numbers from `low` to `high` among which each point is shared, and their weights, on a new axis 0."""
    below = np.floor(points if smooth else points + ON_LATTICE)
    if low > -math.inf:
        np.maximum(below, low + smooth, out=below)
    if high < math.inf:
        np.minimum(below, high - 1 - smooth, out=below)
    beyond = points - below
    if not smooth:
        beyond *= np.abs(beyond) > ON_LATTICE
        return np.array([below, below + 1], np.intp), np.array([1 - beyond, beyond])
    return np.add.outer(STENCIL, below.astype(np.intp)), cubic_weights(beyond)


def cubic_weights(beyond: Floats) -> Floats:
    """Lagrange's weights on the `STENCIL` around 0, for points that lie this far beyond 0."""
    powers = np.empty((4, *beyond.shape))
    powers[0], powers[1], powers[2] = 1, beyond, beyond * beyond
    np.multiply(powers[2], beyond, out=powers[3])
    return (CUBIC.T @ powers.reshape(4, -1)).reshape(powers.shape)


class LatticeLaw(NamedTuple):
    """Weights on the lattice points from `first` on."""

    first: int
    mass: Floats

    @classmethod
    def of(cls, points: Floats, mass: Floats, smooth: bool = False) -> Self:
        """From values counted in steps."""
        index, weight = neighbours(points, smooth)
        first = int(index[0].min())
        return cls(first, np.bincount((index - first).ravel(), (weight * mass).ravel()).astype(float, copy=False))

    @property
    def last(self) -> int:
        return self.first + self.mass.size - 1

    @property
    def points(self) -> Floats:
        return np.arange(self.first, self.last + 1.0)

    def plus(self, other: "LatticeLaw") -> "LatticeLaw":
        """The law of the sum of two independent quantities."""
        if self.mass.size * other.mass.size <= _DIRECT_PRODUCTS:
            return LatticeLaw(self.first + other.first, np.convolve(self.mass, other.mass))
        size = self.mass.size + other.mass.size - 1
        padded = 1 << size.bit_length()
        mass = np.fft.irfft(np.fft.rfft(self.mass, padded) * np.fft.rfft(other.mass, padded))[:size]
        return LatticeLaw(self.first + other.first, mass)

    def times(self, copies: int) -> "LatticeLaw":
        """The law of the sum of independent copies, by repeated squaring."""
        if copies <= 1:
            return self if copies else NOTHING
        half = self.times(copies // 2)
        doubled = half.plus(half).trimmed()
        return doubled.plus(self) if copies % 2 else doubled

    def trimmed(self) -> "LatticeLaw":
        """Without the ends that weigh nothing."""
        kept = (np.abs(self.mass) > _NO_WEIGHT).nonzero()[0]
        return LatticeLaw(self.first + int(kept[0]), self.mass[kept[0] : kept[-1] + 1])

    def narrowed(self, excess: float) -> "LatticeLaw":
        """With the same mean and a variance less by `excess` squared steps."""
        if not excess:
            return self
        return LatticeLaw(self.first - 1, np.correlate(self.mass, (-excess / 2, 1 + excess, -excess / 2), "full"))


NOTHING = LatticeLaw(0, np.ones(1))


@dataclass(frozen=True)
class Atoms:
    """An error as finitely many values with their probabilities. It is not `exact` if they stand for cells."""

    values: Floats
    mass: Floats
    mean: float
    variance: float
    exact: bool = True

    @classmethod
    def of(cls, values: Floats, mass: Floats, exact: bool = True) -> Self:
        mean = float(values @ mass) if values.size > 1 else float(values[0])
        return cls(values, mass, mean, float((values - mean) ** 2 @ mass), exact)

    @classmethod
    def constant(cls, value: float) -> Self:
        return cls(np.array([value], float), np.ones(1), value, 0.0)

    @classmethod
    def each_of(cls, laws: DistributionArray) -> list[Self]:
        """One for each problem of a batch. Cells stand at their own means, stretched to keep the variance."""
        if isinstance(laws, Discrete) and laws.atom_count().max() <= _MOST_ATOMS:
            values, mass = (each.T.copy() for each in laws.all_atoms())
            return [cls.of(own[weight > 0], weight[weight > 0]) for own, weight in zip(values, mass, strict=True)]
        if isinstance(laws, Discrete) and laws.mean.size > 1:
            return [each for row in range(laws.mean.size) for each in cls.each_of(laws.take(np.array([row])))]
        # Even cells resolve the tails, and cells of equal probability the bulk of a skewed law.
        bulk = laws.isf(np.linspace(1 - _OUTER_SHARE, _OUTER_SHARE, _CELLS // 2)[:, None] + 0 * laws.mean)
        edges = np.sort(np.concatenate([np.linspace(bulk[0], bulk[-1], _CELLS // 2)[1:-1], bulk]), axis=0)
        loss, beyond, _ = laws.tail(edges)
        mass = -np.diff(beyond, axis=0, prepend=1, append=0)
        moment = -np.diff(loss + edges * beyond, axis=0, prepend=laws.mean[None], append=0)
        found = []
        for weight, own, sd, low, high in zip(mass.T, moment.T, laws.sd, laws.low, laws.high, strict=True):
            kept = weight > _OUTER_SHARE**2
            cells = cls.of(own[kept] / weight[kept], weight[kept] / weight[kept].sum())
            stretched = cells.mean + (cells.values - cells.mean) * (sd / math.sqrt(cells.variance or 1))
            stretched = clip(stretched, low, high)
            found.append(cls.of(stretched + cells.mean - stretched @ cells.mass, cells.mass, exact=False))
        return found

    def scaled(self, factor: float) -> "Atoms":
        if not factor:
            return Atoms.constant(0.0)
        return Atoms(self.values * factor, self.mass, self.mean * factor, self.variance * factor * factor, self.exact)


class DemandTable(NamedTuple):
    """A demand shared between lattice points, `P(X > point)` at each, and the variance that sharing added."""

    law: LatticeLaw
    trimmed: LatticeLaw
    beyond: Floats
    excess: float


@dataclass(frozen=True)
class DemandLaw:
    """One problem's demand, all but a negligible share of which lies from `low` to `high`."""

    law: DistributionArray
    mean: float
    sd: float
    low: float
    high: float
    _tables: dict[float, DemandTable] = field(default_factory=dict)

    @classmethod
    def each_of(cls, laws: DistributionArray) -> list[Self]:
        """One for each problem of a batch."""
        figures = np.array([laws.mean, laws.sd, *laws.ends()]).T.tolist()
        return [cls(laws.take(np.array([row])), *own) for row, own in enumerate(figures)]

    @property
    def is_bell(self) -> bool:
        """Whether it is of a family whose weights rise and fall smoothly."""
        return isinstance(self.law, Counts | Gamma | Normal)

    @cached_property
    def grain(self) -> float | None:
        """The `common_step` of its values."""
        if isinstance(self.law, Counts):
            return 1.0
        return common_step(self.law.all_atoms()[0].ravel().tolist()) if isinstance(self.law, Discrete) else None

    def table(self, step: float) -> DemandTable:
        """The weights are the second differences of the loss function, which they therefore keep at every point."""
        if step not in self._tables:
            first = math.floor(self.low / step + ON_LATTICE)
            last = min(max(math.ceil(self.high / step - ON_LATTICE), first + 1), first + _LONGEST_TABLE)
            points = np.arange(first, last + 1.0)
            loss, beyond = self._tail(points * step, step)
            above = (loss[:-1] - loss[1:]) / step
            law = LatticeLaw(first, np.concatenate([[1 - above[0]], above[:-1] - above[1:], above[-1:]]))
            if last == first + _LONGEST_TABLE and above[-1] > _NO_WEIGHT:
                points[-1] += min(loss[-1] / step / above[-1], 4 * _LONGEST_TABLE)
                law = LatticeLaw.of(points, law.mass)
                beyond = np.pad(beyond, (0, law.mass.size - beyond.size))
            excess = float((law.points - self.mean / step) ** 2 @ law.mass) - (self.sd / step) ** 2
            self._tables[step] = DemandTable(
                law, law.trimmed(), beyond, min(excess, 0.25) if excess > ON_LATTICE**0.5 else 0.0
            )
        return self._tables[step]

    def _tail(self, values: Floats, step: float) -> tuple[Floats, Floats]:
        if isinstance(self.law, Counts) and step <= 1:
            counts, beyond, loss = self._by_count
            return np.interp(values, counts, loss), beyond.take(
                (values - self.low + ON_LATTICE).astype(int), mode="clip"
            )
        # Just above each point, so that an atom that rounding has put a hair beyond it counts as met.
        nudge = ON_LATTICE * step * self.law.discrete
        loss, beyond, _ = self.law.tail(values[:, None] + nudge)
        return (loss + nudge * beyond)[:, 0], beyond[:, 0]

    @cached_property
    def _by_count(self) -> tuple[Floats, Floats, Floats]:
        """Each count with its survival and loss functions, summed from the probabilities, which is far quicker."""
        counts = np.arange(self.low, min(self.high, self.low + _LONGEST_TABLE) + 1)
        if counts[-1] < self.high:
            loss, beyond, _ = self.law.tail(counts[:, None])
            return counts, beyond[:, 0], loss[:, 0]
        assert isinstance(self.law, Counts)
        beyond = np.append(self.law.mass(counts[:0:-1, None]).cumsum()[::-1], 0)
        return counts, beyond, beyond[::-1].cumsum()[::-1]
