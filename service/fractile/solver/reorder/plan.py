"""A problem's plan: solve on a lattice, check its ends and step, and add today's order and the baseline."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fractile.solver.arrays import Floats
from fractile.solver.reorder.chain import Chain
from fractile.solver.reorder.lattice import MOST_POSITIONS, PositionLattice, first_lattice, holds_all, lead_time_law
from fractile.solver.reorder.problem import ORDERS, Reorder
from fractile.solver.reorder.rules import OrderRule, best_maximum, ordering_share
from fractile.solver.reorder.search import (
    TOLERANCE,
    Optimised,
    OutOfReachError,
    cost_scale,
    first_underage,
    optimise,
    reach_goal,
    service,
)
from fractile.solver.reorder.today import OrderCurve, far_order_curve, order_curve

_ROUGH_TOLERANCE = 1e-2
# The share that the ends of an exact lattice may cost.
_EXACT_ENDS = 1e-8
_MOST_LATTICES = 14
# Beside an approximate plan, the baseline is exact only where that is as quick.
_QUICK_POSITIONS = 100
# Where it takes this many units ordered to bring one, the baseline's positions lie below the best policy's.
_SHORT_DELIVERIES = 1.25
# Today's table of receipts can reach this many steps below the lattice, and a wider lattice this many.
_DEEPEST_TABLE, _DEEPEST_LATTICE = 20_000, 200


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
    if not stocked:
        best = best._replace(value=best.value._replace(means=_without_stock(problem)))
    curve, today = _today(settled, stocked)
    level, min_max_means = best_maximum(chain, best, rule) if stocked else (None, best.value.means)
    baseline: PlainPolicy | None = PlainPolicy(float(curve.quantity[-1]), best.value.means, best.value.means)
    if problem.has_errors:
        baseline = _baseline(settled, plain, tolerance)
    promised = tolerance * cost_scale(chain, best.value.means, best.underage)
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
        None if holds_all(problem, today, today=True) and not error else max(error, promised),
        error <= promised and today.step <= max(chain.lattice.step, problem.pack, problem.demand.sd),
        baseline,
    )


def solve_roughly(problem: Reorder, underage: float) -> tuple[float, Floats]:
    """Today's order and the long-run measures, for comparing. The search for a goal starts at `underage`."""
    underage = underage if problem.goal else first_underage(problem)
    lattice = first_lattice(problem, underage, _ROUGH_TOLERANCE, _QUICK_POSITIONS)
    settled = chain, best, _ = _settle(problem, lattice, underage, _ROUGH_TOLERANCE)
    curve, _ = _today(settled, math.isfinite(OrderRule.of(chain, best).reorder_point))
    return float(curve.quantity[-1]), best.value.means


def _settle(
    problem: Reorder, lattice: PositionLattice, underage: float, tolerance: float, like: Settled | None = None
) -> Settled:
    """Widens the lattice until its ends cost nothing, and halves its step until the cost holds still.

    At a looser `tolerance` than the usual one, an estimate of a smooth lattice's error takes the place of the halving.
    The search starts from the policy of a problem `like` this one, where that has the same positions.
    """
    if not problem.goal and problem.underage_cost <= 0:
        problem, underage = replace(problem, high=0.0), problem.underage_cost  # Every sale loses money.
    coarser_cost: float | None = None
    for _ in range(_MOST_LATTICES):
        chain, reached = Chain(problem, lattice, like.chain if like else None), True
        near = like.best.value if like and like.chain.lattice == lattice and like.chain.size == chain.size else None
        if problem.goal:
            best, reached = reach_goal(chain, problem.goal, underage, tolerance, near)
            underage = best.underage if reached else underage
        else:
            best = optimise(chain, underage, near, tolerance)
        scale = cost_scale(chain, best.value.means, best.underage)
        allowed = (_EXACT_ENDS if lattice.exact else tolerance / 5) * scale
        below, above = _end_errors(chain, best)
        error = min(below + above, scale) + best.residual
        if best.residual > allowed and lattice.smooth:
            lattice = replace(lattice, smooth=False)  # Negative weights can keep the iteration from settling.
        elif max(below, above) > allowed:
            span = float(chain.positions[-1] - chain.positions[0]) / 2
            bottom, top = lattice.bottom - span * (below > allowed), lattice.top + span * (above > allowed)
            lattice = lattice.covering(problem, bottom, top)
        elif lattice.exact:
            error = best.residual
            break
        else:
            cost = float(best.value.means @ chain.prices(problem.underage_cost))
            # Halving the step leaves at most half of the error, which the change then exceeds.
            error += _step_error(chain, best) if coarser_cost is None else abs(cost - coarser_cost)
            is_estimated = tolerance > TOLERANCE and lattice.smooth
            is_confirmed = error <= tolerance * scale and (coarser_cost is not None or is_estimated)
            if is_confirmed or not (finer := lattice.refined(problem, 2)):
                break
            lattice, coarser_cost = finer, None if is_estimated else cost
    if problem.goal and not reached:
        raise OutOfReachError(service(problem, best.value.means, problem.goal.is_fill_rate))
    return Settled(chain, best, error if chain.lattice.resolves(problem) else scale)


