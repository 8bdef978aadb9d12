"""A product's stock, costs and limits, and the one cost that every model shares."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fractile.solver.arrays import Batch, Floats
from fractile.solver.limits import OrderLimits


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
        """The weight of the loss function in the cost: a unit short is also a unit less left over."""
        return np.maximum(self.unmet_cost + self.leftover_cost, 0)

    def overage_cost(self, paid: Floats | float = 1.0, received: Floats | float = 1.0) -> Floats:
        """What one more unit ordered costs far above demand, if `paid` units are paid for and `received` arrive."""
        spent, regained = self.unit_cost * paid + self.holding_cost * received, self.salvage_value * received
        # 0.1 + 0.2 - 0.3 must count as zero, or an unbounded problem would get an enormous answer.
        return (spent - regained) * (np.abs(spent - regained) > 1e-14 * spent)

    def with_limits(self, limits: OrderLimits) -> Self:
        """The same product under other order limits."""
        return replace(self, limits=limits)


@dataclass(frozen=True)
class Assessment(Batch):
    """What an order leads to on average. The first axis is the product, except in the last three fields.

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


def cost_parts(items: tuple[Item, ...], assessment: Assessment) -> Floats:
    """Purchase, holding, shortage, lost revenue, salvage, recourse and broken commitments, along the first axis."""
    parts = np.zeros((7, assessment.quantity.shape[-1]))
    for index, item in enumerate(items):
        parts[0] += item.unit_cost * assessment.paid_for[index]
        parts[1] += item.holding_cost * assessment.leftover[index]
        parts[2] += item.shortage_cost * assessment.unmet[index]
        parts[3] += item.selling_price * assessment.unsold[index]
        parts[4] -= item.salvage_value * assessment.leftover[index]
    parts[5], parts[6] = assessment.fees, assessment.broken_commitments
    return parts
