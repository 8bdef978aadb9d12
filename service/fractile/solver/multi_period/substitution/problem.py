"""The substitution problem over several periods, and its result."""

from dataclasses import dataclass

from fractile.solver.arrays import Floats
from fractile.solver.multi_period.plan import Plan
from fractile.solver.multi_period.substitution.joint_demand import JointDemand
from fractile.solver.multi_period.terms import Pair, per_product


@dataclass(frozen=True)
class SwitchingProblem:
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


@dataclass(frozen=True)
class SwitchingPlan(Plan):
    """`levels` are each period's levels from empty stock, shaped (periods, 2). With no end, one row."""

    levels: Floats
