"""From a problem to its plan: solve on a lattice, check its ends and its step, and add today's order and the baseline."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fractile.solver.arrays import Floats
from fractile.solver.reorder.chain import ORDERS, Chain
from fractile.solver.reorder.lattice import MOST_POSITIONS, PositionLattice, first_lattice, holds_today
from fractile.solver.reorder.problem import Reorder
from fractile.solver.reorder.rules import OrderRule, best_maximum, ordering_share
from fractile.solver.reorder.search import (
    Optimised,
    OutOfReachError,
    cost_scale,
    first_underage,
    optimise,
    reach_goal,
    service,
)
from fractile.solver.reorder.today import OrderCurve, order_curve

# The share of the cost, purchases aside, to which an approximate plan is right.
TOLERANCE = 1e-3
# The share that the ends of an exact lattice may cost.
_EXACT_ENDS = 1e-8
_MOST_LATTICES = 14
# Beside an approximate plan, the baseline is exact only where that is as quick.
_QUICK_POSITIONS = 100
# Today's table of receipts can reach this many steps below the lattice.
_DEEPEST_BACKLOG = 200_000


class Settled(NamedTuple):
    """The best policy on a lattice that holds it, and how far its cost may be off, in money."""

    chain: Chain
    best: Optimised
    error: float


class PlainPolicy(NamedTuple):
    """The policy that ignores the errors: today's order, and its mean measures as it believes them and as they are."""

    order: float
    believed: Floats
    real: Floats


@dataclass(frozen=True)
class ReorderPlan:
    """`means` and `min_max_means` are long-run measures. Levels are positions, and None if nothing is ever ordered."""

    curve: OrderCurve
    rule: OrderRule
    means: Floats
    occupancy: Floats
    underage: float
    order_up_to: float | None
    min_max_means: Floats
    capped_share: float
    error: float | None
    is_accurate: bool
    baseline: PlainPolicy | None


def solve(problem: Reorder, plain: Reorder, tolerance: float = TOLERANCE) -> ReorderPlan:
    """The plan, with the policy of `plain` as its baseline. Raises `OutOfReachError`."""
    lattice = first_lattice(problem, first_underage(problem), tolerance, MOST_POSITIONS)
    settled = chain, best, error = _settle(problem, lattice, first_underage(problem), tolerance)
    rule = OrderRule.of(chain, best)
    stocked = math.isfinite(rule.reorder_point)
    curve = _today(settled, stocked, tolerance)
    level, min_max_means = best_maximum(chain, best, rule) if stocked else (None, best.value.means)
    baseline: PlainPolicy | None = PlainPolicy(float(curve.quantity[-1]), best.value.means, best.value.means)
    if problem.has_errors:
        baseline = _baseline(settled, plain, tolerance)
    capped = (best.orders >= problem.high * (1 - TOLERANCE**2)) & (best.advantage > 0)
    return ReorderPlan(
        curve,
        rule,
        best.value.means,
        best.value.occupancy,
        best.underage,
        level,
        min_max_means,
        float(best.value.occupancy @ capped) / max(float(best.value.means[ORDERS]), TOLERANCE**2),
        None if holds_today(problem, chain.lattice) and not error else error,
        error <= tolerance * cost_scale(chain, best.value.means, best.underage),
        baseline,
    )


def _settle(problem: Reorder, lattice: PositionLattice, underage: float, tolerance: float) -> Settled:
    if not problem.goal and problem.underage_cost <= 0:
        problem = replace(problem, high=0.0)  # Every sale loses money.
        underage = problem.underage_cost
    for _ in range(_MOST_LATTICES):
        chain, reached = Chain(problem, lattice), True
        if problem.goal:
            best, reached = reach_goal(chain, problem.goal, underage, tolerance)
            underage = best.underage if reached else underage
        else:
            best = optimise(chain, underage)
        scale = cost_scale(chain, best.value.means, best.underage)
        allowed = (_EXACT_ENDS if lattice.exact else tolerance / 5) * scale
        below, above = _end_errors(chain, best)
        rough = 0.0 if lattice.exact else _step_error(chain, best)
        error = min(below, scale) + min(above, scale) + rough + best.residual
        if best.residual and lattice.smooth:
            lattice = replace(lattice, smooth=False)
        elif max(below, above) > allowed:
            span = float(chain.positions[-1] - chain.positions[0]) / 2
            bottom, top = lattice.bottom - span * (below > allowed), lattice.top + span * (above > allowed)
            lattice = lattice.covering(problem, bottom, top)
        elif error > tolerance * scale and (finer := lattice.refined(problem, 2)):
            lattice = finer
        else:
            error = best.residual if lattice.exact else error
            break
    if problem.goal and not reached:
        raise OutOfReachError(service(problem, best.value.means, problem.goal.is_fill_rate))
    return Settled(chain, best, error)


