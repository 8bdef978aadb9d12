"""Policy iteration, and the search for the least shortage cost at which the best policy reaches a service goal.

Iteration stops when no position can gain more than a tolerance. On a fluid lattice each order is the least of a
cubic through four neighbours, and the position nearest the reorder point orders with a chance, as the cell that it
stands for does. Cost and service then move smoothly with the shortage cost, and a secant finds it in a few steps.
"""

import math
from typing import NamedTuple

import numpy as np

from fractile.solver.arrays import Floats, clip
from fractile.solver.reorder.chain import IN_STOCK, SHORT, UNSERVED, Chain, OrderMix, PolicyValue
from fractile.solver.reorder.laws import CUBIC, STENCIL, cubic_weights
from fractile.solver.reorder.problem import Reorder, ServiceGoal
from fractile.solver.tolerances import ROUNDING_MARGIN, TINY

# Gains below these shares of a period's cost end the iteration. The first is also a tie, being above the damping's trace.
TIE, _SETTLED = 2e-8, 1e-4
_MOST_ITERATIONS = 40
_MOST_TRIALS = 60
# A level missed by less than this is missed only by rounding.
LEVEL_ROUNDING = 1e-9
# The underage cost is sought between these multiples of the holding cost.
_CHEAPEST, _DEAREST = 1e-4, 1e10


class OutOfReachError(Exception):
    """No shortage cost makes the best policy reach the goal. Its argument is the best level found."""


class Optimised(NamedTuple):
    """The best policy at an `underage` cost: its value, every order's cost, and the best positive order everywhere.

    `advantage` is what that order saves over none, and `residual` what a further iteration could still gain.
    """

    underage: float
    value: PolicyValue
    costs: Floats
    orders: Floats
    advantage: Floats
    residual: float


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


def optimise(chain: Chain, underage: float, near: PolicyValue | None = None) -> Optimised:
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
        if residual <= (2 * TIE if chain.lattice.exact else _SETTLED) * scale:
            residual = 0.0
            break
        mix = better
    return Optimised(underage, value, costs, orders, advantage, residual)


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
    least = placed[rows, column]
    if not (chain.fluid and chain.smooth):
        ties = tie + ROUNDING_MARGIN * np.abs(least)
        column = (placed <= (least + ties)[:, None]).argmax(axis=1) + 1
        advantage = costs[:, 0] - least - ties
        ordering = advantage > 0
        ordering[:forced] = True  # The values below the lattice rest on these positions' ordering.
        return OrderMix((column * ordering)[None], np.ones((1, chain.size))), chain.orders[column], advantage
    # The cubic through the best order, its better neighbour and one more on either side.
    falls_left = placed[rows, np.maximum(column - 1, 0)] < placed[rows, np.minimum(column + 1, count - 1)]
    below = np.minimum(np.maximum(column - falls_left, 1), count - 3)
    columns = STENCIL[:, None] + below + 1
    constant, linear, square, cube = CUBIC @ costs[rows, columns]
    start = column - below
    slope, bend = linear + start * (2 * square + 3 * cube * start), square + 3 * cube * start
    root = bend + np.sqrt(np.maximum(bend * bend - 3 * cube * slope, 0))
    beyond = clip(start - clip(slope / np.maximum(root, TINY), -1, 1) * (root > 0), -1, 2)
    advantage = costs[:, 0] - (constant + beyond * (linear + beyond * (square + beyond * cube))) - tie
    orders = chain.orders[below + 1] + beyond * (chain.orders[2] - chain.orders[1])
    share = (advantage > 0).astype(float)
    if chain.problem.fixed_cost > 0 or chain.problem.low > chain.lattice.step:
        last = chain.size - 1 - int(share[::-1].argmax())
        if share[last] and last + 1 < chain.size:
            crossing = advantage[last] / (advantage[last] - advantage[last + 1])
            share[last], share[last + 1] = min(0.5 + crossing, 1) if last else 1, max(crossing - 0.5, 0)
    share[:forced] = 1
    weight = np.concatenate([[1 - share], cubic_weights(beyond) * share])
    return OrderMix(np.concatenate([[0 * below], columns]), weight), orders, advantage


