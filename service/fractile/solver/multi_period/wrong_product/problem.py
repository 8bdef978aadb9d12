"""The wrong-product problem over several periods, and what an order costs given the cost of the stocks it leads to."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Self

import numpy as np

from fractile.solver.arrays import Bools, Floats
from fractile.solver.distributions import Distribution
from fractile.solver.multi_period.demand import own_atoms, total_over
from fractile.solver.multi_period.terms import Pair, per_product
from fractile.solver.wrong_product import outcome_chances

# The cost from this period on, as a function of both stocks after the delivery.
LevelCost = Callable[[Floats, Floats], Floats]
_TIE = 1e-11
_FEW_ATOMS = 40
NARROW = 0.15


@dataclass(frozen=True)
class Pattern:
    """A rule to correct some of the outcomes always: the weight that each then has, and the mean fee."""

    weights: Floats
    fee: float

    def cost(self, level_cost: LevelCost, stock: Floats, order: Floats) -> Floats:
        """The mean cost of orders under this rule."""
        outcomes = zip(self.weights, levels_after(stock, order), strict=True)
        return sum((weight * level_cost(*levels) for weight, levels in outcomes if weight), np.array(self.fee))


@dataclass(frozen=True)
class WrongProductHorizon:
    """Each demand is a batch of one. `fee` is None if every delivery is kept."""

    terms: Pair
    demands: tuple[Distribution, Distribution]
    error_probabilities: tuple[float, float]
    periods: int
    discount: float = 1.0
    fee: float | None = None
    lost_sales: bool = False
    lead_time: int = 0

    @cached_property
    def covered(self) -> tuple[Distribution, Distribution]:
        """The demand that an order must cover: that of the lead time and one period more."""
        return total_over(self.demands[0], self.lead_time + 1), total_over(self.demands[1], self.lead_time + 1)

    @cached_property
    def chances(self) -> Floats:
        """Of the outcomes: as ordered, first wrong, second wrong and both wrong."""
        return outcome_chances(*self.error_probabilities)

    @cached_property
    def patterns(self) -> list[Pattern]:
        """Every distinct rule. The cost of an order is the least of theirs."""
        choices = [(False, True) if chance and self.fee is not None else (False,) for chance in self.chances[1:]]
        patterns = []
        for corrected in product((False,), *choices):
            moved = self.chances * corrected
            weights = self.chances - moved
            weights[0] += moved.sum()
            patterns.append(Pattern(weights, (self.fee or 0.0) * moved.sum()))
        return patterns

    @cached_property
    def is_lumpy(self) -> bool:
        """Whether a pack or a minimum leaves ripples in the cost that a period's demand does not smooth out."""
        return any(
            max(terms.low * terms.has_gap, terms.pack / 1.5) > max(demand.sd.item(), 0.02 * demand.mean.item())
            for terms, demand in zip(self.terms, self.demands, strict=True)
        )

    @cached_property
    def is_kinked(self) -> bool:
        """Whether demand is too sparse or too narrow to round off the kinks of the cost."""
        return any(
            own_atoms(demand, _FEW_ATOMS) is not None or terms.smallest_order > 20 * demand.sd.item()
            for terms, demand in zip(self.terms, self.demands, strict=True)
        )

    @cached_property
    def is_narrow(self) -> bool:
        """Whether a demand varies so little that the cost bends sharply at each whole period's worth of stock."""
        return any(demand.sd < NARROW * demand.mean for demand in self.demands)

    @cached_property
    def has_hollows(self) -> bool:
        """Whether the cost of an order may have several local minima even once its corrections are settled."""
        coarse = any(
            terms.smallest_order > 0.1 * demand.sd for terms, demand in zip(self.terms, self.demands, strict=True)
        )
        return (
            self.is_lumpy
            or (self.is_kinked and coarse)
            or (self.fee is not None and (self.is_kinked or self.is_narrow))
        )

    @property
    def opening_stock(self) -> Floats:
        """Shaped (2, 1)."""
        return per_product(self.terms, "on_hand")[:, None]

    def without_hopeless_orders(self) -> Self:
        """The same problem, less any product whose smallest order could never pay for itself."""
        backlog = np.maximum(-self.opening_stock, 0).sum()
        demand = sum((each.mean + each.sd).item() for each in self.demands) * (self.periods + self.lead_time)
        stake = 2 * per_product(self.terms, "money_per_unit").sum() * (backlog + demand) * self.periods
        overage = per_product(self.terms, "least_overage").min()
        first, second = (terms.without_hopeless_orders(overage, stake) for terms in self.terms)
        return self if (first, second) == self.terms else replace(self, terms=(first, second))

    def worth(self, stock: Floats) -> Floats:
        """What stocks would cost to buy. A `LevelCost` counts all of the stock as bought, so this comes off."""
        return self.terms[0].unit_cost * stock[0] + self.terms[1].unit_cost * stock[1]

    def cost(self, level_cost: LevelCost, stock: Floats, order: Floats) -> Floats:
        """The mean cost of orders when each wrong delivery is kept or corrected, whichever is cheaper."""
        if self.fee is None:
            return self.patterns[0].cost(level_cost, stock, order)
        right, *wrong = levels_after(stock, order)
        as_ordered = level_cost(*right)
        total = self.chances[0] * as_ordered
        for chance, levels in zip(self.chances[1:], wrong, strict=True):
            if chance:
                total += chance * np.minimum(level_cost(*levels), as_ordered + self.fee)
        return total

    def corrects(self, kept: Floats, as_ordered: Floats) -> Bools:
        """Whether to pay the fee, given what the delivery and the order would each cost. On a tie, keep."""
        if self.fee is None:
            return np.zeros(kept.shape, np.bool_)
        return kept > as_ordered + self.fee + _TIE * np.abs(kept)


def levels_after(stock: Floats, order: Floats) -> list[tuple[Floats, Floats]]:
    """Both stocks after the delivery, in each of the four outcomes."""
    total = order[0] + order[1]
    return [
        (stock[0] + order[0], stock[1] + order[1]),
        (stock[0], stock[1] + total),
        (stock[0] + total, stock[1]),
        (stock[0] + order[1], stock[1] + order[0]),
    ]
