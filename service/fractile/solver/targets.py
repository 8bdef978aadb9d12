"""The cheapest order that reaches a service level.

The orders that reach it form a range, perhaps with zero beside it: the fill rate is concave in the order, and the
chance of being in stock rises with it, unless a factor can be negative, when it may fall again. The range is found by
climbing and root finding, and then serves as the order limits.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import elementwise

from fractile.limits import LARGEST_NUMBER
from fractile.solver.arrays import Batch, Bools, Floats, Ints, rows_where, tidy
from fractile.solver.problem import Optimum
from fractile.solver.single_product import SingleProduct, nudge_of


@dataclass(frozen=True)
class Target(Batch):
    """A level of the fill rate, or else of the chance of being in stock, for each problem."""

    level: Floats
    is_fill_rate: bool

    def failure(self, problem: SingleProduct, order: Floats) -> Floats:
        """One less the level that an order gives."""
        if not self.is_fill_rate:
            return problem.shortfall(order, nudge_of(problem.size, 4e-15) * problem.demand.discrete)[1]
        mean = problem.demand.mean
        return problem.shortfall(order)[0] / np.where(mean > 0, mean, np.inf)

    def miss(self, problem: SingleProduct, order: Floats) -> Floats:
        """Negative where an order reaches the level, and positive where it does not."""
        miss = self.failure(problem, order) - (1 - self.level) * (1 + 1e-13) - 2e-16
        # Certainty is decided from the ends of the supports, since a far tail rounds to zero without being zero.
        certain = (self.level == 1) & ((problem.demand.mean > 0) | (not self.is_fill_rate))
        if certain.any():
            lack = (problem.demand.high - problem.worst_stock(order)) / problem.size
            miss = np.where(certain, np.minimum(lack - 4e-15, 1e30), miss)
        return np.where(self.level == 0, -1.0, miss)


@dataclass(frozen=True)
class Reach(Batch):
    """The problems narrowed to the orders that reach their target. Where none does, `best_level` is the most,
    and `held_back` tells whether a larger order than the limits allow would do."""

    problem: SingleProduct
    target: Target
    reachable: Bools
    best_level: Floats
    held_back: Bools

    def optimise(self) -> Optimum:
        """The cheapest order that reaches the target, which must be reachable."""
        optimum = self.problem.optimise()
        (limits,), order = self.problem.limits, optimum.quantity[0]
        past = rows_where((order > limits.low) & (self.target.miss(self.problem, order) > 1e-12))
        if not past.size:
            return optimum
        high = limits.high.copy()
        high[past] = _edge(self.problem.take(past), self.target.take(past), order[past], limits.low[past])
        return self.problem.with_limits(limits.within(limits.low, high)).optimise()

    def vanishes(self, order: Floats) -> Bools:
        """Whether an order is placed only to draw an offset that averages zero, and would best be smaller still."""
        tiny = (order > 0) & (order < 1e-10 * self.problem.size) & (self.problem.item.limits.pack == 0)
        return tiny & (self.target.miss(self.problem, 0 * order) > 1e-6) if tiny.any() else tiny


def reach(problem: SingleProduct, target: Target) -> Reach:
    """Narrow each problem's limits to the orders that reach its target."""
    (limits,) = problem.limits
    zero = np.zeros(target.level.shape)
    zero_reaches = target.miss(problem, zero) < 0
    failing, reaching, best_order = _climb(problem, target)
    # With deliveries that can fail whole, the level has a ceiling. An endless tail only rounds to it.
    farthest = _farthest(problem, target)
    endless = np.isinf(problem.demand.high - problem.worst_stock(farthest)) & (problem.demand.mean > 0)
    far_miss = np.full(zero.shape, -1.0)
    if (rows := rows_where(np.isnan(reaching) | (problem.worst_stock(farthest) < 1e-3 * farthest))).size:
        far_miss[rows] = target.take(rows).miss(problem.take(rows), farthest[rows])
    at_ceiling = endless & (np.abs(far_miss) < 1e-12)
    found = ~np.isnan(reaching) & ~at_ceiling
    low = np.where(found, reaching, limits.low)
    between = rows_where(found & (failing < reaching))
    if between.size:
        low[between] = _edge(problem.take(between), target.take(between), failing[between], reaching[between])
    narrowed = replace(limits.within(low, np.where(found, limits.high, -1.0)), zero_allowed=zero_reaches)
    reachable, best_level = found | zero_reaches, target.level.copy()
    if (lost := rows_where(~reachable)).size:
        failures = [target.take(lost).failure(problem.take(lost), order[lost]) for order in (zero, best_order)]
        best_level[lost] = np.maximum(1 - np.minimum(*failures) - 1e-8 * endless[lost], 0)
    return Reach(problem.with_limits(narrowed), target, reachable, best_level, (far_miss < 0) & ~at_ceiling)


