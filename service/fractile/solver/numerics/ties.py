"""The choice among orders that cost the same: the smallest total, then the most even split, then more of the first.

Costs are the same if they differ by no more than their rounding, which depends on how they were computed.
"""

import numpy as np

from fractile.solver.arrays import Floats, Ints, least_of, rows_where

# Shares of the overage and mismatch costs: just above the rounding of the two terms of a cost's slope.
_OVERAGE_SHARE, _MISMATCH_SHARE = 1e-12, 2e-15
# The relative rounding of a cost in closed form: about a hundred units in the last place.
_COST_ROUNDING = 2e-14
# Orders that differ by this share of their total are the same order, found by two searches.
_SAME_ORDER = 1e-10
# The relative rounding of a cost that a recursion has summed over many periods.
RECURSION_ROUNDING = 1e-11
# The rounding of a table that comes from an FFT, as shares of its range and of its largest entry.
_RANGE_SHARE, _ENTRY_SHARE = 1e-12, 1e-15


def tie_penalty(overage: Floats, mismatch: Floats) -> Floats:
    """A charge per unit ordered, just above rounding, so that a search ends at the smallest of equal orders."""
    return _OVERAGE_SHARE * np.abs(overage) + _MISMATCH_SHARE * mismatch


def slack(cost: Floats, rounding: Floats) -> Floats:
    """How much more than `cost` still counts as the same."""
    return _COST_ROUNDING * np.abs(cost) + rounding


def best_of(owner: Ints, quantity: Floats, cost: Floats, rounding: Floats) -> Ints:
    """For each problem, the position of its best candidate.

    `quantity` is shaped (product, candidate). `cost` and `owner`, the problem that a candidate belongs to, are shaped
    (candidate,). `rounding` and the result are shaped (problem,).
    """
    size = rounding.size
    least = least_of(owner, cost, size)
    # A cost that is not a number counts as tied, so that it ends in an error and not in another problem's order.
    tied = rows_where(~(cost > (least + slack(least, rounding))[owner]))
    total = quantity.sum(axis=0)
    for key in (total, np.abs(quantity[0] - quantity[-1]), -quantity[0]):
        if tied.size == size:
            break
        tied = tied[~(key[tied] > least_of(owner[tied], key[tied], size)[owner[tied]] + _SAME_ORDER * total[tied])]
    chosen = np.zeros(size, np.intp)
    chosen[owner[tied[::-1]]] = tied[::-1]
    return chosen


def preferred(orders: Floats) -> Floats:
    """The best, shaped (product, 1), of one problem's equally cheap `orders`, shaped (product, candidate)."""
    owner = np.zeros(orders.shape[1], np.intp)
    return orders[:, best_of(owner, orders, np.zeros(owner.size), np.zeros(1))]


def table_rounding(costs: Floats) -> float:
    """The rounding of a table of costs. A constant, which is most of an infinite horizon's cost, hardly adds to it."""
    return float(_RANGE_SHARE * np.ptp(costs) + _ENTRY_SHARE * np.abs(costs).max())


def search_rounding(rounding: Floats) -> Floats:
    """The rounding of costs whose orders come from searches, which place a kink to about thirteen digits."""
    return 200 * rounding
