"""The account of what happens in a block of runs. Every array is shaped (products, runs) unless it says otherwise."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from fractile.simulation.samplers import Floats

# An order that exactly meets a whole-number demand can fall a rounding error short of it.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class StockAndCosts:
    """The products' opening stocks and their money per unit, each shaped (products, 1)."""

    on_hand: Floats
    unit_cost: Floats
    selling_price: Floats
    salvage_value: Floats
    holding_cost: Floats
    shortage_cost: Floats

    def opening_stock(self, runs: int) -> Floats:
        """The stock with which every run starts."""
        return np.repeat(self.on_hand, runs, axis=1)


class Ledger:
    """Each run's money, and each product's service summed over all runs and periods.

    `weight` is what money is worth in the period being entered.
    """

    def __init__(self, terms: StockAndCosts, runs: int) -> None:
        self.terms = terms
        self.weight = 1.0
        self.cost = np.zeros(runs)
        self.revenue_of_demand = np.zeros(runs)
        self.demand, self.unmet, self.periods_in_stock = np.zeros((3, len(terms.on_hand)))

    def charge(self, rate: Floats | float, units: Floats) -> None:
        """Pay `rate` on each of `units`."""
        self.cost += self.weight * (rate * units).sum(axis=0)

    def record_revenue(self, demand: Floats) -> None:
        """Enter what a period's demand would bring in if all of it were served."""
        self.revenue_of_demand += self.weight * (self.terms.selling_price * demand).sum(axis=0)

    def record_service(self, demand: Floats, served: Floats, short: Floats) -> None:
        """Enter a period's demand, how much of it was served, and by how much the product's own stock fell short."""
        self.record_revenue(demand)
        self.demand += demand.sum(axis=1)
        self.unmet += (demand - served).sum(axis=1)
        self.periods_in_stock += np.count_nonzero(short <= _ROUNDING * np.abs(demand), axis=1)

    def close_period(self, leftover: Floats, unmet: Floats, unsold: Floats | None) -> None:
        """Pay for stock held, for customers unserved and for sales lost, of which a backlog has none yet."""
        self.charge(self.terms.holding_cost, leftover)
        self.charge(self.terms.shortage_cost, unmet)
        if unsold is not None:
            self.charge(self.terms.selling_price, unsold)

    def sell_off(self, leftover: Floats) -> None:
        """Collect the salvage value of what is left when the plan ends."""
        self.charge(-self.terms.salvage_value, leftover)


# Plays a number of runs from start to end.
Play = Callable[[Generator, int], Ledger]
