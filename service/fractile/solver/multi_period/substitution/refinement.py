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


def solve(problem: SwitchingProblem) -> SwitchingPlan:
    """The best plan for a problem that has a finite optimum."""
    return _solve_exactly(problem) or solve_on_grids(problem)


def solve_roughly(problem: SwitchingProblem) -> SwitchingPlan:
    """A plan from the two coarsest grids, for a fraction of the work."""
    return solve_on_grids(problem, accuracy=1e9, least_grids=2)


def _solve_exactly(problem: SwitchingProblem) -> SwitchingPlan | None:
    lattice = exact_lattice(problem)
    if lattice is None or not _fits(problem, *lattice, _MOST_EXACT_NODES):
        return None
    recursion = Recursion(problem, even_axes(*lattice), _EXACT / 10)
    parts = recursion.walk().parts
    error = recursion.slack + abs(parts.sum() - recursion.cost)
    return _plan(recursion, parts, error if error > 100 * _EXACT * abs(recursion.cost) + _negligible(problem) else None)


def solve_on_grids(problem: SwitchingProblem, accuracy: float = TARGET_ACCURACY, least_grids: int = 3) -> SwitchingPlan:
    """Halve the steps until the error is within `accuracy` of the cost, or the next grid would be too large."""
    recursion, negligible = coarsest(problem, _PRECISION), _negligible(problem)
    tops, steps = np.array([axis.nodes[[-1, 1]] for axis in recursion.axes]).T
    costs, done = [recursion.cost], False
    while not done:
        steps, start = steps / 2, recursion.schedule.level_costs[0]
        # The coarser grid's tables need not be in memory beside the finer one's.
        del recursion
        recursion = Recursion(problem, even_axes(tops, steps), _PRECISION, start)
        costs.append(recursion.cost)
        error = refinement_error(costs) + recursion.slack + _PRECISION * abs(costs[-1]) + negligible / 2
        on_target = error <= accuracy * abs(costs[-1]) + negligible
        done = len(costs) >= least_grids and (on_target or not _fits(problem, tops, steps / 2, _MOST_NODES))
    parts = recursion.walk().parts
    return _plan(recursion, parts, error + abs(parts.sum() - recursion.cost))


def _fits(problem: SwitchingProblem, tops: Floats, steps: Floats, most_nodes: int) -> bool:
    nodes = np.prod(tops / steps + 2)
    return bool(nodes <= most_nodes and nodes * (problem.periods or 1) <= _MOST_TABLE_ENTRIES)


def _negligible(problem: SwitchingProblem) -> float:
    """An error that counts as none even where the cost is zero."""
    turnover = per_product(problem.terms, "money_per_unit") @ (
        problem.demand.spans(0.01)[1] + problem.opening_stock[:, 0]
    )
    return 1e-10 * abs(float(turnover)) * total_weight(problem.discount, problem.periods)


def _plan(recursion: Recursion, parts: Floats, error: float | None) -> SwitchingPlan:
    schedule = recursion.schedule
    return SwitchingPlan(
        schedule.first_order, parts, error, schedule, schedule.levels, negligible=_negligible(recursion.problem)
    )
