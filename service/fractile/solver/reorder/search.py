"""Policy iteration, and the search for the least shortage cost at which the best policy reaches a service goal.

Iteration stops when no position can gain more than a tolerance. On a fluid lattice each order is the least of a
cubic through four neighbours, and the position nearest the reorder point orders with a chance, as the cell that it
stands for does. Cost and service then move smoothly with the shortage cost, and a secant finds it in a few steps.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fractile.solver.arrays import Floats, Ints, clip
from fractile.solver.reorder.chain import Chain, OrderMix, PolicyValue
from fractile.solver.reorder.laws import CUBIC, STENCIL, cubic_weights
from fractile.solver.reorder.problem import IN_STOCK, SHORT, UNSERVED, Reorder, ServiceGoal
from fractile.solver.tolerances import ROUNDING_MARGIN, TINY

# The share of the cost, purchases aside, to which an approximate plan is right.
TOLERANCE = 1e-3
# Gains below these shares of a period's cost end the iteration. The first, above the damping's trace, is a tie.
TIE, _SETTLED = 2e-8, 1e-4
_MOST_ITERATIONS = 40
_MOST_TRIALS = 60
# A level missed by less than this is missed only by rounding.
LEVEL_ROUNDING = 1e-9
# The underage cost is sought between these multiples of the holding cost.
_CHEAPEST, _DEAREST = 1e-4, 1e10
# A step in the logarithm of that cost: the first where service moves in jumps, and the longest.
_FIRST_MOVE, _LONGEST_MOVE = 0.1, 3.0
# The log odds of the service grow about as fast as that logarithm. A far lower slope is a flat between two jumps.
_LEAST_SLOPE = 0.15
# Secant steps that have not ended after this many give way to longer steps, and after twice as many to bisection.
_SECANT_TRIALS = 4
# Two trials within this of the goal's log odds may be interpolated.
_NEAR = 0.25
# The shares by which the cost is raised to leave a jump: one above a tie, and one above a lattice's error.
_NUDGES = (1e-5, 3e-3)


class OutOfReachError(Exception):
    """No shortage cost makes the best policy reach the goal. Its argument is the best level found."""


class Optimised(NamedTuple):
    """The best policy at an `underage` cost: its value, every order's cost, and the best positive order everywhere.

    `advantage` is what that order saves over none, and `residual` what a further iteration could still gain.
    """

    value: PolicyValue
    underage: float
    costs: Floats
    orders: Floats
    advantage: Floats
    residual: float


class _Trial(NamedTuple):
    """A best policy, its service, and by how much the log odds of that exceed the goal's."""

    best: Optimised
    level: float
    gap: float


def service(problem: Reorder, means: Floats, is_fill_rate: bool) -> float:
    """The fill rate or the in-stock probability of these mean measures."""
    level = 1 - means[UNSERVED] / problem.demand.mean if is_fill_rate else means[IN_STOCK]
    return min(max(float(level), 0.0), 1.0)


def cost_scale(chain: Chain, means: Floats, underage: float) -> float:
    """A period's cost, kept off zero, against which gains are judged."""
    return abs(float(means @ chain.prices(underage))) + 0.01 * chain.problem.holding_cost * chain.lattice.step


def first_underage(problem: Reorder) -> float:
    """With backorders the best policy is in stock with the chance `underage / (underage + holding)`."""
    level = min(problem.goal.level, 1 - 1e-6) if problem.goal else 0
    return max(problem.underage_cost, problem.holding_cost * max(level / (1 - level), _CHEAPEST))


def optimise(chain: Chain, underage: float, near: PolicyValue | None = None, tolerance: float = TOLERANCE) -> Optimised:
    """The best policy, starting from one that is `near` it or else from the values of a steady sawtooth."""
    prices = chain.prices(underage)
    period_cost = chain.period_cost(prices)
    relative = _sawtooth(chain, period_cost) if near is None else near.relative @ prices
    mix = _improve(chain, chain.order_costs(period_cost, relative), 0)[0]
    for _ in range(_MOST_ITERATIONS):
        value = chain.evaluate(mix)
        scale = cost_scale(chain, value.means, underage)
        costs = chain.order_costs(period_cost, value.relative @ prices)
        better, orders, advantage = _improve(chain, costs, TIE * scale)
        now = _cost_of(chain, costs, mix)
        residual = float((np.abs(now - _cost_of(chain, costs, better)) - ROUNDING_MARGIN * np.abs(now)).max())
        if residual <= (2 * TIE if chain.lattice.exact else _SETTLED * tolerance / TOLERANCE) * scale:
            residual = 0.0
            break
        mix = better
    return Optimised(value, underage, costs, orders, advantage, residual)


