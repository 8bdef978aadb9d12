"""One item that is ordered again and again, from request to Solution."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator

from fractile.errors import FractileError, Mention, Sentence
from fractile.models import reorder_reply
from fractile.models.model import Answer, Json, Model
from fractile.models.shared import refusals, workload
from fractile.models.shared.arrays import distribution_of, family_of, item_of
from fractile.models.shared.events import demands_of, error_of, sampler_of, terms_of
from fractile.models.shared.explain import amount
from fractile.schemas.distribution import Distribution
from fractile.schemas.reorder import ReorderRequest
from fractile.simulation import samplers
from fractile.simulation.policy import Policy
from fractile.simulation.reorder import Pipeline
from fractile.solver import reorder
from fractile.solver.arrays import Bools, Floats
from fractile.solver.distributions import DistributionArray
from fractile.solver.numerics.descent import unsolvable
from fractile.solver.reorder import Atoms, DemandLaw, OrderCurve, Reorder, ReorderPlan, ServiceGoal

LawT = TypeVar("LawT")
_ERRORS = ("yield_factor", "yield_offset", "stock_factor", "stock_offset")
# The highest level that can be told from certainty, where demand or deliveries have no sure limit.
_HIGHEST_LEVEL = 0.999999

_EXAMPLES: dict[str, Json] = {
    "Ordered weekly, a fortnight to come, with a fee for each order": {
        "product": {
            "sku": "filter-oil-204",
            "demand": {"type": "negative_binomial", "mean": 12, "sd": 5},
            "on_hand": 18,
            "unit_cost": 6,
            "holding_cost": 0.2,
            "shortage_cost": 4,
            "pack_size": 6,
        },
        "lead_time": 2,
        "open_orders": [12],
        "order_cost": 15,
    },
    "A shop whose deliveries fall short and whose shelf is below its record": {
        "product": {
            "demand": {"type": "gamma", "mean": 100, "sd": 30},
            "on_hand": 120,
            "unit_cost": 3,
            "selling_price": 5,
            "holding_cost": 0.05,
            "pack_size": 1,
        },
        "lead_time": 1,
        "open_orders": [110],
        "unmet_demand": "lost",
        "yield_factor": {"type": "empirical", "values": [1, 0.8, 0], "weights": [85, 12, 3]},
        "stock_factor": {"type": "beta", "alpha": 38, "beta": 2},
    },
    "A fill rate of 98% over a lead time that varies": {
        "product": {"demand": {"type": "gamma", "mean": 70, "sd": 20}, "on_hand": 150, "holding_cost": 0.2},
        "lead_time": 1,
        "lead_time_demand": {"type": "gamma", "mean": 105, "sd": 45},
        "service_target": {"measure": "fill_rate", "level": 0.98},
    },
}


class Reordered(NamedTuple):
    """A Solution, and what ordering less today would cost and serve."""

    solution: Json
    curve: OrderCurve


def solve_with_curves(
    requests: Sequence[ReorderRequest], tolerance: float = reorder.TOLERANCE
) -> list[Reordered | FractileError]:
    """Each request's Solution with its `OrderCurve`, or its error. A looser `tolerance` on the cost is quicker."""
    answers: list[Reordered | FractileError] = []
    with np.errstate(all="ignore"):
        for request, (problem, plain) in zip(requests, _problems_of(requests), strict=True):
            try:
                solution, plan = _solve(request, problem, plain, tolerance)
                answers.append(Reordered(solution, plan.curve))
            except FractileError as error:
                answers.append(error)
    return answers


def _solve_all(requests: Sequence[ReorderRequest]) -> list[Answer]:
    return [each if isinstance(each, FractileError) else each.solution for each in solve_with_curves(requests)]


def _solve(request: ReorderRequest, problem: Reorder, plain: Reorder, tolerance: float) -> tuple[Json, ReorderPlan]:
    _refuse_hopeless(request, problem)
    try:
        plan = reorder.solve(problem, plain, tolerance)
    except reorder.OutOfReachError as error:
        assert request.service_target is not None
        raise refusals.out_of_reach(request.service_target, error.args[0], math.isfinite(problem.high)) from None
    except ArithmeticError:
        raise unsolvable() from None
    return reorder_reply.solution_of(request, problem, plain, plan), plan


def _refuse_hopeless(request: ReorderRequest, problem: Reorder) -> None:
    most = problem.mean_receipt(problem.high) if problem.high >= problem.low else 0.0
    if not problem.lost_sales and most <= problem.demand.mean:
        detail = Sentence(
            f"The largest feasible order brings {amount(most)} units on average, and a period's demand is "
            f"{amount(problem.demand.mean)}, so the backlog would grow without end. Raise max_order, or set ",
            Mention("/unmet_demand", "unmet_demand"),
            " to 'lost'.",
        )
        raise FractileError.at("/product/max_order", detail, "unbounded")
    if (target := request.service_target) and target.level > _HIGHEST_LEVEL:
        demands = [each.ends()[1] for each in (request.product.demand, request.lead_time_demand) if each]
        errors = [each.ends()[0] for each in (request.yield_offset, request.stock_offset) if each]
        if not all(map(math.isfinite, demands + errors)) or problem.yield_factor.values.min() <= 0:
            raise refusals.out_of_reach(target, _HIGHEST_LEVEL, capped_by_max_order=False)


