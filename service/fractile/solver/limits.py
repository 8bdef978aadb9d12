"""Which orders are feasible: none at all, or a multiple of the pack within a range."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fractile.solver.arrays import Batch, Bools, Floats, clip

# 0.3 / 0.1 is a hair below 3, and is still three packs.
_PACK_SLACK = 4e-15
# An order that a caller copied from a reply has about thirteen digits, and must still count as feasible.
_ORDER_SLACK = 1e-11


@dataclass(frozen=True)
class OrderLimits(Batch):
    """A range from `low` to `high`, both whole packs, and perhaps zero beside it.

    The range is empty if `low > high`. A `pack` of 0 allows any real number. Only a service target forbids zero.
    """

    low: Floats
    high: Floats
    pack: Floats
    zero_allowed: Bools

    @classmethod
    def of(cls, minimum: Floats, maximum: Floats, pack: Floats) -> Self:
        return cls(minimum, maximum, pack, np.ones(pack.shape, np.bool_)).within(minimum, maximum)

    @property
    def has_gap(self) -> Bools:
        """Whether the minimum rules out orders that the pack alone would allow, by being two packs or more."""
        return self.low > 1.5 * self.pack

    @property
    def smallest_order(self) -> Floats:
        """The least that can be ordered, other than nothing. It is 0 with neither a minimum nor a pack."""
        return clip(self.low, self.pack, self.high)

    def within(self, low: Floats, high: Floats) -> Self:
        """These limits with the range narrowed."""
        return replace(
            self, low=self.round_up(np.maximum(self.low, low)), high=self.round_down(np.minimum(self.high, high))
        )

    def round_down(self, quantity: Floats) -> Floats:
        """The largest multiple of the pack that is at most `quantity`."""
        if not self.pack.any():
            return quantity
        pack = np.where(self.pack > 0, self.pack, 1.0)
        packs = quantity / pack
        return np.where(self.pack > 0, np.floor(packs * (1 + np.copysign(_PACK_SLACK, packs))) * pack, quantity)

    def round_up(self, quantity: Floats) -> Floats:
        """The smallest multiple of the pack that is at least `quantity`."""
        return 0.0 - self.round_down(-quantity)

    def round_nearest(self, quantity: Floats) -> Floats:
        """The multiple of the pack that is closest to `quantity`."""
        if not self.pack.any():
            return quantity
        pack = np.where(self.pack > 0, self.pack, 1.0)
        rounded = np.rint(quantity / pack) * pack
        return rounded if self.pack.all() else np.where(self.pack > 0, rounded, quantity)

    def nearest_feasible(self, quantity: Floats) -> Floats:
        """Zero or the order in the range, whichever is closer to `quantity`."""
        return np.where(quantity > self.low / 2, clip(self.round_nearest(quantity), self.low, self.high), 0.0)

    def neighbours(self, quantity: Floats) -> Floats:
        """The orders of the range just below and just above `quantity`, along a new first axis."""
        return clip(np.array([self.round_down(quantity), self.round_up(quantity)]), self.low, self.high)

    def allows(self, quantity: Floats) -> Bools:
        """Whether an order is feasible, to within rounding."""
        above, below = quantity * (1 + _ORDER_SLACK), quantity * (1 - _ORDER_SLACK)
        in_range = (above >= self.low) & (below <= self.high) & (self.round_down(above) >= below)
        return in_range | ((quantity == 0) & self.zero_allowed)
