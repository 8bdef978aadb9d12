"""Prices many orders at every node of a grid at once, to find where a local search should start.

All nodes share a menu, so the levels that it leads to form a grid too, and interpolating them is a sparse product
along each axis. In single precision that is some twenty times as quick as pricing the orders one by one.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fractile.solver.arrays import Floats, Ints, rows_where
from fractile.solver.multi_period.interpolation import GridAxis, GridFunction
from fractile.solver.multi_period.wrong_product.problem import WrongProductHorizon

Singles = NDArray[np.float32]
Pair = tuple[Floats, Floats]
# A flat cost has as many valleys as nodes, so only this many of the lowest are tried.
_MOST_VALLEYS = 24


def cheapest_levels(costs: GridFunction) -> Floats:
    """The pair of levels that costs the least, shaped (2, 1)."""
    cheapest = np.unravel_index(costs.values.argmin(), costs.values.shape)
    return np.array([[axis.nodes[node]] for axis, node in zip(costs.axes, cheapest, strict=True)])


def valleys(prices: Floats) -> Ints:
    """The positions of the local minima, the cheapest first."""
    slopes = np.diff(prices, prepend=np.inf, append=np.inf)
    found = rows_where((slopes[:-1] < 0) & (slopes[1:] >= 0))
    return found[np.argsort(prices[found], kind="stable")]


def cheapest_alone(problem: WrongProductHorizon, costs: GridFunction, stocks: Pair) -> Floats:
    """Each product's best order if deliveries were right and the other were at its best level. Shaped (2, nodes).

    Where a minimum overshoots the cheapest level, this finds the next valley, which a menu is too coarse to hit.
    """
    row, column = np.unravel_index(costs.values.argmin(), costs.values.shape)
    limits, best = problem.items.limits, []
    for index, line in enumerate((costs.values[:, column], costs.values[row])):
        levels, stock = costs.axes[index].nodes, stocks[index]
        wanted = levels[valleys(line)[:_MOST_VALLEYS], None] - stock
        # Half a pack either way, so that the packs on both sides of a valley are tried.
        around = [wanted + shift for shift in np.unique(limits.pack[index] * np.array([-0.5, 0.5]))]
        wanted = np.vstack([np.zeros(stock.size), np.full(stock.size, limits.smallest_order[index]), *around])
        orders = problem.items.nearest_feasible(np.array([wanted, wanted]))[index]
        best.append(orders[np.interp(stock + orders, levels, line).argmin(axis=0), np.arange(stock.size)])
    return np.array(np.meshgrid(*best, indexing="ij")).reshape(2, -1)


def cheapest_on_menu(problem: WrongProductHorizon, costs: GridFunction, stocks: Pair, menus: Pair) -> Floats:
    """The best orders from the two `menus` at each pair of `stocks`, shaped (2, first stocks, second stocks)."""
    # Scaled, since single precision has a narrow range.
    least, scale = costs.values.min(), float(np.ptp(costs.values)) or 1.0
    table = ((costs.values.T - least) / scale).astype(np.float32, order="C")

    def reached(first: Floats, second: Floats) -> Singles:
        """Shaped (first receipts, second receipts, first stocks, second stocks)."""
        across = _interpolated(table, costs.axes[1], second[:, None] + stocks[1])
        both = _interpolated(across.T, costs.axes[0], first[:, None] + stocks[0])
        return both.reshape(first.size, stocks[0].size, second.size, -1).swapaxes(1, 2)

    totals, which = np.unique(np.add.outer(*menus), return_inverse=True)
    right, nothing = np.ascontiguousarray(reached(*menus)), np.zeros(1)
    as_ordered, first_wrong, second_wrong, both_wrong = problem.probabilities.tolist()
    corrected = None if problem.fee is None else right + np.float32(min(problem.fee / scale, 1e30))
    mean = as_ordered * right

    def add(chance: float, kept: Singles) -> None:
        if corrected is not None:
            np.minimum(kept, corrected, out=kept)
        kept *= chance
        np.add(mean, kept, out=mean)

    if first_wrong:
        across = _interpolated(table.T, costs.axes[0], stocks[0]).T
        kept = _interpolated(across, costs.axes[1], totals[:, None] + stocks[1])
        add(first_wrong, kept.reshape(totals.size, stocks[1].size, -1).swapaxes(1, 2).copy()[which])
    if second_wrong:
        add(second_wrong, reached(totals, nothing)[:, 0][which])
    if both_wrong:
        add(both_wrong, reached(*menus[::-1]).swapaxes(0, 1))
    first, second = np.divmod(mean.reshape(-1, *mean.shape[2:]).argmin(axis=0), menus[1].size)
    return np.array([menus[0][first], menus[1][second]])


def _interpolated(table: Singles, axis: GridAxis, points: Floats) -> Singles:
    """The table's rows at `points`, shaped (points, columns)."""
    cell, share = axis.locate(points.ravel())
    weights, rows = np.empty((cell.size, 2), np.float32), np.empty((cell.size, 2), np.int32)
    weights[:, 0], weights[:, 1], rows[:, 0], rows[:, 1] = 1 - share, share, cell, cell + 1
    starts = np.arange(0, rows.size + 1, 2, dtype=np.int32)
    return np.asarray(sparse.csr_array((weights.ravel(), rows.ravel(), starts), (cell.size, axis.size)) @ table)
