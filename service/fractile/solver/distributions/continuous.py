"""The six families with a density, each with its loss function in closed form."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from fractile.solver.arrays import Floats, clip
from fractile.solver.distributions.base import NEGLIGIBLE, Continuous, Tail
from fractile.solver.distributions.kernels import log_fall, log_peak

_NORMAL_SCORES = np.array([-8.0, -3.6, 0.0, 3.6, 8.0])[:, None]
_TAIL_SHARES = np.array([NEGLIGIBLE, 2e-4])[:, None]
_NEAR_MARKS = np.array([-30.0, -5.0, 5.0, 30.0])[:, None]
_TINY = 1e-300


def _bell(z: Floats) -> Floats:
    return np.exp(z * z * -0.5) * 0.3989422804014327


@dataclass(frozen=True)
class Normal(Continuous):
    """Its axis is the standard score."""

    @classmethod
    def of(cls, mean: Floats, sd: Floats) -> Self:
        endless = np.full(mean.shape, np.inf)
        return cls(mean, sd, -endless, endless)

    def tail(self, y: Floats) -> Tail:
        gap = self.mean - y
        z = gap / self.sd
        sf, bell = special.ndtr(z), _bell(z)
        return Tail(self.sd * bell + gap * sf, sf, bell / self.sd)

    def sf(self, y: Floats) -> Floats:
        return special.ndtr((self.mean - y) / self.sd)

    def isf(self, probability: Floats) -> Floats:
        return self.mean - self.sd * special.ndtri(probability)

    def landmarks(self) -> Floats:
        return self.mean + self.sd * _NORMAL_SCORES

    def to_axis(self, x: Floats) -> Floats:
        return (x - self.mean) / self.sd

    def from_axis(self, position: Floats) -> tuple[Floats, Floats]:
        return self.mean + self.sd * position, _bell(position)

    def axis_landmarks(self) -> Floats:
        return _NORMAL_SCORES.repeat(self.mean.size, axis=1)


@dataclass(frozen=True)
class Lognormal(Continuous):
    """Its axis is the standard score of the logarithm."""

    sigma: Floats

    @classmethod
    def of(cls, mean: Floats, sd: Floats) -> Self:
        return cls(mean, sd, np.zeros(mean.shape), np.full(mean.shape, np.inf), np.sqrt(np.log1p((sd / mean) ** 2)))

    def tail(self, y: Floats) -> Tail:
        z = self.to_axis(y)
        sf = special.ndtr(-z)
        pdf = _bell(z) / (self.sigma * np.maximum(y, 1e-200))
        return Tail(self.mean * special.ndtr(self.sigma - z) - y * sf, sf, pdf)

    def isf(self, probability: Floats) -> Floats:
        return self._value(-special.ndtri(probability))

    def landmarks(self) -> Floats:
        return self._value(self.axis_landmarks())

    def to_axis(self, x: Floats) -> Floats:
        return np.log(np.maximum(x / self.mean, _TINY)) / self.sigma + 0.5 * self.sigma

    def from_axis(self, position: Floats) -> tuple[Floats, Floats]:
        return self._value(position), _bell(position)

    def axis_landmarks(self) -> Floats:
        # The mean's mass lies sigma scores further out than the probability's.
        return _NORMAL_SCORES + self.sigma * np.array([0, 0, 0.5, 1, 1])[:, None]

    def _value(self, z: Floats) -> Floats:
        return self.mean * np.exp(self.sigma * (z - 0.5 * self.sigma))


@dataclass(frozen=True)
class Gamma(Continuous):
    """Its axis is the logarithm of the value over the mean, which removes the pole at zero of a shape below 1."""

    shape: Floats
    peak: Floats

    @classmethod
    def of(cls, mean: Floats, sd: Floats) -> Self:
        shape = (mean / sd) ** 2
        return cls(mean, sd, np.zeros(mean.shape), np.full(mean.shape, np.inf), shape, log_peak(shape))

    def tail(self, y: Floats) -> Tail:
        positive = np.maximum(y, 1e-200)
        kernel = np.exp(self.peak + log_fall(self.shape, positive / self.mean)) * (y > 1e-200)
        sf = self.sf(y)
        return Tail((self.mean - y) * sf + kernel * (self.mean / self.shape), sf, kernel / positive)

    def sf(self, y: Floats) -> Floats:
        return special.gammaincc(self.shape, np.where(y > 1e-200, y, 0) * (self.shape / self.mean))

    def isf(self, probability: Floats) -> Floats:
        return special.gammainccinv(self.shape, probability) * (self.mean / self.shape)

    def landmarks(self) -> Floats:
        return self.mean * np.exp(self.axis_landmarks())

    def to_axis(self, x: Floats) -> Floats:
        return np.where(x > 0, np.log(np.maximum(x / self.mean, _TINY)), -np.inf)

    def from_axis(self, position: Floats) -> tuple[Floats, Floats]:
        density = np.exp(self.peak + self.shape * (position - np.expm1(position)))
        return self.mean * np.exp(position), density

    def axis_landmarks(self) -> Floats:
        # Just outside the roots of shape * (exp(t) - 1 - t) = z^2 / 2, where the density has fallen as a normal's
        # has at z. Quantiles would do as well and cost a hundred times more.
        depth = _NORMAL_SCORES[3:] ** 2 / (2 * self.shape)
        root = np.sqrt(2 * depth)
        above = np.log1p(depth + np.log1p(depth + root))
        below = np.expm1(-root - depth) - depth
        marks = np.concatenate([below[::-1], np.zeros((1, depth.shape[1])), above])
        return _with_near_marks(marks)


@dataclass(frozen=True)
class Uniform(Continuous):
    """Its axis is the value itself."""

    @classmethod
    def of(cls, low: Floats, high: Floats) -> Self:
        return cls((low + high) / 2, (high - low) / np.sqrt(12), low, high)

    def tail(self, y: Floats) -> Tail:
        width = self.high - self.low
        sf = clip((self.high - y) / width, 0, 1)
        inside = (y >= self.low) & (y < self.high)
        return Tail(0.5 * width * sf * sf + np.maximum(self.low - y, 0), sf, inside / width)

    def isf(self, probability: Floats) -> Floats:
        return self.high - probability * (self.high - self.low)

    def landmarks(self) -> Floats:
        return np.array([self.low, self.high])


@dataclass(frozen=True)
class Triangular(Continuous):
    """Its axis is the value itself."""

    mode: Floats

    @classmethod
    def of(cls, low: Floats, mode: Floats, high: Floats) -> Self:
        rise, fall = mode - low, high - mode
        return cls((low + mode + high) / 3, np.sqrt((rise * rise + rise * fall + fall * fall) / 18), low, high, mode)

    def tail(self, y: Floats) -> Tail:
        width = self.high - self.low
        rising = y < self.mode
        distance = np.maximum(np.where(rising, y - self.low, self.high - y), 0)
        side = np.maximum(np.where(rising, self.mode - self.low, self.high - self.mode), _TINY)
        half_pdf = distance / side / width
        corner = half_pdf * distance
        loss = corner * distance / 3 + rising * (self.mean - y)
        return Tail(loss, np.where(rising, 1 - corner, corner), 2 * half_pdf)

    def isf(self, probability: Floats) -> Floats:
        width, fall = self.high - self.low, self.high - self.mode
        upper = self.high - np.sqrt(probability * width * fall)
        lower = self.low + np.sqrt((1 - probability) * width * (self.mode - self.low))
        return np.where(probability * width <= fall, upper, lower)

    def landmarks(self) -> Floats:
        return np.array([self.low, self.mode, self.high])


@dataclass(frozen=True)
class Beta(Continuous):
    """Its axis is the logit of the share of the range, which removes the poles of shapes below 1."""

    alpha: Floats
    beta: Floats
    peak: Floats
    marks: Floats

    @classmethod
    def of(cls, alpha: Floats, beta: Floats, low: Floats, high: Floats) -> Self:
        total, width = alpha + beta, high - low
        peak = log_peak(alpha) + log_peak(beta) - log_peak(total)
        centre = np.log(alpha / beta)[None]
        below = np.minimum(_lower_logits(alpha, beta), centre)
        above = np.maximum(-_lower_logits(beta, alpha)[::-1], centre)
        marks = np.concatenate([below, centre, above])
        marks = _with_near_marks(marks)
        sd = width * np.sqrt(alpha * beta / (total + 1)) / total
        return cls(low + width * alpha / total, sd, low, high, alpha, beta, peak, marks)

    def tail(self, y: Floats) -> Tail:
        width, total = self.high - self.low, self.alpha + self.beta
        below, above = clip((y - self.low) / width, 1e-200, 1), clip((self.high - y) / width, 1e-200, 1)
        falls = log_fall(self.alpha, below * total / self.alpha) + log_fall(self.beta, above * total / self.beta)
        kernel = np.exp(self.peak + falls) * (np.minimum(below, above) > 1e-200)
        sf = self.sf(y)
        return Tail((self.mean - y) * sf + kernel * width / total, sf, kernel / (below * above * width))

    def sf(self, y: Floats) -> Floats:
        width = self.high - self.low
        below, above = clip((y - self.low) / width, 0, 1), clip((self.high - y) / width, 0, 1)
        # Measured from the nearer end, since a pole there holds mass closer to it than 1 - share can express.
        near_low = below < np.minimum(above, 1e-3)
        first, second = np.where(near_low, self.alpha, self.beta), np.where(near_low, self.beta, self.alpha)
        share = special.betainc(first, second, np.where(near_low, below, above) * (np.minimum(below, above) > 1e-200))
        return np.where(near_low, 1 - share, share)

    def isf(self, probability: Floats) -> Floats:
        return self.low + (self.high - self.low) * special.betainccinv(self.alpha, self.beta, probability)

    def landmarks(self) -> Floats:
        return self.low + (self.high - self.low) * special.expit(self.marks)

    def to_axis(self, x: Floats) -> Floats:
        inside = np.log(np.maximum(x - self.low, _TINY)) - np.log(np.maximum(self.high - x, _TINY))
        return np.where(x <= self.low, -np.inf, np.where(x >= self.high, np.inf, inside))

    def from_axis(self, position: Floats) -> tuple[Floats, Floats]:
        total = self.alpha + self.beta
        log_below = special.log_expit(position) + np.log(total / self.alpha)
        log_above = special.log_expit(-position) + np.log(total / self.beta)
        falls = self.alpha * (log_below - np.expm1(log_below)) + self.beta * (log_above - np.expm1(log_above))
        return self.low + (self.high - self.low) * special.expit(position), np.exp(self.peak + falls)

    def axis_landmarks(self) -> Floats:
        return self.marks


def _lower_logits(alpha: Floats, beta: Floats) -> Floats:
    """Logits of a beta's lower quantiles. Where those underflow, the leading term of the lower tail gives them."""
    share = special.betaincinv(alpha, beta, _TAIL_SHARES)
    leading = (np.log(_TAIL_SHARES * alpha) + special.betaln(alpha, beta)) / alpha
    return np.where(share > 1e-100, special.logit(clip(share, 1e-100, 1 - 1e-16)), leading)


def _with_near_marks(marks: Floats) -> Floats:
    """A small shape stretches a logarithmic axis for thousands of units, while the value changes only near zero."""
    stretched = marks[-1] - marks[0] > 80
    if not stretched.any():
        return marks
    near = np.where(stretched, clip(_NEAR_MARKS, marks[0], marks[-1]), marks[0])
    return np.sort(np.concatenate([marks, near]), axis=0)
