"""The six families with a density `f`, each with its loss function `n(y) = E[(X - y)+]` in closed form.

`S` is the survival function, and `phi` and `Phi` are the standard normal density and distribution function.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from fractile.solver.arrays import Floats, clip
from fractile.solver.distributions.base import BELOW_ONE, NEGLIGIBLE, Continuous, Tail
from fractile.solver.distributions.kernels import log_peak, log_ratio_to_peak
from fractile.solver.tolerances import NEAR_ZERO, TINY, VANISHING

# Breakpoints as standard scores. The outer ones leave out a negligible tail.
_NORMAL_SCORES = np.array([-8.0, -3.6, 0.0, 3.6, 8.0])[:, None]
# The tail probabilities at those scores, roughly.
_TAIL_SHARES = np.array([NEGLIGIBLE, 2e-4])[:, None]
# Further breakpoints for a logarithmic axis that is longer than `_LONG_AXIS`.
_CENTRAL_POINTS, _LONG_AXIS = np.array([-30.0, -5.0, 5.0, 30.0])[:, None], 80
# Within this share of a beta's range from its low end, `1 - share` has lost digits that matter.
_NEAR_LOW_END = 1e-3


def _normal_pdf(z: Floats) -> Floats:
    return np.exp(z * z * -0.5) * 0.3989422804014327


@dataclass(frozen=True)
class Normal(Continuous):
    """`n(y) = sd * phi(z) + (mean - y) * S(y)`. Its axis is the standard score `z`."""

    @classmethod
    def of(cls, mean: Floats, sd: Floats) -> Self:
        endless = np.full(mean.shape, np.inf)
        return cls(mean, sd, -endless, endless)

    def tail(self, y: Floats) -> Tail:
        gap = self.mean - y
        z = gap / self.sd
        sf, density = special.ndtr(z), _normal_pdf(z)
        return Tail(self.sd * density + gap * sf, sf, density / self.sd)

    def sf(self, y: Floats) -> Floats:
        return special.ndtr((self.mean - y) / self.sd)

    def isf(self, probability: Floats) -> Floats:
        return self.mean - self.sd * special.ndtri(probability)

    def breakpoints(self) -> Floats:
        return self.mean + self.sd * _NORMAL_SCORES

    def to_axis(self, x: Floats) -> Floats:
        return (x - self.mean) / self.sd

    def from_axis(self, position: Floats) -> tuple[Floats, Floats]:
        return self.mean + self.sd * position, _normal_pdf(position)

    def axis_breakpoints(self) -> Floats:
        return _NORMAL_SCORES.repeat(self.mean.size, axis=1)


@dataclass(frozen=True)
class Lognormal(Continuous):
    """`n(y) = mean * Phi(sigma - z) - y * S(y)`. Its axis is `z`, the standard score of the logarithm."""

    sigma: Floats

    @classmethod
    def of(cls, mean: Floats, sd: Floats) -> Self:
        return cls(mean, sd, np.zeros(mean.shape), np.full(mean.shape, np.inf), np.sqrt(np.log1p((sd / mean) ** 2)))

    def tail(self, y: Floats) -> Tail:
        z = self.to_axis(y)
        sf = special.ndtr(-z)
        pdf = _normal_pdf(z) / (self.sigma * np.maximum(y, NEAR_ZERO))
        return Tail(self.mean * special.ndtr(self.sigma - z) - y * sf, sf, pdf)

    def isf(self, probability: Floats) -> Floats:
        return self._value(-special.ndtri(probability))

    def breakpoints(self) -> Floats:
        return self._value(self.axis_breakpoints())

    def to_axis(self, x: Floats) -> Floats:
        return np.log(np.maximum(x / self.mean, TINY)) / self.sigma + 0.5 * self.sigma

    def from_axis(self, position: Floats) -> tuple[Floats, Floats]:
        return self._value(position), _normal_pdf(position)

    def axis_breakpoints(self) -> Floats:
        # The mean's mass lies sigma scores further out than the probability's.
        return _NORMAL_SCORES + self.sigma * np.array([0, 0, 0.5, 1, 1])[:, None]

    def _value(self, z: Floats) -> Floats:
        return self.mean * np.exp(self.sigma * (z - 0.5 * self.sigma))


@dataclass(frozen=True)
class Gamma(Continuous):
    """`n(y) = (mean - y) * S(y) + y * f(y) * mean / shape`.

    Its axis is the logarithm of the value over the mean, which removes the pole at zero of a shape below 1.
    """

    shape: Floats
    peak: Floats

    @classmethod
    def of(cls, mean: Floats, sd: Floats) -> Self:
        shape = (mean / sd) ** 2
        return cls(mean, sd, np.zeros(mean.shape), np.full(mean.shape, np.inf), shape, log_peak(shape))

    def tail(self, y: Floats) -> Tail:
        positive = np.maximum(y, NEAR_ZERO)
        kernel = np.exp(self.peak + log_ratio_to_peak(self.shape, positive / self.mean)) * (y > NEAR_ZERO)
        sf = self.sf(y)
        return Tail((self.mean - y) * sf + kernel * (self.mean / self.shape), sf, kernel / positive)

    def sf(self, y: Floats) -> Floats:
        return special.gammaincc(self.shape, np.where(y > NEAR_ZERO, y, 0) * (self.shape / self.mean))

    def isf(self, probability: Floats) -> Floats:
        return special.gammainccinv(self.shape, probability) * (self.mean / self.shape)

    def breakpoints(self) -> Floats:
        return self.mean * np.exp(self.axis_breakpoints())

    def to_axis(self, x: Floats) -> Floats:
        return np.where(x > 0, np.log(np.maximum(x / self.mean, TINY)), -np.inf)

    def from_axis(self, position: Floats) -> tuple[Floats, Floats]:
        density = np.exp(self.peak + self.shape * (position - np.expm1(position)))
        return self.mean * np.exp(position), density

    def axis_breakpoints(self) -> Floats:
        # Just outside the roots of shape * (exp(t) - 1 - t) = z^2 / 2, where the density has fallen as a normal's
        # has at z. Quantiles would do as well and cost a hundred times more.
        depth = _NORMAL_SCORES[3:] ** 2 / (2 * self.shape)
        root = np.sqrt(2 * depth)
        above = np.log1p(depth + np.log1p(depth + root))
        below = np.expm1(-root - depth) - depth
        return _with_central_points(np.concatenate([below[::-1], np.zeros((1, depth.shape[1])), above]))


@dataclass(frozen=True)
class Uniform(Continuous):
    """`n(y) = (high - low) * S(y)^2 / 2 + (low - y)+`. Its axis is the value itself."""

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

    def breakpoints(self) -> Floats:
        return np.array([self.low, self.high])


@dataclass(frozen=True)
class Triangular(Continuous):
    """`n(y) = (high - y) * S(y) / 3` from the mode up, and `mean - y + (y - low) * (1 - S(y)) / 3` below it."""

    mode: Floats

    @classmethod
    def of(cls, low: Floats, mode: Floats, high: Floats) -> Self:
        rise, fall = mode - low, high - mode
        return cls((low + mode + high) / 3, np.sqrt((rise * rise + rise * fall + fall * fall) / 18), low, high, mode)

    def tail(self, y: Floats) -> Tail:
        width = self.high - self.low
        rising = y < self.mode
        distance = np.maximum(np.where(rising, y - self.low, self.high - y), 0)
        side = np.maximum(np.where(rising, self.mode - self.low, self.high - self.mode), TINY)
        half_pdf = distance / side / width
        corner = half_pdf * distance
        loss = corner * distance / 3 + rising * (self.mean - y)
        return Tail(loss, np.where(rising, 1 - corner, corner), 2 * half_pdf)

    def isf(self, probability: Floats) -> Floats:
        width, fall = self.high - self.low, self.high - self.mode
        upper = self.high - np.sqrt(probability * width * fall)
        lower = self.low + np.sqrt((1 - probability) * width * (self.mode - self.low))
        return np.where(probability * width <= fall, upper, lower)

    def breakpoints(self) -> Floats:
        return np.array([self.low, self.mode, self.high])


@dataclass(frozen=True)
class Beta(Continuous):
    """`n(y) = (mean - y) * S(y) + (y - low) * (high - y) * f(y) / (alpha + beta)`.

    Its axis is the logit of the share of the range, which removes the poles of shapes below 1.
    """

    alpha: Floats
    beta: Floats
    peak: Floats
    points: Floats

    @classmethod
    def of(cls, alpha: Floats, beta: Floats, low: Floats, high: Floats) -> Self:
        total, width = alpha + beta, high - low
        peak = log_peak(alpha) + log_peak(beta) - log_peak(total)
        centre = np.log(alpha / beta)[None]
        below = np.minimum(_lower_logits(alpha, beta), centre)
        above = np.maximum(-_lower_logits(beta, alpha)[::-1], centre)
        points = _with_central_points(np.concatenate([below, centre, above]))
        sd = width * np.sqrt(alpha * beta / (total + 1)) / total
        return cls(low + width * alpha / total, sd, low, high, alpha, beta, peak, points)

    def tail(self, y: Floats) -> Tail:
        width, total = self.high - self.low, self.alpha + self.beta
        below, above = clip((y - self.low) / width, NEAR_ZERO, 1), clip((self.high - y) / width, NEAR_ZERO, 1)
        log_ratio = log_ratio_to_peak(self.alpha, below * total / self.alpha)
        log_ratio += log_ratio_to_peak(self.beta, above * total / self.beta)
        kernel = np.exp(self.peak + log_ratio) * (np.minimum(below, above) > NEAR_ZERO)
        sf = self.sf(y)
        return Tail((self.mean - y) * sf + kernel * width / total, sf, kernel / (below * above * width))

    def sf(self, y: Floats) -> Floats:
        width = self.high - self.low
        below, above = clip((y - self.low) / width, 0, 1), clip((self.high - y) / width, 0, 1)
        # Measured from the nearer end, since a pole there holds mass closer to it than 1 - share can express.
        near_low = below < np.minimum(above, _NEAR_LOW_END)
        first, second = np.where(near_low, self.alpha, self.beta), np.where(near_low, self.beta, self.alpha)
        distance = np.where(near_low, below, above) * (np.minimum(below, above) > NEAR_ZERO)
        share = special.betainc(first, second, distance)
        return np.where(near_low, 1 - share, share)

    def isf(self, probability: Floats) -> Floats:
        return self.low + (self.high - self.low) * special.betainccinv(self.alpha, self.beta, probability)

    def breakpoints(self) -> Floats:
        return self.low + (self.high - self.low) * special.expit(self.points)

    def to_axis(self, x: Floats) -> Floats:
        inside = np.log(np.maximum(x - self.low, TINY)) - np.log(np.maximum(self.high - x, TINY))
        return np.where(x <= self.low, -np.inf, np.where(x >= self.high, np.inf, inside))

    def from_axis(self, position: Floats) -> tuple[Floats, Floats]:
        total = self.alpha + self.beta
        log_below = special.log_expit(position) + np.log(total / self.alpha)
        log_above = special.log_expit(-position) + np.log(total / self.beta)
        log_ratio = self.alpha * (log_below - np.expm1(log_below)) + self.beta * (log_above - np.expm1(log_above))
        return self.low + (self.high - self.low) * special.expit(position), np.exp(self.peak + log_ratio)

    def axis_breakpoints(self) -> Floats:
        return self.points


def _lower_logits(alpha: Floats, beta: Floats) -> Floats:
    """Logits of a beta's lower quantiles. Where those underflow, the leading term of the lower tail gives them."""
    share = special.betaincinv(alpha, beta, _TAIL_SHARES)
    leading = (np.log(_TAIL_SHARES * alpha) + special.betaln(alpha, beta)) / alpha
    return np.where(share > VANISHING, special.logit(clip(share, VANISHING, BELOW_ONE)), leading)


def _with_central_points(points: Floats) -> Floats:
    """A small shape stretches a logarithmic axis for thousands of units, while the value changes only near zero."""
    stretched = points[-1] - points[0] > _LONG_AXIS
    if not stretched.any():
        return points
    near = np.where(stretched, clip(_CENTRAL_POINTS, points[0], points[-1]), points[0])
    return np.sort(np.concatenate([points, near]), axis=0)
