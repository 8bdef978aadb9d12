"""What every distribution family provides.

Parameters are arrays with one entry for each problem. An argument `y` has the problems on its last axis, and any
axes before it.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from fractile.solver.arrays import Batch, Floats, Ints

# Probability beyond the outermost breakpoints, which integrals and sums leave out.
NEGLIGIBLE = 1e-15
# The largest probability whose normal score and logit are finite.
BELOW_ONE = 1 - 1e-16


class Tail(NamedTuple):
    """The loss function `E[(X - y)+]`, the survival function `P(X > y)`, and the density (0 for atoms)."""

    loss: Floats
    sf: Floats
    pdf: Floats


@dataclass(frozen=True)
class Variable(Batch, ABC):
    """A random variable whose loss function is known. Its support runs from `low` to `high`."""

    discrete: ClassVar[bool] = False

    mean: Floats
    sd: Floats
    low: Floats
    high: Floats

    @abstractmethod
    def tail(self, y: Floats) -> Tail:
        """The loss function at `y` and its first two derivatives, up to sign."""

    @abstractmethod
    def breakpoints(self) -> Floats:
        """Points, shaped (point, problem), between which the distribution is smooth and not sharply peaked.

        The first and the last enclose all but a negligible share of the probability and of the mean.
        """

    def ends(self) -> tuple[Floats, Floats]:
        """The first and the last breakpoint."""
        points = self.breakpoints()
        return points[0], points[-1]

    def loss(self, y: Floats) -> Floats:
        """`E[(X - y)+]`."""
        return self.tail(y).loss

    def sf(self, y: Floats) -> Floats:
        """`P(X > y)`."""
        return self.tail(y).sf

    def smallest_positive(self) -> Floats:
        """The greatest lower bound of the values other than zero; infinite if there are none."""
        return self.low


@dataclass(frozen=True)
class DistributionArray(Variable):
    """One of the families that a request can state."""

    @abstractmethod
    def isf(self, probability: Floats) -> Floats:
        """The smallest `y` with `P(X > y) <= probability`, for a probability from 0 to 1."""


@dataclass(frozen=True)
class Continuous(DistributionArray):
    """A family with a density. Its axis is a change of variable that makes the density smooth and bounded."""

    def to_axis(self, x: Floats) -> Floats:
        """The variable of integration at the value `x`."""
        return x

    def from_axis(self, position: Floats) -> tuple[Floats, Floats]:
        """The value at a position, and the probability per unit of axis there."""
        return position, self.tail(position).pdf

    def axis_breakpoints(self) -> Floats:
        """The breakpoints as positions on the axis, in ascending order."""
        return self.breakpoints()


@dataclass(frozen=True)
class Discrete(DistributionArray):
    """A family of atoms, which are values with a positive probability. They are summed exactly."""

    discrete: ClassVar[bool] = True

    @abstractmethod
    def atom_count(self) -> Ints:
        """The number of atoms that matter in each problem."""

    @abstractmethod
    def atoms(self, index: Ints) -> tuple[Floats, Floats]:
        """The values, ascending in `index`, and their probabilities. Past the last atom the probability is 0."""

    def atoms_up_to(self, y: Floats) -> Ints:
        """A number of leading atoms that are surely at most `y`."""
        return np.zeros(y.shape, np.intp)

    def all_atoms(self) -> tuple[Floats, Floats]:
        """Every atom, along the first axis."""
        return self.atoms(np.arange(self.atom_count().max())[:, None])

    def breakpoints(self) -> Floats:
        return self.all_atoms()[0]

    def ends(self) -> tuple[Floats, Floats]:
        first, last = self.atoms(np.array([0, 1])[:, None] * (self.atom_count() - 1))[0]
        return first, last
