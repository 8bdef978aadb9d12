"""What solving a horizon gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from fractile.solver.arrays import Bools, Floats
from fractile.solver.multi_period.tolerances import GRID_ACCURACY


class OrderingPolicy(Protocol):
    """The decisions of a plan, for a simulation to play out. Stocks and quantities are shaped (2, runs).

    Stocks may be any real numbers. Periods count from 0, and the policy of an infinite horizon ignores them.
    """

    def order(self, period: int, stock: Floats) -> Floats:
        """A feasible order for each pair of stocks."""

    def corrects(self, period: int, stock: Floats, ordered: Floats, received: Floats) -> Bools:
        """For each run, whether to pay the fee and get what was ordered. `stock` is as it was before the delivery."""


@dataclass(frozen=True)
class RivalOrder:
    """A first order, shaped (2,), that is far from the plan's. It costs `gap` more, give or take `error`."""

    order: Floats
    gap: float
    error: float


@dataclass(frozen=True)
class HorizonPlan:
    """The first order, shaped (2,), and the horizon's discounted cost in `parts`, shaped (`CostPart`,).

    `error` is None for an exact result, and otherwise estimates that of the cost. An error below `negligible` meets
    the promised accuracy even where the cost is zero. `order_error` is about how far each order may be off, and is
    left at zero unless the work allowed ran out. `rivals` are the orders that could not be told from the best.
    """

    order: Floats
    parts: Floats
    error: float | None
    policy: OrderingPolicy
    negligible: float = field(default=0.0, kw_only=True)
    order_error: Floats = field(default_factory=lambda: np.zeros(2), kw_only=True)
    rivals: Sequence[RivalOrder] = field(default=(), kw_only=True)

    @property
    def cost(self) -> float:
        return float(self.parts.sum())

    @property
    def is_accurate(self) -> bool:
        """Whether the cost is as accurate as promised."""
        return self.error is None or self.error <= GRID_ACCURACY * abs(self.cost) + self.negligible


def total_weight(discount: float, periods: int | None) -> float:
    """The sum of `discount^t` over the periods. With no `periods` the horizon is infinite."""
    return 1 / (1 - discount) if periods is None else sum(discount**period for period in range(periods))