def _problems_of(requests: Sequence[ReorderRequest]) -> list[tuple[Reorder, Reorder]]:
    """Each request's problem, and the same without its errors."""
    demands = _laws([request.product.demand for request in requests], DemandLaw.each_of)
    lead_time_demands = _laws([request.lead_time_demand for request in requests], DemandLaw.each_of)
    errors = {name: _laws([getattr(request, name) for request in requests], Atoms.each_of) for name in _ERRORS}
    limits = item_of([request.product for request in requests]).limits
    # With an offset, an order is at least the size of its mean, or a vanishing one could be best.
    offsets = np.array([abs(request.yield_offset.average()) if request.yield_offset else 0 for request in requests])
    plain_low = np.maximum(limits.low, limits.pack)
    rows = np.array([limits.round_up(np.maximum(plain_low, offsets)), plain_low, limits.high, limits.pack]).T.tolist()
    problems = []
    for row, (request, (low, own_plain_low, high, pack)) in enumerate(zip(requests, rows, strict=True)):
        product, target = request.product, request.service_target
        problem = Reorder(
            demand=demands[row],
            lead_time=request.lead_time,
            lead_time_demand=lead_time_demands.get(row),
            on_hand=product.on_hand,
            open_orders=tuple(request.open_orders),
            lost_sales=request.unmet_demand == "lost",
            holding_cost=product.holding_cost,
            shortage_cost=product.shortage_cost,
            selling_price=product.selling_price,
            unit_cost=product.unit_cost,
            order_cost=request.order_cost,
            pay_for_ordered=request.pay_for == "ordered",
            low=low,
            high=high,
            pack=pack,
            goal=ServiceGoal(target.level, target.measure == "fill_rate") if target and target.level else None,
            **{name: laws[row] for name, laws in errors.items() if row in laws},
        )
        problems.append((problem, problem.without_errors(own_plain_low)))
    return problems


def _laws(stated: Sequence[Distribution | None], each_of: Callable[[DistributionArray], list[LawT]]) -> dict[int, LawT]:
    """The laws that are stated, by row. Those of one family are prepared as one array."""
    families: defaultdict[Hashable, dict[int, Distribution]] = defaultdict(dict)
    for row, each in enumerate(stated):
        if each is not None:
            families[family_of(each)][row] = each
    laws: dict[int, LawT] = {}
    for family in families.values():
        laws.update(zip(family, each_of(distribution_of(list(family.values()))), strict=True))
    return laws


@dataclass(frozen=True)
class _PlannedBuyer:
    """Follows a plan, given the position in place of the stock."""

    plan: ReorderPlan

    def order(self, period: int, stock: Floats) -> Floats:
        return self.plan.rule(stock)

    def corrects(self, period: int, stock: Floats, ordered: Floats, received: Floats) -> Bools:
        return np.zeros(stock.shape[-1], np.bool_)


def _solve_with_policy(request: ReorderRequest) -> tuple[Json, Policy]:
    solution, plan = _solve(request, *_problems_of([request])[0], reorder.TOLERANCE)
    return solution, _PlannedBuyer(plan)


def _events_of(request: ReorderRequest, policy: Policy) -> Pipeline:
    """Runs open at the positions of the long run, so that even a long cycle is seen in all its phases."""
    assert isinstance(policy, _PlannedBuyer)
    plan, problem = policy.plan, policy.plan.rule.problem
    # The pipeline plays whole periods of demand. What a stated lead-time demand adds to them blurs the position.
    added = problem.mean_lead_time_demand - problem.lead_time * problem.demand.mean
    blur = math.sqrt(max(problem.lead_time_variance - problem.lead_time * problem.demand.sd**2, 0))
    factor = sampler_of(request.stock_factor) if request.stock_factor and problem.on_hand > 0 else samplers.constant(1)
    offset = sampler_of(request.stock_offset) if request.stock_offset else samplers.constant(0)

    def misreading(random: Generator, runs: int) -> Floats:
        really_there = factor(random, runs) * problem.on_hand + offset(random, runs)
        return problem.mean_stock - really_there + (random.normal(added, blur, runs) if blur else added)

    opening = np.maximum(plan.rule.positions - added, 0 if problem.lost_sales else -np.inf)
    return Pipeline(
        terms=terms_of(request.products),
        demand=demands_of(request.products),
        policy=policy,
        opening_stock=samplers.empirical(opening.tolist(), np.maximum(plan.occupancy, 0).tolist()),
        misreading=misreading,
        error=error_of(request.yield_factor, request.yield_offset),
        mean_factor=problem.yield_factor.mean,
        mean_offset=problem.yield_offset.mean,
        lead_time=request.lead_time,
        order_cost=request.order_cost,
        lost_sales=problem.lost_sales,
        pay_for_ordered=problem.pay_for_ordered,
        periods=request.periods_to_play,
    )


MODEL: Model[ReorderRequest] = Model(
    key=reorder_reply.KEY,
    path="/v1/reorder",
    summary="Today's order and the min/max levels of a product that keeps and takes time to arrive",
    request=ReorderRequest,
    examples=_EXAMPLES,
    group=lambda _: None,
    solve=_solve_all,
    events=_events_of,
    solve_with_policy=_solve_with_policy,
    is_quick=lambda request: workload.are_short(*(getattr(request, name) for name in _ERRORS), request.product.demand),
)
