"""The cheapest order that reaches a service level.

    fill rate            = 1 - E[unmet demand] / E[D]
    in-stock probability = 1 - P(any demand is unmet)

The orders that reach a level form an interval, perhaps with zero beside it: the fill rate is concave in the order, and
the in-stock probability rises with it, though it may fall again if a factor can be negative. The interval's lower end
is bracketed and found as a root, and the cost is then minimised with that end as the least order.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import elementwise

from fractile.limits import LARGEST_NUMBER
from fractile.solver.arrays import Batch, Bools, Floats, Ints, round_off_noise, rows_where
from fractile.solver.deadline import check_deadline
from fractile.solver.problem import Optimum
from fractile.solver.single_product import STOCK_ROUNDING, SingleProduct, stock_tolerance
from fractile.solver.tolerances import RESOLUTION, ROUNDING, ROUNDING_MARGIN, SEARCH_NOISE

# The absolute error of a level near 1.
_LEVEL_ROUNDING = 2e-16
# A miss that no error of integration explains.
_CLEAR_MISS = 1e-6
# Stands in for an infinite miss, which the root finder cannot use.
_LARGEST_MISS = 1e30
# If the worst delivery is below this share of the order, the level may have a ceiling below 1.
_FAILED_DELIVERY = 1e-3
# A ceiling that is only approached is reported this much lower, so that the level shown can be reached.
_BELOW_CEILING = 1e-8
# Beyond this many times the demand, a fill rate is mostly rounding.
_LARGEST_MULTIPLE = 1e7


@dataclass(frozen=True)
class Target(Batch):
    """A level of the fill rate, or else of the chance of being in stock, for each problem."""

    level: Floats
    is_fill_rate: bool

    def failure(self, problem: SingleProduct, order: Floats) -> Floats:
        """One less the level that an order gives."""
        if not self.is_fill_rate:
            return problem.shortfall(order, stock_tolerance(problem.size, STOCK_ROUNDING) * problem.demand.discrete)[1]
        mean = problem.demand.mean
        return problem.shortfall(order)[0] / np.where(mean > 0, mean, np.inf)

    def miss(self, problem: SingleProduct, order: Floats) -> Floats:
        """The target level less the order's: negative where the order reaches it, to within rounding."""
        miss = self.failure(problem, order) - (1 - self.level) * (1 + ROUNDING_MARGIN) - _LEVEL_ROUNDING
        # Certainty is decided from the ends of the supports, since a far tail rounds to zero without being zero.
        certain = (self.level == 1) & ((problem.demand.mean > 0) | (not self.is_fill_rate))
        if certain.any():
            lack = (problem.demand.high - problem.worst_stock(order)) / problem.size
            miss = np.where(certain, np.minimum(lack - STOCK_ROUNDING, _LARGEST_MISS), miss)
        return np.where(self.level == 0, -1.0, miss)


@dataclass(frozen=True)
class TargetedProblem(Batch):
    """The problems with their limits narrowed to the orders that reach their target.

    Where the target is not `reachable`, `best_level` is the highest level that is, and `capped_by_max_order` tells
    whether an order above the upper limit would reach the target.
    """

    problem: SingleProduct
    target: Target
    reachable: Bools
    best_level: Floats
    capped_by_max_order: Bools

    def optimise(self) -> Optimum:
        """The cheapest order that reaches the target, which must be reachable."""
        optimum = self.problem.optimise()
        (limits,), order = self.problem.limits, optimum.quantity[0]
        # The cheapest order may lie beyond the interval's upper end, where the level has fallen again.
        if not (past := rows_where((order > limits.low) & (self.target.miss(self.problem, order) > RESOLUTION))).size:
            return optimum
        high = limits.high.copy()
        high[past] = _boundary(self.problem.take(past), self.target.take(past), order[past], limits.low[past])
        return self.problem.with_limits(limits.within(limits.low, high)).optimise()

    def vanishes(self, order: Floats) -> Bools:
        """Whether an order is all but zero, and meets the target only through the offset that any order brings."""
        tiny = (order > 0) & (order < SEARCH_NOISE * self.problem.size) & (self.problem.item.limits.pack == 0)
        return tiny & (self.target.miss(self.problem, 0 * order) > _CLEAR_MISS) if tiny.any() else tiny


def narrow_to_target(problem: SingleProduct, target: Target) -> TargetedProblem:
    """Narrow each problem's limits to the orders that reach its target."""
    (limits,) = problem.limits
    zero = np.zeros(target.level.shape)
    zero_reaches = target.miss(problem, zero) < 0
    failing, reaching, best_order = _bracket(problem, target)
    # If a delivery can fail entirely, the level has a ceiling. With unlimited demand no order attains that ceiling,
    # although a huge one seems to by rounding.
    farthest = _largest_order(problem, target)
    unlimited_demand = np.isinf(problem.demand.high - problem.worst_stock(farthest)) & (problem.demand.mean > 0)
    far_miss = np.full(zero.shape, -1.0)
    if (rows := rows_where(np.isnan(reaching) | (problem.worst_stock(farthest) < _FAILED_DELIVERY * farthest))).size:
        far_miss[rows] = target.take(rows).miss(problem.take(rows), farthest[rows])
    at_ceiling = unlimited_demand & (np.abs(far_miss) < RESOLUTION)
    found = ~np.isnan(reaching) & ~at_ceiling
    low = np.where(found, reaching, limits.low)
    if (between := rows_where(found & (failing < reaching))).size:
        low[between] = _boundary(problem.take(between), target.take(between), failing[between], reaching[between])
    narrowed = replace(limits.within(low, np.where(found, limits.high, -1.0)), zero_allowed=zero_reaches)
    reachable, best_level = found | zero_reaches, target.level.copy()
    if (rows := rows_where(~reachable)).size:
        part, goal = problem.take(rows), target.take(rows)
        least_failure = np.minimum(goal.failure(part, zero[rows]), goal.failure(part, best_order[rows]))
        best_level[rows] = np.maximum(1 - least_failure - _BELOW_CEILING * unlimited_demand[rows], 0)
    return TargetedProblem(problem.with_limits(narrowed), target, reachable, best_level, (far_miss < 0) & ~at_ceiling)


