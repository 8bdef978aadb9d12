"""The horizons that a single-period solver answers: one period, and an infinite one whose myopic policy is optimal."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from fractile.solver.arrays import Bools, Floats
from fractile.solver.item import CostPart, cost_parts
from fractile.solver.multi_period.substitution import SubstitutionHorizon, SubstitutionPlan
from fractile.solver.multi_period.tolerances import GRID_ACCURACY
from fractile.solver.multi_period.wrong_product import WrongProductPlan
from fractile.solver.problem import SinglePeriod
from fractile.solver.substitution import Substitution
from fractile.solver.wrong_product import WrongProduct

ProblemT = TypeVar("ProblemT", bound=SinglePeriod)
# A smaller chance of negative demand is the rounding of a distribution function.
_NEVER = 1e-12


def at_stocks(problem: ProblemT, stock: Floats) -> ProblemT:
    """A batch of one, repeated for each pair of stocks."""
    many = problem.take(np.zeros(stock.shape[1], np.intp))
    return replace(many, items=tuple(replace(item, on_hand=own) for item, own in zip(many.items, stock, strict=True)))


def with_cost_to_end(problem: ProblemT, discount: float, periods: int) -> ProblemT:
    """A batch of one, repeated for each period, with what a unit bought then and never used costs by the end."""
    many, weight = problem.take(np.zeros(periods, np.intp)), discount ** np.arange(periods)
    items = (
        replace(item, holding_cost=item.holding_cost * weight.cumsum(), salvage_value=item.salvage_value * weight)
        for item in many.items
    )
    return replace(many, items=tuple(items))


def myopic_period(problem: Substitution, discount: float) -> Substitution:
    """One period of an infinite horizon, from empty stock: a leftover is worth `discount * unit_cost`."""
    items = (replace(item, on_hand=np.zeros(1), salvage_value=discount * item.unit_cost) for item in problem.items)
    return replace(problem, items=tuple(items))


@dataclass(frozen=True)
class SinglePeriodPolicy:
    """The policy of a horizon of one period."""

    problem: SinglePeriod

    def order(self, period: int, stock: Floats) -> Floats:
        distinct, which = np.unique(stock[0] + 1j * stock[1], return_inverse=True)
        return at_stocks(self.problem, np.array([distinct.real, distinct.imag])).optimise().quantity[:, which]

    def corrects(self, period: int, stock: Floats, ordered: Floats, received: Floats) -> Bools:
        if not isinstance(self.problem, WrongProduct) or self.problem.fee is None:
            return np.zeros(stock.shape[1], np.bool_)
        return at_stocks(self.problem, stock).recourse_decision(ordered, received)[2]


@dataclass(frozen=True)
class BaseStockPolicy:
    """The policy that orders up to the same levels, shaped (2, 1), in every period."""

    levels: Floats

    def order(self, period: int, stock: Floats) -> Floats:
        return np.maximum(self.levels - stock, 0)

    def corrects(self, period: int, stock: Floats, ordered: Floats, received: Floats) -> Bools:
        return np.zeros(stock.shape[1], np.bool_)


def one_period_wrong_product(problem: WrongProduct) -> WrongProductPlan:
    """The plan of a horizon of one period."""
    order, parts, error = _solved(problem)
    policy, outcomes = SinglePeriodPolicy(problem), problem.outcomes(order[:, None])
    return WrongProductPlan(order, parts, error, policy, outcomes.cost_if_kept[:, 0], outcomes.corrected[:, 0])


def one_period_substitution(problem: Substitution) -> SubstitutionPlan:
    """The plan of a horizon of one period."""
    order, parts, error = _solved(problem)
    policy, empty = SinglePeriodPolicy(problem), not any(item.on_hand.item() for item in problem.items)
    return SubstitutionPlan(order, parts, error, policy, order[None] if empty else policy.order(0, np.zeros((2, 1))).T)


def _solved(problem: SinglePeriod) -> tuple[Floats, Floats, float | None]:
    """The best order of a batch of one, the parts of its cost, and the error if the cost is approximate."""
    optimum = problem.optimise()
    assessment = problem.assess(optimum.quantity)
    parts, error = cost_parts(problem.items, assessment)[:, 0], float(np.sum(optimum.gap + assessment.error))
    approximate = problem.is_approximate(optimum.quantity, parts.sum(), np.array(error)).item()
    return optimum.quantity[:, 0], parts, error if approximate else None


def base_stock_plan(problem: SubstitutionHorizon, single: Substitution) -> SubstitutionPlan | None:
    """The infinite-horizon plan that orders up to the best levels of `myopic_period`, if every period can reach them.

    No period can cost less than that one does, so a plan that always reaches its levels is optimal. With `C` the cost
    of that period, the plan costs `C / (1 - discount) - unit_cost . on_hand`.
    """
    steady, weight = myopic_period(single, problem.discount), 1 / (1 - problem.discount)
    limited = problem.items.limits.smallest_order.any() or (problem.items.limits.high < np.inf).any()
    if limited or any((item.unmet_cost + item.leftover_cost < 0).any() for item in steady.items):
        return None
    order, parts, error = _solved(steady)
    levels, stock = order[:, None], problem.opening_stock
    if (stock > levels).any():
        return None
    parts *= weight
    # Nothing is really sold back: a leftover lowers the next purchase, as the opening stock lowers the first.
    parts[CostPart.PURCHASE] += parts[CostPart.SALVAGE]
    parts[CostPart.PURCHASE] -= problem.items.unit_cost @ stock[:, 0]
    parts[CostPart.SALVAGE] = 0.0
    error = weight * ((error or 0.0) + _cost_of_returns(problem, steady, levels))
    if error > GRID_ACCURACY * abs(parts.sum()):
        return None
    exact = not steady.is_approximate(levels, parts.sum(), np.array(error)).item()
    return SubstitutionPlan(order - stock[:, 0], parts, None if exact else error, BaseStockPolicy(levels), levels.T)


def _cost_of_returns(problem: SubstitutionHorizon, steady: Substitution, levels: Floats) -> float:
    """A bound on what a period loses because demand below zero has left the stock above its level."""
    chance = sum(share.item() for share in steady.negative_shares(levels).values())
    if chance < _NEVER:
        return 0.0
    deepest = np.maximum(-problem.demand.spans(min(chance, 1.0) / 20)[0], 0)
    return float(chance * deepest.sum() * problem.items.money_per_unit.max())
