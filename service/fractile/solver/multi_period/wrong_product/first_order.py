"""The order to place today. There is one pair of stocks to search, so the search can be thorough and off the grid."""

from functools import partial

import numpy as np

from fractile.solver.arrays import Floats, round_significant
from fractile.solver.multi_period.interpolation import GridFunction
from fractile.solver.multi_period.wrong_product.descent import descend, feasible_boxes
from fractile.solver.multi_period.wrong_product.problem import WrongProductHorizon, levels_after
from fractile.solver.multi_period.wrong_product.search import FULL_PRECISION, OrderSearch
from fractile.solver.multi_period.wrong_product.stage import Stage

# A scan tries this many orders of each product, and a search starts from the cheapest few pairs.
_SCAN_POINTS, _STARTS = 60, 12
# The shares of an order that are tried in its place where the cost is flat.
_TRIMS = np.append(0.8 ** np.arange(25), 0)
# Nodes are added twice around the levels that the order leads to, across these many cells on either side.
_ZOOM, _ZOOM_WIDTHS = np.linspace(-1, 1, 17), (1.5, 0.2)
# An order below this share of the other is a search's residue, and may be rounded to zero.
_RESIDUE = 1e-4
# Rounding an order may cost this share of its value, so that it is rounded even where the tolerance is zero.
_ROUNDING_COST = 1e-8
# Nodes closer than these shares of their value and of the axis are one node: the slope between them would be noise.
_SAME_VALUE, _SAME_ON_AXIS = 1e-10, 1e-15


def best_first_order(stage: Stage, tolerance: float) -> tuple[Floats, Stage]:
    """The order, shaped (2, 1), and the stage with a node at each level that it can lead to.

    `tolerance` is the money to which later periods were searched. Each step here spends only a part of it.
    """
    problem, stock, costs = stage.problem, stage.problem.opening_stock, stage.level_costs()
    tolerance = min(tolerance, problem.order_tolerance)
    order = OrderSearch(problem, stock, FULL_PRECISION, 0.0).best(costs)[0]
    order = _descend(problem, costs, np.hstack([order, _scan(problem, costs, order)]), tolerance / 10)
    for width in _ZOOM_WIDTHS:
        costs = _stage_around(stage, order, width * _ZOOM).level_costs()
        order = _descend(problem, costs, order, tolerance / 1000)
    order = _rounded(problem, costs, _trimmed(problem, costs, order, tolerance / 2), tolerance / 100)
    return order, _stage_around(stage, order, np.zeros(1))


def _scan(problem: WrongProductHorizon, costs: GridFunction, found: Floats) -> Floats:
    """The cheapest of many orders, up to well past the one `found`."""
    most = 1.5 * found[:, 0] + 0.5 * found.sum() + 2 * problem.items.limits.smallest_order
    options = problem.items.nearest_feasible(np.array([np.linspace(0, own, _SCAN_POINTS) for own in most]))
    orders = np.array(np.meshgrid(*map(np.unique, options))).reshape(2, -1)
    return orders[:, np.argsort(problem.cost(costs, problem.opening_stock, orders), kind="stable")[:_STARTS]]


def _descend(problem: WrongProductHorizon, costs: GridFunction, starts: Floats, tolerance: float) -> Floats:
    order, count = starts.copy(), starts.shape[1]
    stock, cost = problem.opening_stock.repeat(count, axis=1), partial(problem.cost, costs)
    value = cost(stock, order)
    boxes, tolerances = feasible_boxes(problem.items, costs), np.full(count, tolerance)
    descend(problem.items, boxes, cost, stock, order, value, tolerances, np.full(count, np.inf))
    return order[:, [np.argmax(value <= value.min() + tolerance / 100)]]


def _trimmed(problem: WrongProductHorizon, costs: GridFunction, order: Floats, tolerance: float) -> Floats:
    """Where stock is free to hold, a search ends anywhere on a plateau. This steps back to near its edge."""
    orders = problem.items.nearest_feasible(order * np.array(np.meshgrid(_TRIMS, _TRIMS)).reshape(2, -1))
    value = problem.cost(costs, problem.opening_stock, orders)
    return orders[:, [np.argmin(np.where(value <= value[0] + tolerance, orders.sum(axis=0), np.inf))]]


def _rounded(problem: WrongProductHorizon, costs: GridFunction, order: Floats, tolerance: float) -> Floats:
    """With the fewest digits that cost no more, so that a search that ended at 49.99997 reads 50."""
    options = [
        np.where(order > _RESIDUE * order.max(), round_significant(order, digits), 0.0) for digits in (3, 4, 5, 6)
    ]
    orders = problem.items.nearest_feasible(np.hstack([*options, order]))
    value = problem.cost(costs, problem.opening_stock, orders)
    rounding = _ROUNDING_COST * problem.items.money_per_unit @ order[:, 0]
    return orders[:, [np.argmax(value <= value[-1] + tolerance + rounding)]]


def _stage_around(stage: Stage, order: Floats, offsets: Floats) -> Stage:
    """The stage with more nodes, at `offsets` from each level that the order leads to, in widths of its cell."""
    reached = np.array(levels_after(stage.problem.opening_stock, order))[..., 0].T
    levels = []
    for axis, own in zip(stage.axes, reached, strict=True):
        width = np.diff(axis.nodes)[axis.locate(own)[0]]
        nodes = np.union1d(axis.nodes, np.maximum(own + offsets[:, None] * width, axis.nodes[0]))
        apart = np.diff(nodes, prepend=-np.inf) > _SAME_VALUE * np.abs(nodes) + _SAME_ON_AXIS * np.ptp(nodes)
        levels.append(nodes[apart])
    return Stage.at_levels(stage.problem, levels, stage.cost_to_go)
