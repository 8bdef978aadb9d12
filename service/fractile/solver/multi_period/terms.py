"""One product's stock, costs and limits as plain numbers, since a recursion solves one problem at a time."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fractile.solver.arrays import Floats, clip
from fractile.solver.item import Item


@dataclass(frozen=True)
class Terms:
    """An order is zero or lies from `low` to `high`, both whole packs. A `pack` of 0 allows any real number."""

    on_hand: float
    unit_cost: float
    selling_price: float
    salvage_value: float
    holding_cost: float
    shortage_cost: float
    low: float
    high: float
    pack: float

    @classmethod
    def of(cls, item: Item) -> Self:
        """From a batch of one."""
        low, high, pack = item.limits.low.item(), item.limits.high.item(), item.limits.pack.item()
        if low > high:
            low = high = 0.0
        money = item.unit_cost, item.selling_price, item.salvage_value, item.holding_cost, item.shortage_cost
        unit_cost, price, salvage, holding, shortage = (each.item() for each in money)
        return cls(item.on_hand.item(), unit_cost, price, salvage, holding, shortage, low, high, pack)

    @property
    def has_gap(self) -> bool:
        """Whether the minimum rules out orders that the pack alone would allow."""
        return self.low > 1.5 * self.pack

    @property
    def smallest_order(self) -> float:
        """The least that can be ordered, other than nothing."""
        return min(max(self.low, self.pack), self.high)

    @property
    def money_per_unit(self) -> float:
        """The scale of what a unit can cost or earn."""
        return self.unit_cost + self.selling_price + abs(self.salvage_value) + self.holding_cost + self.shortage_cost

    @property
    def least_overage(self) -> float:
        """The least that a unit can cost that is bought and never used."""
        return self.unit_cost + self.holding_cost - max(self.salvage_value, 0)

    def without_hopeless_orders(self, overage: float, stake: float) -> Self:
        """With no orders at all if even the smallest wastes more than is at `stake`. It would stretch a grid."""
        return replace(self, low=0.0, high=0.0) if self.smallest_order * overage > stake else self

    def in_packs(self, quantity: Floats) -> Floats:
        """The nearest multiple of the pack."""
        return np.rint(quantity / self.pack) * self.pack if self.pack else quantity

    def nearest_feasible(self, quantity: Floats) -> Floats:
        """The feasible order closest to `quantity`."""
        return np.where(quantity > self.low / 2, clip(self.in_packs(quantity), self.low, self.high), 0.0)


Pair = tuple[Terms, Terms]


def per_product(terms: Pair, name: str) -> Floats:
    """One field of both products."""
    return np.array([getattr(each, name) for each in terms])


def nearest_feasible(terms: Pair, order: Floats) -> Floats:
    """The feasible orders closest to some that have the product on their first axis."""
    return np.array([terms[0].nearest_feasible(order[0]), terms[1].nearest_feasible(order[1])])
