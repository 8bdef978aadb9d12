"""The smaller of two independent quantities. Its survival function is the product of theirs."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev

from fractile.solver.arrays import Floats, Ints, clip, rows_where, sum_down
from fractile.solver.distributions.base import Discrete, Distribution, Tail, Variable
from fractile.solver.distributions.empirical import Constant, Empirical
from fractile.solver.distributions.tables import count_at_most

_DEGREE = 11
_NODES = chebyshev.chebpts1(_DEGREE + 1)[:, None]
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES[:, 0], _DEGREE))
_TO_POWERS = np.array([np.pad(chebyshev.cheb2poly(row), (0, _DEGREE))[: _DEGREE + 1] for row in np.eye(_DEGREE + 1)]).T
_MOST_HALVINGS = 40
_MOST_ROUGH_PIECES = 64


def minimum_of(first: Distribution, second: Distribution) -> Variable:
    """The law of `min(first, second)`."""
    if isinstance(first, Constant) and isinstance(second, Constant):
        return Constant.of(np.minimum(first.mean, second.mean))
    if isinstance(first, Discrete) and isinstance(second, Discrete):
        (value, mass), (other_value, other_mass) = first.all_atoms(), second.all_atoms()
        # Equal values count once, with the first.
        masses = mass * second.sf(np.nextafter(value, -np.inf) - 1e-300), other_mass * first.sf(other_value)
        return Empirical.of(np.concatenate([value, other_value]).T, np.concatenate(masses).T)
    if isinstance(first, Discrete):
        return _Capped.of(second, first)
    if isinstance(second, Discrete):
        return _Capped.of(first, second)
    return _Fitted.of(first, second)


@dataclass(frozen=True)
class _Table:
    """One row of pieces for each problem: where each ends, and its figures. Taking problems does not copy it."""

    end: Floats
    figures: Floats

    def look_up(self, row: Ints, y: Floats) -> Floats:
        """The figures of the piece that holds `y`, along the first axis."""
        return self.figures.take(row * self.end.shape[1] + count_at_most(self.end, row, y), axis=1)


@dataclass(frozen=True)
class _Minimum(Variable):
    """`sd` is only that of the wider law, as a scale."""

    table: _Table
    row: Ints
    marks: Floats

    def landmarks(self) -> Floats:
        return self.marks


def _marks(first: Variable, second: Variable) -> Floats:
    marks = np.concatenate([first.landmarks(), second.landmarks()])
    return np.sort(np.minimum(marks, np.minimum(first.ends()[1], second.ends()[1])), axis=0)


def _suffix_sums(values: Floats) -> Floats:
    """For each entry of a row, the sum of those after it."""
    return np.concatenate([np.cumsum(values[:, :0:-1], axis=1)[:, ::-1], np.zeros((len(values), 1))], axis=1)


@dataclass(frozen=True)
class _Capped(_Minimum):
    """A density under a cap that has atoms. Between two atoms, the loss is the density's own, scaled and shifted."""

    smooth: Distribution

    @classmethod
    def of(cls, smooth: Distribution, cap: Discrete) -> Self:
        value, mass = cap.all_atoms()
        size, nothing = smooth.mean.size, np.zeros((smooth.mean.size, 1))
        cut_off = (mass * smooth.loss(value)).T
        figures = np.array([_suffix_sums(np.hstack([nothing, each])) for each in (mass.T, cut_off)])
        table = _Table(np.hstack([value.T, nothing + np.inf]), figures.reshape(2, -1))
        ends = np.minimum(smooth.low, cap.low), np.minimum(smooth.high, cap.high)
        mean, sd = smooth.mean - figures[1, :, 0], np.maximum(smooth.sd, cap.sd)
        return cls(mean, sd, *ends, table, np.arange(size), _marks(smooth, cap), smooth)

    def tail(self, y: Floats) -> Tail:
        (above, cut_off), (loss, sf, pdf) = self.table.look_up(self.row, y), self.smooth.tail(y)
        return Tail(np.maximum(above * loss - cut_off, 0), above * sf, above * pdf)