def _without_stock(problem: Reorder) -> Floats:
    """The measures of an empty shelf, with none of the stock that a doubt about orders never placed would put there."""
    short, beyond, _ = problem.demand.law.tail(np.zeros(1))
    return np.array([0, short.item(), short.item(), 1 - beyond.item(), 0])


def _end_errors(chain: Chain, best: Optimised) -> tuple[float, float]:
    """About what the lattice's two ends cost the gain: infinite if the policy presses against one."""
    problem, stride = chain.problem, chain.stride
    occupancy, relative = np.abs(best.value.occupancy), best.value.relative @ chain.prices(best.underage)
    ordering = best.advantage > 0
    # Stock beyond the top is forgotten, where it would have been held until demand had worn it down.
    span = float(chain.positions[-1] - chain.positions[0])
    above = float(occupancy[-1]) * problem.holding_cost * span * max(chain.lattice.step / problem.demand.mean, 1)
    largest = chain.orders[-1]
    if ordering.all() or (largest < problem.high * (1 - TOLERANCE) and (best.orders[ordering] >= largest).any()):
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


def _today(settled: Settled, stocked: bool) -> tuple[OrderCurve, PositionLattice]:
    """Solves again on a wider lattice if today's position, or the level that today calls for, lies outside this one."""
    chain, best, _ = settled
    problem, lattice, factor = chain.problem, chain.lattice, chain.problem.yield_factor
    bottom, top, depth = lattice.bottom, lattice.top, float(chain.positions[0]) - problem.position
    # Far below, the values are linear only if one sure order makes up any shortfall.
    is_linear = not factor.variance and math.isinf(problem.high)
    is_far = False
    if not problem.lost_sales and depth > (_DEEPEST_TABLE * lattice.step if is_linear else 0):
        reach = max(_DEEPEST_LATTICE, (MOST_POSITIONS - lattice.size) * lattice.exact) * lattice.step
        is_far, depth = depth > reach, min(depth, reach)
        bottom = float(chain.positions[0]) - depth - problem.demand.mean
        top += depth * min(factor.values.max() / factor.values[factor.values > 0].min() - 1, 1)
    if stocked and (rise := _rise_today(chain, best)) and problem.position < top + rise:
        top += rise
    if (bottom, top) != (lattice.bottom, lattice.top):
        lattice = lattice.covering(problem, bottom, top)
        if not (is_far or lattice.resolves(problem)):
            raise OverflowError("Today's level is hundreds of periods' demand from the long run's.")
        chain = Chain(problem, lattice)
        best = optimise(chain, best.underage)
    if is_far:
        return far_order_curve(chain, best), replace(lattice, exact=False)
    return order_curve(chain, best, stocked), lattice


def _rise_today(chain: Chain, best: Optimised) -> float:
    """How much higher the newsvendor's level is today, for open orders far more in doubt than the usual ones."""
    problem, lattice = chain.problem, chain.lattice
    usual = problem.lead_time * problem.usual_order**2
    if not problem.has_random_yield or (
        sum(each * each for each in problem.open_orders) <= 2 * usual
        and len(problem.open_orders) <= 2 * problem.lead_time
    ):
        return 0.0
    levels = []
    for today in (False, True):
        law = lead_time_law(problem, lattice, today)[0].plus(chain.demand)
        ratio = best.underage / (best.underage + problem.holding_cost)
        levels.append(law.first + int((law.mass.cumsum() >= ratio).argmax()))
    rise = (levels[1] - levels[0]) * lattice.step
    return rise if rise > problem.demand.sd / 2 else 0.0


def _baseline(settled: Settled, plain: Reorder, tolerance: float) -> PlainPolicy | None:
    chain, best, _ = settled
    problem = chain.problem
    if not plain.lost_sales and plain.high <= plain.demand.mean:
        return None
    underage = best.underage if plain.goal else first_underage(plain)
    if tolerance > TOLERANCE and not chain.lattice.exact:
        # One lattice for both is quicker, and its error mostly cancels in the difference of their costs.
        lattice = chain.lattice.no_finer_than_moves(plain)
    else:
        lattice = first_lattice(plain, underage, tolerance, MOST_POSITIONS if chain.lattice.exact else _QUICK_POSITIONS)
    try:
        own = _settle(plain, lattice, underage, tolerance, like=settled)
    except OutOfReachError:
        return None
    rule = OrderRule.of(own.chain, own.best)
    threshold, excess = rule.threshold - problem.record_excess, problem.record_excess
    if problem.low != plain.low or problem.usual_order > _SHORT_DELIVERIES * problem.demand.mean:
        # This buyer's orders may be smaller than the offset, and what they never bring holds the position down.
        lattice, shortfall = chain.lattice, max(problem.usual_order - problem.demand.mean, 0)
        lot = plain.economic_order() + plain.low
        depth = 2 * shortfall * (1 + (lot + problem.demand.sd) / problem.demand.mean * (not problem.yield_offset.mean))
        bottom = lattice.bottom - depth if chain.stride else 0.0
        problem = replace(problem, low=plain.low)
        chain = Chain(problem, lattice.covering(problem, bottom, lattice.top + max(problem.yield_offset.mean, 0)))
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
    real = chain.evaluate(chain.mix_of(orders, share), means_only=True).means
    return PlainPolicy(float(rule(np.array([plain.position]))[0]), own.best.value.means, real)
