"""The decisions that a simulation asks for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from fractile.simulation.samplers import Floats


class Policy(Protocol):
    """A buyer. Periods count from 0, and stocks and quantities are shaped (products, runs)."""

    def order(self, period: int, stock: Floats) -> Floats:
        """What to order."""

    def corrects(self, period: int, stock: Floats, ordered: Floats, received: Floats) -> NDArray[np.bool_]:
        """For each run, whether to pay to have the delivery put right."""


@dataclass(frozen=True)
class FixedOrder:
    """Orders the same whatever the stock. `verdicts` pairs each possible delivery with whether to send it back."""

    quantities: Sequence[float]
    verdicts: Sequence[tuple[Sequence[float], bool]] = ()

    def order(self, period: int, stock: Floats) -> Floats:
        """The quantities, for every run."""
        return np.broadcast_to(np.array(self.quantities, float)[:, None], stock.shape)

    def corrects(self, period: int, stock: Floats, ordered: Floats, received: Floats) -> NDArray[np.bool_]:
        """The verdict on the nearest listed delivery, since the list may have been rounded."""
        deliveries, sent_back = zip(*self.verdicts, strict=True)
        distances = np.abs(np.array(deliveries, float)[:, :, None] - received).sum(axis=1)
        return np.array(sent_back)[distances.argmin(axis=0)]
