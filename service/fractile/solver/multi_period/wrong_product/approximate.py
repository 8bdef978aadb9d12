"""Solves any wrong-product horizon on finer and finer grids.

Orders are not tied to the grid, so one method serves real numbers and packs of any size. The levels after a delivery
have a finer grid than the stocks, since their cost is more sharply curved and far cheaper to compute.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fractile.solver.arrays import Floats
from fractile.solver.multi_period.plan import TARGET_ACCURACY, total_weight
from fractile.solver.multi_period.tables import Axis, Table, node_pairs
from fractile.solver.multi_period.wrong_product.axes import Ruler, interpolation_losses
from fractile.solver.multi_period.wrong_product.first_order import best_first_order
from fractile.solver.multi_period.wrong_product.problem import WrongProductHorizon
from fractile.solver.multi_period.wrong_product.recursion import Period, Schedule, WrongProductPlan
from fractile.solver.multi_period.wrong_product.search import OrderSearch
from fractile.solver.multi_period.wrong_product.stage import Side, Stage

_FIRST_NODES = 16
_MOST_NODES = 300
_LEVELS_PER_STOCK = 4
# Each grid has from this many times the nodes of the one before, on each axis, to that many.
_LEAST_GROWTH, _MOST_GROWTH = 1.4, 2.0
# The error of a smooth problem is foreseeable, so it can go to its last grid in one stride.
_MOST_SMOOTH_GROWTH = 3.2
# Orders priced on all grids together: about ten seconds.
_MOST_EVALUATIONS = 9e7
_MOST_TABLE_ENTRIES = 6e6
_FIRST_PRECISION = 1e-3
# Kinks finer than every grid escape both measures of the error, so this share of the cost is added for them.
_UNSEEN_RIPPLES = 2e-4


@dataclass(frozen=True)
class Trial:
    """The solution on one grid. `nodes` and `losses` are of both products' stocks and then of both their levels."""

    schedule: Schedule
    parts: Floats
    nodes: list[Floats]
    losses: list[Floats]
    evaluations: int
    tolerance: float

    @property
    def cost(self) -> float:
        return float(self.parts.sum())


def solve_on_grids(
    problem: WrongProductHorizon, accuracy: float = TARGET_ACCURACY, least_grids: int = 3
) -> WrongProductPlan:
    """Refine until the error is within `accuracy` of the cost, or the next grid would be too much work."""
    rulers = [Ruler.of(problem, index, after_delivery) for after_delivery in (False, True) for index in (0, 1)]
    weight = total_weight(problem.discount, problem.periods)
    turnover = sum(
        terms.money_per_unit * (demand.mean + demand.sd).item()
        for terms, demand in zip(problem.terms, problem.covered, strict=True)
    )
    turnover = turnover or 10 * max(terms.money_per_unit for terms in problem.terms)
    negligible, largest = 1e-8 * turnover * weight, min(_MOST_NODES, (_MOST_TABLE_ENTRIES / problem.periods) ** 0.5)
    count, growth = float(_FIRST_NODES), _MOST_GROWTH
    trial = _solve_on(problem, _nodes(rulers, count, None), _FIRST_PRECISION, 0.01 * turnover)
    costs, work = [trial.cost], trial.evaluations
    while True:
        affordable = min((max(_MOST_EVALUATIONS - work, 0) / max(trial.evaluations, 1)) ** 0.5, largest / count)
        if len(costs) > 1:
            error, allowed = _error(problem, rulers, trial, costs, growth), accuracy * abs(trial.cost) + negligible
            if (error <= allowed and len(costs) >= least_grids) or affordable < _LEAST_GROWTH:
                return replace(trial.schedule.plan(trial.parts, error), negligible=negligible)
            growth = _growth(problem, trial, len(costs), error, allowed)
        growth = max(min(growth, affordable), _LEAST_GROWTH)
        count *= growth
        precision = _FIRST_PRECISION * (_FIRST_NODES / count) ** 2
        scale = min(abs(trial.cost) / weight, _at_stake(problem)) + 1e-6 * turnover
        trial = _solve_on(problem, _nodes(rulers, count, trial), precision, scale)
        costs.append(trial.cost)
        work += trial.evaluations


