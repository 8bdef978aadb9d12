"""Both products of one problem as a batch of two, since a recursion solves one problem at a time."""

from dataclasses import fields, replace
from typing import Self

import numpy as np

from fractile.solver.arrays import Floats
from fractile.solver.item import Item
from fractile.solver.limits import OrderLimits


class ItemPair(Item):
    """Every array is shaped (2,). A product that cannot be ordered has the range from 0 to 0."""

    @classmethod
    def of(cls, items: tuple[Item, ...]) -> Self:
        """From the two items of a batch of one."""
        low, high, pack = np.hstack([[item.limits.low, item.limits.high, item.limits.pack] for item in items])
        limits = OrderLimits.of(np.where(low > high, 0.0, low), np.where(low > high, 0.0, high), pack)
        names = (field.name for field in fields(Item) if field.name != "limits")
        return cls(limits=limits, **{name: np.hstack([getattr(item, name) for item in items]) for name in names})

    @property
    def money_per_unit(self) -> Floats:
        """The scale of what a unit can cost or earn."""
        return self.unit_cost + self.selling_price + abs(self.salvage_value) + self.holding_cost + self.shortage_cost

    @property
    def least_overage(self) -> Floats:
        """The least that a unit can cost that is bought and never used."""
        return self.unit_cost + self.holding_cost - np.maximum(self.salvage_value, 0)

    def without_uneconomic_orders(self, overage: Floats | float, most_gain: float) -> Self:
        """Forbid ordering a product whose smallest order wastes more than `most_gain`. It would only stretch a grid."""
        wasteful = self.limits.smallest_order * overage > most_gain
        low, high = np.where(wasteful, 0.0, [self.limits.low, self.limits.high])
        return self.with_limits(replace(self.limits, low=low, high=high)) if wasteful.any() else self

    def nearest_feasible(self, order: Floats) -> Floats:
        """The feasible orders closest to `order`, which is shaped (2, ...)."""
        return self.limits.nearest_feasible(order.T).T
