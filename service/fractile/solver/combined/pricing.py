"""The sets of points on which clusters are searched and priced, and the error that those leave.

The answer is priced on points that the search has not seen. Its error is judged from two rougher sets.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fractile.solver.arrays import Bools, Floats
from fractile.solver.combined import corrections
from fractile.solver.combined.cluster import Clusters
from fractile.solver.combined.draws import Resolution
from fractile.solver.combined.expectation import Expectation, JointExpectation, Sources
from fractile.solver.combined.goal import Goal
from fractile.solver.combined.losses import Loss, loss_of
from fractile.solver.problem import SinglePeriod
from fractile.solver.tolerances import RESOLUTION

_EXACT_ATOMS = 70_000
_COARSE = Resolution(atoms=64, atoms_alone=16, slices=32, points=128, seed=0)
_FINE = Resolution(4096, atoms_alone=64, slices=128, points=1024, seed=1)
_FINAL = Resolution(_EXACT_ATOMS, _EXACT_ATOMS, slices=256, points=4096, seed=2)
_CHECK = Resolution(_EXACT_ATOMS, _EXACT_ATOMS, slices=64, points=2048, seed=3)
# The error of sampling is taken as this many times the larger distance from the two rougher estimates.
_ERROR_FACTOR = 3.0
# Shares of the cost: the bias that every set of points has from the slices, and the allowance for an unproved search.
_SLICING_ERROR, _SEARCH_ERROR = 5e-5, 2e-4
# The multiple of a cluster's size at which an order gives as good service as any.
_AMPLE = 1e3


class Priced(NamedTuple):
    """The `Figure`s, shaped (figure, product, cluster), each cluster's possible error, and with a fee the verdicts."""

    figures: Floats
    error: Floats
    verdicts: corrections.Verdicts | None


class Pricing:
    """Clusters of one shape with their points, each set built when first needed. `joint` prices dependent demands."""

    def __init__(self, clusters: Clusters, sources: Sources, joint: SinglePeriod | None = None) -> None:
        self.clusters, self._sources, self._joint = clusters, sources, joint

    def _expectation(self, resolution: Resolution) -> Expectation | JointExpectation:
        if self._joint is not None:
            return JointExpectation(self.clusters, self._joint)
        return Expectation(self.clusters, self._sources, self._quick_losses, resolution)

    @cached_property
    def _quick_losses(self) -> list[Loss]:
        return [loss_of(laws.demand, exact=False) for laws in self.clusters.laws]

    @cached_property
    def coarse(self) -> Expectation | JointExpectation:
        return self._expectation(_COARSE)

    @cached_property
    def fine(self) -> Expectation | JointExpectation:
        return self._expectation(_FINE)

    @cached_property
    def final(self) -> Expectation | JointExpectation:
        final = self._expectation(_FINAL)
        if isinstance(final, Expectation) and final.exact:
            final.losses = [loss_of(laws.demand, exact=True) for laws in self.clusters.laws]
        return final

    def price(self, quantity: Floats, proved: Bools | bool = True, baseline: bool = False) -> Priced:
        """What orders lead to. A `baseline` corrects deliveries for their cost alone, and its error is not judged."""
        clusters, owner = self.clusters, np.arange(self.clusters.count)
        figures, verdicts = self.final.by_delivery(owner, quantity), None
        costs = corrections.product_costs(clusters, owner, figures).sum(axis=0)
        if clusters.fee is None:
            cost, mean = costs[0], figures[:, :, 0]
        else:
            verdicts = corrections.judge(clusters, owner, quantity, costs)
            if clusters.has_targets and not baseline:
                failure = corrections.failures(clusters, owner, figures)
                verdicts = corrections.meet_targets(verdicts, failure, Goal(self.final).allowed(owner))
            cost = (verdicts.probability * (costs - verdicts.corrected * verdicts.saving)).sum(axis=0)
            mean = corrections.average(figures, verdicts)
        error = np.where(proved, 0.0, _SEARCH_ERROR * np.abs(cost) + RESOLUTION)
        if not (baseline or self.final.exact):
            rougher = self.fine, self._expectation(_CHECK)
            others = [Goal(each).score(owner, quantity, verdicts and verdicts.corrected)[0] for each in rougher]
            error += _ERROR_FACTOR * np.abs(others - cost).max(axis=0) + _SLICING_ERROR * np.abs(cost)
        return Priced(mean, error, verdicts)

    def best_levels(self) -> Floats:
        """Each product's best service within the order limits, and without them, shaped (2, product, cluster)."""
        clusters, owner = self.clusters, np.arange(self.clusters.count)
        ample = clusters.item.limits.low + _AMPLE * clusters.size
        levels = []
        for quantity in np.minimum(ample, clusters.highest_order), ample:
            failure = corrections.failures(clusters, owner, self.final.by_delivery(owner, quantity))
            if clusters.fee is not None:
                probability = corrections.judge(clusters, owner, quantity, failure[0]).probability
                failure = np.minimum(failure, failure[:, :1]) * probability
            levels.append(1 - failure.sum(axis=1))
        return np.clip(levels, 0, 1)
