"""Random yield: an order `Q > 0` brings `R = factor * Q + offset` (Rekik, Sahin and Dallery, 2007).

    cost(Q) = unit_cost * (E[R] or Q) + (holding_cost - salvage_value) * (x + E[R] - E[D]) + mismatch * E[n(x + R)]

The cost is convex for positive orders, so one descent finds the best of them. That is then compared with ordering
nothing, which avoids the offset.
"""

from dataclasses import dataclass

import numpy as np

from fractile.solver.arrays import Bools, Floats, clip, round_off_noise, rows_where
from fractile.solver.distributions import Constant, DistributionArray
from fractile.solver.item import Assessment
from fractile.solver.limits import OrderLimits
from fractile.solver.newsvendor import Newsvendor, expected_leftover
from fractile.solver.numerics import ties
from fractile.solver.numerics.descent import descend
from fractile.solver.problem import Optimum
from fractile.solver.shortfall import Shortfall, shortfall
from fractile.solver.single_product import SingleProduct, negative_share, safety_factor
from fractile.solver.tolerances import SEARCH_NOISE, TINY


@dataclass(frozen=True)
class RandomYield(SingleProduct):
    """`pays_for_ordered` tells, for each problem, whether the order is paid for and not the receipt."""

    factor: DistributionArray
    offset: DistributionArray | None
    pays_for_ordered: Bools

    @property
    def limits(self) -> tuple[OrderLimits, ...]:
        """A positive order is at least the size of the mean offset, or else a vanishing order could be best."""
        limits = self.item.limits
        return (limits if self.offset is None else limits.within(np.abs(self.offset.mean), limits.high),)

    @property
    def overage(self) -> Floats:
        return self.item.overage_cost(np.where(self.pays_for_ordered, 1.0, self.factor.mean), self.factor.mean)

    def plain(self) -> tuple[Newsvendor, ...]:
        return (Newsvendor(self.items, self.demand),)

    def unbounded(self) -> Bools:
        greatest_need = self.demand.high - self.item.on_hand - (0 if self.offset is None else self.offset.low)
        return self._unbounded(self.overage, self.factor, greatest_need)

    def optimise(self) -> Optimum:
        (limits,) = self.limits
        start, spread = self._normal_approximation()
        order = descend(self, start, limits.low, np.maximum(limits.low, limits.high), spread).position
        return self._best_feasible(round_off_noise(order, np.maximum(order, spread)))

    def evaluate(self, order: Floats) -> Floats:
        """The cost of a positive order, less a constant, with its slope and curvature, shaped (3, problem)."""
        mismatch, overage, short = self.item.mismatch_cost, self.overage, self._shortfall_if_placed(order)
        overage = overage + ties.tie_penalty(overage, mismatch * self.factor.mean)
        value = overage * order + mismatch * short.loss
        return np.array([value, overage - mismatch * short.decline, mismatch * short.curvature])

    def shortfall(self, order: Floats, margin: Floats | float = 0.0) -> tuple[Floats, Floats]:
        return self._shortfall(order, margin)[:2]

    def worst_stock(self, order: Floats) -> Floats:
        least = self.factor.low * order + (0 if self.offset is None else self.offset.low)
        return self.item.on_hand + np.where(order > 0, least, 0)

    def assess(self, quantity: Floats) -> Assessment:
        order, short = quantity[0], self._shortfall(quantity[0])
        received = self.factor.mean * quantity + (0 if self.offset is None else self.offset.mean * (order > 0))
        return Assessment(
            quantity,
            received,
            paid_for=np.where(self.pays_for_ordered, quantity, received),
            leftover=expected_leftover(self.item.on_hand + received, self.demand.mean, short.loss),
            unmet=short.loss[None],
            unsold=short.loss[None],
            in_stock=self._in_stock(order, short.chance)[None],
            error=self.item.mismatch_cost * short.error,
        )

    def negative_shares(self, quantity: Floats) -> dict[str, Floats]:
        order = quantity[0]
        share = negative_share(self.factor) * (order > 0)
        if self.offset is not None:
            share, rows = 0 * share, rows_where(self.worst_stock(order) < self.item.on_hand)
            if rows.size:
                # A receipt is negative when it falls short of a demand of zero.
                factor, offset, zero = self.factor.take(rows), self.offset.take(rows), Constant.of(np.zeros(rows.size))
                share[rows] = shortfall(zero, SEARCH_NOISE * order[rows], factor, order[rows], offset).chance
        return {**super().negative_shares(quantity), "received quantity": share}

    def _has_other_candidates(self) -> bool:
        return self.offset is not None or super()._has_other_candidates()

    def _shortfall_if_placed(self, order: Floats, margin: Floats | float = 0.0) -> Shortfall:
        return shortfall(self.demand, self.item.on_hand + margin, self.factor, order, self.offset)

    def _shortfall(self, order: Floats, margin: Floats | float = 0.0) -> Shortfall:
        """The shortfall of any order. An order of zero brings no offset."""
        if order.all():
            return self._shortfall_if_placed(order, margin)
        figures, stock = np.zeros((5, order.size)), self.item.on_hand + margin
        figures[:2] = self.demand.tail(stock)[:2]
        if (rows := rows_where(order > 0)).size:
            figures[:, rows] = self.take(rows)._shortfall_if_placed(order[rows], (margin + 0 * order)[rows])
        return Shortfall(*figures)

    def _normal_approximation(self) -> tuple[Floats, Floats]:
        """A starting order, as if everything were normal, and the sd of the shortfall in units ordered."""
        mean, sd = np.where(self.factor.mean > 0, self.factor.mean, 1.0), self.factor.sd
        offset_mean, offset_sd = (0.0, 0.0) if self.offset is None else (self.offset.mean, self.offset.sd)
        need = self.demand.mean - self.item.on_hand - offset_mean
        score = safety_factor(self.overage, self.item.mismatch_cost * mean)
        order = spread = np.maximum(need, 0) / mean
        for _ in range(3):
            spread = np.sqrt(self.demand.sd**2 + offset_sd**2 + (order * sd) ** 2)
            # Stockouts go with low yields, when one more unit ordered brings less, so the safety factor is lower.
            own_score = score - clip(order * sd * sd / (mean * (spread + TINY)), 0, 1)
            order = np.maximum(need + own_score * spread, 0) / mean
        return order, np.where(spread > 0, spread, self.size) / mean