def _cost_of(chain: Chain, costs: Floats, mix: OrderMix) -> Floats:
    return (costs[chain.rows, mix.column] * mix.weight).sum(axis=0)


def _sawtooth(chain: Chain, period_cost: Floats) -> Floats:
    problem = chain.problem
    lot = problem.economic_order()
    if lot <= problem.demand.mean:
        return np.zeros(chain.size)
    level = chain.positions[period_cost[:, -chain.least_receipt].argmin()] - problem.demand.mean / 2
    return problem.holding_cost / (2 * problem.demand.mean) * (np.maximum(chain.positions - level, 0) - lot) ** 2


def _improve(chain: Chain, costs: Floats, tie: float) -> tuple[OrderMix, Floats, Floats]:
    """The greedy policy, the best positive orders, and their advantage over none."""
    rows, count, forced = chain.rows, chain.orders.size - 1, 2 * chain.stride
    if not count:
        return OrderMix(0 * rows[None], np.ones((1, chain.size))), np.zeros(chain.size), -np.ones(chain.size)
    placed = costs[:, 1:]
    column = placed.argmin(axis=1)
    if not (chain.fluid and chain.smooth):
        least = placed[rows, column]
        ties = tie + ROUNDING_MARGIN * np.abs(least)
        column = (placed <= (least + ties)[:, None]).argmax(axis=1) + 1
        advantage = costs[:, 0] - least - ties
        ordering = advantage > 0
        ordering[:forced] = True  # The values below the lattice rest on these positions' ordering.
        chosen = column * ordering
        mix = _blended(chain, costs, chosen) if chain.diffuse else OrderMix(chosen[None], np.ones((1, chain.size)))
        return mix, chain.orders[column], advantage
    # The cubic through the best order, its better neighbour and one more on either side.
    # At either end the neighbour is a wrong one, and the stencil is held within the orders whatever it says.
    cells = rows * (count + 1) + column
    falls_left = costs.take(cells) < costs.take(cells + 2, mode="clip")
    below = np.minimum(np.maximum(column - falls_left, 1), count - 3)
    columns = (STENCIL + 1)[:, None] + below
    constant, linear, square, cube = CUBIC @ costs[rows, columns]
    start = (column - below).astype(float)
    thrice = 3 * cube
    bend = square + thrice * start
    slope = linear + start * (square + bend)
    root = bend + np.sqrt(np.maximum(bend * bend - thrice * slope, 0))
    beyond = clip(start - clip(slope / np.maximum(root, TINY), -1, 1) * (root > 0), -1, 2)
    advantage = costs[:, 0] - (constant + beyond * (linear + beyond * (square + beyond * cube))) - tie
    orders = chain.orders.take(columns[1]) + beyond * (chain.orders[2] - chain.orders[1])
    share = (advantage > 0).astype(float)
    if chain.problem.fixed_cost > 0 or chain.problem.low > chain.lattice.step:
        last = chain.size - 1 - int(share[::-1].argmax())
        if share[last] and last + 1 < chain.size:
            crossing = advantage[last] / (advantage[last] - advantage[last + 1])
            share[last], share[last + 1] = min(0.5 + crossing, 1) if last else 1, max(crossing - 0.5, 0)
    share[:forced] = 1
    weight = np.concatenate([[1 - share], cubic_weights(beyond) * share])
    return OrderMix(np.concatenate([[0 * below], columns]), weight), orders, advantage


def _blended(chain: Chain, costs: Floats, chosen: Ints) -> OrderMix:
    """Where neighbours choose differently, the cell in which their orders' costs cross divides between the two."""
    lower, upper, rows = chosen[:-1], chosen[1:], chain.rows[:-1]
    here, there = costs[rows, upper] - costs[rows, lower], costs[rows + 1, lower] - costs[rows + 1, upper]
    here, there = np.maximum(here, 0), np.maximum(there, 0)
    beyond_middle = (here - there) / (2 * (here + there) + TINY)
    beyond_middle[: max(2 * chain.stride, 1)] = np.maximum(beyond_middle[: max(2 * chain.stride, 1)], 0)
    column, weight = np.array([chosen, chosen, chosen]), np.zeros((3, chain.size))
    column[1, :-1], weight[1, :-1] = upper, np.maximum(-beyond_middle, 0)
    column[2, 1:], weight[2, 1:] = lower, np.maximum(beyond_middle, 0)
    weight[0] = 1 - weight[1] - weight[2]
    return OrderMix(column, weight)


