"""Counts with their probabilities worked out once, for the models that sum over them again and again."""

from dataclasses import dataclass

import numpy as np

from fractile.solver.arrays import Bools, Floats, Ints
from fractile.solver.distributions.base import Discrete, DistributionArray, Tail
from fractile.solver.distributions.counts import Counts
from fractile.solver.distributions.empirical import Empirical


@dataclass(frozen=True)
class Tabulated(Discrete):
    """Where the table has `merged` neighbouring values, the tail still comes from the exact law."""

    exact: Counts
    table: Empirical
    merged: Bools

    def tail(self, y: Floats) -> Tail:
        if not self.merged.any():
            return self.table.tail(y)
        if self.merged.all():
            return self.exact.tail(y)
        return Tail(*np.where(self.merged, self.exact.tail(y), self.table.tail(y)))

    def isf(self, probability: Floats) -> Floats:
        return self.exact.isf(probability)

    def smallest_positive(self) -> Floats:
        return self.exact.smallest_positive()

    def atom_count(self) -> Ints:
        return self.table.atom_count()

    def atoms_up_to(self, y: Floats) -> Ints:
        return self.table.atoms_up_to(y)

    def atoms(self, index: Ints) -> tuple[Floats, Floats]:
        return self.table.atoms(index)


def tabulated(law: DistributionArray) -> DistributionArray:
    """The same law, quicker to sum over. Only counts change."""
    if not isinstance(law, Counts):
        return law
    value, mass = law.all_atoms()
    merged = law.last - law.first >= law.atom_count()
    return Tabulated(law.mean, law.sd, law.low, law.high, law, Empirical.of(value.T, mass.T), merged)
