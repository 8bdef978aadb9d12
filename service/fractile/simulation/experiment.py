"""Plays many runs, a block at a time, and sums them up."""

import math
from dataclasses import dataclass

import numpy as np

from fractile.simulation.ledger import Play
from fractile.simulation.samplers import Floats

# Only one block's stocks are held at a time. Changing its size changes which draws a seed gives to which run.
_BLOCK = 16_384


@dataclass(frozen=True)
class Sample:
    """Each run's cost and profit, and each product's service over all runs and periods."""

    costs: Floats
    profits: Floats
    fill_rates: Floats
    in_stock_probabilities: Floats


def run(play: Play, runs: int, periods: int, seed: int) -> Sample:
    """Play `runs` runs of `periods` periods each. Memory grows with the runs alone."""
    random = np.random.default_rng(seed)
    costs, profits = np.empty((2, runs))
    service = []
    for start in range(0, runs, _BLOCK):
        ledger = play(random, min(_BLOCK, runs - start))
        costs[start : start + _BLOCK] = ledger.cost
        profits[start : start + _BLOCK] = ledger.revenue_of_demand - ledger.cost
        service.append((ledger.demand, ledger.unmet, ledger.periods_in_stock))
    demand, unmet, in_stock = np.sum(service, axis=0)
    unmet_share = np.divide(unmet, demand, out=np.zeros_like(demand), where=demand > 0)
    return Sample(costs, profits, np.clip(1 - unmet_share, 0, 1), in_stock / (runs * periods))


def standard_error(values: Floats) -> float:
    """The standard deviation of the mean of `values`."""
    return float(np.std(values - values[0], ddof=1)) / math.sqrt(len(values))


def mean_of_highest(values: Floats, share: float) -> float:
    """The mean of the highest `share` of `values`. The value on the boundary counts in part."""
    boundary = float(np.quantile(values, 1 - share, method="inverted_cdf"))
    return boundary + float(np.maximum(values - boundary, 0).mean()) / share
