"""The cheapest levels that a feasible order reaches, from every pair of stocks on an even grid.

A product's pack must be a multiple or a divisor of its step.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fractile.solver.arrays import Bools, Floats, Ints, round_significant
from fractile.solver.multi_period.tables import Table
from fractile.solver.multi_period.terms import Pair, Terms, nearest_feasible, per_product

_ON_NODE = 1e-9
_TIE = 1e-12
# Second differences that agree to this share mark a stretch without kinks.
_SMOOTH = 0.6


def rounding_in(values: Floats) -> float:
    """Differences this small are ties. A constant, which is most of an endless cost, hardly widens them."""
    return float(_TIE * np.ptp(values) + 1e-15 * np.abs(values).max())


def least_costs(terms: Pair, costs: Table) -> Floats:
    """The cost of the best levels, at each pair of stocks."""
    first_step, second_step = (axis.nodes[1] for axis in costs.axes)
    return _least_reached(_least_reached(costs.values.T, terms[1], second_step).T, terms[0], first_step)


def best_orders(terms: Pair, costs: Table) -> Floats:
    """The best orders, shaped (2, first nodes, second nodes). Of equals, the smaller."""
    first, second = (axis.nodes for axis in costs.axes)
    tilt = rounding_in(costs.values)
    values = costs.values + tilt * np.add.outer(np.arange(first.size), np.arange(second.size))
    # Complex numbers compare by their real parts first, so the imaginary part carries the level through a minimum.
    inner = _least_reached((values + 1j * second).T, terms[1], second[1]).T
    first_level = _least_reached(inner.real + 1j * first[:, None], terms[0], first[1]).imag
    second_level = np.take_along_axis(inner.imag, np.rint(first_level / first[1]).astype(np.intp), axis=0)
    return np.array(
        [terms[0].nearest_feasible(first_level - first[:, None]), terms[1].nearest_feasible(second_level - second)]
    )


def best_order_from(terms: Pair, costs: Table, stock: Floats) -> Floats:
    """The best order from one pair of stocks, which need not be a node.

    Of equals: the smallest total, the most even split, and then more of the first product.
    """
    menus, values = [], costs.values
    for own, axis, held in zip(terms, costs.axes, stock, strict=True):
        wanted = np.concatenate([axis.nodes - held, [0, own.low, min(own.high, axis.nodes[-1] - held)]])
        menu = np.unique(own.nearest_feasible(wanted))
        menus.append(menu[(held + menu <= axis.nodes[-1] * (1 + _ON_NODE)) | (menu == 0)])
        cell, share = axis.locate(held + menus[-1])
        values = (values[cell] + share[:, None] * (values[cell + 1] - values[cell])).T
    rows, columns = np.nonzero(values <= values.min() + rounding_in(costs.values))
    first, second = tied = np.array([menus[0][rows], menus[1][columns]])
    rounding = _ON_NODE * max(tied.max(), 1e-300)
    return tied[
        :, np.lexsort((second, np.rint(np.abs(first - second) / rounding), np.rint((first + second) / rounding)))[0]
    ]


def sharpened(terms: Pair, costs: Table, stock: Floats, order: Floats) -> Floats:
    """An order that leads to a node, moved to the lowest point of a parabola where the cost around it is smooth."""
    steps, levels = np.array([axis.nodes[1] for axis in costs.axes]), stock + order
    tops, offsets = np.array([axis.nodes[-1] for axis in costs.axes]), np.arange(-2.0, 3.0)
    near = costs(*np.meshgrid(levels[0] + offsets * steps[0], levels[1] + offsets * steps[1], indexing="ij"))
    lines = np.array([near[:, 2], near[2]])
    bends, slopes = np.diff(lines, 2), (lines[:, 3] - lines[:, 1]) / 2
    free = (per_product(terms, "pack") < steps) & (levels >= 2 * steps) & (levels + 2 * steps <= tops)
    free &= (order > per_product(terms, "low")) & (order < per_product(terms, "high"))
    free &= np.ptp(bends, axis=1) < _SMOOTH * bends[:, 1] - rounding_in(costs.values)
    twist = (near[3, 3] + near[1, 1] - near[1, 3] - near[3, 1]) / 4
    curvature = np.array([[bends[0, 1], twist], [twist, bends[1, 1]]])[np.ix_(free, free)]
    if not free.any() or np.linalg.det(curvature) < 0.01 * curvature.diagonal().prod():
        return order
    moved = order.copy()
    moved[free] -= steps[free] * np.linalg.solve(curvature, slopes[free]).clip(-1, 1)
    return nearest_feasible(terms, np.where(free, round_significant(moved, 3, 10 * steps), order))


def missed_between_nodes(terms: Pair, costs: Table, mass: Floats) -> Floats:
    """For each product, the mean under `mass` of what a level between the nodes could save over the node chosen.

    Two grids can agree only because the same node is best in both, and this is the error that they then share.
    """
    values = costs.values
    lowest = np.array([_lowest_along(values), _lowest_along(values.T).T])
    rows, columns = np.nonzero(lowest.any(axis=0))
    dips = dips_around(terms, costs, rows, columns)
    # A sharp hollow elsewhere can look dearer at its nodes and yet be the deepest.
    elsewhere = np.maximum(values.min() - values[rows, columns] + dips, 0).max(axis=1)
    return np.maximum(dips @ mass[rows, columns], elsewhere * mass[lowest.all(axis=0)].sum())


def _lowest_along(values: Floats) -> Bools:
    slopes = np.diff(values, axis=0, prepend=np.inf, append=np.inf)
    return (slopes[:-1] <= 0) & (slopes[1:] >= 0)


def dips_around(terms: Pair, costs: Table, rows: Ints, columns: Ints) -> Floats:
    """Along each axis, how far the cost may fall between nodes next to one that is lower than its neighbours."""
    dips = np.zeros((2, rows.size))
    for own, (values, node, line) in enumerate([(costs.values, rows, columns), (costs.values.T, columns, rows)]):
        step = costs.axes[own].nodes[1]
        if terms[own].pack >= step or not terms[own].high:
            continue
        near = np.abs(node + np.arange(-2, 3)[:, None]).clip(max=len(values) - 1)
        far_below, below, _, above, far_above = values[near, line] - values[node, line]
        # No slope below zero stock bounds the first cell from that side.
        downwards = np.where(node == 1, above, _dip(above, below, far_below))
        from_zero = np.maximum(far_above - 2 * above, 0) * (terms[own].low < step)
        dip = np.where(node == 0, from_zero, np.maximum(_dip(below, above, far_above), downwards))
        dips[own] = np.where((below >= 0) & (above >= 0), dip, 0)
    return dips


def _dip(behind: Floats, ahead: Floats, further: Floats) -> Floats:
    """How far below a node the cost can fall in the next cell: to where the neighbouring cells' slopes meet.

    If the cost flattens again further on, that cell holds a cliff, whose foot may be anywhere in it.
    """
    bend = further - 2 * ahead
    convex = behind * np.maximum(bend, 0) / np.maximum(behind + ahead + np.abs(bend), 1e-300)
    return np.where(bend < -0.002 * ahead, np.minimum(behind, ahead), convex)


def _least_reached(values: NDArray[Any], terms: Terms, step: float) -> NDArray[Any]:
    """Along the first axis, the least of the values at the node itself and a feasible order above it."""
    size, stride = len(values), max(round(terms.pack / step), 1)
    low, high = terms.low / step if terms.has_gap else 0.0, terms.high / step
    first, last = math.ceil(low - _ON_NODE), math.floor(min(high + _ON_NODE, size + stride))
    least = values.copy(order="K")
    if first <= last and first < size:
        np.minimum(
            least[: size - first], _running_least(values[first:], last - first, stride), out=least[: size - first]
        )
    for end in low, high:
        if end < size - 1 and abs(end - round(end)) > _ON_NODE:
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
