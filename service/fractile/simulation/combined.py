"""One period of many products, with every kind of error at once."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from fractile.simulation.ledger import Ledger, StockAndCosts
from fractile.simulation.policy import FixedOrder, Policy
from fractile.simulation.samplers import Floats, Sampler

# From one product to another, by their positions, with a probability or a rate.
Link = tuple[int, int, float]
# A block of runs is played in parts of this many values, so that a thousand products take little memory.
_VALUES_AT_A_TIME = 500_000


@dataclass(frozen=True)
class OrderWithReturns(FixedOrder):
    """A fixed order, and the deliveries to send back, each as the pairs of a wrong line and what it came as."""

    sent_back: Collection[frozenset[tuple[int, int]]] = ()


class Factors(NamedTuple):
    """Each draws one factor for every product, shaped (products, runs)."""

    delivered: Sampler
    stock: Sampler
    record: Sampler
    physical: Sampler


@dataclass(frozen=True)
class CombinedEvents:
    """Order, see which lines came as what and perhaps have a cluster put right, then serve own and other customers.

    `broken_commitment_cost` and `pays_for_ordered` are shaped (products, 1).
    """

    terms: StockAndCosts
    demand: Sampler
    policy: Policy
    factors: Factors
    mix_ups: Sequence[Link]
    substitutions: Sequence[Link]
    clusters: Sequence[Sequence[int]]
    recourse_cost: float
    broken_commitment_cost: Floats
    pays_for_ordered: NDArray[np.bool_]

    def __call__(self, random: Generator, runs: int) -> Ledger:
        whole, step = Ledger(self.terms, runs), max(_VALUES_AT_A_TIME // len(self.terms.on_hand), 1)
        for start in range(0, runs, step):
            part = self._play(random, min(step, runs - start))
            whole.cost[start : start + step] = part.cost
            whole.revenue_of_demand[start : start + step] = part.revenue_of_demand
            whole.demand += part.demand
            whole.unmet += part.unmet
            whole.periods_in_stock += part.periods_in_stock
        return whole

    def _play(self, random: Generator, runs: int) -> Ledger:
        ledger, on_hand = Ledger(self.terms, runs), self.terms.opening_stock(runs)
        ordered = self.policy.order(0, on_hand)
        came_as = self._correct(ledger, self._dispatch(random, ordered))
        brought, physical = self.factors.delivered(random, runs) * ordered, self.factors.physical(random, runs)

        def sorted_by_product(lines: Floats) -> Floats:
            cell = came_as * runs + np.arange(runs)
            return np.asarray(np.bincount(cell.ravel(), lines.ravel(), lines.size), float).reshape(lines.shape)

        ledger.charge(self.terms.unit_cost, ordered * self.pays_for_ordered)
        ledger.charge(self.terms.unit_cost, sorted_by_product(brought * ~self.pays_for_ordered) * physical)
        stock = self.factors.stock(random, runs) * on_hand + sorted_by_product(brought)
        self._serve(ledger, self.demand(random, runs), self.factors.record(random, runs) * stock, physical * stock)
        return ledger

    def _dispatch(self, random: Generator, ordered: Floats) -> NDArray[np.intp]:
        """The product that each line comes as. A line of no units does not come."""
        came_as = np.repeat(np.arange(len(ordered))[:, None], ordered.shape[1], axis=1)
        luck = random.random(ordered.shape)
        for line, product, chance in self.mix_ups:
            came_as[line, (luck[line] >= 0) & (luck[line] < chance) & (ordered[line] > 0)] = product
            luck[line] -= chance
        return came_as

    def _correct(self, ledger: Ledger, came_as: NDArray[np.intp]) -> NDArray[np.intp]:
        sent_back = self.policy.sent_back if isinstance(self.policy, OrderWithReturns) else ()
        for members in self.clusters if sent_back else ():
            lines = np.array(members, np.intp)
            runs = np.flatnonzero((lines != came_as[lines].T).any(axis=1))
            kinds, kind = np.unique(came_as[np.ix_(lines, runs)].T, axis=0, return_inverse=True)
            wrong = (frozenset(pair for pair in zip(lines, each, strict=True) if pair[0] != pair[1]) for each in kinds)
            runs = runs[np.array([each in sent_back for each in wrong], np.bool_)[kind]]
            came_as[np.ix_(lines, runs)] = lines[:, None]
            ledger.cost[runs] += self.recourse_cost
        return came_as

    def _serve(self, ledger: Ledger, demand: Floats, shown: Floats, shelf: Floats) -> None:
        sellable = np.minimum(shown, shelf)
        first_choice = np.minimum(demand, sellable)
        ledger.charge(self.broken_commitment_cost, np.minimum(demand, shown) - first_choice)
        turned_away, asked, switched = demand - first_choice, np.zeros(demand.shape), np.zeros(demand.shape)
        for wanted, taken, rate in self.substitutions:
            asked[taken] += rate * turned_away[wanted]
        given = np.minimum(asked, sellable - first_choice)
        share = np.divide(given, asked, out=np.zeros(asked.shape), where=asked > 0)
        for wanted, taken, rate in self.substitutions:
            switched[wanted] += rate * turned_away[wanted] * share[taken]
        leftover = shelf - first_choice - given
        ledger.record_service(demand, first_choice + switched, short=turned_away)
        ledger.close_period(leftover, unmet=turned_away - switched, unsold=turned_away - given)
        ledger.sell_off(leftover)
