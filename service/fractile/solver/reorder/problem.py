"""The problem, and what follows from it without a lattice."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from fractile.solver.arrays import Floats, clip
from fractile.solver.reorder.laws import ON_LATTICE, Atoms, DemandLaw, common_step

# A period's measures: the units left, short and newly unserved, and the chances of no shortage and of an order.
LEFTOVER, SHORT, UNSERVED, IN_STOCK, ORDERS = range(5)
WHOLE, NO_ERROR = Atoms.constant(1.0), Atoms.constant(0.0)


class ServiceGoal(NamedTuple):
    """A long-run fill rate or in-stock probability to reach."""

    level: float
    is_fill_rate: bool


@dataclass(frozen=True)
class Reorder:
    """One item. An order is 0, or lies from `low` to `high` in whole packs; a `pack` of 0 allows any real number."""

    demand: DemandLaw
    lead_time: int
    lead_time_demand: DemandLaw | None
    on_hand: float
    open_orders: tuple[float, ...]
    lost_sales: bool
    holding_cost: float
    shortage_cost: float
    selling_price: float
    unit_cost: float
    order_cost: float
    pay_for_ordered: bool
    low: float
    high: float
    pack: float
    goal: ServiceGoal | None = None
    yield_factor: Atoms = WHOLE
    yield_offset: Atoms = NO_ERROR
    stock_factor: Atoms = WHOLE
    stock_offset: Atoms = NO_ERROR

    @cached_property
    def has_errors(self) -> bool:
        """Whether a delivery or the record can be wrong."""
        exact = self.yield_factor.mean == 1 and not self.yield_offset.mean and not self.has_random_yield
        return not exact or any(each.variance for each in self.stock_parts) or self.mean_stock != self.on_hand

    @property
    def has_random_yield(self) -> bool:
        return bool(self.yield_factor.variance or self.yield_offset.variance)

    def without_errors(self, low: float) -> Self:
        """The problem of a buyer who trusts suppliers and records. No offset holds its least order above `low`."""
        errors = {"yield_factor": WHOLE, "yield_offset": NO_ERROR, "stock_factor": WHOLE, "stock_offset": NO_ERROR}
        return replace(self, low=low, **errors)  # type: ignore[arg-type]

    @property
    def cost_per_receipt(self) -> float:
        """What each further unit received costs."""
        return self.unit_cost / self.yield_factor.mean if self.pay_for_ordered else self.unit_cost

    @property
    def fixed_cost(self) -> float:
        """The order cost, with what is paid for an offset that never comes."""
        return self.order_cost - self.pay_for_ordered * self.cost_per_receipt * self.yield_offset.mean

    @property
    def lost_price(self) -> float:
        """The revenue that a unit short loses."""
        return self.selling_price * self.lost_sales

    @property
    def saved_cost(self) -> float:
        """The purchase that a unit unserved saves."""
        return self.cost_per_receipt * self.lost_sales

    @property
    def underage_cost(self) -> float:
        """What a unit short costs in all, before any goal raises it."""
        return self.shortage_cost + self.lost_price - self.saved_cost

    def cost_parts(self, means: Floats) -> dict[str, float]:
        """The long-run costs of a period with these mean measures, at the stated shortage cost."""
        leftover, short, unserved, _, orders = np.maximum(means, 0).tolist()
        purchase = self.cost_per_receipt * self.demand.mean - self.saved_cost * unserved
        return {
            "purchase": purchase + (self.fixed_cost - self.order_cost) * orders,
            "holding": self.holding_cost * leftover,
            "shortage": self.shortage_cost * short,
            "lost_revenue": self.lost_price * short,
            "ordering": self.order_cost * orders,
        }

    def cost(self, means: Floats) -> float:
        return sum(self.cost_parts(means).values())

    def mean_receipt(self, order: float) -> float:
        return self.yield_factor.mean * order + self.yield_offset.mean if order > 0 else 0.0

    def receipts(self, orders: Floats) -> tuple[Floats, Floats]:
        """What positive orders can bring, shaped (order, outcome), and each outcome's probability."""
        factor, offset = self.yield_factor, self.yield_offset
        if offset is NO_ERROR:
            return orders[:, None] * factor.values, factor.mass
        values = (orders[:, None] * factor.values)[:, :, None] + offset.values
        return values.reshape(orders.size, -1), (factor.mass[:, None] * offset.mass).ravel()

    @cached_property
    def stock_parts(self) -> list[Atoms]:
        """The independent parts of the stock really there. A backlog is not scaled."""
        recorded = self.stock_factor.scaled(self.on_hand) if self.on_hand > 0 else Atoms.constant(self.on_hand)
        return [recorded, self.stock_offset]

    @property
    def mean_stock(self) -> float:
        return sum(each.mean for each in self.stock_parts)

    @cached_property
    def position(self) -> float:
        """Today's."""
        return self.mean_stock + sum(map(self.mean_receipt, self.open_orders))

    @cached_property
    def position_grain(self) -> float | None:
        """The largest step in whose multiples demands and receipts move the position, if there is one."""
        factor, offset = self.yield_factor, self.yield_offset
        if not (self.pack and self.demand.grain and factor.exact and offset.exact):
            return None
        return common_step([self.demand.grain, *(self.pack * factor.values).tolist(), *offset.values.tolist()])

    @property
    def recorded_position(self) -> float:
        return self.on_hand + sum(self.open_orders)

    @property
    def usual_order(self) -> float:
        """The order that brings one period's demand on average."""
        return max(self.demand.mean - self.yield_offset.mean, 0) / self.yield_factor.mean

    @property
    def record_excess(self) -> float:
        """By how much recorded stock plus open orders exceed the position, with the usual pipeline."""
        usual = self.usual_order
        return self.on_hand - self.mean_stock + self.lead_time * (usual - self.mean_receipt(usual))

    def doubts(self, today: bool) -> list[tuple[Atoms, int]]:
        """The random parts of the stock and the open orders, each with its number of independent copies."""
        orders = [(each, 1) for each in self.open_orders if each] if today else [(self.usual_order, self.lead_time)]
        parts = [(each, 1) for each in self.stock_parts]
        if self.yield_factor.variance:
            parts += [(self.yield_factor.scaled(order), copies) for order, copies in orders]
        parts.append((self.yield_offset, sum(copies for _, copies in orders)))
        return [(each, copies) for each, copies in parts if each.variance and copies]

    @cached_property
    def usual_doubts(self) -> list[tuple[Atoms, int]]:
        return self.doubts(today=False)

    @property
    def mean_lead_time_demand(self) -> float:
        return self.lead_time_demand.mean if self.lead_time_demand else self.lead_time * self.demand.mean

    @property
    def lead_time_variance(self) -> float:
        """That of the lead time's demand."""
        return self.lead_time_demand.sd**2 if self.lead_time_demand else self.lead_time * self.demand.sd**2

    def feasible(self, orders: Floats, round_up: bool = False) -> Floats:
        """The nearest positive orders that the limits allow, or the next larger ones."""
        if self.pack:
            packs = orders / self.pack
            orders = (np.ceil(packs - ON_LATTICE) if round_up else np.rint(packs)) * self.pack
        return clip(orders, self.low, self.high)

    def economic_order(self) -> float:
        """Harris's lot size, in units received."""
        return math.sqrt(2 * max(self.fixed_cost, 0) * self.demand.mean / self.holding_cost)
