"""One problem's demand in the forms that a recursion needs: a few atoms, and the sum of several periods."""

import math

import numpy as np
from scipy import fft, special

from fractile.solver.arrays import Floats, clip
from fractile.solver.distributions import (
    Constant,
    Discrete,
    DistributionArray,
    Empirical,
    Gamma,
    NegativeBinomial,
    Normal,
    Poisson,
)
from fractile.solver.multi_period.lattice import step_of
from fractile.solver.multi_period.tolerances import NEAR_NODE

# Demand beyond a tail of this probability does not count in the size of a grid.
_RARE = 1e-9
# The tails that evenly spaced edges leave to those spaced by probability, and the tails that a convolution pools.
_UNCOMMON, _POOLED_TAIL = 1e-3, 1e-8
# A smaller probability is the rounding of a difference or of an FFT.
_MASS_ROUNDING = 1e-15
# These bound the memory of a convolution: the cells of one period's demand, and of the sum.
_MOST_CELLS = 1 << 16
_MOST_CELLS_OF_SUM = 1 << 20


def quantile_above(demand: DistributionArray, probability: float) -> float:
    """The value that demand exceeds with no more than this probability."""
    return float(demand.isf(np.array([probability])).item())


def span(demand: DistributionArray, rare: float = _RARE) -> tuple[float, float]:
    """The quantiles of demand at `rare` and at `1 - rare`."""
    return quantile_above(demand, 1 - rare), quantile_above(demand, rare)


def total_demand_bound(demand: DistributionArray, periods: float) -> float:
    """A generous bound on the total demand of several periods: one at its highest, and the rest 6 sd above the mean."""
    mean, sd = demand.mean.item(), demand.sd.item()
    generous = (periods - 1) * mean + 6 * sd * math.sqrt(periods - 1) + quantile_above(demand, _RARE)
    return max(min(generous, periods * demand.high.item()), 0.0)


def atoms_if_few(demand: DistributionArray, most: int) -> tuple[Floats, Floats] | None:
    """The values and their probabilities, if demand takes no more than `most` values."""
    if not isinstance(demand, Discrete) or demand.atom_count().item() > most:
        return None
    values, masses = demand.all_atoms()
    return values.ravel(), masses.ravel()


def discretised(demand: DistributionArray, edges: Floats) -> tuple[Floats, Floats]:
    """Values and probabilities: an atom at the conditional mean of each cell between ascending edges, and of each tail.

    The loss function `n(y) = E[(D - y)+]` stays exact at every edge, since a cell from `a` to `b` has
    `E[D - a; a < D <= b] = n(a) - n(b) - (b - a) P(D > b)`.
    """
    if atoms := atoms_if_few(demand, edges.size + 1):
        return atoms
    loss, sf, _ = (part.ravel() for part in demand.tail(edges[:, None]))
    mass = -np.diff(np.concatenate([[1.0], sf, [0.0]]))
    below = demand.mean.item() - edges[0] - loss[0]
    excess = np.concatenate([[below], -np.diff(loss) - np.diff(edges) * sf[1:], loss[-1:]])
    start, used = np.concatenate([edges[:1], edges]), mass > _MASS_ROUNDING
    values = start + excess / np.where(used, mass, 1.0)
    values = clip(values, np.concatenate([[-np.inf], edges]), np.concatenate([edges, [np.inf]]))
    return values[used], mass[used]


def edges_across(demand: DistributionArray, count: int) -> Floats:
    """About `count` edges: evenly spaced where demand is common, and by probability into its peaks and tails."""
    even = np.linspace(*span(demand, _UNCOMMON), 3 * count // 4)
    by_probability = demand.isf(special.ndtr(np.linspace(-5.5, 5.5, count // 4))[:, None]).ravel()
    return np.unique(np.concatenate([even, by_probability]))


def on_lattice(demand: DistributionArray, step: float, first: int, last: int) -> tuple[int, Floats]:
    """Demand moved onto the multiples of `step`: the lowest multiple, and the probabilities from there up.

    Each atom is shared between its two neighbours, so the loss function stays exact at multiples `first` to `last`.
    """
    values, masses = discretised(demand, np.arange(first, last + 1, dtype=np.float64) * step)
    position = clip(values / step, 2 * first - last - 1, 2 * last - first + 1)
    position = np.where(np.abs(position - np.rint(position)) < NEAR_NODE, np.rint(position), position)
    below = np.floor(position)
    start, upper = int(below.min()), masses * (position - below)
    index = (below - start).astype(np.intp)
    shared = np.asarray(np.bincount(np.r_[index, index + 1], np.r_[masses - upper, upper]), float)
    return start, np.trim_zeros(shared, "b")


def total_over(demand: DistributionArray, periods: int) -> DistributionArray:
    """The total demand of several periods: in closed form where the family has one, and otherwise by convolution."""
    mean, sd = demand.mean * periods, demand.sd * math.sqrt(periods)
    if periods == 1:
        return demand
    if isinstance(demand, Constant | Poisson):
        return type(demand).of(mean)
    if isinstance(demand, Normal | Gamma | NegativeBinomial):
        return type(demand).of(mean, sd)
    low, high = (demand.low.item(), demand.high.item()) if demand.high < np.inf else span(demand, _POOLED_TAIL)
    if low == high:
        return Constant.of(mean)
    cells, step = min(_MOST_CELLS, _MOST_CELLS_OF_SUM // periods), step_of(demand)
    if not step or high - low > cells * step:
        step = (high - low) / cells
    start, masses = on_lattice(demand, step, math.floor(low / step), math.ceil(high / step))
    size = periods * (masses.size - 1) + 1
    padded = fft.next_fast_len(size, real=True)
    total = fft.irfft(fft.rfft(masses, padded) ** periods, padded)[:size]
    values = (periods * start + np.arange(size, dtype=np.float64)) * step
    return Empirical.of(values[None], np.where(total > _MASS_ROUNDING * total.max(), total, 0.0)[None])
