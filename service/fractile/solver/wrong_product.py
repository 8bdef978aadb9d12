"""Two products whose orders may arrive as each other (Deshpande, Schwarz and Raju, 2010).

With `G_i(r)` the cost of keeping `r` units of product `i`, the expected cost is a weighted sum of the `G_i` at the
first order, at the second and at their total, and so is convex. With recourse it is the least of eight such costs, one
for each set of wrong outcomes that get corrected. Solving all eight gives the global optimum and the threshold fee.
"""

from dataclasses import dataclass

import numpy as np

from fractile.solver.arrays import Batch, Bools, Floats, Ints, clip, rows_where
from fractile.solver.distributions import Distribution
from fractile.solver.item import Assessment
from fractile.solver.newsvendor import Newsvendor, expected_leftover
from fractile.solver.numerics import ties
from fractile.solver.numerics.pair import packs
from fractile.solver.numerics.pair.surface import Surface, feasible_boxes
from fractile.solver.problem import Optimum, SinglePeriod
from fractile.solver.single_product import negative_share, nudge_of

OUTCOMES = ("as_ordered", "first_wrong", "second_wrong", "both_wrong")
# Each row tells which outcomes one policy corrects. The first corrects none.
_POLICIES = np.array([[0, number & 1, number >> 1 & 1, number >> 2] for number in range(8)], float)


@dataclass(frozen=True)
class _Keeping(Batch):
    """The cost of keeping a delivery of one product, `fixed + overage * received + mismatch * unmet`."""

    demand: Distribution
    on_hand: Floats
    fixed: Floats
    overage: Floats
    mismatch: Floats

    def probe(self, received: Floats) -> tuple[Floats, Floats, Floats]:
        loss, sf, pdf = self.demand.tail(self.on_hand + received)
        value = self.fixed + self.overage * received + self.mismatch * loss
        return value, self.overage - self.mismatch * sf, self.mismatch * pdf


@dataclass(frozen=True)
class _PolicyCost(Surface):
    """`weights` holds, for each product, the chance that it gets the first order, the second, and both."""

    keeping: tuple[_Keeping, ...]
    weights: Floats
    fixed: Floats

    def probe(self, quantity: Floats) -> Floats:
        received = np.array([quantity[0], quantity[1], quantity[0] + quantity[1]])
        first, second = (np.array(each.probe(received)) for each in self.keeping)
        value, slope, bend = first * self.weights[0] + second * self.weights[1]
        total = self.fixed + value[0] + value[1] + value[2]
        return np.array(
            [total, slope[0] + slope[2], slope[1] + slope[2], bend[0] + bend[2], bend[2], bend[1] + bend[2]]
        )


@dataclass(frozen=True)
class Outcomes(Batch):
    """The four outcomes along the first axis, except in `received`, where the product comes before them."""

    probability: Floats
    received: Floats
    cost_if_kept: Floats
    corrected: Bools


