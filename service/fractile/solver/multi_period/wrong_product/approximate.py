"""Solves any wrong-product horizon on finer and finer grids.

Orders are not tied to the grid, so one method serves real numbers and packs of any size. The levels after a delivery
have a finer grid than the stocks, since their cost is more sharply curved and far cheaper to compute.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fractile.solver.arrays import Floats
from fractile.solver.item import no_costs
from fractile.solver.multi_period.interpolation import GridAxis, GridFunction, node_pairs
from fractile.solver.multi_period.plan import total_weight
from fractile.solver.multi_period.tolerances import GRID_ACCURACY
from fractile.solver.multi_period.wrong_product.first_order import best_first_order
from fractile.solver.multi_period.wrong_product.nodes import NodePlacer, interpolation_errors
from fractile.solver.multi_period.wrong_product.problem import WrongProductHorizon
from fractile.solver.multi_period.wrong_product.recursion import PeriodOrders, WrongProductPlan, WrongProductPolicy
from fractile.solver.multi_period.wrong_product.search import OrderSearch
from fractile.solver.multi_period.wrong_product.stage import ProductStage, Stage

_FIRST_NODES = 16
_MOST_NODES = 300
_LEVELS_PER_STOCK = 4
# Each grid has from this many times the nodes of the one before, on each axis, to that many.
_LEAST_GROWTH, _MOST_GROWTH = 1.4, 2.0
# The error of a smooth problem is foreseeable, so it can go straight to its last grid.
_MOST_SMOOTH_GROWTH = 3.2
# Orders priced on all grids together: about ten seconds.
_MOST_EVALUATIONS = 9e7
_MOST_TABLE_ENTRIES = 6e6
# The search's tolerance on the first grid, as a share of a period's cost. It falls as the grid's error does.
_FIRST_PRECISION = 1e-3
# Shares of the turnover: an error that counts as none, and the least cost to which the search's tolerance is scaled.
_NEGLIGIBLE, _LEAST_SCALE = 1e-8, 1e-6
# Kinks finer than every grid escape both measures of the error, so this share of the cost is added for them.
_UNSEEN_KINKS = 2e-4


@dataclass(frozen=True)
class GridSolution:
    """The solution on one grid. `nodes` and `errors` are of both products' stocks and then of both their levels."""

    policy: WrongProductPolicy
    parts: Floats
    nodes: list[Floats]
    errors: list[Floats]
    evaluations: int
    tolerance: float

    @property
    def cost(self) -> float:
        return float(self.parts.sum())


def solve_on_grids(
    problem: WrongProductHorizon, accuracy: float = GRID_ACCURACY, least_grids: int = 3
) -> WrongProductPlan:
    """Refine until the error is within `accuracy` of the cost, or the next grid would be too much work."""
    placers = [NodePlacer.of(problem, index, after_delivery) for after_delivery in (False, True) for index in (0, 1)]
    weight = total_weight(problem.discount, problem.periods)
    turnover = float((problem.items.money_per_unit * _high_demand(problem)).sum())
    turnover = turnover or 10 * problem.items.money_per_unit.max()
    negligible = _NEGLIGIBLE * turnover * weight
    largest = min(_MOST_NODES, (_MOST_TABLE_ENTRIES / problem.periods) ** 0.5)
    count, growth = float(_FIRST_NODES), _MOST_GROWTH
    trial = _solve_on(problem, _nodes(placers, count, None), _FIRST_PRECISION, 0.01 * turnover)
    costs, work = [trial.cost], trial.evaluations
    while True:
        affordable = min((max(_MOST_EVALUATIONS - work, 0) / max(trial.evaluations, 1)) ** 0.5, largest / count)
        if len(costs) > 1:
            error, allowed = _error(problem, placers, trial, costs, growth), accuracy * abs(trial.cost) + negligible
            if (error <= allowed and len(costs) >= least_grids) or affordable < _LEAST_GROWTH:
                return replace(trial.policy.plan(trial.parts, error), negligible=negligible)
            growth = _growth(problem, trial, len(costs), error, allowed)
        growth = max(min(growth, affordable), _LEAST_GROWTH)
        count *= growth
        precision = _FIRST_PRECISION * (_FIRST_NODES / count) ** 2
        scale = min(abs(trial.cost) / weight, _controllable_cost(problem)) + _LEAST_SCALE * turnover
        scale = min(scale, 10 * problem.order_tolerance / precision)
        trial = _solve_on(problem, _nodes(placers, count, trial), precision, scale)
        costs.append(trial.cost)
        work += trial.evaluations


def _high_demand(problem: WrongProductHorizon) -> Floats:
    """Each product's mean plus one sd, over the protection interval."""
    return np.concatenate([demand.mean + demand.sd for demand in problem.protection_demand])


