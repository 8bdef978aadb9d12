"""What a solved plan does at any stocks, so that a simulation can play it out."""

from typing import Protocol

from fractile.solver.arrays import Bools, Floats


class Policy(Protocol):
    """The decisions of a plan. Stocks and quantities are shaped (2, runs), and periods count from 0.

    Stocks may be any real numbers. With a lead time they are inventory positions. An endless plan ignores the period.
    """

    def order(self, period: int, stock: Floats) -> Floats:
        """A feasible order for each pair of stocks."""

    def corrects(self, period: int, stock: Floats, ordered: Floats, received: Floats) -> Bools:
        """For each run, whether to pay the fee and get what was ordered. `stock` is as it was before the delivery."""
