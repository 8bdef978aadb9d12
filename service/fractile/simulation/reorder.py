"""One product ordered again and again, with each order in the pipeline until it arrives."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from fractile.simulation.ledger import Ledger, StockAndCosts
from fractile.simulation.policy import Policy
from fractile.simulation.samplers import Sampler
from fractile.simulation.single_product import Error

# Periods played before the count starts, beyond two lead times, so that the pipeline has filled and settled.
_WARM_UP = 30


@dataclass(frozen=True)
class Pipeline:
    """In each period: order, receive, meet demand. A run's money is the mean of a period.

    The buyer sees a yield only on arrival, counts an open order at `mean_factor * order + mean_offset`, and misjudges
    the position by a new draw of `misreading` each period.
    """

    terms: StockAndCosts
    demand: Sampler
    policy: Policy
    opening_stock: Sampler
    misreading: Sampler
    error: Error
    mean_factor: float
    mean_offset: float
    lead_time: int
    order_cost: float
    lost_sales: bool
    pay_for_ordered: bool
    periods: int

    def __call__(self, random: Generator, runs: int) -> Ledger:
        ledger, stock = Ledger(self.terms, runs), self.opening_stock(random, runs)[None]
        ledger.weight = 1 / self.periods
        pipeline, expected = np.zeros((2, self.lead_time + 1, 1, runs))
        awaited = np.zeros((1, runs))
        for period in range(-_WARM_UP - 2 * self.lead_time, self.periods):
            placed, due = period % len(pipeline), (period + 1) % len(pipeline)
            pipeline[placed] = ordered = self.policy.order(period, stock + awaited + self.misreading(random, runs))
            expected[placed] = np.where(ordered > 0, self.mean_factor * ordered + self.mean_offset, 0)
            awaited += expected[placed] - expected[due]
            received = self.error.distort(random, pipeline[due])
            shelf, demand = stock + received, self.demand(random, runs)
            short = np.maximum(demand - shelf, 0)
            stock = np.maximum(shelf - demand, 0) if self.lost_sales else shelf - demand
            if period >= 0:
                ledger.charge(self.order_cost, (ordered > 0).astype(float))
                ledger.charge(self.terms.unit_cost, pipeline[due] if self.pay_for_ordered else received)
                ledger.record_service(demand, np.minimum(demand, np.maximum(shelf, 0)), short)
                ledger.close_period(np.maximum(stock, 0), short, unsold=short if self.lost_sales else None)
        return ledger
