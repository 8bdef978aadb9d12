"""What the searches minimise, and under which constraints."""

from dataclasses import dataclass

import numpy as np

from fractile.solver.arrays import Bools, Floats, Ints
from fractile.solver.combined import corrections
from fractile.solver.combined.cluster import Clusters
from fractile.solver.combined.expectation import Expectation, JointExpectation
from fractile.solver.tolerances import RESOLUTION, TINY

# A charge per unit ordered, as a share of its costs, that makes the smallest of equal orders the best.
_TIE_PENALTY = 1e-11
# A failure is compared with what is allowed on a logarithmic scale, on which a tail is nearly straight. This share of
# the allowance is added to both, so that no failure at all is still a finite distance away.
_CUSHION = 0.1
_VALUES_AT_A_TIME = 200_000


@dataclass(frozen=True)
class Goal:
    """The expected cost plus a `price` on the money spent, within the targets and each cluster's `cap` on that money.

    A score is shaped (1 + constraint, candidate). Its first row is the cost, and the others are positive where a
    product's target, or else the cap, is broken.
    """

    expectation: Expectation | JointExpectation
    price: float = 0.0
    cap: Floats | None = None

    @property
    def clusters(self) -> Clusters:
        return self.expectation.clusters

    def score(self, owner: Ints, quantity: Floats, corrected: Bools | None = None) -> Floats:
        """The score of each order, if the deliveries `corrected` are sent back, or else the best ones for it."""
        clusters = self.clusters
        step = max(_VALUES_AT_A_TIME // (clusters.products if clusters.fee is None else clusters.deliveries.size), 1)
        parts = [slice(start, start + step) for start in range(0, owner.size, step)]
        if not parts:
            return np.zeros((1 + clusters.products * clusters.has_targets + (self.cap is not None), 0))
        return np.hstack(
            [self._score(owner[at], quantity[:, at], None if corrected is None else corrected[:, at]) for at in parts]
        )

    def _score(self, owner: Ints, quantity: Floats, corrected: Bools | None) -> Floats:
        clusters, item = self.clusters, self.clusters.item
        cost, failure = self._kept(owner, quantity)
        allowed = self.allowed(owner)[: len(failure)]
        if clusters.fee is None:
            cost, failure = cost[0], failure[:, 0]
        else:
            verdicts = corrections.judge(clusters, owner, quantity, cost)
            if corrected is not None:
                verdicts = verdicts._replace(corrected=corrected)
            elif clusters.has_targets:
                verdicts = corrections.meet_targets(verdicts, failure, allowed)
            cost = (verdicts.probability * (cost - verdicts.corrected * verdicts.saving)).sum(axis=0)
            failure = corrections.average(failure, verdicts)
        spend = (item.unit_cost[:, owner] * quantity).sum(axis=0)
        penalty = _TIE_PENALTY * ((item.mismatch_cost + np.abs(clusters.overage))[:, owner] * quantity).sum(axis=0)
        allowed = allowed + 2 * corrections.LEVEL_ROUNDING
        excess = np.log((np.maximum(failure, 0) / allowed + _CUSHION) / (1 + _CUSHION))
        rows = [(cost + self.price * spend + penalty)[None], excess]
        if self.cap is not None:
            rows.append((spend - self.cap[owner] * (1 + RESOLUTION))[None] / self.money_scale[owner])
        return np.vstack(rows)

    @property
    def money_scale(self) -> Floats:
        """The money in which each cluster's overspending is measured."""
        return (self.clusters.item.unit_cost * self.clusters.scale).sum(axis=0) + TINY

    def allowed(self, owner: Ints) -> Floats:
        """The failure that each product's target allows; infinite without one."""
        level = self.clusters.level[:, owner]
        return np.where(level > 0, 1 - level, np.inf)

    def _kept(self, owner: Ints, quantity: Floats) -> tuple[Floats, Floats]:
        """For each delivery, if it is kept: the cost, and each product's failure if there are targets."""
        clusters = self.clusters
        if isinstance(self.expectation, Expectation) and clusters.fee is not None and not clusters.has_targets:
            cost = self.expectation.cost_by_delivery(owner, quantity)
            return cost, cost[None][:0]
        figures = self.expectation.by_delivery(owner, quantity)
        failure = corrections.failures(clusters, owner, figures) if clusters.has_targets else figures[0, :0]
        return corrections.product_costs(clusters, owner, figures).sum(axis=0), failure

    def corrected(self, owner: Ints, quantity: Floats) -> Bools | None:
        """The deliveries that `score` sends back if left to choose; None without a fee or targets."""
        if self.clusters.fee is None or not self.clusters.has_targets:
            return None
        cost, failure = self._kept(owner, quantity)
        verdicts = corrections.judge(self.clusters, owner, quantity, cost)
        return corrections.meet_targets(verdicts, failure, self.allowed(owner)).corrected

    def worth_correcting(self, owner: Ints, quantity: Floats, multipliers: Floats) -> Bools:
        """The deliveries to send back if service is worth the Lagrange `multipliers` of the score's constraints."""
        cost, failure = self._kept(owner, quantity)
        worth = multipliers[: len(failure)] / (self.allowed(owner)[: len(failure)] + corrections.LEVEL_ROUNDING)
        cost = cost + (worth[:, None] * failure).sum(axis=0) / (1 + _CUSHION)
        return corrections.judge(self.clusters, owner, quantity, cost).corrected


def violation(score: Floats) -> Floats:
    """By how much the constraints are broken in all."""
    return np.maximum(score[1:], 0).sum(axis=0)


def best_of_each(owner: Ints, score: Floats) -> Ints:
    """The position of each owner's best candidate, by ascending owner: the cheapest of those that break the least."""
    ranking = np.lexsort((score[0], violation(score), owner))
    return ranking[np.diff(owner[ranking], prepend=-1) > 0]
