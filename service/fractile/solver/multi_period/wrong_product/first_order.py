"""The order to place today. There is one pair of stocks to search, so the search can be thorough and off the grid."""

from collections.abc import Iterator

import numpy as np

from fractile.solver.arrays import Floats, round_significant, rows_where
from fractile.solver.multi_period.interpolation import GridFunction
from fractile.solver.multi_period.wrong_product.descent import Descent, first_steps
from fractile.solver.multi_period.wrong_product.problem import WrongProductHorizon, levels_after
from fractile.solver.multi_period.wrong_product.stage import Stage

# A scan tries this many orders of each product, and a search starts from the cheapest few pairs.
_SCAN_POINTS, _STARTS = 50, 8
# Its first steps are this share of the order.
_STRIDE, _ROUNDS = 0.02, 100
# A rival order is looked for at this many points, up to the demand of this many periods at least.
_RIVAL_POINTS, _RIVAL_PERIODS = 200, 4
# The shares of an order that are tried in its place where the cost is flat.
_TRIMS = np.append(0.8 ** np.arange(25), 0)
# Nodes are added twice around the levels that the order leads to, across these many cells on either side.
_ZOOM, _ZOOM_WIDTHS = np.linspace(-1, 1, 17), (1.5, 0.2)
# An order below this share of the other is a search's residue, and may be rounded to zero.
_RESIDUE = 1e-4
# Rounding moves an order by no more than this many sds of its demand.
_ROUNDED_SDS = 0.02
# Rounding an order may cost this share of its value, so that it is rounded even where the tolerance is zero.
_ROUNDING_COST = 1e-8
# Nodes closer than these shares of their value and of the axis are one node: the slope between them would be noise.
_SAME_VALUE, _SAME_ON_AXIS = 1e-10, 1e-15


def best_first_order(stage: Stage, tolerance: float, rough: bool) -> tuple[Floats, Stage]:
    """The order, shaped (2, 1), and the stage with a node at each level that it can lead to.

    `tolerance` is the money to which later periods were searched. Each step here spends only a part of it.
    A `rough` order only guides the next grid, and is not worth more nodes.
    """
    problem, stock, costs = stage.problem, stage.problem.opening_stock, stage.level_costs()
    tolerance = tolerance if rough else min(tolerance, problem.order_tolerance)
    order = best_order_at(problem, costs, stock, tolerance / 10)
    for width in () if rough else _ZOOM_WIDTHS:
        costs = _stage_around(stage, order, width * _ZOOM).level_costs()
        order = _descend(problem, costs, stock, order, tolerance / 1000)
    order = _rounded(problem, costs, _trimmed(problem, costs, order, tolerance / 2), tolerance / 100)
    return order, _stage_around(stage, order, np.zeros(1))


def best_order_at(problem: WrongProductHorizon, costs: GridFunction, stock: Floats, tolerance: float) -> Floats:
    """The best order from one pair of stocks. Both are shaped (2, 1)."""
    cheapest = np.unravel_index(costs.values.argmin(), costs.values.shape)
    wanted = np.array([[axis.nodes[node]] for axis, node in zip(costs.axes, cheapest, strict=True)]) - stock
    order = problem.items.nearest_feasible(wanted)
    # A wide scan, in case one product is best ordered as the other, and then one around what that finds.
    for most in np.full((2, 1), np.maximum(wanted, 0).sum()), None:
        starts = _valleys(problem, costs, stock, problem.reach(order if most is None else most)[:, 0])
        order = _descend(problem, costs, stock, np.hstack([order, starts]), tolerance)
    return order


