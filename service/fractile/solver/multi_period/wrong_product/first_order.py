"""The order to place today. There is one pair of stocks to search, so the search can be thorough and off the grid."""

import numpy as np

from fractile.solver.arrays import Floats, round_significant
from fractile.solver.multi_period.interpolation import GridFunction
from fractile.solver.multi_period.wrong_product.descent import Descent, first_steps
from fractile.solver.multi_period.wrong_product.problem import WrongProductHorizon, levels_after
from fractile.solver.multi_period.wrong_product.scan import cheapest_levels, valleys
from fractile.solver.multi_period.wrong_product.stage import Stage

# A scan tries this many orders of each product, and a search starts from the cheapest few pairs.
_SCAN_POINTS, _STARTS = 50, 8
# Its first steps are this share of the order.
_STRIDE, _ROUNDS = 0.02, 100
# A rival order is looked for at the nodes and at this many points, up to the demand of this many periods at least.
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


def first_orders(stage: Stage, tolerance: float, rough: bool) -> tuple[Floats, Stage]:
    """The best order and then the best of other valleys, shaped (2, orders), and the stage with nodes where they lead.

    `tolerance` is the money to which later periods were searched. Each step here spends only a part of it.
    A `rough` order only guides the next grid, and is not worth more nodes.
    """
    problem, stock, costs = stage.problem, stage.problem.opening_stock, stage.level_costs()
    tolerance = tolerance if rough else min(tolerance, problem.order_tolerance)
    orders = _with_other_valleys(problem, costs, best_order_at(problem, costs, stock, tolerance / 10))
    for width in () if rough else _ZOOM_WIDTHS:
        costs = _stage_around(stage, orders, width * _ZOOM).level_costs()
        orders = _descend(problem, costs, stock, orders, tolerance / 1000, every=True).order
    best = _cheapest(orders, problem.cost(costs, stock, orders), tolerance / 1000)
    best = _rounded(problem, costs, _trimmed(problem, costs, best, tolerance / 2), tolerance / 100)
    orders = np.hstack([best, orders[:, problem.are_apart(orders, best).any(axis=0)]])
    return orders, _stage_around(stage, orders, np.zeros(1))


def best_order_at(problem: WrongProductHorizon, costs: GridFunction, stock: Floats, tolerance: float) -> Floats:
    """The best order from one pair of stocks. Both are shaped (2, 1)."""
    wanted = cheapest_levels(costs) - stock
    order = problem.items.nearest_feasible(wanted)
    # A wide scan, in case one product is best ordered as the other, and then one around what that finds.
    for most in np.full((2, 1), np.maximum(wanted, 0).sum()), None:
        starts = _scanned(problem, costs, stock, problem.reach(order if most is None else most)[:, 0])
        found = _descend(problem, costs, stock, np.hstack([order, starts]), tolerance)
        order = _cheapest(found.order, found.value, tolerance)
    return order


def _with_other_valleys(problem: WrongProductHorizon, costs: GridFunction, order: Floats) -> Floats:
    """`order`, and the same with either product's order or both moved to the best of its other valleys."""
    if not problem.is_multimodal:
        return order
    limits, stock = problem.items.limits, problem.opening_stock
    ahead = problem.mean_demand * (min(problem.periods, _RIVAL_PERIODS) + problem.lead_time)
    most, choices = np.maximum(problem.reach(order)[:, 0], ahead), []
    for index, axis in enumerate(costs.axes):
        own = np.append(np.linspace(0, most[index], _RIVAL_POINTS), np.clip(axis.nodes - stock[index], 0, most[index]))
        own = np.unique(problem.items.nearest_feasible(np.array([own, own]))[index])
        orders = np.where(np.arange(2)[:, None] == index, own, order)
        prices = problem.cost(costs, stock, orders)
        # Nothing and the minimum are not neighbours, so each is a valley of its own.
        lowest = np.union1d(valleys(prices), np.arange(min(2 * limits.has_gap[index], own.size)))
        others = lowest[problem.are_apart(orders[:, lowest], order)[index]]
        choices.append(np.append(order[index], own[others[np.argsort(prices[others], kind="stable")[:1]]]))
    return np.array(np.meshgrid(*choices)).reshape(2, -1)


def _scanned(problem: WrongProductHorizon, costs: GridFunction, stock: Floats, most: Floats) -> Floats:
    """The cheapest few local minima among many orders up to `most`."""
    options = problem.items.nearest_feasible(np.linspace(0, most, _SCAN_POINTS).T)
    orders = np.array(np.meshgrid(*map(np.unique, options)))
    prices = problem.cost(costs, stock, orders)
    around = np.pad(prices, 1, constant_values=np.inf)
    lowest = prices <= np.minimum.reduce([around[:-2, 1:-1], around[2:, 1:-1], around[1:-1, :-2], around[1:-1, 2:]])
    cheapest = np.argsort(prices, axis=None, kind="stable")
    return orders.reshape(2, -1)[:, np.union1d(cheapest[:_STARTS], cheapest[lowest.ravel()[cheapest]][:_STARTS])]


def _descend(
    problem: WrongProductHorizon,
    costs: GridFunction,
    stock: Floats,
    starts: Floats,
    tolerance: float,
    every: bool = False,
) -> Descent:
    """A search from each start. Unless `every` one is wanted, those that cannot win are given up."""
    stock = stock.repeat(starts.shape[1], axis=1)
    value = problem.cost(costs, stock, starts)
    descent = Descent(problem, costs, stock, starts.copy(), value, first_steps(starts, _STRIDE))
    descent.run(
        np.full(value.size, tolerance), _ROUNDS, None if every else np.full(value.size, value.min() + tolerance)
    )
    return descent


def _cheapest(orders: Floats, value: Floats, tolerance: float) -> Floats:
    """Shaped (2, 1). Of several that are as good as equal, the first."""
    return orders[:, [np.argmax(value <= value.min() + tolerance / 100)]]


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


def _stage_around(stage: Stage, orders: Floats, offsets: Floats) -> Stage:
    """The stage with more nodes, at `offsets` from each level that the orders lead to, in widths of its cell."""
    reached = np.array(levels_after(stage.problem.opening_stock.repeat(orders.shape[1], axis=1), orders))
    reached = reached.swapaxes(0, 1).reshape(2, -1)
    levels = []
    for axis, own in zip(stage.axes, reached, strict=True):
        width = np.diff(axis.nodes)[axis.locate(own)[0]]
        nodes = np.union1d(axis.nodes, np.maximum(own + offsets[:, None] * width, axis.nodes[0]))
        apart = np.diff(nodes, prepend=-np.inf) > _SAME_VALUE * np.abs(nodes) + _SAME_ON_AXIS * np.ptp(nodes)
        levels.append(nodes[apart])
    return Stage.at_levels(stage.problem, levels, stage.cost_to_go)