def _end_errors(chain: Chain, best: Optimised) -> tuple[float, float]:
    """About what the lattice's two ends cost the gain: infinite if the policy presses against one."""
    problem, stride = chain.problem, chain.stride
    occupancy, relative = np.abs(best.value.occupancy), best.value.relative @ chain.prices(best.underage)
    ordering = best.advantage > 0
    # Stock beyond the top is forgotten, where it would have been held until demand had worn it down.
    span = float(chain.positions[-1] - chain.positions[0])
    above = float(occupancy[-1]) * problem.holding_cost * span * max(chain.lattice.step / problem.demand.mean, 1)
    largest = chain.orders[-1]
    if ordering[-2:].any() or (largest < problem.high * (1 - TOLERANCE) and (best.orders[ordering] >= largest).any()):
        above = math.inf
    if not stride:
        return 0.0, above
    if not ordering[: 2 * stride + 1].all():
        return math.inf, above
    # A quadratic with the values' lowest bend leaves the line by k (k + 1) / 2 bends, k strides below the lattice.
    bend = abs(float(relative[0] - 2 * relative[stride] + relative[2 * stride]))
    return bend * chain.spill(best.value), above


def _step_error(chain: Chain, best: Optimised) -> float:
    """About what the step costs the gain, from the differences of the cost that the weights take to be zero."""
    prices = chain.prices(best.underage)
    cost = chain.period_cost(prices)[:, -chain.least_receipt]
    order = 4 if chain.smooth else 2
    rough = np.abs(np.convolve(cost, [1, -4, 6, -4, 1] if chain.smooth else [1, -2, 1], "valid"))
    landed = np.abs(chain.landing(best.value))[-chain.least_receipt + order // 2 :][: rough.size]
    return float(rough[: landed.size] @ landed) * (0.05 if chain.smooth else 0.25)


def _today(settled: Settled, stocked: bool, tolerance: float) -> OrderCurve:
    """Far below the long run's positions, the values are linear only if one sure order makes up any shortfall."""
    chain, best, _ = settled
    problem, lattice = chain.problem, chain.lattice
    depth = (float(chain.positions[0]) - problem.position) / lattice.step
    is_linear = not problem.yield_factor.variance and math.isinf(problem.high)
    if not problem.lost_sales and depth > (_DEEPEST_BACKLOG if is_linear else 0):
        wider = lattice.covering(problem, problem.position - problem.demand.mean, lattice.top)
        if problem.yield_factor.variance:
            excess = (
                problem.yield_factor.values.max() / problem.yield_factor.values[problem.yield_factor.values > 0].min()
            )
            wider = wider.covering(problem, wider.bottom, lattice.top + depth * lattice.step * min(excess - 1, 1))
        chain = Chain(problem, wider)
        best = optimise(chain, best.underage)
    return order_curve(chain, best, stocked)


def _baseline(settled: Settled, plain: Reorder, tolerance: float) -> PlainPolicy | None:
    chain, best, _ = settled
    problem = chain.problem
    if not plain.lost_sales and plain.high <= plain.demand.mean:
        return None
    underage = best.underage if plain.goal else first_underage(plain)
    lattice = first_lattice(plain, underage, tolerance, MOST_POSITIONS if chain.lattice.exact else _QUICK_POSITIONS)
    try:
        own = _settle(plain, lattice, underage, tolerance)
    except OutOfReachError:
        return None
    rule = OrderRule.of(own.chain, own.best)
    threshold, excess = rule.threshold - problem.record_excess, problem.record_excess
    if math.isfinite(threshold):
        highest = threshold + problem.mean_receipt(float(rule.placed(np.array([rule.reorder_point]))[0]))
        if highest > chain.positions[-1] or (chain.stride and threshold < chain.positions[2 * chain.stride]):
            room = (chain.lattice.top - chain.lattice.bottom) / 2
            bottom = threshold - room if chain.stride else 0.0
            chain = Chain(problem, chain.lattice.covering(problem, bottom, highest + room / 4))
    elif not problem.lost_sales:
        return None
    orders = rule.placed(chain.positions + excess)
    share = ordering_share(chain, max(threshold, float(chain.positions[0]) - chain.lattice.step))
    real = chain.evaluate(chain.mix_of(orders if chain.fluid else plain.feasible(orders), share)).means
    return PlainPolicy(float(rule(np.array([plain.position]))[0]), own.best.value.means, real)
