"""Two products whose orders may arrive as each other, over one period or several."""

from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from fractile.simulation.ledger import Ledger, StockAndCosts
from fractile.simulation.policy import Policy
from fractile.simulation.samplers import Floats, Sampler


@dataclass(frozen=True)
class WrongProductEvents:
    """Each period: order, see what was dispatched and perhaps have it put right, receive, and meet demand.

    The first order arrives after `lead_time` periods. No decision can change what happens before then, so costs
    and service count from that period on, and each order is paid for in the period in which it arrives. The demand
    before then is served from stock that the plan holds or buys, so its revenue counts, as of the first delivery.
    """

    terms: StockAndCosts
    demand: Sampler
    policy: Policy
    error_probabilities: tuple[float, float]
    recourse_cost: float | None
    periods: int = 1
    discount: float = 1.0
    lost_sales: bool = False
    lead_time: int = 0

    def __call__(self, random: Generator, runs: int) -> Ledger:
        ledger = Ledger(self.terms, runs)
        shelf = self.terms.opening_stock(runs)
        position = shelf
        on_the_way: deque[tuple[Floats, Floats]] = deque()
        for today in range(self.periods + self.lead_time):
            demand = self.demand(random, runs)
            if today < self.periods:
                on_the_way.append(self._dispatch(random, today, position))
                position = position + on_the_way[-1][0]
            if today >= self.lead_time:
                received, fees = on_the_way.popleft()
                ledger.charge(self.terms.unit_cost, received)
                ledger.charge(1.0, fees)
                shelf = shelf + received
                self._serve(ledger, shelf, demand, today)
                ledger.weight *= self.discount
            else:
                ledger.record_revenue(demand)
            shelf, position = self._after(shelf, demand), self._after(position, demand)
        return ledger

    def _dispatch(self, random: Generator, period: int, position: Floats) -> tuple[Floats, Floats]:
        """What will arrive of each product, and the fee paid in each run."""
        ordered = self.policy.order(period, position)
        wrong = random.random(ordered.shape) < np.array(self.error_probabilities)[:, None]
        sent = np.where(wrong, 0.0, ordered) + np.where(wrong, ordered, 0.0)[::-1]
        if self.recourse_cost is None:
            return sent, np.zeros_like(sent[:1])
        corrected = wrong.any(axis=0) & self.policy.corrects(period, position, ordered, sent)
        return np.where(corrected, ordered, sent), np.where(corrected, self.recourse_cost, 0.0)[None, :]

    def _serve(self, ledger: Ledger, shelf: Floats, demand: Floats, today: int) -> None:
        last = today == self.periods + self.lead_time - 1
        short, leftover = np.maximum(demand - shelf, 0), np.maximum(shelf - demand, 0)
        # Customers who wait have the first claim on a delivery, and count as unserved only in the period they came.
        # Those of an opening backlog have not been counted yet.
        ledger.record_service(demand, np.minimum(demand, np.maximum(shelf, 0) if today else shelf), short)
        ledger.close_period(leftover, short, unsold=short if self.lost_sales or last else None)
        if last:
            ledger.sell_off(leftover)

    def _after(self, stock: Floats, demand: Floats) -> Floats:
        return np.maximum(stock - demand, 0) if self.lost_sales else stock - demand
