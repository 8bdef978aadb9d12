"""One problem's demand in the forms that a recursion needs: a few atoms, and the sum of several periods."""

import math

import numpy as np
from scipy import fft, special

from fractile.solver.arrays import Floats, clip
from fractile.solver.distributions import (
    Constant,
    Discrete,
    Distribution,
    Empirical,
    Gamma,
    NegativeBinomial,
    Normal,
    Poisson,
)
from fractile.solver.multi_period.lattice import step_of

_RARE = 1e-9
_MOST_CELLS = 1 << 16
_MOST_CELLS_OF_SUM = 1 << 20


def quantile_above(demand: Distribution, probability: float) -> float:
    """The value that demand exceeds with no more than this probability."""
    return float(demand.isf(np.array([probability])).item())


def span(demand: Distribution, rare: float = _RARE) -> tuple[float, float]:
    """The least and the most that demand is, but for a `rare` chance at either end."""
    return quantile_above(demand, 1 - rare), quantile_above(demand, rare)


def most_over(demand: Distribution, periods: float) -> float:
    """A generous bound on the total demand of several periods."""
    mean, sd = demand.mean.item(), demand.sd.item()
    generous = (periods - 1) * mean + 6 * sd * math.sqrt(periods - 1) + quantile_above(demand, _RARE)
    return max(min(generous, periods * demand.high.item()), 0.0)


def own_atoms(demand: Distribution, most: int) -> tuple[Floats, Floats] | None:
    """The values and their probabilities, if demand takes no more than `most` values."""
    if not isinstance(demand, Discrete) or demand.atom_count().item() > most:
        return None
    values, masses = demand.all_atoms()
    return values.ravel(), masses.ravel()


def condensed(demand: Distribution, edges: Floats) -> tuple[Floats, Floats]:
    """One atom at the mean of each cell between ascending edges and of both tails. The loss at an edge is kept."""
    if atoms := own_atoms(demand, edges.size + 1):
        return atoms
    loss, sf, _ = (part.ravel() for part in demand.tail(edges[:, None]))
    mass = -np.diff(np.concatenate([[1.0], sf, [0.0]]))
    below = demand.mean.item() - edges[0] - loss[0]
    excess = np.concatenate([[below], -np.diff(loss) - np.diff(edges) * sf[1:], loss[-1:]])
    start, used = np.concatenate([edges[:1], edges]), mass > 1e-15
    values = start + excess / np.where(used, mass, 1.0)
    values = clip(values, np.concatenate([[-np.inf], edges]), np.concatenate([edges, [np.inf]]))
    return values[used], mass[used]


def edges_across(demand: Distribution, count: int) -> Floats:
    """About `count` edges: evenly spaced where demand is common, and by probability into its peaks and tails."""
    even = np.linspace(*span(demand, 1e-3), 3 * count // 4)
    by_probability = demand.isf(special.ndtr(np.linspace(-5.5, 5.5, count // 4))[:, None]).ravel()
    return np.unique(np.concatenate([even, by_probability]))


def on_lattice(demand: Distribution, step: float, first: int, last: int) -> tuple[int, Floats]:
    """Probabilities of multiples of `step` that keep the loss from `first` to `last`, and where the multiples start."""
    values, masses = condensed(demand, np.arange(first, last + 1, dtype=np.float64) * step)
    position = clip(values / step, 2 * first - last - 1, 2 * last - first + 1)
    position = np.where(np.abs(position - np.rint(position)) < 1e-7, np.rint(position), position)
    below = np.floor(position)
    start, upper = int(below.min()), masses * (position - below)
    index = (below - start).astype(np.intp)
    shared = np.asarray(np.bincount(np.r_[index, index + 1], np.r_[masses - upper, upper]), float)
    return start, np.trim_zeros(shared, "b")


def total_over(demand: Distribution, periods: int) -> Distribution:
    """The total demand of several periods: in closed form where the family has one, and otherwise by convolution."""
    mean, sd = demand.mean * periods, demand.sd * math.sqrt(periods)
    if periods == 1:
        return demand
    if isinstance(demand, Constant | Poisson):
        return type(demand).of(mean)
    if isinstance(demand, Normal | Gamma | NegativeBinomial):
        return type(demand).of(mean, sd)
    low, high = (demand.low.item(), demand.high.item()) if demand.high < np.inf else span(demand, 1e-8)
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
    return Empirical.of(values[None], np.where(total > 1e-15 * total.max(), total, 0.0)[None])
