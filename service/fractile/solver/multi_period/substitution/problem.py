"""The substitution problem over several periods, and its result."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fractile.solver.arrays import Floats
from fractile.solver.multi_period.plan import Plan, total_weight
from fractile.solver.multi_period.substitution.joint_demand import JointDemand
from fractile.solver.multi_period.terms import Pair, per_product


@dataclass(frozen=True)
class SubstitutionHorizon:
    """`rates` are the shares of each product's unserved customers who switch. With no `periods` there is no end."""

    terms: Pair
    demand: JointDemand
    rates: tuple[float, float]
    periods: int | None
    discount: float = 1.0

    @property
    def opening_stock(self) -> Floats:
        """Shaped (2, 1)."""
        return per_product(self.terms, "on_hand")[:, None]

    def without_hopeless_orders(self) -> Self:
        """The same problem, less any product whose smallest order could never pay for itself."""
        demand = (self.demand.means + np.abs(self.demand.spans(0.01)).max(axis=0)).sum()
        stake = 2 * per_product(self.terms, "money_per_unit").sum() * demand * total_weight(self.discount, self.periods)
        first, second = (terms.without_hopeless_orders(terms.least_overage, stake) for terms in self.terms)
        return replace(self, terms=(first, second))


@dataclass(frozen=True)
class SubstitutionPlan(Plan):
    """`levels` are each period's levels from empty stock, shaped (periods, 2). With no end, one row."""

    levels: Floats
