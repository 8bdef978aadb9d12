"""The demand that stock-outs hid, by expectation-maximisation.

A period that ran out at an unknown time has its sales s replaced by E[D | D >= s]. One that was out for a known share
gets that share of its expected demand added. The expectation is the seasons' index times a moving average of the
demand as restored so far, so the two steps alternate. The variance of what was added goes into the past errors.
"""

import numpy as np
from scipy import special

from fractile.estimation.fit import Bools, Floats
from fractile.estimation.forecast.history import TINY, Grid, SalesBlock, window_sums
from fractile.estimation.forecast.periods import PeriodKind
from fractile.estimation.forecast.seasons import fit_seasons

# Each step closes about half of the gap when half of the periods ran out. The seasons, which cost most, change least.
_ROUNDS, _STEPS = 3, 4
# The first guess scales a period's sales up to the whole period, but from no less than this share of it.
_LEAST_IN_STOCK = 0.25
# Beyond this tail probability the ratios below lose their digits, and demand is taken as the sales.
_REMOTE = 1e-12
# Below this many units in a period, whole sales are treated as counts.
_FEW_UNITS = 20
# A negative binomial this close to a Poisson stands in for one.
_NEARLY_POISSON = 1.001


def restore_demand(block: SalesBlock, kind: PeriodKind) -> tuple[Grid, Grid | None]:
    """Expected demand [period, series], and its variance given the sales, which is None without stock-outs."""
    if block.stockout_share is None:
        return block.sales, None
    hit = np.flatnonzero(block.stockout_share.any(0))
    demand, known, shares = (grid.take(hit, 1) for grid in (block.sales, block.known, block.stockout_share))
    cells = np.nonzero(shares)
    column, share, sales = cells[1], shares[cells].astype(float), demand[cells].astype(float)
    unit, whole, bound = block.unit[hit][column], block.whole[hit][column], share == 1
    doubt, reach = np.zeros_like(demand), kind.stockout_reach
    demand[cells] = sales / np.where(bound, 1, np.maximum(1 - share, _LEAST_IN_STOCK))
    for _ in range(_ROUNDS):
        exposure = fit_seasons(demand, known, kind).fitted * known
        weight = exposure / (window_sums(exposure, reach, reach) + TINY)
        # A period is part of its own average, and so lies nearer to it, unless its demand is itself an expectation.
        freedom = 1 - weight * (1 - shares)
        for _ in range(_STEPS):
            expected = window_sums(demand, reach, reach) * weight
            dispersion = ((demand - expected) ** 2 + doubt).sum(0) / ((expected * freedom).sum(0) + TINY)
            mean, spread = expected[cells].astype(float) + TINY, dispersion[column].astype(float) + TINY
            restored, variance = sales + share * mean, share * mean * spread
            first, second = _above((sales * unit)[bound], (mean * unit)[bound], (spread * unit)[bound], whole[bound])
            restored[bound], variance[bound] = first / unit[bound], second / unit[bound] ** 2
            demand[cells], doubt[cells] = restored, variance
    all_demand, all_doubt = block.sales.copy(), np.zeros_like(block.sales)
    all_demand[:, hit], all_doubt[:, hit] = demand, doubt
    return all_demand, all_doubt


def _above(bound: Floats, mean: Floats, dispersion: Floats, whole: Bools) -> tuple[Floats, Floats]:
    """The mean and variance of D given D >= bound, where D is a gamma, or a negative binomial for small counts."""
    counts = whole & (mean < _FEW_UNITS)
    tail, first, second = np.zeros((3, bound.size))
    # The size-biased forms of both families are of the same family, with the shape raised by one.
    scale = dispersion[~counts]
    shape, edge = mean[~counts] / scale, (bound - 0.5 * whole)[~counts] / scale
    tail[~counts] = special.gammaincc(shape, edge)
    first[~counts] = shape * scale * special.gammaincc(shape + 1, edge)
    second[~counts] = shape * (shape + 1) * scale**2 * special.gammaincc(shape + 2, edge)

    odds = np.maximum(dispersion[counts], _NEARLY_POISSON) - 1
    size, least = mean[counts] / odds, np.rint(bound[counts])
    tails = [
        np.where(least > k, special.betainc(np.maximum(least - k, 1), size + k, odds / (1 + odds)), 1) for k in range(3)
    ]
    tail[counts], first[counts] = tails[0], size * odds * tails[1]
    second[counts] = size * (size + 1) * odds**2 * tails[2] + first[counts]

    usable, tail = tail > _REMOTE, np.maximum(tail, _REMOTE)
    above = np.maximum(np.where(usable, first / tail, 0), bound)
    return above, np.maximum(second / tail - above**2, 0) * usable
