"""What every single-period model can do."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from fractile.solver.arrays import Batch, Bools, Floats, rows_where
from fractile.solver.item import Assessment, Item, cost_parts
from fractile.solver.limits import OrderLimits
from fractile.solver.tolerances import ROUNDING

# The relative accuracy promised for the cost of one period.
ACCURACY = 1e-6
# An error bound is itself a difference of rounded costs, so it shows nothing below this many times their rounding.
_ROUNDINGS_IN_A_BOUND = 1e3
# Costs of two distant orders that differ by this share or less count as equal, since their integrals err separately.
_SAME_COST = 1e-9


@dataclass(frozen=True)
class Optimum(Batch):
    """The best feasible order, shaped (product, problem).

    `gap` is the optimality gap: how much cheaper another order could be, where a search stopped at its limit of work.
    `threshold` is the recourse fee above which no wrong delivery is corrected.
    """

    quantity: Floats
    gap: Floats | float = 0.0
    threshold: Floats | None = None


@dataclass(frozen=True)
class SinglePeriod(Batch, ABC):
    """Many problems of one model. Every `quantity` is shaped (product, problem)."""

    items: tuple[Item, ...]

    @property
    @abstractmethod
    def mean_demand(self) -> Floats:
        """Each product's own mean demand."""

    @abstractmethod
    def unbounded(self) -> Bools:
        """Whether the cost has no minimum at a finite order of a product, shaped (product, problem)."""

    @abstractmethod
    def optimise(self) -> Optimum:
        """The best feasible order. No problem may be unbounded."""

    @abstractmethod
    def assess(self, quantity: Floats) -> Assessment:
        """The expected units received, left over and short under an order."""

    @abstractmethod
    def plain(self) -> tuple["SinglePeriod", ...]:
        """The newsvendor baseline, with no errors and no substitution: a batch for each product, or one for both."""

    @abstractmethod
    def negative_shares(self, quantity: Floats) -> dict[str, Floats]:
        """For each quantity that cannot be negative in real life, by name, the probability that it is."""

    @property
    def limits(self) -> tuple[OrderLimits, ...]:
        """Each product's feasible orders."""
        return tuple(item.limits for item in self.items)

    def cost(self, quantity: Floats) -> Floats:
        """The expected cost of an order."""
        return cost_parts(self.items, self.assess(quantity)).sum(axis=0)

    def with_limits(self, *limits: OrderLimits) -> Self:
        """The same problems under other order limits."""
        return replace(self, items=tuple(item.with_limits(own) for item, own in zip(self.items, limits, strict=True)))

    def rounding(self, quantity: Floats) -> Floats:
        """The rounding error of a cost that comes from subtracting stocks and demands of this size."""
        stock, rate = self._stock_and_rate
        return ROUNDING * ((self.mean_demand + quantity).sum(axis=0) + stock) * rate

    @cached_property
    def _stock_and_rate(self) -> tuple[Floats, Floats]:
        """The size of all stocks together, and the money per unit that multiplies their rounding."""
        stocks = [np.abs(item.on_hand) for item in self.items]
        rates = [item.mismatch_cost + np.abs(item.leftover_cost) for item in self.items]
        return sum(stocks[1:], stocks[0]), sum(rates[1:], rates[0])

    def is_approximate(self, quantity: Floats, cost: Floats, error: Floats) -> Bools:
        """Whether a bound on the `error` of an order's cost is too wide for the promised `ACCURACY`."""
        return error > ACCURACY * np.abs(cost) + _ROUNDINGS_IN_A_BOUND * self.rounding(quantity)

    def _confirm_unbounded(self, certain: Bools, suspected: Bools) -> Bools:
        """The `certain` products, and those `suspected` ones of which a far larger order is no worse than the best.

        A product is suspected when its overage cost is zero. More of it may still raise the other product's cost.
        """
        rows, verdict = rows_where(suspected.any(axis=0) & ~certain.any(axis=0)), certain.copy()
        if rows.size:
            part = self.take(rows)
            best = part.optimise().quantity
            cost, size = part.cost(best), (part.mean_demand + best).sum(axis=0)
            for index, more in enumerate(np.eye(len(best))[:, :, None] * size):
                noise = _ROUNDINGS_IN_A_BOUND * part.rounding(best + more)
                no_worse = part.cost(best + more) <= cost + _SAME_COST * np.abs(cost) + noise
                verdict[index, rows] = suspected[index, rows] & no_worse
        return verdict
