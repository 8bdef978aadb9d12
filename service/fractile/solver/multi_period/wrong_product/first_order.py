"""The order to place today. There is one pair of stocks to search, so the search can be thorough and off the grid."""

from functools import partial

import numpy as np

from fractile.solver.arrays import Floats, round_significant
from fractile.solver.multi_period.tables import Table
from fractile.solver.multi_period.terms import nearest_feasible, per_product
from fractile.solver.multi_period.wrong_product.descent import descend, feasible_boxes
from fractile.solver.multi_period.wrong_product.problem import WrongProductHorizon, levels_after
from fractile.solver.multi_period.wrong_product.search import OrderSearch
from fractile.solver.multi_period.wrong_product.stage import Stage

_SCAN_POINTS = 60
_STARTS = 12
_TRIMS = np.append(0.8 ** np.arange(25), 0)
_ZOOM = np.linspace(-1, 1, 17)
_ZOOM_WIDTHS = (1.5, 0.2)


def best_first_order(stage: Stage, tolerance: float) -> tuple[Floats, Stage]:
    """The order, shaped (2, 1), and the stage with a node at each level that it can lead to."""
    problem, stock, costs = stage.problem, stage.problem.opening_stock, stage.level_costs()
    order = OrderSearch(problem, stock, 1e-6, 0.0).best(costs)[0]
    order = _descend(problem, costs, np.hstack([order, _scan(problem, costs, order)]), tolerance / 10)
    for width in _ZOOM_WIDTHS:
        costs = _stage_around(stage, order, width * _ZOOM).level_costs()
        order = _descend(problem, costs, order, tolerance / 1000)
    order = _rounded(problem, costs, _trimmed(problem, costs, order, tolerance / 2), tolerance / 100)
    return order, _stage_around(stage, order, np.zeros(1))


def _scan(problem: WrongProductHorizon, costs: Table, found: Floats) -> Floats:
    """The cheapest of many orders, up to well past the one `found`."""
    menus = []
    for terms, own in zip(problem.terms, found[:, 0], strict=True):
        most = 1.5 * own + 0.5 * found.sum() + 2 * terms.smallest_order
        menus.append(np.unique(terms.nearest_feasible(np.linspace(0, most, _SCAN_POINTS))))
    orders = np.array(np.meshgrid(*menus)).reshape(2, -1)
    return orders[:, np.argsort(problem.cost(costs, problem.opening_stock, orders), kind="stable")[:_STARTS]]


def _descend(problem: WrongProductHorizon, costs: Table, starts: Floats, tolerance: float) -> Floats:
    order, count = starts.copy(), starts.shape[1]
    stock, cost = problem.opening_stock.repeat(count, axis=1), partial(problem.cost, costs)
    value = cost(stock, order)
    boxes, tolerances = feasible_boxes(problem.terms, costs), np.full(count, tolerance)
    descend(problem.terms, boxes, cost, stock, order, value, tolerances, np.full(count, np.inf))
    return order[:, [np.argmax(value <= value.min() + tolerance / 100)]]


def _trimmed(problem: WrongProductHorizon, costs: Table, order: Floats, tolerance: float) -> Floats:
    """Where stock is free to hold, a search ends anywhere on a plateau. This steps back to near its edge."""
    orders = nearest_feasible(problem.terms, order * np.array(np.meshgrid(_TRIMS, _TRIMS)).reshape(2, -1))
    value = problem.cost(costs, problem.opening_stock, orders)
    return orders[:, [np.argmin(np.where(value <= value[0] + tolerance, orders.sum(axis=0), np.inf))]]


def _rounded(problem: WrongProductHorizon, costs: Table, order: Floats, tolerance: float) -> Floats:
    """With the fewest digits that cost no more, so that a search that ended at 49.99997 reads 50."""
    options = [np.where(order > 1e-4 * order.max(), round_significant(order, digits), 0.0) for digits in (3, 4, 5, 6)]
    orders = nearest_feasible(problem.terms, np.hstack([*options, order]))
    value = problem.cost(costs, problem.opening_stock, orders)
    rounding = 1e-8 * per_product(problem.terms, "money_per_unit") @ order[:, 0]
    return orders[:, [np.argmax(value <= value[-1] + tolerance + rounding)]]


def _stage_around(stage: Stage, order: Floats, offsets: Floats) -> Stage:
    """The stage with more nodes, at `offsets` from each level that the order leads to, in widths of its cell."""
    reached = np.array(levels_after(stage.problem.opening_stock, order))[..., 0].T
    levels = []
    for axis, own in zip(stage.axes, reached, strict=True):
        width = np.diff(axis.nodes)[axis.locate(own)[0]]
        nodes = np.union1d(axis.nodes, np.maximum(own + offsets[:, None] * width, axis.nodes[0]))
        levels.append(nodes[np.diff(nodes, prepend=-np.inf) > 1e-10 * np.abs(nodes) + 1e-15 * np.ptp(nodes)])
    return Stage.at_levels(stage.problem, levels, stage.future)
