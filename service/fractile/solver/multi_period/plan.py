"""What solving a horizon gives, and how far a result from a grid can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass

from fractile.solver.arrays import Floats
from fractile.solver.multi_period.policy import Policy

TARGET_ACCURACY = 1e-3


@dataclass(frozen=True)
class Plan:
    """The first order, and the discounted cost of the whole horizon.

    `parts` are those of `item.cost_parts`. `error` is None for an exact result, and otherwise bounds that of the cost.
    """

    order: Floats
    parts: Floats
    error: float | None
    policy: Policy

    @property
    def cost(self) -> float:
        return float(self.parts.sum())


def total_weight(discount: float, periods: int | None) -> float:
    """The sum of the periods' weights. With no `periods` the horizon is endless."""
    return 1 / (1 - discount) if periods is None else sum(discount**period for period in range(periods))


def refinement_error(costs: Sequence[float]) -> float:
    """A bound on the error of the last cost, where each grid had half the step of the one before.

    Halving the step quarters the error of a smooth problem and halves it at a kink, so the last change is from one to
    three times the error left. The change before it guards against two grids that agree by luck.
    """
    return max(1.5 * abs(costs[-1] - costs[-2]), 0.3 * abs(costs[-2] - costs[-3]))
