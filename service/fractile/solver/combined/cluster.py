"""Clusters of one shape: the same links between their products, and laws of the same families.

Line `i` brings `yield_i * Q_i` units, whole as one product. Product `j` receives `r_j` in all, and then

    y     = stock_factor * x + r
    v     = min(record_factor * y, physical_factor * y)
    asked = sum over i of rate_ij * (D_i - v_i)+
    sold  = min(D, v) + min(asked, (v - D)+)

Arrays are shaped (product, cluster) unless they say otherwise.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product as combinations
from typing import NamedTuple

import numpy as np

from fractile.solver.arrays import Bools, Floats, Ints
from fractile.solver.distributions import DistributionArray
from fractile.solver.item import Item
from fractile.solver.single_product import safety_factor
from fractile.solver.tolerances import ACCUMULATED_ROUNDING, TINY

# A product's orders are searched in steps of at least this share of its mean demand, however narrow that demand is.
_LEAST_SPREAD = 0.05
# No order is tried beyond this many times the cluster's size.
_FARTHEST = 1e5
_MANY_DELIVERIES = 64


class ProductLaws(NamedTuple):
    """What is random about one product. A factor that is None is 1."""

    demand: DistributionArray
    yield_factor: DistributionArray | None
    stock_factor: DistributionArray | None
    record_factor: DistributionArray | None
    physical_factor: DistributionArray | None


@dataclass(frozen=True)
class Clusters:
    """`routes[i]` is what line `i` can arrive as, its own product first; `askers[j]`, whose customers ask for `j`.

    `chance[i, j]` is the probability that line `i` arrives as product `j`, and `rate[i, j]` the share of the unserved
    customers of `i` who ask for `j`. `level` is NaN without a target, and is a fill rate where `by_fill_rate`.
    """

    item: Item
    laws: tuple[ProductLaws, ...]
    routes: tuple[tuple[int, ...], ...]
    askers: tuple[tuple[int, ...], ...]
    chance: Floats
    rate: Floats
    fee: Floats | None
    broken_commitment_cost: Floats
    pays_for_ordered: Bools
    level: Floats
    by_fill_rate: Bools

    @property
    def products(self) -> int:
        return len(self.laws)

    @property
    def count(self) -> int:
        return int(self.level.shape[1])

    @cached_property
    def has_targets(self) -> bool:
        return not np.isnan(self.level).all()

    @cached_property
    def means(self) -> dict[str, Floats]:
        """The mean of each of the `ProductLaws`, by its name."""
        return {name: self.column(name, "mean", 1.0) for name in ProductLaws._fields}

    def column(self, law: str, figure: str, default: float) -> Floats:
        """A figure, such as "sd", of one of each product's `ProductLaws`; `default` where the product has none."""
        found = (getattr(own, law) for own in self.laws)
        return np.array([np.full(self.count, default) if each is None else getattr(each, figure) for each in found])

    @cached_property
    def deliveries(self) -> Ints:
        """What each line arrives as, shaped (line, delivery). The first is as ordered. Only for clusters with a fee."""
        return np.array(list(combinations(*self.routes))).T

    @property
    def has_many_deliveries(self) -> bool:
        """Whether an order takes so long to price under the fee that the search must try fewer."""
        return self.fee is not None and self.deliveries.shape[1] > _MANY_DELIVERIES

    @cached_property
    def neighbours(self) -> list[tuple[int, int]]:
        """The pairs of products that are linked."""
        links = [(one, other) for ends in (self.routes, self.askers) for one, own in enumerate(ends) for other in own]
        return sorted({(min(link), max(link)) for link in links if link[0] != link[1]})

    @cached_property
    def is_convex(self) -> bool:
        """Whether the expected cost is convex in the orders."""
        return self.fee is None and not any(self.askers) and not self.broken_commitment_cost.any()

    @cached_property
    def overage(self) -> Floats:
        """The least that one more unit of a line costs far above demand, whichever deliveries are corrected."""
        item, shelved = self.item, self.means["yield_factor"][:, None] * self.means["physical_factor"]
        paid = np.where(self.pays_for_ordered[:, None], item.unit_cost[:, None], shelved * item.unit_cost)
        spent = paid + shelved * item.holding_cost
        by_route = spent - shelved * item.salvage_value
        if self.fee is not None:
            by_route = np.minimum(by_route, np.einsum("iic->ic", by_route)[:, None])
        overage = (self.chance * by_route).sum(axis=1)
        return overage * (np.abs(overage) > ACCUMULATED_ROUNDING * (self.chance * spent).sum(axis=1))

    @cached_property
    def saturation(self) -> Floats:
        """An order of each line beyond which more of it serves nobody. Infinite if there is none."""
        most = np.maximum(self.column("demand", "high", 0.0), 0)
        asked = np.where(self.rate > 0, self.rate * most[:, None], 0).sum(axis=0)
        least = {name: self._smallest_positive(name) for name in ProductLaws._fields[1:]}
        opening = self.item.on_hand * self.column("stock_factor", "low", 1.0).clip(0)
        need = (most + asked) / np.minimum(least["record_factor"], least["physical_factor"]) - opening
        reached = (self.chance > 0) | np.eye(self.products, dtype=np.bool_)[..., None]
        need = np.where(reached, np.nan_to_num(need, nan=0.0, posinf=np.inf), 0).max(axis=1)
        return np.nan_to_num(need / least["yield_factor"], nan=0.0, posinf=np.inf).clip(0)

    def _smallest_positive(self, name: str) -> Floats:
        found = (getattr(own, name) for own in self.laws)
        return np.array([np.ones(self.count) if law is None else law.smallest_positive().clip(0) for law in found])

    def unbounded(self) -> Bools:
        """Whether more of a line never stops paying."""
        worth = self.item.mismatch_cost + self.broken_commitment_cost
        worth = worth + (self.rate * self.item.shortage_cost[:, None]).sum(axis=0)
        helps = ((self.chance * worth).sum(axis=1) > 0) & np.isinf(self.saturation)
        return np.isinf(self.item.limits.high) & ((self.overage < 0) | ((self.overage == 0) & helps))

    def wants_the_impossible(self) -> Bools:
        """Whether a product's target is certainty, and its demand has no limit."""
        return (self.level == 1) & np.isinf(self.column("demand", "high", 0.0))

    @cached_property
    def highest_order(self) -> Floats:
        """The largest order of each line that is tried."""
        limits = self.item.limits
        farthest = limits.round_up(limits.low + _FARTHEST * self.size)
        return np.where(limits.low <= limits.high, np.minimum(limits.high, farthest), 0.0)

    @cached_property
    def size(self) -> Floats:
        """The magnitude of each cluster's orders in all, shaped (cluster,)."""
        return (self.scale + self.means["demand"] / self._per_unit).sum(axis=0)

    @cached_property
    def _usable(self) -> Floats:
        """The mean share of the nominal stock that can be sold, roughly."""
        usable = np.minimum(self.means["record_factor"], self.means["physical_factor"])
        return np.where(usable > 0, usable, 1.0)

    @cached_property
    def _spread(self) -> Floats:
        """The sd of demand less stock, roughly."""
        mean = self.means["demand"]
        factors = sum(self.column(name, "sd", 0.0) ** 2 for name in ProductLaws._fields[1:])
        return np.sqrt(self.column("demand", "sd", 0.0) ** 2 + factors * mean**2)

    @cached_property
    def _per_unit(self) -> Floats:
        return self._usable * np.where(self.means["yield_factor"] > 0, self.means["yield_factor"], 1.0)

    @cached_property
    def scale(self) -> Floats:
        """A change in each order that matters, in which the searches measure their steps. It is never zero."""
        own = np.maximum(self._spread, _LEAST_SPREAD * (self.means["demand"] + np.maximum(-self.item.on_hand, 0)))
        scale = np.maximum(own, (self.rate * own[:, None]).sum(axis=0))
        scale = np.maximum(scale, (self.chance * scale).sum(axis=1)) / self._per_unit
        return np.where(scale > 0, scale, 1.0)

    def guess(self, price: float) -> Floats:
        """Each product's order as if it stood alone and all were normal, with a `price` on the money spent."""
        overage = self.overage + price * self.item.unit_cost
        risk = np.fmin(overage / (self.item.mismatch_cost * self._per_unit + TINY), 1 - self.level)
        level = self.means["demand"] + safety_factor(risk, np.ones(risk.shape)) * self._spread
        opening = self.item.on_hand * self.means["stock_factor"] * self._usable
        return np.where(risk < 1, np.maximum(level - opening, 0), 0) / self._per_unit