@dataclass(frozen=True)
class _Fitted(_Minimum):
    """Two densities. The loss function is a polynomial on each piece, and pieces are halved until it fits."""

    @classmethod
    def of(cls, first: Distribution, second: Distribution) -> Self:
        marks, size = _marks(first, second), first.mean.size
        owner, left, right, series = _fit(first, second, marks)
        half = 0.5 * (right - left)
        # The loss is the survival function's integral down from the end, in powers of the position in the piece.
        powers = -half * sum_down(_TO_POWERS[:, :, None] * series) / np.arange(1, _DEGREE + 2)[:, None]
        counts = np.bincount(owner, minlength=size)
        used = np.arange(counts.max() + 1) < counts[:, None]
        end, area = np.full(used.shape, np.inf), np.zeros(used.shape)
        end[used], area[used] = right, -2 * sum_down(powers[::2])
        after = _suffix_sums(area)
        figures = np.zeros((_DEGREE + 4, *used.shape))
        figures[:, used] = [left + half, 1 / half, *powers[::-1], after[used] - sum_down(powers)]
        ends = np.minimum(first.low, second.low), np.minimum(first.high, second.high)
        mean, sd = marks[0] + after[:, 0] + area[:, 0], np.maximum(first.sd, second.sd)
        return cls(
            mean,
            sd,
            *ends,
            _Table(end, figures.reshape(len(figures), -1)),
            np.arange(size),
            _thinned(marks, first, second),
        )

    def tail(self, y: Floats) -> Tail:
        inside = clip(y, self.marks[0], self.marks[-1])
        centre, rate, loss, *powers = self.table.look_up(self.row, inside)
        position, slope = (inside - centre) * rate, np.zeros(loss.shape)
        for power in powers:
            slope *= position
            slope += loss
            loss *= position
            loss += power
        # The density only steers Newton's method, so the low powers are enough.
        bend = 30 * powers[-7]
        for degree in (5, 4, 3, 2):
            bend = bend * position + degree * (degree - 1) * powers[-1 - degree]
        pdf = np.maximum(bend * rate * rate, 0) * (y >= inside)
        sf = clip(-slope * rate, (y <= self.marks[0]) * 1.0, 1)
        return Tail(np.maximum(loss, 0) + np.maximum(inside - y, 0), sf, pdf)


def _thinned(marks: Floats, first: Variable, second: Variable) -> Floats:
    """Unbounded families have no corners, so that marks close together only cost an integral more panels."""
    closest, marks = 3 * np.minimum(first.sd, second.sd) * (np.isinf(first.high) & np.isinf(second.high)), marks.copy()
    for index in range(1, len(marks) - 1):
        crowded = (marks[index] - marks[index - 1] < closest) | (marks[-1] - marks[index] < closest)
        marks[index] = np.where(crowded, marks[index - 1], marks[index])
    return marks


def _fit(first: Distribution, second: Distribution, marks: Floats) -> tuple[Ints, Floats, Floats, Floats]:
    """The pieces of all problems, in order, with the Chebyshev series of the survival function on each."""
    wide = (marks[1:] > marks[:-1]).T
    owner, left, right = wide.nonzero()[0], marks[:-1].T[wide], marks[1:].T[wide]
    scale, grain = np.minimum(first.sd, second.sd), 1e-14 * (np.abs(first.mean) + np.abs(second.mean))
    fitted = []
    for halvings in range(_MOST_HALVINGS + 1):
        value = left + 0.5 * (right - left) * (1 + _NODES)
        series = sum_down(_TO_CHEBYSHEV[:, :, None] * (first.take(owner).sf(value) * second.take(owner).sf(value)))
        misfit = np.abs(series[-2:]).sum(axis=0) * np.maximum(right - left, 1e-3 * scale[owner])
        rough = (misfit > 3e-9 * scale[owner] + grain[owner]) & (right - left > 1e-11 * scale[owner] + grain[owner])
        rough &= (np.bincount(owner, rough)[owner] <= _MOST_ROUGH_PIECES) & (halvings < _MOST_HALVINGS)
        fitted.append((owner[~rough], left[~rough], right[~rough], series[:, ~rough]))
        if not (halved := rows_where(rough)).size:
            break
        owner, left, right = owner[halved].repeat(2), left[halved].repeat(2), right[halved].repeat(2)
        left[1::2] = right[::2] = 0.5 * (left[::2] + right[::2])
    owner, left, right, series = (np.concatenate(each, axis=-1) for each in zip(*fitted, strict=True))
    order = np.lexsort((left, owner))
    return owner[order], left[order], right[order], series[:, order]
