"""From the levels at which a period starts to the leftovers with which it ends, on an even grid from zero."""

import numpy as np
from scipy import fft, sparse

from fractile.solver.arrays import Floats, clip
from fractile.solver.multi_period.interpolation import Grid
from fractile.solver.multi_period.substitution.problem import SubstitutionHorizon
from fractile.solver.multi_period.tolerances import ON_NODE

# Leftovers are summed point by point if the points, and the points times the nodes, are no more than these.
_FEW_POINTS, _MOST_POINTS_TIMES_NODES = 5000, 4e7
# That sum takes this many elements at a time, to bound its memory.
_BLOCK = 100_000
# A point with less probability is below the rounding of an FFT, and would only widen the kernel.
_NEVER = 1e-16


class CarryOver:
    """Takes means over one period's demand, and moves probabilities forwards by the same weights.

    `leftover`, shaped (2, first levels, second levels), is each product's expected leftover. `surplus` is
    `E[(y - D)+]` at each product's own levels. Between them they give every part of a period's cost.
    """

    def __init__(self, problem: SubstitutionHorizon, axes: Grid) -> None:
        self.shape, self.transforms = (axes[0].size, axes[1].size), 0
        steps = [axis.nodes[1] for axis in axes]
        first, second, mass = map(np.ravel, problem.demand.points((axes[0].nodes, axes[1].nodes), problem.rates))
        nodes, rates = (axes[0].nodes, axes[1].nodes), problem.rates
        self.surplus = _surplus(first[None], mass, nodes[0])[0], _surplus(second[None], mass, nodes[1])[0]
        few = mass.size <= _FEW_POINTS and mass.size * sum(self.shape) <= _MOST_POINTS_TIMES_NODES
        summed = _summed_leftover(first, second, mass, rates, nodes) if few else None
        first, second = _folded(first, second, rates, (nodes[0][-1], nodes[1][-1]))
        kernel, start = _kernel(first / steps[0], second / steps[1], mass, self.shape)
        # What each level less each demand can be, in steps.
        net = [np.arange(1 - start[i] - kernel.shape[i], self.shape[i] - start[i], dtype=float) for i in (0, 1)]
        self._net_shape = net[0].size, net[1].size
        self._padded = [fft.next_fast_len(size, real=True) for size in self._net_shape]
        self._spectrum = fft.rfft2(kernel, self._padded)
        self._valid = tuple(slice(kernel.shape[i] - 1, self._net_shape[i]) for i in (0, 1))
        first = np.maximum(net[0][:, None] + np.minimum(net[1], 0) * (rates[1] * steps[1] / steps[0]), 0)
        second = np.maximum(net[1] + np.minimum(net[0], 0)[:, None] * (rates[0] * steps[0] / steps[1]), 0)
        if summed is None:
            summed = np.array([self._convolved(first) * steps[0], self._convolved(second) * steps[1]])
        self.leftover = summed
        self._interpolation = _interpolation(first.ravel(), second.ravel(), self.shape)

    @property
    def size(self) -> int:
        """The size of the transforms."""
        return self._padded[0] * self._padded[1]

    def mean(self, values: Floats) -> Floats:
        """At each pair of levels, the mean of a function of the leftovers."""
        return self._convolved((self._interpolation @ values.ravel()).reshape(self._net_shape))

    def next_mass(self, level_mass: Floats) -> Floats:
        """The probabilities of the leftovers, from those of the levels."""
        self.transforms += 1
        placed = np.zeros(self._padded)
        placed[self._valid] = level_mass
        net = fft.irfft2(fft.rfft2(placed) * self._spectrum.conj(), self._padded)
        return (net[: self._net_shape[0], : self._net_shape[1]].ravel() @ self._interpolation).reshape(self.shape)

    def _convolved(self, net_values: Floats) -> Floats:
        self.transforms += 1
        spectrum = fft.rfft2(net_values, self._padded)
        spectrum *= self._spectrum
        rows = fft.ifft(spectrum, axis=0, overwrite_x=True)[self._valid[0]]
        return fft.irfft(rows, self._padded[1])[:, self._valid[1]].copy()


