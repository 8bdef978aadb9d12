"""Solves any wrong-product horizon on finer and finer grids.

Orders are not tied to the grid, so one method serves real numbers and packs of any size. The levels after a delivery
have a finer grid than the stocks, since their cost is more sharply curved and far cheaper to compute.
"""

from dataclasses import dataclass, replace

import numpy as np

from fractile.solver.arrays import Floats
from fractile.solver.multi_period.plan import TARGET_ACCURACY, refinement_error, total_weight
from fractile.solver.multi_period.tables import Axis, Table, node_pairs
from fractile.solver.multi_period.wrong_product.axes import Ruler, interpolation_losses
from fractile.solver.multi_period.wrong_product.first_order import best_first_order
from fractile.solver.multi_period.wrong_product.problem import MixUpProblem
from fractile.solver.multi_period.wrong_product.recursion import MixUpPlan, Period, Schedule
from fractile.solver.multi_period.wrong_product.search import OrderSearch
from fractile.solver.multi_period.wrong_product.stage import Side, Stage

_NODE_COUNTS = (16, 32, 64, 128, 256)
_LEVELS_PER_STOCK = 4
# Orders priced on one grid, past which no finer one is tried: some ten seconds.
_MOST_EVALUATIONS = 1.2e8
_MOST_TABLE_ENTRIES = 8e6
_FIRST_PRECISION = 1e-3


@dataclass(frozen=True)
class Trial:
    """The solution on one grid. `nodes` and `losses` are of both products' stocks and then of both their levels."""

    schedule: Schedule
    parts: Floats
    nodes: list[Floats]
    losses: list[Floats]
    evaluations: int


def solve_on_grids(problem: MixUpProblem, accuracy: float = TARGET_ACCURACY, least_grids: int = 3) -> MixUpPlan:
    """Refine until the error is within `accuracy` of the cost, or the next grid would be too much work."""
    rulers = [Ruler.of(problem, index, after_delivery) for after_delivery in (False, True) for index in (0, 1)]
    weight = total_weight(problem.discount, problem.periods)
    turnover = sum(
        terms.money_per_unit * (demand.mean + demand.sd).item()
        for terms, demand in zip(problem.terms, problem.covered, strict=True)
    )
    scale, precision, costs = 0.01 * turnover, _FIRST_PRECISION, []
    trial: Trial | None = None
    for count in _NODE_COUNTS:
        counts = [count] * 2 + [_LEVELS_PER_STOCK * count] * 2
        earlier = zip(trial.nodes, trial.losses, strict=True) if trial else [()] * 4
        nodes = [ruler.nodes(own, *known) for ruler, own, known in zip(rulers, counts, earlier, strict=True)]
        trial = _solve_on(problem, nodes, precision, scale)
        costs.append(float(trial.parts.sum()))
        if len(costs) >= least_grids:
            lost = sum(losses.sum() for losses in trial.losses)
            error = max(refinement_error(costs), lost) + precision * scale * weight
            too_large = (
                4 * trial.evaluations > _MOST_EVALUATIONS or 4 * count**2 * problem.periods > _MOST_TABLE_ENTRIES
            )
            if error <= accuracy * abs(costs[-1]) + 1e-8 * turnover * weight or too_large:
                break
        scale, precision = max(abs(costs[-1]) / weight, 1e-6 * turnover), precision / 3
    assert trial
    return replace(trial.schedule.plan(trial.parts, error), negligible=1e-8 * turnover * weight)


def _solve_on(problem: MixUpProblem, nodes: list[Floats], precision: float, scale: float) -> Trial:
    stocks = Axis(nodes[0]), Axis(nodes[1])
    shape, stock = (nodes[0].size, nodes[1].size), node_pairs(stocks)
    sides = Side.of(problem, 0, nodes[2], nodes[0]), Side.of(problem, 1, nodes[3], nodes[1])
    search = OrderSearch(problem, stock, precision, scale, shape)
    stage, later = Stage(problem, sides, None), []
    for _ in range(problem.periods - 1):
        order, value = search.best(stage.level_costs())
        later.append(Period(stage, stocks, order.reshape(2, *shape)))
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
    return Trial(schedule, parts, nodes, losses, search.evaluations)
