"""The minimum of a convex function of one variable, for many problems at once.

A safeguarded Newton's method. Where the function is not curved it takes a cutting-plane step, to the point at which the
tangents at the two ends of the bracket cross, which lands exactly on a kink. Bisection takes over whenever the steps
stop shrinking. A search ends at a limit of its range, when a Newton step is below `STEP_TOLERANCE`, or when the
function at the crossing is as low as the tangents are. On a function that is not convex the result is a local minimum.
"""

from typing import NamedTuple, Protocol, Self

import numpy as np

from fractile.errors import FractileError
from fractile.solver.arrays import Floats, Ints, clip, rows_where
from fractile.solver.deadline import check_deadline
from fractile.solver.tolerances import ACCUMULATED_ROUNDING, ROUNDING

# Far more than bisection needs, so only arithmetic that has broken down gets this far.
_MOST_STEPS = 500
# A Newton step below this share of the spread is the last. It leaves an error of about its square.
STEP_TOLERANCE = 1e-6
# A short step shows convergence only if the curvature changed by less than this share since the last point.
STEADY_CURVATURE = 0.05
# A step must be at most this share of the one before the last, or bisection is quicker (as in Brent's method).
_SHRINKAGE = 0.6
# The crossing of two tangents is a quotient of differences, and can be off by this many times the resolution.
_CROSSING_ERROR = 1e3


class Curve(Protocol):
    """One function for each problem."""

    def evaluate(self, x: Floats) -> Floats:
        """Shaped (figure, problem): value, slope and curvature, then any others. At a kink, any subgradient."""

    def take(self, rows: Ints) -> Self:
        """The functions at `rows`."""


class Minimum(NamedTuple):
    """Where each minimum lies, and the figures of the last evaluation, shaped (figure, problem).

    At a kink, `figures` mixes those of its two sides so that the slope is zero, and `jump` is right less left.
    """

    position: Floats
    figures: Floats
    jump: Floats


def descend(
    curve: Curve,
    start: Floats,
    low: Floats,
    high: Floats,
    spread: Floats,
    stride: Floats | None = None,
    ceiling: Floats | None = None,
) -> Minimum:
    """The minimum from `low` to `high`. `spread` is the distance over which the slope changes, such as demand's sd.

    `stride` is how far from the start the minimum may be, if that is known to be less than the spread. A search whose
    minimum is sure to lie above its `ceiling` stops early, wherever it is.
    """
    x = clip(start, low, high)
    at = curve.evaluate(x)
    position, final, jump = np.empty(x.shape), np.empty(at.shape), np.zeros(at.shape)
    rows, at_left, at_right = np.arange(x.size), np.zeros(at.shape), np.zeros(at.shape)
    infinite = np.full(x.shape, np.inf)
    left, right, last_step, step_before, predicted, last_curvature, last_width = -infinite, *[infinite] * 6
    stride = spread if stride is None else stride
    for _ in range(_MOST_STEPS):
        check_deadline()
        value, slope, curvature = at[:3]
        falling = slope < 0
        left, right = np.where(falling, x, left), np.where(falling, right, x)
        at_left, at_right = np.where(falling, at, at_left), np.where(falling, at_right, at)
        width, resolution = right - left, ACCUMULATED_ROUNDING * (np.abs(x) + spread)
        # The tangents at the bracket's ends cross `to_crossing` from its left end, at the height `lower_bound`.
        slope_change = at_right[1] - at_left[1]
        to_crossing = (at_left[0] - at_right[0] + at_right[1] * width) / slope_change
        lower_bound = at_left[0] + at_left[1] * to_crossing

        step = -slope / curvature
        # Beside a pole or the edge of a flat stretch a step is short although the minimum is far away.
        steady = np.abs(curvature - last_curvature) < STEADY_CURVATURE * curvature
        converged = steady & (np.abs(step) <= STEP_TOLERANCE * np.minimum(spread, np.abs(x)) + resolution)
        at_limit = np.where(falling, x >= high, x <= low)
        noise = ROUNDING * (np.abs(at_left[0]) + np.abs(at_right[0]) + slope_change * np.abs(x))
        at_kink = ~converged & ~at_limit & ((np.abs(value - predicted) <= noise) | (width <= 4 * resolution))
        finished = converged | at_limit | at_kink
        if ceiling is not None:
            finished |= (width < np.inf) & (lower_bound > ceiling[rows])
        if finished.any():
            done, blended = rows_where(finished), rows_where(at_kink)
            position[rows[done]] = np.where(converged, clip(x + step, low, high), x)[done]
            final[:, rows[done]] = at[:, done]
            if blended.size:
                mix = (at_left[1:] * at_right[1] - at_right[1:] * at_left[1]) / slope_change
                final[1:, rows[blended]] = mix[:, blended]
                jump[:, rows[blended]] = (at_right - at_left)[:, blended]
            if done.size == rows.size:
                return Minimum(position, final, jump)

        bracketed = width < np.inf
        newton = x + step
        by_newton = (curvature > 0) & (newton >= left) & (newton <= right) & (np.abs(step) <= _SHRINKAGE * step_before)
        by_newton &= bracketed | (np.abs(step) <= stride)
        crossing = clip(left + to_crossing, left + resolution, right - resolution)
        by_tangents = bracketed & ~by_newton & (np.abs(crossing - x) <= _SHRINKAGE * step_before)
        crossing_error = _CROSSING_ERROR * resolution
        by_tangents &= (to_crossing > -crossing_error) & (to_crossing < width + crossing_error)
        # Tangents that cross near the middle are a sign of many small kinks, as a count has. The secant root of the
        # slope is then the better guess. Overshooting it by 60% also moves the far end of the bracket.
        secant = -at_left[1] / slope_change
        by_secant = (np.abs(to_crossing / width - 0.5) < 0.12) & (np.abs(secant - 0.5) > 0.3) & (width > crossing_error)
        by_secant &= width < 0.7 * last_width
        by_tangents &= ~by_secant
        share = np.where(by_secant, np.where(secant < 0.5, 1.6 * secant + 0.02, 1.6 * secant - 0.62), 0.5)
        fallback = np.where(bracketed, left + share * width, np.where(falling, x + stride, x - stride))
        following = clip(np.where(by_newton, newton, np.where(by_tangents, crossing, fallback)), low, high)
        predicted = np.where(by_tangents, lower_bound, np.inf)
        stride = np.where(by_newton, stride, 4 * stride)
        step_before, last_step = last_step, np.where(by_newton | by_tangents, np.abs(following - x), width)
        x, last_curvature, last_width = following, curvature, width

        if finished.any():
            keep = rows_where(~finished)
            curve, rows, at_left, at_right = curve.take(keep), rows[keep], at_left[:, keep], at_right[:, keep]
            x, low, high, spread, left, right = (each[keep] for each in (x, low, high, spread, left, right))
            history = stride, last_step, step_before, predicted, last_curvature, last_width
            stride, last_step, step_before, predicted, last_curvature, last_width = (each[keep] for each in history)
        at = curve.evaluate(x)
    raise unsolvable()


def unsolvable() -> FractileError:
    """The error for numbers so far apart in size that the arithmetic breaks down."""
    detail = "The numbers are too far apart in size to compute with. Check their units, and state them on one scale."
    return FractileError.at("", detail, "not_solvable")
