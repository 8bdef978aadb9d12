"""What solving a horizon gives, and how far a result from a grid can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from fractile.solver.arrays import Floats
from fractile.solver.multi_period.policy import Policy

TARGET_ACCURACY = 1e-3


@dataclass(frozen=True)
class Plan:
    """The first order, and the discounted cost of the whole horizon.

    `parts` are those of `item.cost_parts`. `error` is None for an exact result, and otherwise bounds that of the cost.
    One below `negligible` is on target even where the cost is zero.
    """

    order: Floats
    parts: Floats
    error: float | None
    policy: Policy
    negligible: float = field(default=0.0, kw_only=True)

    @property
    def cost(self) -> float:
        return float(self.parts.sum())

    @property
    def on_target(self) -> bool:
        """Whether the cost is as accurate as promised."""
        return self.error is None or self.error <= TARGET_ACCURACY * abs(self.cost) + self.negligible


def total_weight(discount: float, periods: int | None) -> float:
    """The sum of the periods' weights. With no `periods` the horizon is endless."""
    return 1 / (1 - discount) if periods is None else sum(discount**period for period in range(periods))


def refinement_error(costs: Sequence[float]) -> float:
    """A bound on the error of the last cost, where each grid had half the step of the one before.

    Halving the step quarters the error of a smooth problem and halves it at a kink, so the last change is from one to
    three times the error left. The change before it guards against two grids that agree by luck.
    """
    last = abs(costs[-1] - costs[-2])
    return max(1.5 * last, 0.3 * abs(costs[-2] - costs[-3]) if len(costs) > 2 else 2 * last)
