"""What solving a horizon gives."""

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