def _largest_order(problem: SingleProduct, target: Target) -> Floats:
    """The largest order that is tried, whatever the upper limit."""
    (limits,) = problem.limits
    span = np.maximum(_LARGEST_MULTIPLE * problem.size, 0 if target.is_fill_rate else LARGEST_NUMBER)
    return limits.round_up(limits.low + span)


def _bracket(problem: SingleProduct, target: Target) -> tuple[Floats, Floats, Floats]:
    """By growing steps: an order that misses the level, the next that reaches it (or NaN), and the best one seen."""
    (limits,) = problem.limits
    top = np.minimum(limits.high, _largest_order(problem, target))
    failing, reaching = limits.low.copy(), np.full(top.shape, np.nan)
    (before_best, best, after_best), least = np.zeros((3, top.size)), np.full(top.size, np.inf)
    rows, stride = rows_where(limits.low <= top), 0.0
    while rows.size:
        check_deadline()
        part, goal = problem.take(rows), target.take(rows)
        order = np.minimum(part.limits[0].round_up(limits.low[rows] + stride * part.size), top[rows])
        miss = goal.miss(part, order)
        failure = np.where(goal.level == 1, goal.failure(part, order), miss) if (goal.level == 1).any() else miss
        after_best[rows] = np.where(after_best[rows] == best[rows], order, after_best[rows])
        better = failure < least[rows] - ROUNDING
        before_best[rows[better]], least[rows[better]] = failing[rows[better]], failure[better]
        best[rows[better]] = after_best[rows[better]] = order[better]
        reaching[rows[miss < 0]], failing[rows[miss >= 0]] = order[miss < 0], order[miss >= 0]
        rows, stride = rows[(miss >= 0) & (order < top[rows])], max(3 * stride, 1.0)

    # The steps may have stepped over a peak that reaches the level.
    if (peaked := rows_where(np.isnan(reaching) & (after_best > best) & (target.level < 1))).size:
        part, goal = problem.take(peaked), target.take(peaked)
        best[peaked] = _best_level_between(part, goal, before_best[peaked], best[peaked], after_best[peaked])
        reached = peaked[goal.miss(part, best[peaked]) < 0]
        failing[reached], reaching[reached] = before_best[reached], best[reached]
    return failing, reaching, best


def _best_level_between(problem: SingleProduct, target: Target, low: Floats, known: Floats, high: Floats) -> Floats:
    """The feasible order with the best level between two orders, by zooming in on a grid."""
    grid, columns = np.linspace(0, 1, 9)[:, None], np.arange(low.size)

    def best_among(orders: Floats) -> Floats:
        owner = np.tile(columns, len(orders))
        misses = target.take(owner).miss(problem.take(owner), orders.ravel()).reshape(orders.shape)
        return orders[misses.argmin(axis=0), columns]

    middle = known
    for _ in range(12):
        middle, step = best_among(low + grid * (high - low)), (high - low) / 8
        low, high = np.maximum(middle - step, low), np.minimum(middle + step, high)
    return best_among(np.array([known, *problem.limits[0].neighbours(middle)]))


def _boundary(problem: SingleProduct, target: Target, failing: Floats, reaching: Floats) -> Floats:
    """The order between `failing` and `reaching` at which the level is just reached."""

    def miss(share: Floats, rows: Ints) -> Floats:
        order = failing[rows] + share * (reaching - failing)[rows]
        return target.take(rows).miss(problem.take(rows), order)

    tolerances = {"xatol": 2 * ROUNDING, "xrtol": 2 * ROUNDING, "fatol": 0.0}
    root = elementwise.find_root(miss, (0.0, 1.0), args=(np.arange(failing.size),), tolerances=tolerances)
    share = np.where(root.f_bracket[0] <= 0, *root.bracket)
    order = failing + np.where(np.isfinite(share), share, 1.0) * (reaching - failing)
    # A round number is preferred, but only one that reaches the level too.
    scale = np.maximum(order, problem.size)
    inward = order + RESOLUTION * scale * np.sign(reaching - failing)
    for rounded in (round_off_noise(inward, scale), round_off_noise(order, scale)):
        inside = (rounded - failing) * (reaching - rounded) >= 0
        order = np.where(inside & (target.miss(problem, rounded) < 0), rounded, order)
    return order
