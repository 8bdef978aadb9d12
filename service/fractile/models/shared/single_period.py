"""The steps that every single-period model takes from its requests to their Solutions."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fractile.errors import Mention, Sentence
from fractile.garbage import without_collecting
from fractile.models.model import Answer, Json
from fractile.models.shared import explain, notices
from fractile.models.shared.attempt import Attempt
from fractile.models.shared.order_limits import Relaxations
from fractile.models.shared.solution import difference, fill_rates, listed, solutions
from fractile.schemas.single_product import SingleProductRequest
from fractile.schemas.substitution import SubstitutionRequest
from fractile.schemas.wrong_product import WrongProductRequest
from fractile.solver.arrays import Floats, rows_where
from fractile.solver.item import cost_parts
from fractile.solver.problem import Optimum, SinglePeriod
from fractile.solver.targets import Target

AnyRequest = SingleProductRequest | WrongProductRequest | SubstitutionRequest

# A service level missed by less than this is missed only by rounding.
_LEVEL_ROUNDING = 1e-9


def aim_of(request: AnyRequest) -> Hashable:
    """Requests that are solved together must share this key."""
    target = getattr(request, "service_target", None)
    return request.evaluate is None, target and target.measure


@dataclass(frozen=True)
class Solved:
    """Every request's answer, and for those that have a Solution: it, the request, the problem and the order.

    The Solutions still lack what only their model knows, and the explanation.
    """

    answers: list[Answer]
    solutions: list[Json]
    requests: Sequence[Any]
    problem: Any
    optimum: Optimum
    warnings: list[list[Json]]
    # The service of each baseline that misses the target, in words; otherwise empty.
    baseline_shortfalls: list[str]

    def finish_single_product(self, cause: str) -> list[Answer]:
        """The answers of a model with one product, whose errors are called `cause`."""
        pairs = zip(self.solutions, self.baseline_shortfalls, strict=True)
        return self.finish([explain.single_product(solution, cause, shortfall) for solution, shortfall in pairs])

    def finish(self, explanations: Sequence[str]) -> list[Answer]:
        """The answers, complete."""
        for row, (solution, explanation) in enumerate(zip(self.solutions, explanations, strict=True)):
            request = self.requests[row]
            targeted = [getattr(request, "service_target", None) is not None] * len(request.products)
            solution["explanation"] = explanation + explain.surprises(solution, request.products, targeted)
            solution["warnings"] = self.warnings[row]
        return self.answers


@without_collecting()
def solve(model: str, requests: Sequence[AnyRequest], problem: SinglePeriod, baseline: str | None = "errors") -> Solved:
    """Solve requests that share an `aim_of` key. `baseline` is "errors", "substitution", or None for none."""
    target, evaluating = _target_of(requests), requests[0].evaluate is not None
    answers: list[Any] = [None] * len(requests)
    rows = np.arange(len(requests))
    if evaluating:
        optimum = Optimum(np.array([request.evaluate for request in requests], float).T.copy())
    else:
        relaxations = Relaxations.of([request.products for request in requests], problem, target)
        attempt, optimum = relaxations.stated, relaxations.stated.optimum
        if not attempt.solved.all():
            for lost in rows_where(~attempt.solved).tolist():
                answers[lost] = attempt.refusal(lost, requests[lost])
            rows = rows_where(attempt.solved)
            requests, problem, optimum = (
                [requests[kept] for kept in rows.tolist()],
                problem.take(rows),
                optimum.take(rows),
            )
            target = target and target.take(rows)
    if not requests:
        return Solved(answers, [], [], problem, optimum, [], [])

    assessment = problem.assess(optimum.quantity)
    parts = cost_parts(problem.items, assessment)
    cost, error = parts.sum(axis=0), np.zeros(rows.size) + optimum.gap + assessment.error
    rough = problem.is_approximate(optimum.quantity, cost, error)
    products, status = [request.products for request in requests], "evaluated" if evaluating else "optimal"
    replies = solutions(
        model, products, problem.items, problem.mean_demand, assessment, status, np.where(rough, error, np.nan), parts
    )
    for row, reply in zip(rows.tolist(), replies, strict=True):
        answers[row] = reply
    warnings = [
        [*notices.about_products(own, priced=target is None), *notices.about_leftovers(own)] for own in products
    ]
    solved = Solved(answers, replies, requests, problem, optimum, warnings, [""] * len(replies))
    for row in rows_where(rough):
        warnings[row].append(notices.approximate(replies[row]["error_estimate"]))
    for name, share in problem.negative_shares(optimum.quantity).items():
        for row in rows_where(share > notices.NEGATIVE_SHARE_ALLOWED):
            warnings[row].append(notices.negative_tail(name, share[row]))
    if evaluating:
        _check_given_order(solved, target)
    else:
        every_cost = np.full(len(answers), np.nan)
        every_cost[rows] = cost
        for row, warning in relaxations.warnings(every_cost):
            warnings[rows.searchsorted(row)].append(warning)
        _check_fractions(solved)
        _check_offset(solved)
    if baseline is not None:
        _add_baseline(solved, target, cost, with_ratios=baseline == "errors")
    return solved


def _target_of(requests: Sequence[Any]) -> Target | None:
    first = getattr(requests[0], "service_target", None)
    if first is None:
        return None
    return Target(np.array([request.service_target.level for request in requests], float), first.measure == "fill_rate")


def _check_given_order(solved: Solved, target: Target | None) -> None:
    for index, (limits, order) in enumerate(zip(solved.problem.limits, solved.optimum.quantity, strict=True)):
        for row in rows_where(~limits.allows(order)):
            detail = " is outside the product's order limits. It is priced all the same."
            solved.warnings[row].append(
                notices.notice("infeasible_order", Sentence(Mention(f"/evaluate/{index}"), detail))
            )
    if target is not None:
        for row in rows_where(target.miss(solved.problem, solved.optimum.quantity[0]) > _LEVEL_ROUNDING):
            detail = "The order in /evaluate does not reach /service_target. Leave evaluate out to get one that does."
            solved.warnings[row].append(notices.notice("target_missed", detail))


def _check_fractions(solved: Solved) -> None:
    quantity = solved.optimum.quantity
    for index, row in np.argwhere(quantity % 1 != 0).tolist():
        request = solved.requests[row]
        if _has_whole_demand(request, index):
            solved.warnings[row] += notices.about_fraction(request.products, index, quantity[index, row])


def _check_offset(solved: Solved) -> None:
    """With an offset, the solver allows no positive order that is smaller than its mean."""
    stated, used, order = solved.problem.items[0].limits, solved.problem.limits[0], solved.optimum.quantity[0]
    if used is not stated:
        for row in rows_where((used.low > np.maximum(stated.low, stated.pack)) & (order == used.low)):
            solved.warnings[row].append(notices.least_for_offset(order[row]))


def _has_whole_demand(request: AnyRequest, index: int) -> bool:
    demand = request.products[index].demand
    if isinstance(request, SubstitutionRequest):
        if paired := request.paired_demand:
            return all(value % 1 == 0 for value in (paired.first, paired.second)[index])
        demand = demand or request.total_demand
    return demand is not None and demand.is_whole()


def _add_baseline(solved: Solved, target: Target | None, cost: Floats, with_ratios: bool) -> None:
    problem, plain = solved.problem, solved.problem.plain()
    attempts = [Attempt.of(each, target) for each in plain]
    exists = np.all([attempt.solved for attempt in attempts], axis=0).tolist()
    quantity = np.concatenate([attempt.optimum.quantity for attempt in attempts])
    classical = np.sum([each.cost(own.optimum.quantity) for each, own in zip(plain, attempts, strict=True)], axis=0)
    assessment = problem.assess(quantity)
    real = cost_parts(problem.items, assessment).sum(axis=0)
    extra, positive = difference(cost, classical), (cost > 0) & (classical > 0)
    ratios = np.where(positive, [cost / classical, extra / cost], 0)
    figures = listed(np.array([real, classical, difference(real, cost), extra, *ratios]))
    served = fill_rates(assessment, problem.mean_demand)
    rates = listed(served)
    if target is not None and solved.requests[0].evaluate is None:
        level = (served if target.is_fill_rate else assessment.in_stock)[0]
        for missed in rows_where((level < target.level - _LEVEL_ROUNDING) & (real < cost)):
            solved.baseline_shortfalls[missed] = explain.service_reached(level[missed], target.is_fill_rate)
    for row, (quantities, has_ratios) in enumerate(zip(listed(quantity, 15), positive.tolist(), strict=True)):
        if not exists[row]:
            detail = "The baseline is left out: the plain newsvendor has no best order here, or misses the target."
            solved.warnings[row].append(notices.notice("no_baseline", detail))
            continue
        own = figures[row]
        baseline = solved.solutions[row]["baseline"] = {
            "quantities": quantities,
            "expected_cost": own[0],
            "fill_rates": rates[row],
            "classical_cost": own[1],
            "saving": own[2],
        }
        if with_ratios:
            baseline["cost_of_errors"] = own[3]
            if has_ratios:
                baseline["cost_ratio"], baseline["avoidable_share"] = own[4:]
