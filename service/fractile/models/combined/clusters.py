"""Cuts requests into clusters, and holds what is found for their products."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fractile.errors import FractileError
from fractile.schemas.combined import CombinedProduct, CombinedRequest, Link
from fractile.solver.arrays import Floats, Ints
from fractile.solver.combined.corrections import Verdicts
from fractile.solver.combined.expectation import Figure
from fractile.solver.substitution import Substitution


class Cluster(NamedTuple):
    """Linked products of one request. `positions` are theirs in it, and `slots` theirs in the `Results`.

    The links count within the cluster. `joint` is the substitution problem of a pair whose demands are not independent.
    A `rival` has known orders, and the least that others must save to be of interest.
    """

    request: int
    positions: Sequence[int]
    slots: Sequence[int]
    products: Sequence[CombinedProduct]
    mix_ups: Sequence[Link] = ()
    substitutions: Sequence[Link] = ()
    fee: float | None = None
    joint: Substitution | None = None
    rival: tuple[Floats, float] | None = None

    @property
    def has_targets(self) -> bool:
        """Whether any product has a service target."""
        return any(product.service_target for product in self.products)


class SentBack(NamedTuple):
    """A delivery to send back: each wrong line with what it came as, by position in the request."""

    wrong: list[tuple[int, int]]
    probability: float
    saving: float


@dataclass
class Results:
    """By slot, which numbers the products of all requests: the orders, their `Figure`s, and each one's share of the
    fees and of the possible error in the cost. By slot of its first product, a cluster's corrections. By request, any
    refusal."""

    quantity: Floats
    figures: Floats
    fees: Floats
    error: Floats
    corrections: dict[int, list[SentBack]] = field(default_factory=dict)
    refusals: dict[int, FractileError] = field(default_factory=dict)

    @classmethod
    def of(cls, quantity: Floats) -> "Results":
        """With nothing but the orders."""
        return cls(quantity.copy(), np.zeros((len(Figure), quantity.size)), *np.zeros((2, quantity.size)))

    def enter_verdicts(self, clusters: Sequence[Cluster], deliveries: Ints, verdicts: Verdicts) -> None:
        """List the corrections, and share each fee among the lines that were wrong."""
        for column, cluster in enumerate(clusters):
            found = self.corrections[cluster.slots[0]] = []
            self.fees[cluster.slots] = 0
            for row in (verdicts.corrected[:, column] & (verdicts.probability[:, column] > 0)).nonzero()[0]:
                wrong = [(line, end) for line, end in enumerate(deliveries[:, row].tolist()) if line != end]
                chance, at = verdicts.probability[row, column], cluster.positions
                found.append(SentBack([(at[i], at[j]) for i, j in wrong], chance, verdicts.saving[row, column]))
                self.fees[[cluster.slots[line] for line, _ in wrong]] += chance * (cluster.fee or 0) / len(wrong)


def clusters_of(request: CombinedRequest, number: int, first_slot: int) -> list[Cluster]:
    """The clusters of the request with this number."""
    groups = request.clusters()
    place = {position: (at, index) for at, members in enumerate(groups) for index, position in enumerate(members)}
    links: defaultdict[tuple[int, int], list[Link]] = defaultdict(list)
    for kind, own in enumerate(request.links()):
        for one, other, share in sorted(own):
            links[place[one][0], kind].append((place[one][1], place[other][1], share))
    return [
        Cluster(
            number,
            members,
            [first_slot + position for position in members],
            [request.products[position] for position in members],
            links.get((at, 0), ()),
            links.get((at, 1), ()),
            request.recourse_cost if (at, 0) in links else None,
        )
        for at, members in enumerate(groups)
    ]


def grouped(clusters: Iterable[Cluster], key: Callable[[Cluster], Hashable]) -> list[list[Cluster]]:
    """The clusters with equal keys together."""
    groups: defaultdict[Hashable, list[Cluster]] = defaultdict(list)
    for cluster in clusters:
        groups[key(cluster)].append(cluster)
    return list(groups.values())


def slots_of(clusters: Sequence[Cluster]) -> Ints:
    """Shaped (product, cluster), for clusters of one size."""
    return np.array([cluster.slots for cluster in clusters]).T


def shares_of(links: Sequence[Sequence[Link]], size: int) -> Floats:
    """Each cluster's links as a matrix, shaped (from, to, cluster)."""
    shares = np.zeros((size, size, len(links)))
    for column, own in enumerate(links):
        for one, other, share in own:
            shares[one, other, column] = share
    return shares