def rival_orders(stage: Stage, order: Floats) -> Iterator[tuple[int, Floats, float]]:
    """For each product with large lots, its best order in another valley than `order`, and how much more that costs."""
    problem, limits = stage.problem, stage.problem.items.limits
    ahead = problem.mean_demand * (min(problem.periods, _RIVAL_PERIODS) + problem.lead_time)
    most = np.maximum(problem.reach(order)[:, 0], ahead)
    options = problem.items.nearest_feasible(np.linspace(0, most, _RIVAL_POINTS).T)
    for index in rows_where(limits.smallest_order > problem.demand_sd).tolist():
        own = np.unique(options[index])
        orders = np.where(np.arange(2)[:, None] == index, own, order)
        prices = problem.cost(stage.level_costs(), problem.opening_stock, orders)
        slopes = np.diff(prices, prepend=np.inf, append=np.inf)
        far = np.abs(own - order[index]) > max(problem.demand_sd[index], 1.5 * limits.pack[index])
        # Nothing and the minimum are not neighbours, so each may be a valley of its own.
        edge = limits.has_gap[index] & (own <= limits.low[index])
        others = rows_where(far & (((slopes[:-1] <= 0) & (slopes[1:] >= 0)) | edge))
        if others.size:
            best = others[prices[others].argmin()]
            yield index, orders[:, [best]], float(prices[best] - prices.min())


def _valleys(problem: WrongProductHorizon, costs: GridFunction, stock: Floats, most: Floats) -> Floats:
    """The cheapest few local minima among many orders up to `most`."""
    options = problem.items.nearest_feasible(np.linspace(0, most, _SCAN_POINTS).T)
    orders = np.array(np.meshgrid(*map(np.unique, options)))
    prices = problem.cost(costs, stock, orders)
    around = np.pad(prices, 1, constant_values=np.inf)
    lowest = prices <= np.minimum.reduce([around[:-2, 1:-1], around[2:, 1:-1], around[1:-1, :-2], around[1:-1, 2:]])
    cheapest = np.argsort(prices, axis=None, kind="stable")
    return orders.reshape(2, -1)[:, np.union1d(cheapest[:_STARTS], cheapest[lowest.ravel()[cheapest]][:_STARTS])]


def _descend(
    problem: WrongProductHorizon, costs: GridFunction, stock: Floats, starts: Floats, tolerance: float
) -> Floats:
    stock = stock.repeat(starts.shape[1], axis=1)
    value = problem.cost(costs, stock, starts)
    descent = Descent(problem, costs, stock, starts.copy(), value, first_steps(starts, _STRIDE))
    descent.run(np.full(value.size, tolerance), _ROUNDS, np.full(value.size, value.min() + tolerance))
    return descent.order[:, [np.argmax(value <= value.min() + tolerance / 100)]]


def _trimmed(problem: WrongProductHorizon, costs: GridFunction, order: Floats, tolerance: float) -> Floats:
    """Where stock is free to hold, a search ends anywhere on a plateau. This steps back to near its edge."""
    orders = problem.items.nearest_feasible(order * np.array(np.meshgrid(_TRIMS, _TRIMS)).reshape(2, -1))
    value = problem.cost(costs, problem.opening_stock, orders)
    return orders[:, [np.argmin(np.where(value <= value[0] + tolerance, orders.sum(axis=0), np.inf))]]


def _rounded(problem: WrongProductHorizon, costs: GridFunction, order: Floats, tolerance: float) -> Floats:
    """With the fewest digits that cost no more, so that a search that ended at 49.99997 reads 50."""
    size = (np.abs(problem.mean_demand) + problem.demand_sd)[:, None]
    slack = np.where(size > 0, np.maximum(_ROUNDED_SDS * problem.demand_sd[:, None], _RESIDUE * (size + order)), np.inf)
    options = np.hstack([round_significant(order, digits) for digits in (3, 4, 5, 6)] + [order])
    options[(order <= np.minimum(_RESIDUE * order.max(), slack))[:, 0], :-1] = 0.0
    # A product's cost can vanish beside the other's, so each order is also kept close in its own terms.
    for digits in reversed(range(4)):
        options[:, digits] = np.where(np.abs(options - order) <= slack, options, options[:, [digits + 1]])[:, digits]
    orders = problem.items.nearest_feasible(options)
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
