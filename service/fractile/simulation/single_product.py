"""One period of one product whose delivery or stock record may be wrong."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from fractile.simulation.ledger import Ledger, StockAndCosts
from fractile.simulation.policy import Policy
from fractile.simulation.samplers import Floats, Sampler, constant


@dataclass(frozen=True)
class Error:
    """Turns a nominal quantity into `factor * quantity + offset`."""

    factor: Sampler | None = None
    offset: Sampler | None = None

    def distort(self, random: Generator, nominal: Floats) -> Floats:
        """What each quantity turns out to be. The quantities of one run share one draw, and zero stays zero."""
        runs = nominal.shape[-1]
        factor, offset = self.factor or constant(1), self.offset or constant(0)
        return np.where(nominal > 0, factor(random, runs) * nominal + offset(random, runs), 0.0)


@dataclass(frozen=True)
class Delivery:
    """Order, receive what the supplier sends, and sell from the shelf. With no error, this is the newsvendor."""

    terms: StockAndCosts
    demand: Sampler
    policy: Policy
    error: Error
    pay_for_ordered: bool = False

    def __call__(self, random: Generator, runs: int) -> Ledger:
        ledger, stock = Ledger(self.terms, runs), self.terms.opening_stock(runs)
        demand = self.demand(random, runs)
        ordered = self.policy.order(0, stock)
        received = self.error.distort(random, ordered)
        ledger.charge(self.terms.unit_cost, ordered if self.pay_for_ordered else received)
        shelf = stock + received
        _ship(ledger, demand, shelf, np.minimum(demand, shelf))
        return ledger


@dataclass(frozen=True)
class InaccurateRecord:
    """Promise customers what the record shows, then ship what the shelf holds."""

    terms: StockAndCosts
    demand: Sampler
    policy: Policy
    record_error: Error
    physical_error: Error
    broken_commitment_cost: float
    pay_for_ordered: bool

    def __call__(self, random: Generator, runs: int) -> Ledger:
        ledger, stock = Ledger(self.terms, runs), self.terms.opening_stock(runs)
        demand = self.demand(random, runs)
        ordered = self.policy.order(0, stock)
        shown = self.record_error.distort(random, stock + ordered)
        shelf, received = self.physical_error.distort(random, np.stack([stock + ordered, ordered]))
        ledger.charge(self.terms.unit_cost, ordered if self.pay_for_ordered else received)
        promised = np.minimum(demand, shown)
        shipped = np.minimum(promised, shelf)
        ledger.charge(self.broken_commitment_cost, promised - shipped)
        _ship(ledger, demand, shelf, shipped)
        return ledger


def _ship(ledger: Ledger, demand: Floats, shelf: Floats, shipped: Floats) -> None:
    unmet, leftover = demand - shipped, shelf - shipped
    ledger.record_service(demand, shipped, short=unmet)
    ledger.close_period(leftover, unmet, unsold=unmet)
    ledger.sell_off(leftover)
