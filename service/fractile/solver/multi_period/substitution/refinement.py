"""Solves a substitution horizon: exactly if one grid can hold every stock, and otherwise on finer and finer ones."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fractile.solver.arrays import Floats
from fractile.solver.multi_period.item_pair import ItemPair
from fractile.solver.multi_period.plan import HorizonPlan, total_weight
from fractile.solver.multi_period.substitution.grid import coarsest, even_axes, exact_lattice, is_overstocked
from fractile.solver.multi_period.substitution.problem import SubstitutionHorizon, SubstitutionPlan
from fractile.solver.multi_period.substitution.recursion import Recursion
from fractile.solver.multi_period.tolerances import GRID_ACCURACY, ORDER_ACCURACY, TINY
from fractile.solver.problem import ACCURACY

# Where the best levels may lie between the nodes, the parts of the cost need this many even if their sum does not.
_LEAST_NODES = 40_000
# The change between the first two grids counts this many times, since they may agree by luck.
_BY_LUCK = 3
_MOST_EXACT_NODES = 250_000
# These two bound the memory: the size of a transform, and the entries of all periods' tables.
_LARGEST_TRANSFORM = 2e6
_MOST_TABLE_ENTRIES = 2e7
# Elements transformed on one grid: a few seconds.
_MOST_WORK = 2e8
# Where value iteration stops, as a share of a period's cost: far inside the accuracy of a lattice, and of a grid.
_EXACT_PRECISION, _PRECISION = 1e-10, 2e-5
# A plan on a lattice is exact if value iteration has left no more than this share of its cost.
_EXACT = ACCURACY / 10
# This share of the turnover counts as no error. A product with no demand or stock counts as this many units.
_NEGLIGIBLE, _LEAST_SIZE = 1e-10, 1e-3
# The weight of what levels between the nodes could save, and a share of the cost for kinks finer than every grid. A
# smooth cost saves half of that bound at most. Kinks that run across both axes can save more.
_SMOOTH_MARGINS = 0.6, 5e-5
_SPARSE_MARGINS = 1.5, 2e-4


def solve(problem: SubstitutionHorizon) -> SubstitutionPlan:
    """The best plan for a problem that has a finite optimum."""
    problem = problem.without_uneconomic_orders()
    plan = _solve_exactly(problem) or solve_on_grids(problem)
    if problem.periods and plan.error is not None and is_overstocked(problem):
        # A grid that is stretched to hold the opening stock is too coarse for the levels from empty stock.
        empty = replace(problem.items, on_hand=np.zeros(2))
        return replace(plan, levels=solve(replace(problem, items=empty)).levels)
    return plan


def rough_plans(problem: SubstitutionHorizon, items: ItemPair) -> Iterator[HorizonPlan]:
    """One plan for other `items`, from the two coarsest grids."""
    coarse = coarsest(replace(problem, items=items).without_uneconomic_orders(), _PRECISION)
    fine = _rescaled(coarse, np.full(2, 0.5))
    error = _BY_LUCK * abs(fine.cost - coarse.cost) + _error_within(fine)
    yield HorizonPlan(fine.policy.first_order, fine.forward_pass.parts, error, fine.policy)


def solve_on_grids(problem: SubstitutionHorizon) -> SubstitutionPlan:
    """Halve the steps until the error is within the accuracy promised, or the next grid would be too large."""
    recursion = coarsest(problem, _PRECISION)
    costs = [recursion.cost]
    while len(costs) < 3 or (recursion.nodes < _LEAST_NODES and not _holds_every_order(recursion)):
        recursion = _rescaled(recursion, np.full(2, 0.5))
        costs.append(recursion.cost)
        # Two grids are enough if they nearly agree and the second has several steps in each demand's sd.
        change, allowed = _BY_LUCK * abs(costs[1] - costs[0]), GRID_ACCURACY * abs(recursion.cost)
        fine = _holds_every_order(recursion) and (recursion.steps <= ORDER_ACCURACY * problem.demand.sds).all()
        if len(costs) == 2 and fine and change < allowed / 10 and _error_within(recursion) < allowed / 2:
            return _plan(recursion, change + _error_within(recursion))
    # Halving a step quarters the error of a smooth problem and halves it at a kink, so the last change is from one to
    # three times the error left. The change before it guards against two grids that agree by luck.
    change = max(1.5 * abs(costs[-1] - costs[-2]), 0.3 * abs(costs[-2] - costs[-3]))
    allowed = GRID_ACCURACY * abs(recursion.cost) + _negligible(problem)
    if change + _error_within(recursion) <= allowed:
        return _resolved(recursion, change)
    # Often one product causes nearly all of the error, and its axis alone can be made far finer than both.
    alone = np.array([abs(_rescaled(recursion, 1 + axis).cost - recursion.cost) for axis in np.eye(2)])
    contribution = alone + 0.02 * change + TINY
    changes = np.maximum(1.5 * alone, change * (contribution / contribution.sum()))
    while changes.sum() + _error_within(recursion) > allowed and _can_double(recursion):
        axis, before = np.argmax(changes + recursion.forward_pass.missed), recursion.cost
        recursion = _rescaled(recursion, 1 - np.eye(2)[axis] / 2)
        changes[axis] = max(1.5 * abs(recursion.cost - before), 0.2 * changes[axis])
        allowed = GRID_ACCURACY * abs(recursion.cost) + _negligible(problem)
    return _resolved(recursion, changes.sum())


def _holds_every_order(recursion: Recursion) -> bool:
    return bool((recursion.steps <= recursion.problem.items.limits.pack).all())


def _resolved(recursion: Recursion, change: float) -> SubstitutionPlan:
    """The plan from a grid that is fine enough for each order too, which a right cost does not prove."""
    cost, error = recursion.cost, change + _error_within(recursion)
    while (coarseness := _coarseness(recursion)).max() > 1 and _can_double(recursion):
        recursion = _rescaled(recursion, 1 - np.eye(2)[coarseness.argmax()] / 2)
    plan = _plan(recursion, max(error, abs(recursion.cost - cost)))
    return replace(plan, order_error=(coarseness > 1) * recursion.steps / 2)


def _coarseness(recursion: Recursion) -> Floats:
    """Each axis's step over the one that its order needs. A stock far above its level needs none.

    The best node is within a step of the best level, and as a rule within half of one.
    """
    problem, steps = recursion.problem, recursion.steps
    needed = np.maximum(ORDER_ACCURACY * problem.demand.sds, problem.items.limits.pack)
    policy = recursion.policy
    in_doubt = (policy.first_order > 0) | (problem.items.on_hand < policy.levels_in(0) + 2 * steps)
    return steps / np.where(in_doubt & (needed > 0) & (problem.items.limits.high > 0), needed, np.inf)


def _solve_exactly(problem: SubstitutionHorizon) -> SubstitutionPlan | None:
    lattice = exact_lattice(problem)
    if lattice is None:
        return None
    nodes = np.prod(lattice[0] / lattice[1] + 2)
    if nodes > _MOST_EXACT_NODES or nodes * (problem.periods or 1) > _MOST_TABLE_ENTRIES:
        return None
    recursion = Recursion(problem, even_axes(*lattice), _EXACT_PRECISION)
    error = _unconverged(recursion)
    return _plan(recursion, error if error > _EXACT * abs(recursion.cost) + _negligible(problem) else None)


def _rescaled(recursion: Recursion, factors: Floats) -> Recursion:
    """The same problem with each axis's step multiplied by a factor."""
    tops, steps = np.array([axis.nodes[[-1, 1]] for axis in recursion.axes]).T
    return Recursion(recursion.problem, even_axes(tops, steps * factors), _PRECISION, recursion.policy.level_costs[0])


