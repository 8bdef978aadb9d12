"""The three forms of demand for a pair of products, each reduced to weighted points."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fractile.solver.arrays import Floats
from fractile.solver.distributions import DistributionArray
from fractile.solver.multi_period.demand import atoms_if_few, discretised, edges_across, span
from fractile.solver.multi_period.lattice import common_step, step_of

# Both demands and the probability, of equal shapes.
Points = tuple[Floats, Floats, Floats]
# These bound the memory: the points of a quadrature, and the pairs of a total and a share that are listed exactly.
_MOST_POINTS, _MOST_LISTED = 1_000_000, 300_000
# Demand with no more values than this is sparse.
_FEW = 100
# The points shared among the lines on which demand lies when the total or the share has few values.
_ALONG_A_LINE = 4800


class PairDemand(Protocol):
    """One period's demand for both products. Arrays have one entry for each."""

    @property
    def means(self) -> Floats:
        """The mean demands."""

    @property
    def sds(self) -> Floats:
        """Their standard deviations."""

    @property
    def is_sparse(self) -> bool:
        """Whether it takes so few values that the cost has sharp kinks."""

    def spans(self, rare: float) -> tuple[Floats, Floats]:
        """About the quantiles of each demand at `rare` and at `1 - rare`."""

    def steps(self) -> list[float | None]:
        """The common step of each demand's values."""

    def kink_steps(self) -> list[float | None]:
        """Steps at whose multiples the cost has kinks, so that a grid should have nodes there."""

    def points(self, nodes: tuple[Floats, Floats], rates: tuple[float, float]) -> Points:
        """Enough points for a grid with these nodes, and the more of them the finer it is."""


@dataclass(frozen=True)
class DiscretePairs:
    """Finitely many pairs of demands."""

    first: Floats
    second: Floats
    mass: Floats

    @property
    def means(self) -> Floats:
        return np.array([self.first, self.second]) @ self.mass

    @property
    def sds(self) -> Floats:
        # About the first observation, so that a constant has none at all.
        apart = np.array([own - own[0] for own in self._both])
        return np.sqrt((apart - (apart @ self.mass)[:, None]) ** 2 @ self.mass)

    @property
    def is_sparse(self) -> bool:
        return bool(self.mass.max() * _FEW > 1 or any(np.unique(own).size <= _FEW for own in self._both))

    def spans(self, rare: float) -> tuple[Floats, Floats]:
        least, most = np.transpose(
            [np.quantile(own, [rare, 1 - rare], weights=self.mass, method="inverted_cdf") for own in self._both]
        )
        return least, most

    def steps(self) -> list[float | None]:
        return [common_step(own) for own in self._both]

    def kink_steps(self) -> list[float | None]:
        return self.steps()

    def points(self, nodes: tuple[Floats, Floats], rates: tuple[float, float]) -> Points:
        return self.first, self.second, self.mass

    @property
    def _both(self) -> tuple[Floats, Floats]:
        return self.first, self.second


@dataclass(frozen=True)
class IndependentPair:
    """Each product has a demand of its own, a batch of one."""

    demands: tuple[DistributionArray, DistributionArray]

    @property
    def means(self) -> Floats:
        return np.concatenate([demand.mean for demand in self.demands])

    @property
    def sds(self) -> Floats:
        return np.concatenate([demand.sd for demand in self.demands])

    @property
    def is_sparse(self) -> bool:
        return any(atoms_if_few(demand, _FEW) for demand in self.demands)

    def spans(self, rare: float) -> tuple[Floats, Floats]:
        least, most = np.transpose([span(demand, rare) for demand in self.demands])
        return least, most

    def steps(self) -> list[float | None]:
        return [step_of(demand) for demand in self.demands]

    def kink_steps(self) -> list[float | None]:
        return self.steps()

    def points(self, nodes: tuple[Floats, Floats], rates: tuple[float, float]) -> Points:
        (first, first_mass), (second, second_mass) = map(_atoms_for, self.demands, nodes, nodes[::-1], rates)
        first, second = np.broadcast_arrays(first[:, None], second)
        return first, second, np.outer(first_mass, second_mass)


def _atoms_for(demand: DistributionArray, nodes: Floats, other_nodes: Floats, rate: float) -> tuple[Floats, Floats]:
    """One atom for each cell of the grid, which loses nothing, and more for the excess that the other can serve."""
    step, (least, most) = nodes[1], span(demand)
    below = np.arange(max(np.floor(least / step), -nodes.size), 0) * step
    beyond = np.zeros(0)
    if rate and most > nodes[-1]:
        end, count = min(most, nodes[-1] + other_nodes[-1] / rate), min(other_nodes.size, 400)
        beyond = np.union1d(np.linspace(nodes[-1], end, count), edges_across(demand, count // 2))
        beyond = beyond[(beyond > nodes[-1]) & (beyond <= end)]
    return atoms_if_few(demand, 500) or discretised(demand, np.concatenate([below, nodes, beyond]))


@dataclass(frozen=True)
class TotalAndShare:
    """A total, of which the first product has an independent share. Each is a batch of one."""

    total: DistributionArray
    share: DistributionArray

    @property
    def means(self) -> Floats:
        return self.total.mean * np.concatenate([self.share.mean, 1 - self.share.mean])

    @property
    def sds(self) -> Floats:
        shares = np.concatenate([self.share.mean, 1 - self.share.mean])
        return np.hypot(self.total.sd * shares, self.share.sd * np.hypot(self.total.mean, self.total.sd))

    @property
    def is_sparse(self) -> bool:
        return False

    def spans(self, rare: float) -> tuple[Floats, Floats]:
        totals, shares = np.array(span(self.total, rare)), np.array(span(self.share, rare))
        corners = np.array([np.outer(totals, shares).ravel(), np.outer(totals, 1 - shares).ravel()])
        return corners.min(axis=1), corners.max(axis=1)

    def steps(self) -> list[float | None]:
        return [None, None]

    def kink_steps(self) -> list[float | None]:
        return [step_of(self.total)] * 2

    def points(self, nodes: tuple[Floats, Floats], rates: tuple[float, float]) -> Points:
        cells = max(own.size for own in nodes)
        count = min(3 * cells // 2, int(_MOST_POINTS**0.5))
        shares, share_mass = discretised(self.share, edges_across(self.share, count))
        totals, total_mass = discretised(self.total, edges_across(self.total, _atom_count(shares.size, count, cells)))
        shares, share_mass = discretised(self.share, edges_across(self.share, _atom_count(totals.size, count, cells)))
        return np.outer(totals, shares), np.outer(totals, 1 - shares), np.outer(total_mass, share_mass)


def _atom_count(other_atoms: int, count: int, cells: int) -> int:
    """How many atoms to give one variable. If the other has few, the points lie on lines and must be dense on them."""
    return min(max(count * count // other_atoms, count), 32 * cells, max(_ALONG_A_LINE // other_atoms, count))


def split_demand(total: DistributionArray, share: DistributionArray) -> PairDemand:
    """A total and the first product's share of it; as a list of pairs if there are few enough."""
    totals = atoms_if_few(total, _MOST_LISTED)
    shares = totals and atoms_if_few(share, _MOST_LISTED // totals[0].size)
    if not totals or not shares:
        return TotalAndShare(total, share)
    first, second = np.outer(totals[0], shares[0]), np.outer(totals[0], 1 - shares[0])
    return DiscretePairs(first.ravel(), second.ravel(), np.outer(totals[1], shares[1]).ravel())
