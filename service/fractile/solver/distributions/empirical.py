"""Distributions given by their values: observed ones, and constants."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fractile.solver.arrays import Floats, Ints
from fractile.solver.distributions.base import Discrete, Tail
from fractile.solver.distributions.tables import count_at_most


@dataclass(frozen=True)
class Constant(Discrete):
    """One certain value."""

    @classmethod
    def of(cls, value: Floats) -> Self:
        return cls(value, np.zeros(value.shape), value, value)

    def tail(self, y: Floats) -> Tail:
        gap = self.mean - y
        return Tail(np.maximum(gap, 0), (gap > 0).astype(float), np.zeros(gap.shape))

    def isf(self, probability: Floats) -> Floats:
        return self.mean + 0 * probability

    def smallest_positive(self) -> Floats:
        return np.where(self.mean == 0, np.inf, self.mean)

    def atom_count(self) -> Ints:
        return np.ones(self.mean.shape, np.intp)

    def atoms(self, index: Ints) -> tuple[Floats, Floats]:
        return self.mean + 0 * index, (index == 0) + 0 * self.mean


@dataclass(frozen=True)
class AtomTable:
    """Shaped (distribution, atom): the distinct values in order, padded with infinity, and `P(X = value)`, `P(X >=
    value)` and `E[(X - value)+]`.

    It is no `Batch`, so that taking problems copies their row numbers and not the table.
    """

    value: Floats
    mass: Floats
    mass_from: Floats
    loss_at: Floats


@dataclass(frozen=True)
class Empirical(Discrete):
    """Finitely many values, each with its own probability."""

    table: AtomTable
    row: Ints
    count: Ints

    @classmethod
    def of(cls, values: Floats, weights: Floats | None = None) -> Self:
        """From one row of values for each problem, in any order. A weight of 0 pads a shorter row."""
        value, mass, count = _distinct(values, weights)
        row = np.arange(count.size)
        low, high = value[:, 0].copy(), value[row, count - 1]
        finite = np.minimum(value, high[:, None])
        # Summing from the top keeps the digits of small tails, and makes the mean exact for a single value.
        mass_from, loss_at = np.empty(value.shape), np.zeros(value.shape)
        np.cumsum(mass[:, ::-1], axis=1, out=mass_from[:, ::-1])
        total = mass_from[:, :1].copy()
        mass /= total
        mass_from /= total
        np.subtract(finite[:, 1:], finite[:, :-1], out=loss_at[:, :-1])
        loss_at[:, :-1] *= mass_from[:, 1:]
        np.cumsum(loss_at[:, ::-1], axis=1, out=loss_at[:, ::-1])
        mean = low + loss_at[:, 0]
        finite -= mean[:, None]
        sd = np.sqrt(np.einsum("ij,ij,ij->i", finite, finite, mass))
        return cls(mean, sd, low, high, AtomTable(value, mass, mass_from, loss_at), row, count)

    def _cell(self, index: Ints) -> Ints:
        return self.row * self.table.value.shape[1] + index

    def tail(self, y: Floats) -> Tail:
        table = self.table
        following = self._cell(count_at_most(table.value, self.row, y))
        sf = table.mass_from.take(following)
        loss = table.loss_at.take(following) + (np.minimum(table.value.take(following), self.high) - y) * sf
        return Tail(loss, sf, np.zeros(sf.shape))

    def isf(self, probability: Floats) -> Floats:
        low, high = np.broadcast_arrays(np.zeros(np.shape(probability), np.intp), self.count - 1)
        for _ in range(int(self.count.max()).bit_length()):
            middle = (low + high) // 2
            reached = self.table.mass_from.take(self._cell(middle + 1)) <= probability
            low, high = np.where(reached, low, middle + 1), np.where(reached, middle, high)
        return self.table.value.take(self._cell(high))

    def smallest_positive(self) -> Floats:
        return np.where(self.low == 0, self.table.value.take(self._cell(np.ones_like(self.row))), self.low)

    def atom_count(self) -> Ints:
        return self.count

    def atoms_up_to(self, y: Floats) -> Ints:
        return count_at_most(self.table.value, self.row, y)

    def atoms(self, index: Ints) -> tuple[Floats, Floats]:
        cell = self._cell(np.minimum(index, self.count))
        return np.minimum(self.table.value.take(cell), self.high), self.table.mass.take(cell)


def _distinct(values: Floats, weights: Floats | None) -> tuple[Floats, Floats, Ints]:
    """Each row's distinct values in order, their summed weights, and how many there are."""
    if weights is None:
        values = np.sort(values, axis=1)
    else:
        weights = weights / weights.max(axis=1, keepdims=True)
        values = np.where(weights > 0, values, np.inf)
        order = np.argsort(values, axis=1)
        values, weights = np.take_along_axis(values, order, axis=1), np.take_along_axis(weights, order, axis=1)
    is_new = np.ones(values.shape, np.bool_)
    is_new[:, 1:] = values[:, 1:] != values[:, :-1]
    is_new &= values < np.inf
    count = is_new.sum(axis=1)
    used = np.arange(count.max() + 1) < count[:, None]
    value, mass = np.full(used.shape, np.inf), np.zeros(used.shape)
    if is_new.all():
        value[:, :-1], mass[:, :-1] = values, 1.0 if weights is None else weights
        return value, mass, count
    starts = is_new.ravel().nonzero()[0]
    value[used] = values.take(starts)
    mass[used] = np.diff(starts, append=values.size) if weights is None else np.add.reduceat(weights.ravel(), starts)
    return value, mass, count
