"""The smaller of two independent random variables.

P(min(A, B) > y)    = P(A > y) * P(B > y)
E[(min(A, B) - y)+] = the integral of that from y upwards
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev

from fractile.solver.arrays import Floats, Ints, clip, ordered_sum, rows_where
from fractile.solver.deadline import check_deadline
from fractile.solver.distributions.base import Discrete, DistributionArray, Tail, Variable
from fractile.solver.distributions.empirical import Constant, Empirical
from fractile.solver.distributions.tables import count_at_most
from fractile.solver.tolerances import ACCUMULATED_ROUNDING, TINY

# The degree of the Chebyshev interpolant of the survival function on each piece.
_DEGREE = 11
_NODES = chebyshev.chebpts1(_DEGREE + 1)[:, None]
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES[:, 0], _DEGREE))
_TO_POWERS = np.array([np.pad(chebyshev.cheb2poly(row), (0, _DEGREE))[: _DEGREE + 1] for row in np.eye(_DEGREE + 1)]).T
# Limits of work: the depth, and one problem's unconverged pieces.
_MOST_HALVINGS = 40
_MOST_PIECES = 64
# The error that one piece may add to the loss function, as a share of the smaller sd.
_FIT_TOLERANCE = 3e-9
# Widths, as shares of that sd. A piece counts as at least the first, so that a narrow one still fits the survival
# function itself. One below the second lies at a pole, and is halved no further.
_LEAST_WEIGHT, _NARROWEST_PIECE = 1e-3, 1e-11


def minimum_of(first: DistributionArray, second: DistributionArray) -> Variable:
    """The law of `min(first, second)`."""
    if isinstance(first, Constant) and isinstance(second, Constant):
        return Constant.of(np.minimum(first.mean, second.mean))
    if isinstance(first, Discrete) and isinstance(second, Discrete):
        (value, mass), (other_value, other_mass) = first.all_atoms(), second.all_atoms()
        # Equal values count once, with the first.
        masses = mass * second.sf(np.nextafter(value, -np.inf) - TINY), other_mass * first.sf(other_value)
        return Empirical.of(np.concatenate([value, other_value]).T, np.concatenate(masses).T)
    if isinstance(first, Discrete):
        return _MixedMinimum.of(second, first)
    if isinstance(second, Discrete):
        return _MixedMinimum.of(first, second)
    return _ContinuousMinimum.of(first, second)


@dataclass(frozen=True)
class _PieceTable:
    """Where each piece ends, shaped (problem, piece), and its figures, (figure, problem * piece).

    It is no `Batch`, so that taking problems does not copy it.
    """

    end: Floats
    figures: Floats

    def look_up(self, row: Ints, y: Floats) -> Floats:
        """The figures of the piece that holds `y`, along the first axis."""
        return self.figures.take(row * self.end.shape[1] + count_at_most(self.end, row, y), axis=1)


@dataclass(frozen=True)
class _Minimum(Variable):
    """`sd` is only that of the wider law, as a scale."""

    table: _PieceTable
    row: Ints
    points: Floats

    def breakpoints(self) -> Floats:
        return self.points


def _joint_breakpoints(first: Variable, second: Variable) -> Floats:
    points = np.concatenate([first.breakpoints(), second.breakpoints()])
    return np.sort(np.minimum(points, np.minimum(first.ends()[1], second.ends()[1])), axis=0)


def _suffix_sums(values: Floats) -> Floats:
    """For each entry of a row, the sum of those after it."""
    return np.concatenate([np.cumsum(values[:, :0:-1], axis=1)[:, ::-1], np.zeros((len(values), 1))], axis=1)


@dataclass(frozen=True)
class _MixedMinimum(_Minimum):
    """The minimum of a continuous `A` and a discrete `B`: `n(y) = P(B > y) * n_A(y) - E[n_A(B); B > y]`."""

    smooth: DistributionArray

    @classmethod
    def of(cls, smooth: DistributionArray, cap: Discrete) -> Self:
        value, mass = cap.all_atoms()
        size, nothing = smooth.mean.size, np.zeros((smooth.mean.size, 1))
        cut_off = (mass * smooth.loss(value)).T
        figures = np.array([_suffix_sums(np.hstack([nothing, each])) for each in (mass.T, cut_off)])
        table = _PieceTable(np.hstack([value.T, nothing + np.inf]), figures.reshape(2, -1))
        ends = np.minimum(smooth.low, cap.low), np.minimum(smooth.high, cap.high)
        mean, sd = smooth.mean - figures[1, :, 0], np.maximum(smooth.sd, cap.sd)
        return cls(mean, sd, *ends, table, np.arange(size), _joint_breakpoints(smooth, cap), smooth)

    def tail(self, y: Floats) -> Tail:
        (above, cut_off), (loss, sf, pdf) = self.table.look_up(self.row, y), self.smooth.tail(y)
        return Tail(np.maximum(above * loss - cut_off, 0), above * sf, above * pdf)


@dataclass(frozen=True)
class _ContinuousMinimum(_Minimum):
    """Two densities. The loss function is a polynomial on each piece, and pieces are halved until it fits."""

    @classmethod
    def of(cls, first: DistributionArray, second: DistributionArray) -> Self:
        points, size = _joint_breakpoints(first, second), first.mean.size
        owner, left, right, series = _fit(first, second, points)
        half = 0.5 * (right - left)
        # The loss is the survival function's integral down from the end, in powers of the position in the piece.
        powers = -half * ordered_sum(_TO_POWERS[:, :, None] * series) / np.arange(1, _DEGREE + 2)[:, None]
        counts = np.bincount(owner, minlength=size)
        used = np.arange(counts.max() + 1) < counts[:, None]
        end, area = np.full(used.shape, np.inf), np.zeros(used.shape)
        end[used], area[used] = right, -2 * ordered_sum(powers[::2])
        after = _suffix_sums(area)
        figures = np.zeros((_DEGREE + 4, *used.shape))
        figures[:, used] = [left + half, 1 / half, *powers[::-1], after[used] - ordered_sum(powers)]
        ends = np.minimum(first.low, second.low), np.minimum(first.high, second.high)
        mean, sd = points[0] + after[:, 0] + area[:, 0], np.maximum(first.sd, second.sd)
        table = _PieceTable(end, figures.reshape(len(figures), -1))
        return cls(mean, sd, *ends, table, np.arange(size), _thinned(points, first, second))

    def tail(self, y: Floats) -> Tail:
        inside = clip(y, self.points[0], self.points[-1])
        centre, rate, loss, *powers = self.table.look_up(self.row, inside)
        position, slope = (inside - centre) * rate, np.zeros(loss.shape)
        # Horner's rule, for the polynomial and its derivative.
        for power in powers:
            slope *= position
            slope += loss
            loss *= position
            loss += power
        # The density only steers Newton's method, so the low powers are enough.
        curvature = 30 * powers[-7]
        for degree in (5, 4, 3, 2):
            curvature = curvature * position + degree * (degree - 1) * powers[-1 - degree]
        pdf = np.maximum(curvature * rate * rate, 0) * (y >= inside)
        sf = clip(-slope * rate, (y <= self.points[0]) * 1.0, 1)
        return Tail(np.maximum(loss, 0) + np.maximum(inside - y, 0), sf, pdf)


def _thinned(points: Floats, first: Variable, second: Variable) -> Floats:
    """Drop breakpoints that lie close together. Unbounded families have no kinks, so these only add panels."""
    closest = 3 * np.minimum(first.sd, second.sd) * (np.isinf(first.high) & np.isinf(second.high))
    points = points.copy()
    for index in range(1, len(points) - 1):
        crowded = (points[index] - points[index - 1] < closest) | (points[-1] - points[index] < closest)
        points[index] = np.where(crowded, points[index - 1], points[index])
    return points


def _fit(first: DistributionArray, second: DistributionArray, points: Floats) -> tuple[Ints, Floats, Floats, Floats]:
    """The pieces of all problems, in order, with the Chebyshev series of the survival function on each."""
    wide = (points[1:] > points[:-1]).T
    owner, left, right = wide.nonzero()[0], points[:-1].T[wide], points[1:].T[wide]
    scale, rounding = np.minimum(first.sd, second.sd), ACCUMULATED_ROUNDING * (np.abs(first.mean) + np.abs(second.mean))
    fitted = []
    for halvings in range(_MOST_HALVINGS + 1):
        check_deadline()
        value = left + 0.5 * (right - left) * (1 + _NODES)
        series = ordered_sum(_TO_CHEBYSHEV[:, :, None] * (first.take(owner).sf(value) * second.take(owner).sf(value)))
        misfit = np.abs(series[-2:]).sum(axis=0) * np.maximum(right - left, _LEAST_WEIGHT * scale[owner])
        unconverged = misfit > _FIT_TOLERANCE * scale[owner] + rounding[owner]
        unconverged &= right - left > _NARROWEST_PIECE * scale[owner] + rounding[owner]
        unconverged &= (np.bincount(owner, unconverged)[owner] <= _MOST_PIECES) & (halvings < _MOST_HALVINGS)
        fitted.append((owner[~unconverged], left[~unconverged], right[~unconverged], series[:, ~unconverged]))
        if not (halved := rows_where(unconverged)).size:
            break
        owner, left, right = owner[halved].repeat(2), left[halved].repeat(2), right[halved].repeat(2)
        left[1::2] = right[::2] = 0.5 * (left[::2] + right[::2])
    owner, left, right, series = (np.concatenate(each, axis=-1) for each in zip(*fitted, strict=True))
    order = np.lexsort((left, owner))
    return owner[order], left[order], right[order], series[:, order]
