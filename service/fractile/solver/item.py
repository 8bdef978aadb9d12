"""A product's stock, costs and limits, and the one cost that every model shares."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Self

import numpy as np

from fractile.solver.arrays import Batch, Floats
from fractile.solver.limits import OrderLimits
from fractile.solver.tolerances import ACCUMULATED_ROUNDING


@dataclass(frozen=True)
class Item(Batch):
    """One product of each problem, without its demand."""

    on_hand: Floats
    unit_cost: Floats
    selling_price: Floats
    salvage_value: Floats
    holding_cost: Floats
    shortage_cost: Floats
    limits: OrderLimits

    @property
    def leftover_cost(self) -> Floats:
        """What a unit left over costs; negative when its salvage value exceeds its holding cost."""
        return self.holding_cost - self.salvage_value

    @property
    def unmet_cost(self) -> Floats:
        """What a unit of unmet demand costs."""
        return self.selling_price + self.shortage_cost

    @property
    def mismatch_cost(self) -> Floats:
        """The underage plus the overage cost, which is the weight of the loss function in the expected cost."""
        return np.maximum(self.unmet_cost + self.leftover_cost, 0)

    def overage_cost(self, paid: Floats | float = 1.0, received: Floats | float = 1.0) -> Floats:
        """What one more unit ordered costs far above demand, if `paid` units are paid for and `received` arrive."""
        spent, regained = self.unit_cost * paid + self.holding_cost * received, self.salvage_value * received
        # 0.1 + 0.2 - 0.3 must count as zero, or an unbounded problem would get an enormous answer.
        return (spent - regained) * (np.abs(spent - regained) > ACCUMULATED_ROUNDING * spent)

    def with_limits(self, limits: OrderLimits) -> Self:
        """The same product under other order limits."""
        return replace(self, limits=limits)


@dataclass(frozen=True)
class Assessment(Batch):
    """The expected results of an order, shaped (product, problem); the last three fields are (problem,).

    `unsold` is demand less units sold, which differs from `unmet` when customers switch. `fees` and
    `broken_commitments` are money. `error` bounds the numerical error of the cost where an integral did not converge.
    """

    quantity: Floats
    received: Floats
    paid_for: Floats
    leftover: Floats
    unmet: Floats
    unsold: Floats
    in_stock: Floats
    fees: Floats | float = 0.0
    broken_commitments: Floats | float = 0.0
    error: Floats | float = 0.0


class CostPart(IntEnum):
    """The rows of a cost breakdown. In lower case, their names are the fields of a reply's `cost_breakdown`."""

    PURCHASE = 0
    HOLDING = 1
    SHORTAGE = 2
    LOST_REVENUE = 3
    SALVAGE = 4
    RECOURSE = 5
    BROKEN_COMMITMENT = 6


def no_costs(*shape: int) -> Floats:
    """A cost breakdown of zeros, shaped (`CostPart`, *shape), to add to."""
    return np.zeros((len(CostPart), *shape))


def cost_parts(items: tuple[Item, ...], assessment: Assessment) -> Floats:
    """The cost breakdown of an assessment, shaped (`CostPart`, problem)."""
    parts = no_costs(assessment.quantity.shape[-1])
    for index, item in enumerate(items):
        parts[CostPart.PURCHASE] += item.unit_cost * assessment.paid_for[index]
        parts[CostPart.HOLDING] += item.holding_cost * assessment.leftover[index]
        parts[CostPart.SHORTAGE] += item.shortage_cost * assessment.unmet[index]
        parts[CostPart.LOST_REVENUE] += item.selling_price * assessment.unsold[index]
        parts[CostPart.SALVAGE] -= item.salvage_value * assessment.leftover[index]
    parts[CostPart.RECOURSE], parts[CostPart.BROKEN_COMMITMENT] = assessment.fees, assessment.broken_commitments
    return parts