@dataclass(frozen=True)
class WrongProduct(SinglePeriod):
    """`error_probability` has the product on its first axis. Without a `fee`, every delivery is kept."""

    demands: tuple[Distribution, ...]
    error_probability: Floats
    fee: Floats | None = None

    @property
    def mean_demand(self) -> Floats:
        return np.array([demand.mean for demand in self.demands])

    @property
    def probabilities(self) -> Floats:
        """The chance of each outcome."""
        return outcome_chances(*self.error_probability)

    def plain(self) -> tuple[Newsvendor, ...]:
        return tuple(Newsvendor((item,), demand) for item, demand in zip(self.items, self.demands, strict=True))

    def negative_shares(self, quantity: Floats) -> dict[str, Floats]:
        first, second = map(negative_share, self.demands)
        return {"first product's demand": first, "second product's demand": second}

    def unbounded(self) -> Bools:
        as_ordered, first_wrong, second_wrong, both_wrong = self._policy_weights()
        # By order, then by the product that it arrives as.
        arrives = np.array(
            [
                [as_ordered + second_wrong, first_wrong + both_wrong],
                [second_wrong + both_wrong, as_ordered + first_wrong],
            ]
        )
        overages = arrives * np.array([item.overage_cost() for item in self.items])[:, None]
        overage, margin = overages.sum(axis=1), 1e-14 * np.abs(overages).sum(axis=1)
        endless = [(each.item.mismatch_cost > 0) & np.isinf(each.demand.high) for each in self.plain()]
        always_gains = ((arrives > 0) & np.array(endless)[:, None]).any(axis=1)
        unlimited = np.isinf([limits.high for limits in self.limits])
        pays, is_free = (overage < -margin).any(axis=1), ((overage <= margin) & always_gains).any(axis=1)
        return self._runs_away(pays & unlimited, is_free & unlimited)

    def optimise(self) -> Optimum:
        size, policies = self.error_probability.shape[1], 1 if self.fee is None else len(_POLICIES)
        problem_of = np.tile(np.arange(size), policies)
        surface = self._policy_costs(problem_of)
        box = feasible_boxes(*(limits.take(problem_of) for limits in self.limits))
        start = self._start()[:, problem_of[box.owner]]
        quantity, value, bound = packs.minimise(surface.take(box.owner), box, start)
        gap = np.zeros(size)
        np.maximum.at(gap, problem_of[box.owner], value - bound)
        rounding = ties.of_searches(surface.rounding)
        chosen = ties.best_of(box.owner, quantity, value, rounding)
        quantity, value = quantity[:, chosen], value[chosen]
        if self.fee is None:
            return Optimum(quantity, gap)
        chance = (_POLICIES[:, :, None] * self.probabilities).sum(axis=1)
        best = ties.best_of(problem_of, quantity, value + (chance * self.fee).ravel(), rounding[:size])
        threshold = self._threshold(quantity.reshape(2, policies, size), value.reshape(policies, size), chance)
        return Optimum(quantity[:, best], gap, threshold)

    def outcomes(self, quantity: Floats) -> Outcomes:
        """The ways in which an order can arrive, and which of them to correct."""
        received = received_by_outcome(quantity)
        kept = self._cost_of_keeping(received)
        corrected = self._corrects(kept, kept[0] + self._fee, quantity)
        return Outcomes(self.probabilities, received, kept, corrected)

    def at_the_dock(self, ordered: Floats, received: Floats) -> tuple[Floats, Floats, Bools]:
        """The cost of keeping a delivery, that of correcting it, and whether to."""
        kept, corrected = self._cost_of_keeping(received), self._cost_of_keeping(ordered) + self._fee
        return kept, corrected, self._corrects(kept, corrected, np.maximum(ordered, received))

    def assess(self, quantity: Floats) -> Assessment:
        probability, kept, fees = self.probabilities, received_by_outcome(quantity), 0.0 * quantity[0]
        if self.fee is not None:
            corrected = self.outcomes(quantity).corrected
            kept, fees = np.where(corrected, quantity[:, None], kept), self.fee * (probability * corrected).sum(axis=0)
        figures = []
        for each, received in zip(self.plain(), kept, strict=True):
            unmet, short = each.shortfall(received)
            if each.demand.discrete:
                short = each.shortfall(received, nudge_of(each.size + received))[1]
            leftover = expected_leftover(each.item.on_hand + received, each.demand.mean, unmet)
            figures.append([received, leftover, unmet, 1 - short])
        received, leftover, unmet, in_stock = (np.array(figures) * probability).sum(axis=2).swapaxes(0, 1)
        return Assessment(quantity, received, received, leftover, unmet, unmet, in_stock, fees)

    @property
    def _fee(self) -> Floats | float:
        return np.inf if self.fee is None else self.fee

    def _keeping(self) -> tuple[_Keeping, ...]:
        return tuple(
            _Keeping(
                demand,
                item.on_hand,
                item.leftover_cost * (item.on_hand - demand.mean),
                item.overage_cost(),
                item.mismatch_cost,
            )
            for item, demand in zip(self.items, self.demands, strict=True)
        )

    def _cost_of_keeping(self, received: Floats) -> Floats:
        first, second = self._keeping()
        return first.probe(received[0])[0] + second.probe(received[1])[0]

    def _corrects(self, kept: Floats, corrected: Floats, quantity: Floats) -> Bools:
        # Wider than rounding, since at a tie the order itself is only known to twelve digits.
        return kept > corrected + 1e3 * ties.slack(corrected, self.rounding(quantity))

    def _policy_weights(self) -> Floats:
        """The chance of each outcome after corrections, with the policy on the second axis."""
        probability = self.probabilities[:, None]
        corrected = probability * _POLICIES.T[:, : 1 if self.fee is None else None, None]
        weights = probability - corrected
        weights[0] += corrected.sum(axis=0)
        return weights

    def _policy_costs(self, problem_of: Ints) -> _PolicyCost:
        as_ordered, first_wrong, second_wrong, both_wrong = self._policy_weights().reshape(4, -1)
        first, second = self._keeping()
        empty = [each.probe(0 * each.on_hand)[0][problem_of] for each in (first, second)]
        spread = np.array([np.where(each.demand.sd > 0, each.demand.sd, each.size) for each in self.plain()])
        tilt = ties.tilt(np.abs(first.overage) + np.abs(second.overage), first.mismatch + second.mismatch)
        return _PolicyCost(
            spread=spread[:, problem_of],
            tilt=tilt[problem_of],
            rounding=self.rounding(0 * spread)[problem_of],
            curved=not (first.demand.discrete and second.demand.discrete),
            aligned=np.ones(problem_of.size, np.bool_),
            keeping=(first.take(problem_of), second.take(problem_of)),
            weights=np.array([[as_ordered, both_wrong, second_wrong], [both_wrong, as_ordered, first_wrong]]),
            fixed=first_wrong * empty[0] + second_wrong * empty[1],
        )

    def _start(self) -> Floats:
        """The plain orders, exchanged where a delivery is more often wrong than right."""
        orders = []
        for each in self.plain():
            level = clip(
                each.best_level(), each.demand.mean - 3 * each.demand.sd, each.demand.mean + 4 * each.demand.sd
            )
            orders.append(np.maximum(level - each.item.on_hand, 0))
        swapped = rows_where((self.error_probability.sum(axis=0) > 1) & (self.fee is None))
        start = np.array(orders)
        start[:, swapped] = start[::-1, swapped]
        return start

    def _threshold(self, quantity: Floats, value: Floats, chance: Floats) -> Floats:
        """The most that any policy gains for each correction, given every policy's best orders and their value."""
        kept = self._cost_of_keeping(received_by_outcome(quantity))
        gains = _POLICIES.T[:, :, None] * self.probabilities[:, None] * (kept - kept[0])
        gains_without_change = _POLICIES.T[:, :, None] * (self.probabilities * (kept - kept[0])[:, 0])[:, None]
        # The gain lies between these two, which keep their digits when the chance is too small for the difference.
        gain = clip(value[0] - value, gains_without_change.sum(axis=0), gains.sum(axis=0))
        threshold = np.where(chance > 0, gain / chance, 0).max(axis=0)
        return threshold * (threshold > 1e3 * ties.slack(value[0], self.rounding(quantity[:, 0])))


def received_by_outcome(quantity: Floats) -> Floats:
    """What arrives of each product (first axis) in each outcome (second axis)."""
    first, second = quantity
    return np.array([[first, 0 * first, first + second, second], [second, first + second, 0 * first, first]])


def outcome_chances(first: Floats | float, second: Floats | float) -> Floats:
    """The chance of each outcome, from the two error probabilities."""
    return np.array([(1 - first) * (1 - second), first * (1 - second), (1 - first) * second, first * second])
