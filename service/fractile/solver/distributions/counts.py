"""The two families on the whole numbers, each with its loss function in closed form.

n(y) = (mean - y) * P(X > k) + E[X - mean; X > k],  with k = floor(y)
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from fractile.solver.arrays import Floats, Ints, rows_where
from fractile.solver.deadline import check_deadline
from fractile.solver.distributions.base import BELOW_ONE, NEGLIGIBLE, Discrete, Tail
from fractile.solver.distributions.kernels import log_peak, log_ratio_to_peak
from fractile.solver.tolerances import NEAR_ZERO, TINY

# A wider support is summed in runs of neighbouring values, each at its own exact mean. The error in a loss is
# then below 1e-7 of its size.
MOST_ATOMS = 1 << 16
# Below this probability of success, that of failure has lost four digits or more.
_RARE_SUCCESS = 1e-4


@dataclass(frozen=True)
class Counts(Discrete):
    """A distribution on the whole numbers. All but a negligible probability lies from `first` to `last`."""

    first: Floats
    last: Floats

    @abstractmethod
    def _above(self, count: Floats) -> Floats:
        """`P(X > count)` for a whole number from 0."""

    @abstractmethod
    def mass(self, count: Floats) -> Floats:
        """`P(X = count)` for a whole number from 0."""

    @abstractmethod
    def _centred_above(self, count: Floats) -> Floats:
        """`E[X - mean; X > count]` for a whole number from 0."""

    def sf(self, y: Floats) -> Floats:
        return np.where(y < 0, 1.0, self._above(np.floor(np.maximum(y, 0))))

    def tail(self, y: Floats) -> Tail:
        sf = self.sf(y)
        centred = self._centred_above(np.floor(np.maximum(y, 0))) * (y >= 0)
        return Tail(np.maximum((self.mean - y) * sf + centred, 0), sf, np.zeros(sf.shape))

    def isf(self, probability: Floats) -> Floats:
        shape = np.broadcast_shapes(np.shape(probability), self.mean.shape)
        wanted = np.broadcast_to(probability, shape).ravel()
        flat = self.take(np.arange(wanted.size) % self.mean.size)
        return np.where(wanted > 0, flat._search(np.maximum(wanted, TINY)), np.inf).reshape(shape)

    def _search(self, probability: Floats) -> Floats:
        """The quantile, by doubling steps away from a Cornish-Fisher guess and then bisection."""
        z = -special.ndtri(np.minimum(probability, BELOW_ONE))
        skew_shift = (2 * self.sd**2 / self.mean - 1) * (z * z - 1) / 6
        guess = np.maximum(np.rint(self.mean + self.sd * z + skew_shift), 0)
        too_low, enough = np.full(z.shape, -1.0), np.full(z.shape, np.inf)
        rows, stride = np.arange(z.size), 1.0
        while rows.size:
            check_deadline()
            reached = self.take(rows)._above(guess) <= probability[rows]
            enough[rows[reached]], too_low[rows[~reached]] = guess[reached], guess[~reached]
            low, high = too_low[rows], enough[rows]
            middle = np.floor((low + high) / 2)
            guess = np.where(reached, np.maximum(guess - stride, middle), np.minimum(guess + stride, middle))
            unsettled = rows_where((guess > low) & (guess < high) | (np.isinf(high) & (stride < 1 / NEAR_ZERO)))
            rows, guess, stride = rows[unsettled], guess[unsettled], 2 * stride
        return enough

    def smallest_positive(self) -> Floats:
        return np.ones(self.mean.shape)

    def atom_count(self) -> Ints:
        return np.minimum(self.last - self.first + 1, MOST_ATOMS).astype(np.intp)

    def atoms(self, index: Ints) -> tuple[Floats, Floats]:
        count = self.atom_count()
        merged = self.last - self.first + 1 - count

        def run_start(position: Ints) -> Floats:
            # Runs lengthen towards the tail, as a skewed law holds most of its mass in the first values.
            return self.first + position + np.floor(merged * (position / count) ** 2)

        position = np.minimum(index, count - 1)
        start = run_start(position)
        if not merged.any():
            return start, self.mass(start) * (index < count)
        end = run_start(position + 1) - 1
        before, after = self.tail(start - 1), self.tail(end)
        mass = np.maximum(before.sf - after.sf, 0)
        beyond_start = before.loss - before.sf - after.loss - (end - start) * after.sf
        value = start + np.clip(beyond_start / np.maximum(mass, TINY), 0, end - start)
        return value, np.where(merged > 0, mass, self.mass(start)) * (index < count)


@dataclass(frozen=True)
class Poisson(Counts):
    """Counts whose variance is their mean."""

    @classmethod
    def of(cls, mean: Floats) -> Self:
        sd = np.sqrt(mean)
        first, last = np.floor(np.maximum(mean - 8 * sd, 0)), np.ceil(mean + 8 * sd + 12)
        return cls(mean, sd, np.zeros(mean.shape), np.full(mean.shape, np.inf), first, last)

    def _above(self, count: Floats) -> Floats:
        return special.gammainc(count + 1, self.mean)

    def _centred_above(self, count: Floats) -> Floats:
        return self.mean * self.mass(count)

    def mass(self, count: Floats) -> Floats:
        return np.exp(log_peak(count + 1) + log_ratio_to_peak(count + 1, self.mean / (count + 1))) / self.mean


@dataclass(frozen=True)
class NegativeBinomial(Counts):
    """Counts whose variance exceeds their mean: the failures before `size` successes."""

    size: Floats
    success: Floats
    failure: Floats

    @classmethod
    def of(cls, mean: Floats, sd: Floats) -> Self:
        variance = sd * sd
        excess, zero = variance - mean, np.zeros(mean.shape)
        first = np.floor(np.maximum(mean - 8 * sd, 0))
        law = cls(mean, sd, zero, zero + np.inf, first, zero, mean * mean / excess, mean / variance, excess / variance)
        return replace(law, last=law.isf(NEGLIGIBLE * np.minimum(law.size, 1)))

    def _above(self, count: Floats) -> Floats:
        # A failure probability close to 1 has lost the digits that its complement still holds.
        count, size, success, failure = np.broadcast_arrays(count, self.size, self.success, self.failure)
        above, rare = special.betainc(count + 1, size, failure), success < _RARE_SUCCESS
        if rare.any():
            above[rare] = special.betaincc(size[rare], count[rare] + 1, success[rare])
        return above

    def _centred_above(self, count: Floats) -> Floats:
        return self.mass(count) * (count + self.size) * (self.failure / self.success)

    def mass(self, count: Floats) -> Floats:
        trials = count + 1 + self.size
        peak = log_peak(self.size) + log_peak(count + 1) - log_peak(trials)
        log_ratio = log_ratio_to_peak(self.size, self.success * trials / self.size)
        log_ratio += log_ratio_to_peak(count + 1, self.failure * trials / (count + 1))
        return np.exp(peak + log_ratio) / ((count + self.size) * self.failure)