def _can_double(recursion: Recursion) -> bool:
    entries = recursion.nodes * (recursion.problem.periods or 1)
    in_time = 2 * recursion.work <= _MOST_WORK
    return in_time and 2 * recursion.carry.size <= _LARGEST_TRANSFORM and 2 * entries <= _MOST_TABLE_ENTRIES


def _unconverged(recursion: Recursion) -> float:
    return recursion.slack + abs(float(recursion.forward_pass.parts.sum()) - recursion.cost)


def _error_within(recursion: Recursion) -> float:
    """What one grid tells of its own error, without a comparison."""
    missed, unseen = _SPARSE_MARGINS if recursion.problem.demand.is_sparse else _SMOOTH_MARGINS
    margins = missed * float(recursion.forward_pass.missed.sum()) + unseen * abs(recursion.cost)
    return _unconverged(recursion) + margins + _negligible(recursion.problem) / 2


def _negligible(problem: SubstitutionHorizon) -> float:
    """An error that counts as none even where the cost is zero."""
    sizes = np.abs(problem.demand.spans(0.01)[1]) + problem.opening_stock[:, 0]
    turnover = float(problem.items.money_per_unit @ np.where(sizes > 0, sizes, _LEAST_SIZE))
    return _NEGLIGIBLE * turnover * total_weight(problem.discount, problem.periods)


def _plan(recursion: Recursion, error: float | None) -> SubstitutionPlan:
    policy, parts, negligible = recursion.policy, recursion.forward_pass.parts, _negligible(recursion.problem)
    return SubstitutionPlan(policy.first_order, parts, error, policy, policy.levels, negligible=negligible)