def _at_stake(problem: WrongProductHorizon) -> float:
    """About the most that an order can change in a period. An overstock or a dear purchase costs far more anyway."""
    stake = 0.0
    for terms, demand in zip(problem.terms, problem.covered, strict=True):
        margin = max(terms.selling_price - terms.unit_cost, 0) * problem.lost_sales
        interest = (1 - problem.discount) * terms.unit_cost
        stake += (terms.holding_cost + terms.shortage_cost + margin + interest) * (demand.mean + demand.sd).item()
    return stake or math.inf


def _growth(problem: WrongProductHorizon, trial: Trial, grids: int, error: float, allowed: float) -> float:
    """By how much the next grid should grow to be the last."""
    if grids == 2 and problem.is_kinked:
        return _MOST_GROWTH
    if grids == 2 and not problem.is_lumpy:
        # The first grid is not adapted, so its distance from the second says little about the third.
        lost = sum(losses.sum() for losses in trial.losses)
        return min(1.05 * math.sqrt(1 + 1.5 * lost / allowed), _MOST_SMOOTH_GROWTH)
    return min(1.2 * math.sqrt(error / allowed), _MOST_GROWTH)


def _nodes(rulers: list[Ruler], count: float, earlier: Trial | None) -> list[Floats]:
    counts = [round(count)] * 2 + [round(_LEVELS_PER_STOCK * count)] * 2
    known = zip(earlier.nodes, earlier.losses, strict=True) if earlier else [()] * 4
    return [ruler.nodes(own, *found) for ruler, own, found in zip(rulers, counts, known, strict=True)]


def _error(problem: WrongProductHorizon, rulers: list[Ruler], trial: Trial, costs: list[float], growth: float) -> float:
    """The larger of two measures that fail in different ways: the change between grids, and the loss within one."""
    lost = sum(map(Ruler.true_loss, rulers, trial.nodes, trial.losses))
    change = abs(costs[-1] - costs[-2])
    if problem.is_kinked or len(costs) < 3:
        # At a kink the error falls only with the step and not with its square, and unevenly.
        change = max(1.2 * change / (growth - 1), 0.1 * np.ptp(costs[-3:]))
    else:
        change *= 1.5 / (growth**2 - 1)
    # Coarser grids overstate a cost as a rule, so one that gave less has probably seen something that this one missed.
    change = max(change, costs[-1] - min(costs[2:], default=np.inf))
    # Under sparse demand a pack leaves a saw-tooth in the cost, of which the nodes catch only a part.
    margin = 3.0 if problem.is_kinked and problem.has_hollows else 1.5
    unseen = _UNSEEN_RIPPLES * abs(costs[-1]) * (problem.is_kinked or problem.is_lumpy or problem.is_narrow)
    return max(change, margin * lost) + unseen + trial.tolerance * total_weight(problem.discount, problem.periods)


def _solve_on(problem: WrongProductHorizon, nodes: list[Floats], precision: float, scale: float) -> Trial:
    stocks = Axis(nodes[0]), Axis(nodes[1])
    shape, stock = (nodes[0].size, nodes[1].size), node_pairs(stocks)
    sides = Side.of(problem, 0, nodes[2], nodes[0]), Side.of(problem, 1, nodes[3], nodes[1])
    search = OrderSearch(problem, stock, precision, scale, shape)
    stage, later = Stage(problem, sides, None), []
    for _ in range(problem.periods - 1):
        order, value = search.best(stage.level_costs())
        later.append(Period(stage, stocks, order.reshape(2, *shape), precision * scale))
        stage = Stage(problem, sides, Table(stocks, (value - problem.worth(stock)).reshape(shape)))
    schedule = Schedule(problem, *best_first_order(stage, precision * scale), later[::-1])
    parts, losses = np.zeros(7), [np.zeros(own.size) for own in nodes]
    for period, visit in enumerate(schedule.visits()):
        weight = problem.discount**period
        parts += weight * visit.parts
        for index in 0, 1:
            if visit.stage.future:
                lost = interpolation_losses(visit.stage.future, visit.next_mass, index)
                losses[index] += weight * problem.discount * lost
            if period:
                losses[2 + index] += weight * interpolation_losses(visit.level_costs, visit.level_mass, index)
    return Trial(schedule, parts, nodes, losses, search.evaluations, precision * scale)
