"""The choice among orders that cost the same: the smallest total, then the most even split, then more of the first."""

import numpy as np

from fractile.solver.arrays import Floats, Ints, least_of, rows_where


def tilt(overage: Floats, mismatch: Floats) -> Floats:
    """A charge per unit, just above rounding, that makes a search end at the low end of a flat stretch."""
    return 1e-12 * np.abs(overage) + 2e-15 * mismatch


def slack(cost: Floats, rounding: Floats) -> Floats:
    """How much more than `cost` still counts as the same."""
    return 2e-14 * np.abs(cost) + rounding


def best_of(owner: Ints, quantity: Floats, cost: Floats, rounding: Floats) -> Ints:
    """For each problem, the position of its best candidate. `rounding` has one entry for each problem."""
    size = rounding.size
    least = least_of(owner, cost, size)
    # A cost that is not a number stays in the race, so that it ends in an error and not in another problem's order.
    tied = rows_where(~(cost > (least + slack(least, rounding))[owner]))
    total = quantity.sum(axis=0)
    for key in (total, np.abs(quantity[0] - quantity[-1]), -quantity[0]):
        if tied.size == size:
            break
        tied = tied[~(key[tied] > least_of(owner[tied], key[tied], size)[owner[tied]] + 1e-10 * total[tied])]
    chosen = np.zeros(size, np.intp)
    chosen[owner[tied[::-1]]] = tied[::-1]
    return chosen


def of_searches(rounding: Floats) -> Floats:
    """The rounding of costs whose orders come from searches, which place a kink to about thirteen digits."""
    return 200 * rounding