def _surplus(demands: Floats, mass: Floats, nodes: Floats) -> Floats:
    """`E[(y - D)+]`, shaped (rows, nodes), for demands shaped (rows, points) with probabilities `mass`."""
    width = nodes.size + 1
    cell = clip(np.ceil(demands / nodes[1]), 0, nodes.size).astype(np.intp) + width * np.arange(len(demands))[:, None]
    met, sold = (
        np.bincount(cell.ravel(), own.ravel(), width * len(demands)).reshape(-1, width).cumsum(axis=1)[:, :-1]
        for own in (np.broadcast_to(mass, demands.shape), mass * demands)
    )
    return nodes * met - sold


def _summed_leftover(
    first: Floats, second: Floats, mass: Floats, rates: tuple[float, float], nodes: tuple[Floats, Floats]
) -> Floats:
    """Both mean leftovers, point by point. Few points make sharp kinks, which moving them onto the grid would blur."""

    def left(own: Floats, other: Floats, rate: float, own_nodes: Floats, other_nodes: Floats) -> Floats:
        blocks = np.array_split(other_nodes[:, None], 1 + other_nodes.size * mass.size // _BLOCK)
        asked = (own + rate * np.maximum(other - block, 0) for block in blocks if block.size)
        return np.concatenate([_surplus(each, mass, own_nodes) for each in asked])

    return np.array([left(first, second, rates[1], *nodes).T, left(second, first, rates[0], nodes[1], nodes[0])])


def _folded(
    first: Floats, second: Floats, rates: tuple[float, float], tops: tuple[float, float]
) -> tuple[Floats, Floats]:
    """Demands within the grid that leave the same stocks: past the top, substitution counts as the other's demand."""
    first_overflow, second_overflow = np.maximum(first - tops[0], 0), np.maximum(second - tops[1], 0)
    first, second = first + rates[1] * second_overflow, second + rates[0] * first_overflow
    return np.minimum(first, tops[0]), np.minimum(second, tops[1])


def _kernel(first: Floats, second: Floats, mass: Floats, shape: tuple[int, int]) -> tuple[Floats, list[int]]:
    """The points' probabilities at whole steps, and the steps at which that table starts.

    Each goes to the corners of a triangle whose long side keeps the sum of the demands. The cost has its kink there.
    """
    used = mass > _NEVER
    position = np.maximum([first[used], second[used]], -np.array(shape)[:, None])
    cell = np.floor(position + ON_NODE)
    (down, across), mass = position - cell, mass[used]
    start = cell.min(axis=1)
    row, column = (cell - start[:, None]).astype(np.intp)
    height, width = row.max() + 2, column.max() + 2
    far = np.maximum(down + across - 1, 0)
    shares = {0: 1 - down - across + far, 1: across - far, width: down - far, width + 1: far}
    kernel = sum(np.bincount(row * width + column + to, mass * share, height * width) for to, share in shares.items())
    return np.reshape(kernel, (height, width)), start.astype(int).tolist()


def _interpolation(first: Floats, second: Floats, shape: tuple[int, int]) -> sparse.csr_array:
    """The matrix, shaped (points, nodes), that interpolates a flattened table at leftovers given in steps.

    A row has two entries: a leftover lies between nodes only after substitution, when the other product has run out.
    """
    first, second = np.minimum(first, shape[0] - 1), np.minimum(second, shape[1] - 1)
    row, column = first.astype(np.int32), second.astype(np.int32)
    cell = row * shape[1] + column
    following = cell + (first > row) * np.int32(shape[1]) + (second > column)
    share = first - row + second - column
    entries = np.stack([1 - share, share], axis=1).ravel(), np.stack([cell, following], axis=1).ravel()
    return sparse.csr_array(
        (*entries, np.arange(0, 2 * cell.size + 1, 2, dtype=np.int32)), (cell.size, shape[0] * shape[1])
    )