def reach_goal(chain: Chain, goal: ServiceGoal, underage: float, tolerance: float) -> tuple[Optimised, bool]:
    """The best policy at the least underage cost that reaches the goal, starting the search at `underage`.

    Secant steps on the log odds of the service bracket it. Where the service moves in jumps, the next trial is where
    the two policies of the bracket cost the same, which ends exactly on the jump. Also returns whether it was reached.
    """
    problem = chain.problem
    floor = max(problem.underage_cost, _CHEAPEST * problem.holding_cost)
    ceiling = _DEAREST * max(problem.holding_cost, problem.fixed_cost / problem.demand.mean, floor * _CHEAPEST)
    # A smooth search aims this far above the goal, in log odds, and accepts as much on either side.
    margin = 2 * tolerance if chain.fluid and chain.smooth else 0.0
    wanted = _log_odds(goal.level) + margin
    missing: Optimised | None = None
    reaching: Optimised | None = None
    near, previous, is_crossing = None, None, False
    for trials in range(_MOST_TRIALS):
        trial = optimise(chain, underage, near)
        near, level = trial.value, service(problem, trial.value.means, goal.is_fill_rate)
        gap, reached = _log_odds(level) - wanted, level >= goal.level - LEVEL_ROUNDING
        if reached and (underage <= floor or (margin and gap <= margin)):
            return trial, True
        if is_crossing and reaching is not None:
            prices = chain.prices(underage)
            gain = (reaching.value.means - trial.value.means) @ prices
            if gain <= (4 * TIE if chain.lattice.exact else tolerance / 50) * cost_scale(chain, near.means, underage):
                # Both policies are best here. A hair above, only the one that reaches the goal is.
                best = trial if reached and not chain.lattice.exact else reaching
                return _just_above(chain, best, underage, goal), True
        missing, reaching = (missing, trial) if reached else (trial, reaching)
        if not reached and underage >= ceiling:
            return trial, False
        slope = 1.0 if previous is None else (gap - previous[1]) / (math.log(underage / previous[0]) or TINY)
        previous, is_crossing = (underage, gap), False
        move = min(max(-gap / max(slope, 0.25), -3), 3)
        if missing is None or reaching is None:
            least = 0.0 if margin and trials < 4 else 0.1 * 2**trials
            underage = min(
                max(underage * math.exp(math.copysign(max(abs(move), least), 0.5 - reached)), floor), ceiling
            )
            continue
        low, high = missing.underage, reaching.underage
        if high <= low * (1 + (TIE if chain.lattice.exact else tolerance)):
            break
        underage *= math.exp(move)
        if not (margin and trials < 8 and low < underage < high):
            change = reaching.value.means - missing.value.means
            underage = low - float(change @ chain.prices(low)) / min(float(change[SHORT]), -TINY)
            is_crossing = low * (1 - TIE) <= underage <= high * (1 + TIE)
            underage = underage if is_crossing else math.sqrt(low * high)
    return (trial, False) if reaching is None else (reaching, True)


def _just_above(chain: Chain, reaching: Optimised, underage: float, goal: ServiceGoal) -> Optimised:
    """The policy at the first cost tried above a jump that reaches the goal, so that today's order agrees with it."""
    for nudge in (1e-5, 1e-3) if chain.lattice.exact else (1e-2,):
        if underage * (1 + nudge) >= reaching.underage:
            break
        trial = optimise(chain, underage * (1 + nudge), reaching.value)
        if service(chain.problem, trial.value.means, goal.is_fill_rate) >= goal.level - LEVEL_ROUNDING:
            return trial
    return reaching


def _log_odds(level: float) -> float:
    level = min(max(level, LEVEL_ROUNDING), 1 - LEVEL_ROUNDING)
    return math.log(level / (1 - level))
