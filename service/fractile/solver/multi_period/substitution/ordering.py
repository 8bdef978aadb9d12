"""The cheapest levels that a feasible order reaches, from every pair of stocks on an even grid.

A product's pack must be a multiple or a divisor of its step.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fractile.solver.arrays import Bools, Floats, Ints, round_significant
from fractile.solver.limits import OrderLimits
from fractile.solver.multi_period.interpolation import GridFunction
from fractile.solver.multi_period.item_pair import ItemPair
from fractile.solver.multi_period.tolerances import ON_NODE, TINY
from fractile.solver.numerics import ties

# A Hessian whose determinant is below this share of its diagonal's product is too near singular for a Newton step.
_SINGULAR = 0.01
# A slope that falls by more than this share is a concave bend, and not rounding.
_CONCAVE = 0.002
# Second differences that agree to this share mark a stretch without kinks.
_SMOOTH = 0.6


def least_costs(items: ItemPair, costs: GridFunction) -> Floats:
    """`min over feasible Q of G(x + Q)` at each node `x`, shaped as the grid."""
    first_step, second_step = (axis.nodes[1] for axis in costs.axes)
    return _least_reached(_least_reached(costs.values.T, items.limits, 1, second_step).T, items.limits, 0, first_step)


def best_orders(items: ItemPair, costs: GridFunction) -> Floats:
    """The best orders, shaped (2, first nodes, second nodes). Of equals, the smaller."""
    first, second = (axis.nodes for axis in costs.axes)
    steps_up = np.add.outer(np.arange(first.size), np.arange(second.size))
    values = costs.values + ties.table_rounding(costs.values) * steps_up
    # Complex numbers compare by their real parts first, so the imaginary part carries the level through a minimum.
    inner = _least_reached((values + 1j * second).T, items.limits, 1, second[1]).T
    first_level = _least_reached(inner.real + 1j * first[:, None], items.limits, 0, first[1]).imag
    second_level = np.take_along_axis(inner.imag, np.rint(first_level / first[1]).astype(np.intp), axis=0)
    return items.nearest_feasible(np.array([first_level - first[:, None], second_level - second]))


def best_order_from(items: ItemPair, costs: GridFunction, stock: Floats) -> Floats:
    """The best order, shaped (2,), from one pair of stocks, which need not be a node."""
    options, values = [], costs.values
    for own, (axis, held) in enumerate(zip(costs.axes, stock, strict=True)):
        limits = items.limits.take(np.array([own]))
        wanted = np.concatenate([axis.nodes - held, [0], limits.low, np.minimum(limits.high, axis.nodes[-1] - held)])
        option = np.unique(limits.nearest_feasible(wanted))
        options.append(option[(held + option <= axis.nodes[-1] * (1 + ON_NODE)) | (option == 0)])
        cell, share = axis.locate(held + options[-1])
        values = (values[cell] + share[:, None] * (values[cell + 1] - values[cell])).T
    rows, columns = np.nonzero(values <= values.min() + ties.table_rounding(costs.values))
    return ties.preferred(np.array([options[0][rows], options[1][columns]]))[:, 0]


def newton_refined(items: ItemPair, costs: GridFunction, stock: Floats, order: Floats) -> Floats:
    """An order that leads to a node, improved by one Newton step on finite differences where the cost is smooth."""
    steps, levels = np.array([axis.nodes[1] for axis in costs.axes]), stock + order
    tops, offsets = np.array([axis.nodes[-1] for axis in costs.axes]), np.arange(-2.0, 3.0)
    near = costs(*np.meshgrid(levels[0] + offsets * steps[0], levels[1] + offsets * steps[1], indexing="ij"))
    lines = np.array([near[:, 2], near[2]])
    bends, slopes = np.diff(lines, 2), (lines[:, 3] - lines[:, 1]) / 2
    free = (items.limits.pack < steps) & (levels >= 2 * steps) & (levels + 2 * steps <= tops)
    free &= (order > items.limits.low) & (order < items.limits.high)
    free &= np.ptp(bends, axis=1) < _SMOOTH * bends[:, 1] - ties.table_rounding(costs.values)
    cross_term = (near[3, 3] + near[1, 1] - near[1, 3] - near[3, 1]) / 4
    curvature = np.array([[bends[0, 1], cross_term], [cross_term, bends[1, 1]]])[np.ix_(free, free)]
    if not free.any() or np.linalg.det(curvature) < _SINGULAR * curvature.diagonal().prod():
        return order
    moved = order.copy()
    moved[free] -= steps[free] * np.linalg.solve(curvature, slopes[free]).clip(-1, 1)
    return items.nearest_feasible(np.where(free, round_significant(moved, 3, 10 * steps), order))


def missed_between_nodes(items: ItemPair, costs: GridFunction, mass: Floats) -> Floats:
    """For each product, the mean under `mass` of what a level between the nodes could save over the node chosen.

    Two grids can agree only because the same node is best in both, and this is the error that they then share.
    """
    values = costs.values
    lowest = np.array([_lowest_along(values), _lowest_along(values.T).T])
    rows, columns = np.nonzero(lowest.any(axis=0))
    dips = dips_around(items, costs, rows, columns)
    # A sharp local minimum elsewhere can look dearer at its nodes and yet be the global one.
    elsewhere = np.maximum(values.min() - values[rows, columns] + dips, 0).max(axis=1)
    return np.maximum(dips @ mass[rows, columns], elsewhere * mass[lowest.all(axis=0)].sum())


def _lowest_along(values: Floats) -> Bools:
    slopes = np.diff(values, axis=0, prepend=np.inf, append=np.inf)
    return (slopes[:-1] <= 0) & (slopes[1:] >= 0)


def dips_around(items: ItemPair, costs: GridFunction, rows: Ints, columns: Ints) -> Floats:
    """How far the cost may fall next to nodes that are local minima, along each axis. Shaped (2, nodes)."""
    dips = np.zeros((2, rows.size))
    for own, (values, node, line) in enumerate([(costs.values, rows, columns), (costs.values.T, columns, rows)]):
        step = costs.axes[own].nodes[1]
        if items.limits.pack[own] >= step or not items.limits.high[own]:
            continue
        near = np.abs(node + np.arange(-2, 3)[:, None]).clip(max=len(values) - 1)
        far_below, below, _, above, far_above = values[near, line] - values[node, line]
        # No slope below zero stock bounds the first cell from that side.
        downwards = np.where(node == 1, above, _dip(above, below, far_below))
        from_zero = np.maximum(far_above - 2 * above, 0) * (items.limits.low[own] < step)
        dip = np.where(node == 0, from_zero, np.maximum(_dip(below, above, far_above), downwards))
        dips[own] = np.where((below >= 0) & (above >= 0), dip, 0)
    return dips


def _dip(behind: Floats, ahead: Floats, further: Floats) -> Floats:
    """How far below a node the cost can fall in the next cell: to where the neighbouring cells' slopes meet.

    The arguments are the costs one node back, one ahead and two ahead, less that at the node. If the slope falls again
    further on, the cost is not convex: it rises steeply from some point in the cell, and may fall until there.
    """
    bend = further - 2 * ahead
    convex = behind * np.maximum(bend, 0) / np.maximum(behind + ahead + np.abs(bend), TINY)
    return np.where(bend < -_CONCAVE * ahead, np.minimum(behind, ahead), convex)


def _least_reached(values: NDArray[Any], limits: OrderLimits, own: int, step: float) -> NDArray[Any]:
    """The least of the values at each node and a feasible order above it. The first axis is product `own`."""
    size, stride = len(values), max(round(limits.pack.item(own) / step), 1)
    low, high = limits.low[own] / step if limits.has_gap[own] else 0.0, limits.high[own] / step
    first, last = math.ceil(low - ON_NODE), math.floor(min(high + ON_NODE, size + stride))
    least = values.copy(order="K")
    if first <= last and first < size:
        reached = _running_least(values[first:], last - first, stride)
        np.minimum(least[: size - first], reached, out=least[: size - first])
    for end in low, high:
        if end < size - 1 and abs(end - round(end)) > ON_NODE:
            whole = math.floor(end)
            between = values[whole:-1] + (end - whole) * (values[whole + 1 :] - values[whole:-1])
            np.minimum(least[: len(between)], between, out=least[: len(between)])
    return least


def _running_least(values: NDArray[Any], reach: int, stride: int) -> NDArray[Any]:
    """The least of every `stride`-th value, up to `reach` further along the first axis."""
    if stride == 1 and reach >= len(values):
        return np.minimum.accumulate(values[::-1])[::-1]
    least, covered, wanted = values.copy(order="K"), 1, reach // stride + 1
    while covered < wanted:
        more = min(covered, wanted - covered)
        least[: -more * stride] = np.minimum(least[: -more * stride], least[more * stride :])
        covered += more
    return least
