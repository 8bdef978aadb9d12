"""Two products whose orders may arrive as each other (Deshpande, Schwarz and Raju, 2010).

Keeping `r` units of product `i` costs `G_i(r)`, the newsvendor's cost of an order of `r`. With error probabilities `a1`
and `a2`, and the terms in the order of `OUTCOMES`,

    cost(Q1, Q2) = (1 - a1) (1 - a2) * (G_1(Q1) + G_2(Q2)) + a1 (1 - a2) * (G_1(0) + G_2(Q1 + Q2))
                 + (1 - a1) a2 * (G_1(Q1 + Q2) + G_2(0))   + a1 a2 * (G_1(Q2) + G_2(Q1))

which is convex. With recourse, a wrong delivery can be corrected for a fee. A policy is a set of wrong outcomes to
correct, and moves their probability to the first term. The cost is the least of the eight policies' convex costs, so
solving all eight gives the global optimum and the threshold fee.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fractile.solver.arrays import Batch, Bools, Floats, Ints, clip, rows_where
from fractile.solver.distributions import DistributionArray
from fractile.solver.item import Assessment
from fractile.solver.newsvendor import Newsvendor, expected_leftover
from fractile.solver.numerics import ties
from fractile.solver.numerics.pair import packs
from fractile.solver.numerics.pair.surface import Surface, feasible_boxes
from fractile.solver.problem import Optimum, SinglePeriod
from fractile.solver.single_product import negative_share, stock_tolerance
from fractile.solver.tolerances import ACCUMULATED_ROUNDING

OUTCOMES = ("as_ordered", "first_wrong", "second_wrong", "both_wrong")
# Shaped (policy, outcome): 1 where the policy corrects the outcome. The first policy corrects none.
_POLICIES = np.array([[0, number & 1, number >> 1 & 1, number >> 2] for number in range(8)], float)
# Keeping and correcting tie within this many times the usual tolerance, since the order that they are compared at comes
# from a search and is known to only twelve digits.
_RECOURSE_TIE = 1e3


@dataclass(frozen=True)
class _KeepingCost(Batch):
    """`G(r) = fixed + overage * r + mismatch * n(on_hand + r)` for one product."""

    demand: DistributionArray
    on_hand: Floats
    fixed: Floats
    overage: Floats
    mismatch: Floats

    def value(self, received: Floats) -> Floats:
        """`G`, shaped like `received`."""
        return self.fixed + self.overage * received + self.mismatch * self.demand.loss(self.on_hand + received)

    def evaluate(self, received: Floats) -> Floats:
        """`G` and its two derivatives, along a new first axis."""
        loss, sf, pdf = self.demand.tail(self.on_hand + received)
        value = self.fixed + self.overage * received + self.mismatch * loss
        return np.array([value, self.overage - self.mismatch * sf, self.mismatch * pdf])


@dataclass(frozen=True)
class _PolicyCost(Surface):
    """The expected cost under one policy, without its fees.

    `weights` is shaped (product, 3, problem): the probability that a product receives `Q1`, `Q2` and `Q1 + Q2`. `fixed`
    holds the terms in `G_i(0)`.
    """

    keeping: tuple[_KeepingCost, ...]
    weights: Floats
    fixed: Floats

    def evaluate(self, quantity: Floats) -> Floats:
        received = np.array([quantity[0], quantity[1], quantity[0] + quantity[1]])
        first, second = self.keeping
        value, slope, curvature = (
            first.evaluate(received) * self.weights[0] + second.evaluate(received) * self.weights[1]
        )
        total = self.fixed + value[0] + value[1] + value[2]
        slopes, curvatures = slope[:2] + slope[2], curvature[:2] + curvature[2]
        return np.array([total, slopes[0], slopes[1], curvatures[0], curvature[2], curvatures[1]])


@dataclass(frozen=True)
class Outcomes(Batch):
    """The four `OUTCOMES` of an order. `received` is (product, outcome, problem), and the others (outcome, problem)."""

    probability: Floats
    received: Floats
    cost_if_kept: Floats
    corrected: Bools


@dataclass(frozen=True)
class WrongProduct(SinglePeriod):
    """`error_probability` is shaped (product, problem). Without a recourse `fee`, every delivery is kept."""

    demands: tuple[DistributionArray, ...]
    error_probability: Floats
    fee: Floats | None = None

    @cached_property
    def mean_demand(self) -> Floats:
        return np.array([demand.mean for demand in self.demands])

    @cached_property
    def probabilities(self) -> Floats:
        """The chance of each outcome."""
        return outcome_chances(*self.error_probability)

    def plain(self) -> tuple[Newsvendor, ...]:
        return tuple(Newsvendor((item,), demand) for item, demand in zip(self.items, self.demands, strict=True))

    def negative_shares(self, quantity: Floats) -> dict[str, Floats]:
        first, second = map(negative_share, self.demands)
        return {"first product's demand": first, "second product's demand": second}

    def unbounded(self) -> Bools:
        if all((keeping.overage > 0).all() for keeping in self._keeping):
            return np.zeros(self.error_probability.shape, np.bool_)
        as_ordered, first_wrong, second_wrong, both_wrong = self._policy_weights()
        # Shaped (product ordered, product received, policy, problem).
        first_arrives = [as_ordered + second_wrong, first_wrong + both_wrong]
        arrives = np.array([first_arrives, [second_wrong + both_wrong, as_ordered + first_wrong]])
        overages = arrives * np.array([item.overage_cost() for item in self.items])[:, None]
        overage, margin = overages.sum(axis=1), ACCUMULATED_ROUNDING * np.abs(overages).sum(axis=1)
        unlimited_demand = [(each.item.mismatch_cost > 0) & np.isinf(each.demand.high) for each in self.plain()]
        always_gains = ((arrives > 0) & np.array(unlimited_demand)[:, None]).any(axis=1)
        unlimited = np.isinf([limits.high for limits in self.limits])
        zero_overage = ((overage <= margin) & always_gains).any(axis=1)
        return self._confirm_unbounded((overage < -margin).any(axis=1) & unlimited, zero_overage & unlimited)

    def optimise(self) -> Optimum:
        size, policies = self.error_probability.shape[1], 1 if self.fee is None else len(_POLICIES)
        # Each policy of each problem is searched as a problem of its own.
        problem_of = np.tile(np.arange(size), policies)
        surface = self._policy_costs(problem_of)
        box = feasible_boxes(*(limits.take(problem_of) for limits in self.limits))
        start = self._start()[:, problem_of[box.owner]]
        quantity, value, bound = packs.minimise(surface.take(box.owner), box, start)
        gap = np.zeros(size)
        np.maximum.at(gap, problem_of[box.owner], value - bound)
        rounding = ties.search_rounding(surface.rounding)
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

    def recourse_decision(self, ordered: Floats, received: Floats) -> tuple[Floats, Floats, Bools]:
        """The cost of keeping a delivery, that of correcting it, and whether to."""
        kept, corrected = self._cost_of_keeping(received), self._cost_of_keeping(ordered) + self._fee
        return kept, corrected, self._corrects(kept, corrected, np.maximum(ordered, received))

    def cost(self, quantity: Floats) -> Floats:
        kept = self._cost_of_keeping(received_by_outcome(quantity))
        return (self.probabilities * np.minimum(kept, kept[0] + self._fee)).sum(axis=0)

    def assess(self, quantity: Floats) -> Assessment:
        probability, kept, fees = self.probabilities, received_by_outcome(quantity), 0.0 * quantity[0]
        if self.fee is not None:
            corrected = self.outcomes(quantity).corrected
            kept, fees = np.where(corrected, quantity[:, None], kept), self.fee * (probability * corrected).sum(axis=0)
        figures = []
        for each, received in zip(self.plain(), kept, strict=True):
            unmet, short = each.shortfall(received)
            if each.demand.discrete:
                short = each.shortfall(received, stock_tolerance(each.size + received))[1]
            leftover = expected_leftover(each.item.on_hand + received, each.demand.mean, unmet)
            figures.append([received, leftover, unmet, 1 - short])
        received, leftover, unmet, in_stock = (np.array(figures) * probability).sum(axis=2).swapaxes(0, 1)
        return Assessment(quantity, received, received, leftover, unmet, unmet, in_stock, fees)

    @property
    def _fee(self) -> Floats | float:
        return np.inf if self.fee is None else self.fee

    @cached_property
    def _keeping(self) -> tuple[_KeepingCost, ...]:
        costs = []
        for item, demand in zip(self.items, self.demands, strict=True):
            fixed = item.leftover_cost * (item.on_hand - demand.mean)
            costs.append(_KeepingCost(demand, item.on_hand, fixed, item.overage_cost(), item.mismatch_cost))
        return tuple(costs)

    def _cost_of_keeping(self, received: Floats) -> Floats:
        first, second = self._keeping
        return first.value(received[0]) + second.value(received[1])

    def _corrects(self, kept: Floats, corrected: Floats, quantity: Floats) -> Bools:
        return kept > corrected + _RECOURSE_TIE * ties.slack(corrected, self.rounding(quantity))

    def _policy_weights(self) -> Floats:
        """The probability of each outcome after corrections, shaped (outcome, policy, problem)."""
        probability = self.probabilities[:, None]
        corrected = probability * _POLICIES.T[:, : 1 if self.fee is None else None, None]
        weights = probability - corrected
        weights[0] += corrected.sum(axis=0)
        return weights

    def _policy_costs(self, problem_of: Ints) -> _PolicyCost:
        as_ordered, first_wrong, second_wrong, both_wrong = self._policy_weights().reshape(4, -1)
        first, second = self._keeping
        empty = [each.value(0 * each.on_hand)[problem_of] for each in (first, second)]
        spread = np.array([np.where(each.demand.sd > 0, each.demand.sd, each.size) for each in self.plain()])
        tie_penalty = ties.tie_penalty(np.abs(first.overage) + np.abs(second.overage), first.mismatch + second.mismatch)
        return _PolicyCost(
            spread=spread[:, problem_of],
            tie_penalty=tie_penalty[problem_of],
            rounding=self.rounding(0 * spread)[problem_of],
            has_density=not (first.demand.discrete and second.demand.discrete),
            aligned=np.ones(problem_of.size, np.bool_),
            keeping=(first.take(problem_of), second.take(problem_of)),
            weights=np.array([[as_ordered, both_wrong, second_wrong], [both_wrong, as_ordered, first_wrong]]),
            fixed=first_wrong * empty[0] + second_wrong * empty[1],
        )

    def _start(self) -> Floats:
        """The newsvendor orders, exchanged where a delivery is more often wrong than right."""
        orders = []
        for each in self.plain():
            mean, sd = each.demand.mean, each.demand.sd
            level = clip(each.best_level(), mean - 3 * sd, mean + 4 * sd)
            orders.append(np.maximum(level - each.item.on_hand, 0))
        swapped = rows_where((self.error_probability.sum(axis=0) > 1) & (self.fee is None))
        start = np.array(orders)
        start[:, swapped] = start[::-1, swapped]
        return start

    def _threshold(self, quantity: Floats, value: Floats, chance: Floats) -> Floats:
        """The fee above which nothing is corrected: the largest `(C_0 - C_S) / P(S)` over the policies `S`.

        `value` is `C_S`, the least cost when `S` is corrected for free, and `chance` is `P(S)`; both are (policy,
        problem). `quantity` holds the orders that reach `C_S`, shaped (product, policy, problem).
        """
        kept = self._cost_of_keeping(received_by_outcome(quantity))
        gains = _POLICIES.T[:, :, None] * self.probabilities[:, None] * (kept - kept[0])
        gains_without_change = _POLICIES.T[:, :, None] * (self.probabilities * (kept - kept[0])[:, 0])[:, None]
        # C_0 - C_S is lost in rounding when P(S) is tiny. It lies between what the corrections save at the best orders
        # of policy 0 and at those of S, and these two keep their digits.
        gain = clip(value[0] - value, gains_without_change.sum(axis=0), gains.sum(axis=0))
        threshold = np.where(chance > 0, gain / chance, 0).max(axis=0)
        return threshold * (threshold > _RECOURSE_TIE * ties.slack(value[0], self.rounding(quantity[:, 0])))


def received_by_outcome(quantity: Floats) -> Floats:
    """What arrives of each product (first axis) in each outcome (second axis)."""
    first, second = quantity
    return np.array([[first, 0 * first, first + second, second], [second, first + second, 0 * first, first]])


def outcome_chances(first: Floats | float, second: Floats | float) -> Floats:
    """The chance of each outcome, from the two error probabilities."""
    return np.array([(1 - first) * (1 - second), first * (1 - second), (1 - first) * second, first * second])
