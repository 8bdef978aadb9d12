"""Two products between which customers switch, over one period or several."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from fractile.simulation.ledger import Ledger, StockAndCosts
from fractile.simulation.policy import Policy
from fractile.simulation.samplers import Floats, Sampler


@dataclass(frozen=True)
class SubstitutionEvents:
    """Each period: order, serve each product's own customers, then those who switch. The rest are lost.

    An `endless` plan is only cut off after `periods`, so its stock is not sold off.
    """

    terms: StockAndCosts
    demand: Sampler
    policy: Policy
    substitution_rates: tuple[float, float]
    periods: int = 1
    discount: float = 1.0
    endless: bool = False

    def __call__(self, random: Generator, runs: int) -> Ledger:
        ledger, stock = Ledger(self.terms, runs), self.terms.opening_stock(runs)
        for period in range(self.periods):
            ledger.weight = self.discount**period
            ordered = self.policy.order(period, stock)
            ledger.charge(self.terms.unit_cost, ordered)
            stock = self._serve(ledger, stock + ordered, self.demand(random, runs))
        if not self.endless:
            ledger.sell_off(stock)
        return ledger

    def _serve(self, ledger: Ledger, shelf: Floats, demand: Floats) -> Floats:
        """Enter one period's sales, and return the stock left."""
        first_choice = np.minimum(demand, shelf)
        turned_away, spare = demand - first_choice, shelf - first_choice
        switched = np.minimum(np.array(self.substitution_rates)[:, None] * turned_away, spare[::-1])
        leftover = spare - switched[::-1]
        ledger.record_service(demand, first_choice + switched, short=turned_away)
        ledger.close_period(leftover, unmet=turned_away - switched, unsold=turned_away - switched[::-1])
        return leftover