def reach_goal(
    chain: Chain, goal: ServiceGoal, underage: float, tolerance: float, near: PolicyValue | None = None
) -> tuple[Optimised, bool]:
    """The best policy at the least underage cost that reaches the goal, starting the search at `underage`.

    Secant steps on the log odds of the service bracket it. Where the service moves smoothly, the last step is an
    interpolation. Where it moves in jumps, the next trial is where the two policies of the bracket cost the same, which
    ends exactly on the jump. Also returns whether the goal was reached.
    """
    problem = chain.problem
    floor = max(problem.underage_cost, _CHEAPEST * problem.holding_cost)
    ceiling = _DEAREST * max(problem.holding_cost, problem.fixed_cost / problem.demand.mean, floor * _CHEAPEST)
    is_smooth, wanted = chain.diffuse and chain.smooth, _log_odds(goal.level)
    missing: _Trial | None = None
    reaching: _Trial | None = None
    previous, is_crossing = None, False
    for count in range(_MOST_TRIALS):
        best = optimise(chain, underage, previous.best.value if previous else near, tolerance)
        level = service(problem, best.value.means, goal.is_fill_rate)
        trial, reached = _Trial(best, level, _log_odds(level) - wanted), level >= goal.level - LEVEL_ROUNDING
        if (reached and underage <= floor) or (not reached and underage >= ceiling):
            return best, reached
        slope = 1.0
        if previous is not None:
            distance = math.log(underage / previous.best.underage) or TINY
            slope = (trial.gap - previous.gap) / distance
            # What a line through two trials misses is about the product of its distances from them.
            is_near = max(abs(trial.gap), abs(previous.gap)) < _NEAR and abs(trial.gap * previous.gap) < tolerance
            if is_smooth and is_near and slope > _LEAST_SLOPE:
                between = _between(previous.best, best, (goal.level - previous.level) / (level - previous.level))
                if between.underage >= floor:
                    return between, True
        if is_crossing and reaching is not None:
            gain = (reaching.best.value.means - best.value.means) @ chain.prices(underage)
            if gain <= (4 * TIE if not chain.diffuse else _SETTLED) * cost_scale(chain, best.value.means, underage):
                return _just_above(chain, best if reached and chain.diffuse else reaching.best, underage, goal), True
        missing, reaching = (missing, trial) if reached else (trial, reaching)
        previous, is_crossing = trial, False
        move = min(abs(trial.gap) / max(slope, _LEAST_SLOPE), _LONGEST_MOVE) * (-1 if reached else 1)
        if missing is None or reaching is None:
            least = tolerance if is_smooth and count < _SECANT_TRIALS else _FIRST_MOVE * 2 ** (count - 3 * is_smooth)
            move = math.copysign(min(max(abs(move), least), _LONGEST_MOVE), move)
            underage = min(max(underage * math.exp(move), floor), ceiling)
            continue
        low, high = missing.best.underage, reaching.best.underage
        if high <= low * (1 + (tolerance if chain.diffuse else TIE)):
            break
        underage *= math.exp(move)
        if not (is_smooth and count < 2 * _SECANT_TRIALS and low < underage < high):
            change = reaching.best.value.means - missing.best.value.means
            underage = low - float(change @ chain.prices(low)) / min(float(change[SHORT]), -TINY)
            is_crossing = low * (1 - TIE) <= underage <= high * (1 + TIE) and not is_smooth
            underage = underage if is_crossing else math.sqrt(low * high)
    return (best, False) if reaching is None else (reaching.best, True)


def _between(first: Optimised, second: Optimised, share: float) -> Optimised:
    """What lies this share of the way from one best policy to another that is close to it."""

    def blend(start: Any, end: Any) -> Any:
        return start + share * (end - start)

    value = PolicyValue(*map(blend, first.value, second.value))
    return Optimised(value, *map(blend, first[1:-1], second[1:-1]), max(first.residual, second.residual))  # type: ignore[call-arg]


def _just_above(chain: Chain, reaching: Optimised, underage: float, goal: ServiceGoal) -> Optimised:
    """Two policies are best at a jump. A hair above it only one is, and today's order agrees with that one."""
    for nudge in _NUDGES[chain.diffuse :]:
        if underage * (1 + nudge) >= reaching.underage:
            break
        trial = optimise(chain, underage * (1 + nudge), reaching.value)
        if service(chain.problem, trial.value.means, goal.is_fill_rate) >= goal.level - LEVEL_ROUNDING:
            return trial
    return reaching


def _log_odds(level: float) -> float:
    level = min(max(level, LEVEL_ROUNDING), 1 - LEVEL_ROUNDING)
    return math.log(level / (1 - level))
