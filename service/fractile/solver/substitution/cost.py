"""The expected cost under substitution, and a convex cost that lies below it on a box.

The cost is linear in the orders, plus `mismatch * short`, less `gain * switched`, for each product. It bends the wrong
way only where a product's own stock runs out, and, if a gain is negative, where the other's leftover does. Adding
multiples of the shortfalls, which are convex, straightens the first, and dropping a negative gain the second. What was
added is then taken off again as a plane that lies above it on the box.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fractile.solver.arrays import Bools, Floats, rows_where
from fractile.solver.numerics.pair.surface import Box, Surface
from fractile.solver.substitution.flows import JointDemand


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

    def probe(self, quantity: Floats) -> Floats:
        flows, gain, rate = self.demand.flows(self.on_hand + quantity, self.rate), self.gain, self.rate
        value = self.overage * quantity + self.mismatch * flows.short - gain * flows.switched
        slope = self.overage - self.mismatch * flows.chance_short + gain * rate * flows.chance_all_served
        slope -= (gain * flows.chance_some_served)[::-1]
        other_short, other_stocked = self._edge_weights()
        edge = gain * flows.leftover_edge
        bend = other_short * flows.edge_other_short + other_stocked * flows.edge_other_stocked
        bend += rate * rate * edge + edge[::-1]
        return np.array([self.fixed + value.sum(axis=0), *slope, bend[0], (rate * edge).sum(axis=0), bend[1]])

    def convex_from(self) -> Floats:
        """For each order, the value at which the cost turns convex in the other one; NaN where there is none."""
        other_short, other_stocked = (weight[::-1] for weight in self._without_losses()._edge_weights())
        turns = other_short * other_stocked < 0
        if not turns.any():
            return np.full(self.rate.shape, np.nan)
        chance = np.where(turns, other_stocked / (other_stocked - other_short), 0.5)
        return np.where(turns, self.demand.other_short_from(chance) - self.on_hand, np.nan)

    def bend_lacking(self, low: Floats, high: Floats) -> Floats:
        """The multiple of each shortfall that makes the cost convex between these orders, if no gain is negative."""
        other_short, other_stocked = self._edge_weights()
        chance = self.demand.other_short_between(self.on_hand + low, self.on_hand + high)
        weakest = (other_stocked + (other_short - other_stocked) * chance).min(axis=0)
        return np.where(weakest < -1e-13 * (self.mismatch + self.gain[::-1]), -weakest, 0)

    def relax(self, box: Box, near: Floats) -> "Relaxation":
        convex = self._without_losses()
        added = convex.bend_lacking(box.low, box.high)
        width = np.where(box.high > box.low, box.high - box.low, np.inf)

        at_low, chord = np.zeros((2, *added.shape))
        if (rows := rows_where(added.any(axis=0))).size:
            demand, stock = self.demand.take(rows), self.on_hand[:, rows]
            at_low[:, rows], at_high = (
                added[:, rows] * demand.short(stock + each[:, rows]) for each in (box.low, box.high)
            )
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
        return Relaxation(
            below, np.logical_or.reduce((added > 0) | (self.gain < 0)), added, at_low - chord * box.low, chord
        )

    def _edge_weights(self) -> tuple[Floats, Floats]:
        """How sharply the cost bends where a product runs out, while the other is short and while it is not."""
        return self.mismatch - self.gain[::-1], self.mismatch - self.rate * self.gain

    def _without_losses(self) -> Self:
        """The cost with no negative gain. What that adds is convex: `(rate * short + the other excess)+` per unit."""
        loss = np.maximum(-self.gain, 0)
        return replace(self, mismatch=self.mismatch + self.rate * loss + loss[::-1], gain=self.gain + loss)


@dataclass(frozen=True)
class Relaxation:
    """The convex `surface`, whether it differs from the cost at all, and the chords of the shortfalls added."""

    surface: SwitchingCost
    is_loose: Bools
    added: Floats
    intercept: Floats
    chord: Floats

    def looseness(self, quantity: Floats) -> Floats:
        """How much of the distance to the true cost a cut at each order would remove."""
        short = self.surface.demand.short(self.surface.on_hand + quantity)
        return self.intercept + self.chord * quantity - self.added * short

    def is_overdone(self, quantity: Floats) -> Bools:
        """For each order, whether its shortfall was added mostly for the sake of distant values of the other order."""
        unrelaxed = replace(self.surface, mismatch=self.surface.mismatch - self.added)
        return unrelaxed.bend_lacking(quantity, quantity) < 0.2 * self.added


def _plane_above(surface: Surface, box: Box, near: Floats, width: Floats) -> Floats:
    """Height at the low corner, and slopes, of the plane through the three corners closest to `near`.

    It lies above the surface, which is convex and whose two orders reinforce each other.
    """
    position = (near - box.low) / width
    first_leads = position[0] >= position[1]
    side = np.where([first_leads, ~first_leads], box.high, box.low)
    low, middle, high = (surface.probe(corner)[0] for corner in (box.low, side, box.high))
    rises = np.where([first_leads, ~first_leads], middle - low, high - middle)
    return np.array([low, *(rises / width)])
