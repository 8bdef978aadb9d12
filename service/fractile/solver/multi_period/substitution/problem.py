"""The substitution problem over several periods, and its result."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fractile.solver.arrays import Floats
from fractile.solver.multi_period.item_pair import ItemPair
from fractile.solver.multi_period.plan import HorizonPlan, total_weight
from fractile.solver.multi_period.substitution.joint_demand import PairDemand


@dataclass(frozen=True)
class SubstitutionHorizon:
    """`rates` are the shares of each product's unserved customers who substitute. `periods` is None if infinite."""

    items: ItemPair
    demand: PairDemand
    rates: tuple[float, float]
    periods: int | None
    discount: float = 1.0

    @property
    def opening_stock(self) -> Floats:
        """Shaped (2, 1)."""
        return self.items.on_hand[:, None]

    def without_uneconomic_orders(self) -> Self:
        """The same problem, less any product whose smallest order could never pay for itself."""
        demand = (self.demand.means + np.abs(self.demand.spans(0.01)).max(axis=0)).sum()
        most_gain = 2 * self.items.money_per_unit.sum() * demand * total_weight(self.discount, self.periods)
        return replace(self, items=self.items.without_uneconomic_orders(self.items.least_overage, most_gain))


@dataclass(frozen=True)
class SubstitutionPlan(HorizonPlan):
    """`levels` are the order-up-to levels from empty stock, shaped (periods, 2); one row for an infinite horizon."""

    levels: Floats
