"""The wrong-product problem over several periods, and what an order costs given the cost of the stocks it leads to."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Self

import numpy as np

from fractile.solver.arrays import Bools, Floats
from fractile.solver.distributions import DistributionArray
from fractile.solver.multi_period.demand import atoms_if_few, total_over
from fractile.solver.multi_period.interpolation import GridFunction
from fractile.solver.multi_period.item_pair import ItemPair
from fractile.solver.multi_period.tolerances import ON_NODE, ORDER_ACCURACY
from fractile.solver.numerics import ties
from fractile.solver.wrong_product import outcome_chances

# Orders are priced this many at a time, so that the arrays stay in the processor's cache.
_BLOCK = 3000
# Demand with no more values than this leaves separate kinks in the cost.
_FEW_ATOMS = 40
# Demand is narrow if its coefficient of variation is below this.
NARROW = 0.15
# A lot of this many sds, under demand with a coefficient of variation below this, leaves teeth.
_SHARP_LOT, _TOOTHED_CV = 8, 0.06
# A valley of the cost is taken to be an sd wide, and at least this share of the mean demand.
_LEAST_VALLEY = 0.01
# Half the square of a twentieth.
_BEND_IN_A_TWENTIETH = 1.25e-3


@dataclass(frozen=True)
class CorrectionRule:
    """Always correct a fixed set of outcomes: the four outcomes' probabilities after that, and the expected fee."""

    weights: Floats
    fee: float


