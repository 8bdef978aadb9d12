"""Which orders are feasible: none at all, or a multiple of the pack within a range."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fractile.solver.arrays import Batch, Bools, Floats, clip

# 0.3 / 0.1 is a hair below 3, and is still three packs.
_PACK_SLACK = 4e-15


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

    def neighbours(self, quantity: Floats) -> Floats:
        """The orders of the range just below and just above `quantity`, along a new first axis."""
        return clip(np.array([self.round_down(quantity), self.round_up(quantity)]), self.low, self.high)

    def allows(self, quantity: Floats) -> Bools:
        """Whether an order is feasible, to within rounding."""
        above, below = quantity * (1 + 1e-11), quantity * (1 - 1e-11)
        in_range = (above >= self.low) & (below <= self.high) & (self.round_down(above) >= below)
        return in_range | ((quantity == 0) & self.zero_allowed)