def _controllable_cost(problem: WrongProductHorizon) -> float:
    """About the most of a period's cost that an order can change. Purchases or an overstock can dwarf it."""
    items = problem.items
    margin = np.maximum(items.selling_price - items.unit_cost, 0) * problem.lost_sales
    rate = items.holding_cost + items.shortage_cost + margin + (1 - problem.discount) * items.unit_cost
    return float((rate * _high_demand(problem)).sum()) or math.inf


def _growth(problem: WrongProductHorizon, trial: GridSolution, grids: int, error: float, allowed: float) -> float:
    """By how much the next grid should grow to be the last."""
    if grids == 2 and problem.has_kinks:
        return _MOST_GROWTH
    if grids == 2 and not problem.has_large_lots:
        # The first grid is not adapted, so its distance from the second says little about the third.
        interpolation = sum(errors.sum() for errors in trial.errors)
        return min(1.05 * math.sqrt(1 + 1.5 * interpolation / allowed), _MOST_SMOOTH_GROWTH)
    return min(1.2 * math.sqrt(error / allowed), _MOST_GROWTH)


def _nodes(placers: list[NodePlacer], count: float, earlier: GridSolution | None) -> list[Floats]:
    counts = [round(count)] * 2 + [round(_LEVELS_PER_STOCK * count)] * 2
    known = zip(earlier.nodes, earlier.errors, strict=True) if earlier else [()] * 4
    return [placer.nodes(own, *found) for placer, own, found in zip(placers, counts, known, strict=True)]


def _error(
    problem: WrongProductHorizon, placers: list[NodePlacer], trial: GridSolution, costs: list[float], growth: float
) -> float:
    """The larger of two estimates that fail in different ways: Richardson's, and the interpolation error on one grid.

    An error that goes with the step to the power `p` is `change / (growth^p - 1)`. The other factors are margins.
    """
    interpolation = sum(map(NodePlacer.total_error, placers, trial.nodes, trial.errors))
    change = abs(costs[-1] - costs[-2])
    if problem.has_kinks or len(costs) < 3:
        # At a kink the error falls only with the step and not with its square, and unevenly.
        change = max(1.2 * change / (growth - 1), 0.1 * np.ptp(costs[-3:]))
    else:
        change *= 1.5 / (growth**2 - 1)
    # Coarser grids overstate a cost as a rule, so one that gave less has probably seen something that this one missed.
    change = max(change, costs[-1] - min(costs[2:], default=np.inf))
    # Under sparse demand a pack leaves a saw-tooth in the cost, of which the nodes catch only a part.
    margin = 3.0 if problem.has_kinks and problem.is_multimodal else 1.5
    unseen = _UNSEEN_KINKS * abs(costs[-1]) * (problem.has_kinks or problem.has_large_lots or problem.has_narrow_demand)
    searches = trial.tolerance * total_weight(problem.discount, problem.periods)
    return max(change, margin * interpolation) + unseen + searches


def _solve_on(problem: WrongProductHorizon, nodes: list[Floats], precision: float, scale: float) -> GridSolution:
    """Backward induction on one grid, and then a forward pass for the parts of the cost and their errors."""
    stocks = GridAxis(nodes[0]), GridAxis(nodes[1])
    shape, stock = (nodes[0].size, nodes[1].size), node_pairs(stocks)
    products = ProductStage.of(problem, 0, nodes[2], nodes[0]), ProductStage.of(problem, 1, nodes[3], nodes[1])
    search = OrderSearch(problem, stock, precision, scale, shape)
    stage, later = Stage(problem, products, None), []
    for _ in range(problem.periods - 1):
        order, value = search.best(stage.level_costs())
        later.append(PeriodOrders(stage, stocks, order.reshape(2, *shape), precision * scale))
        stage = Stage(problem, products, GridFunction(stocks, (value - problem.purchase_value(stock)).reshape(shape)))
    policy = WrongProductPolicy(problem, *best_first_order(stage, precision * scale), later[::-1])
    parts, errors = no_costs(), [np.zeros(own.size) for own in nodes]
    for period, outcome in enumerate(policy.forward_pass()):
        weight = problem.discount**period
        parts += weight * outcome.parts
        for index in 0, 1:
            if outcome.stage.cost_to_go:
                interpolation = interpolation_errors(outcome.stage.cost_to_go, outcome.next_mass, index)
                errors[index] += weight * problem.discount * interpolation
            if period:
                errors[2 + index] += weight * interpolation_errors(outcome.level_costs, outcome.level_mass, index)
    return GridSolution(policy, parts, nodes, errors, search.evaluations, precision * scale)
