"""Prices many trial orders of many clusters at once, on the search's points and with no reply."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fractile.models.combined import general
from fractile.models.combined.clusters import Cluster, clusters_of, grouped
from fractile.schemas.combined import CombinedRequest
from fractile.solver.arrays import Floats, Ints
from fractile.solver.combined import corrections
from fractile.solver.combined.expectation import Figure

# Each cluster's points take some hundred kilobytes.
_CLUSTERS_AT_A_TIME = 250


class Tried(NamedTuple):
    """Each order's cost, and shaped (product, order) the units unmet and the chance of running out."""

    cost: Floats
    unmet: Floats
    stockout: Floats


class Trials:
    """Clusters of one shape. `requests` are the positions of the requests that they stand for."""

    def __init__(self, group: Sequence[Cluster], rough: bool) -> None:
        pricing = general.pricing_of(group)
        self.requests = [cluster.request for cluster in group]
        self._clusters, self._points = pricing.clusters, pricing.coarse if rough else pricing.fine

    def assess(self, owner: Ints, quantity: Floats, penalty: Floats) -> Tried:
        """With each shortage cost raised by its `penalty`, which decides what is sent back. Targets are ignored."""
        figures = self._points.by_delivery(owner, quantity)
        costs = corrections.product_costs(self._clusters, owner, figures) + penalty[:, None] * figures[Figure.UNMET]
        cost, service = costs.sum(axis=0), figures[[Figure.UNMET, Figure.STOCKOUT]]
        if self._clusters.fee is None:
            return Tried(cost[0], *service[:, :, 0])
        verdicts = corrections.judge(self._clusters, owner, quantity, cost)
        mean_cost = (verdicts.probability * (cost - verdicts.corrected * verdicts.saving)).sum(axis=0)
        return Tried(mean_cost, *corrections.average(service, verdicts))


def trials_of(requests: Sequence[CombinedRequest], rough: bool) -> Iterator[Trials]:
    """For requests that are one cluster each. `rough` takes fewer points."""
    clusters = [clusters_of(request, number, 0)[0] for number, request in enumerate(requests)]
    for group in grouped(clusters, general.key_of):
        for start in range(0, len(group), _CLUSTERS_AT_A_TIME):
            yield Trials(group[start : start + _CLUSTERS_AT_A_TIME], rough)
