"""Demand as pairs of observations, summed exactly."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fractile.solver.arrays import CHUNK_SIZE, Floats, Ints, ordered_sum
from fractile.solver.deadline import check_deadline
from fractile.solver.distributions import Empirical
from fractile.solver.substitution.flows import Flows, JointDemand, flows_at


@dataclass(frozen=True)
class _Observations:
    """`demand` is (product, observation, problem). This is no `Batch`, so taking problems does not copy it."""

    demand: Floats
    weight: Floats


@dataclass(frozen=True)
class ObservedPairs(JointDemand):
    """Each pair is equally likely."""

    observations: _Observations
    row: Ints

    @classmethod
    def of(cls, first: Floats, second: Floats, count: Ints) -> Self:
        """From one row for each problem, of which the first `count` entries are used."""
        weight = (np.arange(first.shape[1]) < count[:, None]) / count[:, None]
        laws = Empirical.of(first, weight), Empirical.of(second, weight)
        observations = _Observations(np.array([first.T, second.T]), weight.T.copy())
        mean, sd = np.array([(law.mean, law.sd) for law in laws]).swapaxes(0, 1)
        return cls(mean, sd, laws, observations, np.arange(count.size))

    def negative_shares(self) -> dict[str, Floats]:
        return {}

    def flows(self, stock: Floats, rate: Floats) -> Flows:
        table, figures = self.observations, np.zeros((len(Flows._fields), *stock.shape))
        at_a_time = max(CHUNK_SIZE // len(table.weight), 1)
        for start in range(0, self.row.size, at_a_time):
            check_deadline()
            part = slice(start, start + at_a_time)
            excess = table.demand.take(self.row[part], axis=-1) - stock[:, None, part]
            weight = table.weight.take(self.row[part], axis=-1)
            figures[:5, :, part] = ordered_sum(flows_at(excess, rate[:, None, part]) * weight)
        return Flows(*figures)