def _farthest(problem: SingleProduct, target: Target) -> Floats:
    """The largest order tried. Beyond ten million times the demand, a fill rate is mostly rounding."""
    (limits,) = problem.limits
    return limits.round_up(limits.low + np.maximum(1e7 * problem.size, 0 if target.is_fill_rate else LARGEST_NUMBER))


def _climb(problem: SingleProduct, target: Target) -> tuple[Floats, Floats, Floats]:
    """In growing strides: an order that fails, the next that reaches the level (or NaN), and the best one seen."""
    (limits,) = problem.limits
    top = np.minimum(limits.high, _farthest(problem, target))
    failing, reaching = limits.low.copy(), np.full(top.shape, np.nan)
    before_best, best, after_best, least = np.zeros((4, top.size))
    least += np.inf
    rows, stride = rows_where(limits.low <= top), 0.0
    while rows.size:
        part, aim = problem.take(rows), target.take(rows)
        order = np.minimum(part.limits[0].round_up(limits.low[rows] + stride * part.size), top[rows])
        miss = aim.miss(part, order)
        failure = np.where(aim.level == 1, aim.failure(part, order), miss) if (aim.level == 1).any() else miss
        after_best[rows] = np.where(after_best[rows] == best[rows], order, after_best[rows])
        better = failure < least[rows] - 1e-15
        before_best[rows[better]], least[rows[better]] = failing[rows[better]], failure[better]
        best[rows[better]] = after_best[rows[better]] = order[better]
        reaching[rows[miss < 0]], failing[rows[miss >= 0]] = order[miss < 0], order[miss >= 0]
        rows, stride = rows[(miss >= 0) & (order < top[rows])], max(3 * stride, 1.0)

    # The strides may have stepped over a peak that reaches the level.
    peaked = rows_where(np.isnan(reaching) & (after_best > best) & (target.level < 1))
    if peaked.size:
        part, aim = problem.take(peaked), target.take(peaked)
        best[peaked] = _peak(part, aim, before_best[peaked], best[peaked], after_best[peaked])
        reached = peaked[aim.miss(part, best[peaked]) < 0]
        failing[reached], reaching[reached] = before_best[reached], best[reached]
    return failing, reaching, best


def _peak(problem: SingleProduct, target: Target, low: Floats, known: Floats, high: Floats) -> Floats:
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


def _edge(problem: SingleProduct, target: Target, failing: Floats, reaching: Floats) -> Floats:
    """The order between the two at which the level is just reached."""

    def miss(share: Floats, rows: Ints) -> Floats:
        order = failing[rows] + share * (reaching - failing)[rows]
        return target.take(rows).miss(problem.take(rows), order)

    rows = np.arange(failing.size)
    tolerances = {"xatol": 2e-15, "xrtol": 2e-15, "fatol": 0.0}
    root = elementwise.find_root(miss, (0.0, 1.0), args=(rows,), tolerances=tolerances)
    share = np.where(root.f_bracket[0] <= 0, *root.bracket)
    order = failing + np.where(np.isfinite(share), share, 1.0) * (reaching - failing)
    # A round number is preferred, but only one that reaches the level too.
    scale = np.maximum(order, problem.size)
    for rounded in (tidy(order + 1e-12 * scale * np.sign(reaching - failing), scale), tidy(order, scale)):
        inside = (rounded - failing) * (reaching - rounded) >= 0
        order = np.where(inside & (target.miss(problem, rounded) < 0), rounded, order)
    return order
