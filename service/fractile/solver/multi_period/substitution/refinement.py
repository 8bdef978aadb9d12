"""Solves a substitution horizon: exactly if one grid can hold every stock, and otherwise on finer and finer ones."""

import numpy as np

from fractile.solver.arrays import Floats
from fractile.solver.multi_period.plan import TARGET_ACCURACY, refinement_error, total_weight
from fractile.solver.multi_period.substitution.grid import coarsest, even_axes, exact_lattice
from fractile.solver.multi_period.substitution.problem import SwitchingPlan, SwitchingProblem
from fractile.solver.multi_period.substitution.recursion import Recursion
from fractile.solver.multi_period.terms import per_product

_MOST_NODES = 600_000
_MOST_EXACT_NODES = 250_000
_MOST_TABLE_ENTRIES = 2e7
_EXACT = 1e-9
_PRECISION = 2e-5


def solve(problem: SwitchingProblem, accuracy: float = TARGET_ACCURACY) -> SwitchingPlan:
    """The best plan for a problem that has a finite optimum."""
    return _solve_exactly(problem) or _solve_on_grids(problem, accuracy)


def _solve_exactly(problem: SwitchingProblem) -> SwitchingPlan | None:
    lattice = exact_lattice(problem)
    if lattice is None or not _fits(problem, *lattice, _MOST_EXACT_NODES):
        return None
    recursion = Recursion(problem, even_axes(*lattice), _EXACT / 10)
    parts = recursion.walk().parts
    error = recursion.slack + abs(parts.sum() - recursion.cost)
    return _plan(recursion, parts, error if error > 100 * _EXACT * abs(recursion.cost) + _rounding(problem) else None)


def _solve_on_grids(problem: SwitchingProblem, accuracy: float) -> SwitchingPlan:
    recursion = coarsest(problem, _PRECISION)
    tops, steps = np.array([axis.nodes[[-1, 1]] for axis in recursion.axes]).T
    costs, error = [recursion.cost], np.inf
    while len(costs) < 3 or (
        error > accuracy * abs(costs[-1]) + _rounding(problem) and _fits(problem, tops, steps / 2, _MOST_NODES)
    ):
        steps, start = steps / 2, recursion.schedule.level_costs[0]
        del recursion
        recursion = Recursion(problem, even_axes(tops, steps), _PRECISION, start)
        costs.append(recursion.cost)
        if len(costs) >= 3:
            error = refinement_error(costs) + recursion.slack + _PRECISION * abs(costs[-1])
    parts = recursion.walk().parts
    return _plan(recursion, parts, error + abs(parts.sum() - recursion.cost) + _rounding(problem))


def _fits(problem: SwitchingProblem, tops: Floats, steps: Floats, most_nodes: int) -> bool:
    nodes = np.prod(tops / steps + 2)
    return bool(nodes <= most_nodes and nodes * (problem.periods or 1) <= _MOST_TABLE_ENTRIES)


def _rounding(problem: SwitchingProblem) -> float:
    """An error that counts as none even where the cost is zero."""
    turnover = per_product(problem.terms, "money_per_unit") @ (
        problem.demand.spans(0.01)[1] + problem.opening_stock[:, 0]
    )
    return 1e-10 * abs(turnover) * total_weight(problem.discount, problem.periods)


def _plan(recursion: Recursion, parts: Floats, error: float | None) -> SwitchingPlan:
    schedule = recursion.schedule
    return SwitchingPlan(schedule.first_order, parts, error, schedule, schedule.levels)
