"""Reads orders for any stocks from a table of the best orders at the nodes of a grid."""

from collections.abc import Callable

import numpy as np

from fractile.solver.arrays import Floats, clip
from fractile.solver.multi_period.interpolation import Grid, GridFunction
from fractile.solver.multi_period.item_pair import ItemPair
from fractile.solver.multi_period.tolerances import NEAR_NODE


def order_between_nodes(
    items: ItemPair, axes: Grid, orders: Floats, stock: Floats, cost: Callable[[Floats], Floats]
) -> Floats:
    """The cheapest, by `cost`, of the orders that the nodes around each pair of stocks suggest.

    `orders` is shaped (2, first nodes, second nodes), and `stock` and the result (2, runs). Interpolation alone would
    be wrong where the best order jumps, so each node's own order-up-to levels are tried too.
    """
    (row, down), (column, across) = axes[0].locate(stock[0]), axes[1].locate(stock[1])
    share = np.array([down, across])
    corner = np.rint(clip(share, 0, 1))
    if np.abs(share - corner).max(initial=0) < NEAR_NODE:
        return orders[:, row + corner[0].astype(np.intp), column + corner[1].astype(np.intp)]
    best = items.nearest_feasible(np.array([GridFunction(axes, own)(*stock) for own in orders]))
    least = cost(best)
    for rows, columns in (row, column), (row, column + 1), (row + 1, column), (row + 1, column + 1):
        order = orders[:, rows, columns]
        node = np.array([axes[0].nodes[rows], axes[1].nodes[columns]])
        order = items.nearest_feasible(np.where(order > 0, order + node - stock, 0.0))
        own = cost(order)
        best, least = np.where(own < least, order, best), np.minimum(own, least)
    return best
