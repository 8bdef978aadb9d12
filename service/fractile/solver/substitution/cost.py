"""The expected cost under substitution, and its convex relaxation on a box. Arrays are shaped (product, problem).

    cost = fixed + sum over the products of (overage * Q + mismatch * E[short] - gain * E[switched])

Negative curvature has two sources: a product's own stock running out, and, if a gain is negative, the other's leftover
running out. Adding a multiple of `E[short]`, which is convex, removes the first, and setting the gain to zero the
second. Subtracting a plane that lies above these additions on the box then gives a convex cost below the true one.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from fractile.solver.arrays import Bools, Floats, rows_where
from fractile.solver.numerics.pair.surface import Box, Surface
from fractile.solver.substitution.flows import JointDemand
from fractile.solver.tolerances import ROUNDING_MARGIN


@dataclass(frozen=True)
class SwitchingCost(Surface):
    """`gain` is what each switched unit saves, and is zero for a product whose customers never switch."""

    demand: JointDemand
    on_hand: Floats
    rate: Floats
    fixed: Floats
    overage: Floats
    mismatch: Floats
    gain: Floats

    def evaluate(self, quantity: Floats) -> Floats:
        flows, gain, rate = self.demand.flows(self.on_hand + quantity, self.rate), self.gain, self.rate
        value = self.overage * quantity + self.mismatch * flows.short - gain * flows.switched
        slope = self.overage - self.mismatch * flows.chance_short + gain * rate * flows.chance_all_served
        slope -= (gain * flows.chance_some_served)[::-1]
        other_short, other_stocked = self._curvature_weights()
        coupling = gain * flows.density_just_served
        curvature = other_short * flows.density_other_short + other_stocked * flows.density_other_stocked
        curvature += rate * rate * coupling + coupling[::-1]
        hessian = curvature[0], (rate * coupling).sum(axis=0), curvature[1]
        return np.array([self.fixed + value.sum(axis=0), *slope, *hessian])

    def convex_from(self) -> Floats:
        """For each order, the value at which the cost turns convex in the other one; NaN where there is none."""
        other_short, other_stocked = (weight[::-1] for weight in self._without_negative_gains()._curvature_weights())
        turns = other_short * other_stocked < 0
        if not turns.any():
            return np.full(self.rate.shape, np.nan)
        chance = np.where(turns, other_stocked / (other_stocked - other_short), 0.5)
        return np.where(turns, self.demand.other_short_from(chance) - self.on_hand, np.nan)

    def convexity_deficit(self, low: Floats, high: Floats) -> Floats:
        """The multiple of each shortfall that makes the cost convex between these orders, if no gain is negative."""
        other_short, other_stocked = self._curvature_weights()
        chance = self.demand.other_short_between(self.on_hand + low, self.on_hand + high)
        weakest = (other_stocked + (other_short - other_stocked) * chance).min(axis=0)
        return np.where(weakest < -ROUNDING_MARGIN * (self.mismatch + self.gain[::-1]), -weakest, 0)

    def relax(self, box: Box, near: Floats) -> "Relaxation":
        """A convex cost below this one on each box, tightest around the orders `near`."""
        convex = self._without_negative_gains()
        added = convex.convexity_deficit(box.low, box.high)
        width = np.where(box.high > box.low, box.high - box.low, np.inf)

        at_low, chord = np.zeros((2, *added.shape))
        if (rows := rows_where(added.any(axis=0))).size:
            demand, stock = self.demand.take(rows), self.on_hand[:, rows]
            at_low[:, rows], at_high = (added[:, rows] * demand.short(stock + q[:, rows]) for q in (box.low, box.high))
            chord[:, rows] = (at_high - at_low[:, rows]) / width[:, rows]
        height, slope = at_low.sum(axis=0), chord.copy()
        if (rows := rows_where((self.gain < 0).any(axis=0))).size:
            dropped = replace(convex, fixed=0 * height, overage=0 * chord, mismatch=convex.mismatch - self.mismatch)
            dropped = replace(dropped, gain=convex.gain - self.gain).take(rows)
            plane = _plane_above(dropped, box.take(rows), near[:, rows], width[:, rows])
            height[rows] += plane[0]
            slope[:, rows] += plane[1:]
        fixed = self.fixed - height + (slope * box.low).sum(axis=0)
        below = replace(convex, fixed=fixed, overage=self.overage - slope, mismatch=convex.mismatch + added)
        is_inexact = np.logical_or.reduce((added > 0) | (self.gain < 0))
        return Relaxation(below, is_inexact, added, at_low - chord * box.low, chord)

    def _curvature_weights(self) -> tuple[Floats, Floats]:
        """The curvature per unit of density at a product's own stock: while the other is short, and while it is not."""
        return self.mismatch - self.gain[::-1], self.mismatch - self.rate * self.gain

    def _without_negative_gains(self) -> Self:
        """The cost with such gains set to zero, which adds convex terms in `(rate_i * short_i + D_j - y_j)+`."""
        loss = np.maximum(-self.gain, 0)
        return replace(self, mismatch=self.mismatch + self.rate * loss + loss[::-1], gain=self.gain + loss)


class Relaxation(NamedTuple):
    """The convex `surface`, and whether it differs from the cost at all.

    It holds `added * E[short]` for each product, less that term's chord `intercept + chord * Q` over the box.
    """

    surface: SwitchingCost
    is_inexact: Bools
    added: Floats
    intercept: Floats
    chord: Floats

    def chord_gaps(self, quantity: Floats) -> Floats:
        """Each product's part of the distance to the true cost, which branching at its order would remove."""
        short = self.surface.demand.short(self.surface.on_hand + quantity)
        return self.intercept + self.chord * quantity - self.added * short

    def is_conservative(self, quantity: Floats) -> Bools:
        """For each order, whether most of `added` is needed only at distant values of the other order."""
        unrelaxed = replace(self.surface, mismatch=self.surface.mismatch - self.added)
        return unrelaxed.convexity_deficit(quantity, quantity) < 0.2 * self.added


def _plane_above(surface: Surface, box: Box, near: Floats, width: Floats) -> Floats:
    """The plane through the three corners closest to `near`: its height at the low corner, and its two slopes.

    It lies above the surface, which is convex and supermodular.
    """
    position = (near - box.low) / width
    first_leads = position[0] >= position[1]
    side = np.where([first_leads, ~first_leads], box.high, box.low)
    low, middle, high = (surface.evaluate(corner)[0] for corner in (box.low, side, box.high))
    rises = np.where([first_leads, ~first_leads], middle - low, high - middle)
    return np.array([low, *(rises / width)])