@dataclass(frozen=True)
class WrongProductHorizon:
    """Each demand is a batch of one. `fee` is None if every delivery is kept."""

    items: ItemPair
    demands: tuple[DistributionArray, DistributionArray]
    error_probabilities: tuple[float, float]
    periods: int
    discount: float = 1.0
    fee: float | None = None
    lost_sales: bool = False
    lead_time: int = 0

    @cached_property
    def protection_demand(self) -> tuple[DistributionArray, DistributionArray]:
        """The demand over the protection interval: the lead time and one period more."""
        return total_over(self.demands[0], self.lead_time + 1), total_over(self.demands[1], self.lead_time + 1)

    @cached_property
    def mean_demand(self) -> Floats:
        """Shaped (2,)."""
        return np.concatenate([demand.mean for demand in self.demands])

    @cached_property
    def demand_sd(self) -> Floats:
        """Shaped (2,)."""
        return np.concatenate([demand.sd for demand in self.demands])

    @cached_property
    def probabilities(self) -> Floats:
        """Of the outcomes: as ordered, first wrong, second wrong and both wrong."""
        return outcome_chances(*self.error_probabilities)

    @cached_property
    def rules(self) -> list[CorrectionRule]:
        """Every distinct rule. The cost of an order is the least of theirs."""
        choices = [(False, True) if chance and self.fee is not None else (False,) for chance in self.probabilities[1:]]
        rules = []
        for corrected in product((False,), *choices):
            moved = self.probabilities * corrected
            weights = self.probabilities - moved
            weights[0] += moved.sum()
            rules.append(CorrectionRule(weights, (self.fee or 0.0) * moved.sum()))
        return rules

    @cached_property
    def has_large_lots(self) -> bool:
        """Whether a pack or a minimum is so large that a period's demand does not smooth its steps out of the cost."""
        limits = self.items.limits
        lot = np.maximum(limits.low * limits.has_gap, limits.pack / 1.5)
        return bool((lot > np.maximum(self.demand_sd, 0.02 * self.mean_demand)).any())

    @cached_property
    def has_teeth(self) -> Bools:
        """Whether a product's lots, under narrow demand, leave a sharp saw-tooth in its cost at every stock."""
        sd, mean = self.demand_sd, self.mean_demand
        return (self.items.limits.smallest_order > np.maximum(_SHARP_LOT * sd, 0.02 * mean)) & (sd < _TOOTHED_CV * mean)

    @cached_property
    def has_kinks(self) -> bool:
        """Whether demand is too sparse or too narrow to round off the kinks of the cost."""
        sparse = any(atoms_if_few(demand, _FEW_ATOMS) for demand in self.demands)
        return sparse or bool((self.items.limits.smallest_order > 20 * self.demand_sd).any())

    @cached_property
    def has_narrow_demand(self) -> bool:
        """Whether a demand varies so little that the cost bends sharply at each whole period's worth of stock."""
        return any(demand.sd < NARROW * demand.mean for demand in self.demands)

    @cached_property
    def has_coarse_orders(self) -> bool:
        """Whether the smallest step of an order is large enough to show in the cost, or a fee makes the cost jump."""
        return self.fee is not None or bool((self.items.limits.smallest_order > 0.1 * self.demand_sd).any())

    @cached_property
    def is_multimodal(self) -> bool:
        """Whether the cost of an order may have several local minima."""
        either_or = len(self.rules) > 1 or bool(self.items.limits.has_gap.any())
        return either_or or self.has_large_lots or (self.has_kinks and self.has_coarse_orders)

    @cached_property
    def order_tolerance(self) -> float:
        """Money too small to move either order by more than a twentieth of its demand's sd, or a part of its pack.

        Near its best level a product's cost bends by at least the lesser of a period's overage and underage costs in
        each sd. Neither its purchases nor the other product have any part in that.
        """
        items = self.items
        interest = (1 - self.discount) * items.unit_cost
        underage = items.shortage_cost + np.maximum(items.selling_price - items.unit_cost, 0) * self.lost_sales
        rates = np.array([items.holding_cost + interest, np.abs(underage - interest)])
        money = _BEND_IN_A_TWENTIETH * rates * np.maximum(self.demand_sd, items.limits.pack)
        return float(money[money > 0].min(initial=np.inf))

    @cached_property
    def order_accuracy(self) -> Floats:
        """How far each order may be from an optimal one, shaped (2,)."""
        return np.maximum(ORDER_ACCURACY * self.demand_sd, self.items.limits.pack) * (1 + ON_NODE)

    def are_apart(self, orders: Floats, other: Floats) -> Bools:
        """Whether each product's `orders`, shaped (2, orders), are too far from the `other` to share its valley."""
        distance, accuracy = np.abs(orders - other), self.order_accuracy[:, None]
        across_gap = self.items.limits.has_gap[:, None] & ((orders > 0) != (other > 0))
        width = np.maximum(self.demand_sd, _LEAST_VALLEY * self.mean_demand)[:, None]
        return np.asarray((distance > accuracy) & (across_gap | (distance > width)))

    @property
    def opening_stock(self) -> Floats:
        """Shaped (2, 1)."""
        return self.items.on_hand[:, None]

    def without_uneconomic_orders(self) -> Self:
        """The same problem, less any product whose smallest order could never pay for itself."""
        backlog = np.maximum(-self.opening_stock, 0).sum()
        demand = sum((each.mean + each.sd).item() for each in self.demands) * (self.periods + self.lead_time)
        most_gain = 2 * self.items.money_per_unit.sum() * (backlog + demand) * self.periods
        # The order may arrive as the other product, so the lower overage cost counts for both.
        items = self.items.without_uneconomic_orders(self.items.least_overage.min(), most_gain)
        return self if items is self.items else replace(self, items=items)

    def purchase_value(self, stock: Floats) -> Floats:
        """`unit_cost . x`. A level cost counts the stock already held as bought, so this is subtracted from it."""
        return stock[0] * self.items.unit_cost.item(0) + stock[1] * self.items.unit_cost.item(1)

    def reach(self, order: Floats) -> Floats:
        """Orders well past these, shaped (2, stocks). One that often goes wrong may stand in for the other."""
        standing_in = np.minimum(2 * np.array(self.error_probabilities), 1)[:, None] * order[::-1]
        limits = self.items.limits
        return np.minimum(1.5 * order + standing_in + 2 * limits.smallest_order[:, None], limits.high[:, None])

    def cost(self, level_cost: GridFunction, stock: Floats, order: Floats) -> Floats:
        """The mean cost of orders when each wrong delivery is kept or corrected, whichever is cheaper.

        `stock` is shaped (2, stocks) or (2, 1), and `order` (2, ..., stocks).
        """
        width = max(_BLOCK * order.shape[-1] // max(order[0].size, 1), 1)
        if width < stock.shape[1]:
            blocks = (slice(start, start + width) for start in range(0, stock.shape[1], width))
            return np.concatenate([self.cost(level_cost, stock[:, own], order[..., own]) for own in blocks], axis=-1)
        levels = (self._receipts @ order.reshape(2, -1)).reshape(2, len(self._receipts) // 2, *order.shape[1:])
        levels += stock.reshape(2, *[1] * (order.ndim - 1), -1)
        return self.mean_over_outcomes(level_cost(levels[0], levels[1]))

    def mean_over_outcomes(self, kept: Floats) -> Floats:
        """The mean cost, given what each `possible` outcome costs if it is kept. It overwrites `kept`."""
        if self.fee is not None:
            np.minimum(kept[1:], kept[0] + self.fee, out=kept[1:])
        return (self.probabilities[self.possible] @ kept.reshape(len(kept), -1)).reshape(kept.shape[1:])

    @cached_property
    def possible(self) -> Bools:
        """The right outcome, which a correction leads to, and the wrong ones that can occur."""
        return np.array([True, *(self.probabilities[1:] > 0)])

    @cached_property
    def _receipts(self) -> Floats:
        """Takes the two orders to what arrives of the first product in each possible outcome, then of the second."""
        return np.array(levels_after(np.zeros((2, 2)), np.eye(2)))[self.possible].swapaxes(0, 1).reshape(-1, 2)

    def corrects(self, kept: Floats, as_ordered: Floats) -> Bools:
        """Whether to pay the fee, given what the delivery and the order would each cost. On a tie, keep."""
        if self.fee is None:
            return np.zeros(kept.shape, np.bool_)
        return kept > as_ordered + self.fee + ties.RECURSION_ROUNDING * np.abs(kept)


def levels_after(stock: Floats, order: Floats) -> list[tuple[Floats, Floats]]:
    """Both stocks after the delivery, in each of the four outcomes."""
    total = order[0] + order[1]
    return [
        (stock[0] + order[0], stock[1] + order[1]),
        (stock[0], stock[1] + total),
        (stock[0] + total, stock[1]),
        (stock[0] + order[1], stock[1] + order[0]),
    ]
