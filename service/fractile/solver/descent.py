"""The minimum of a convex function of one variable, for many problems at once.

Newton steps where the function is curved, and the crossing of the two bracketing tangents where it is not, which lands
exactly on a kink. Bisection takes over whenever the steps stop shrinking. A problem is finished at a limit of its
range, when a Newton step is below 1e-6 of its spread, or when the tangents' crossing is as low as they promised.
On a function that is not convex the result is a local minimum.
"""

from typing import Protocol, Self

import numpy as np

from fractile.errors import FractileError
from fractile.solver.arrays import Floats, Ints, clip, rows_where

_MOST_STEPS = 500


class Curve(Protocol):
    """One function for each problem."""

    def probe(self, x: Floats) -> Floats:
        """Value, slope and curvature along the first axis, then anything else. At a kink, any slope of it."""

    def take(self, rows: Ints) -> Self:
        """The functions at `rows`."""


def descend(curve: Curve, start: Floats, low: Floats, high: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """The minimum's position within the range, and the last probe. `spread` is the width of the function's bend.

    At a kink, the probes on its two sides are blended so that their slope is zero.
    """
    x = clip(start, low, high)
    at = curve.probe(x)
    position, final = np.empty(x.shape), np.empty(at.shape)
    rows, at_left, at_right = np.arange(x.size), np.zeros(at.shape), np.zeros(at.shape)
    endless = np.full(x.shape, np.inf)
    left, right, last_step, step_before, promised, last_curvature = -endless, *[endless] * 5
    stride = spread
    for _ in range(_MOST_STEPS):
        value, slope, curvature = at[:3]
        falling = slope < 0
        left, right = np.where(falling, x, left), np.where(falling, right, x)
        at_left, at_right = np.where(falling, at, at_left), np.where(falling, at_right, at)
        width, grain = right - left, 1e-14 * (np.abs(x) + spread)
        bend = at_right[1] - at_left[1]

        step = -slope / curvature
        # Beside a pole or the edge of a flat stretch a step is short although the minimum is far away.
        steady = np.abs(curvature - last_curvature) < 0.05 * curvature
        settled = steady & (np.abs(step) <= 1e-6 * np.minimum(spread, np.abs(x)) + grain)
        at_limit = np.where(falling, x >= high, x <= low)
        noise = 1e-15 * (np.abs(at_left[0]) + np.abs(at_right[0]) + bend * np.abs(x))
        at_kink = ~settled & ~at_limit & ((np.abs(value - promised) <= noise) | (width <= 4 * grain))
        finished = settled | at_limit | at_kink
        if finished.any():
            done, blended = rows_where(finished), rows_where(at_kink)
            position[rows[done]] = np.where(settled, clip(x + step, low, high), x)[done]
            final[:, rows[done]] = at[:, done]
            if blended.size:
                mix = (at_left[1:] * at_right[1] - at_right[1:] * at_left[1]) / bend
                final[1:, rows[blended]] = mix[:, blended]
            if done.size == rows.size:
                return position, final

        bracketed = width < np.inf
        newton = x + step
        by_newton = (curvature > 0) & (newton >= left) & (newton <= right) & (np.abs(step) <= 0.6 * step_before)
        by_newton &= bracketed | (np.abs(step) <= stride)
        rise = (at_left[0] - at_right[0] + at_right[1] * width) / bend
        crossing = clip(left + rise, left + grain, right - grain)
        by_tangents = bracketed & ~by_newton & (np.abs(crossing - x) <= 0.6 * step_before)
        by_tangents &= (rise > -1e3 * grain) & (rise < width + 1e3 * grain)
        cautious = np.where(bracketed, left + 0.5 * width, np.where(falling, x + stride, x - stride))
        following = clip(np.where(by_newton, newton, np.where(by_tangents, crossing, cautious)), low, high)
        promised = np.where(by_tangents, at_left[0] + at_left[1] * rise, np.inf)
        stride = np.where(by_newton, stride, 4 * stride)
        step_before, last_step = last_step, np.where(bracketed | by_newton, np.abs(following - x), np.inf)
        x, last_curvature = following, curvature

        if finished.any():
            keep = rows_where(~finished)
            curve, rows, at_left, at_right = curve.take(keep), rows[keep], at_left[:, keep], at_right[:, keep]
            state = x, low, high, spread, left, right, stride, last_step, step_before, promised, last_curvature
            x, low, high, spread, left, right, stride, last_step, step_before, promised, last_curvature = (
                each[keep] for each in state
            )
        at = curve.probe(x)
    raise unsolvable()


def unsolvable() -> FractileError:
    """The error for numbers so far apart in size that the arithmetic breaks down."""
    detail = "The numbers are too far apart in size to compute with. Check their units, and state them on one scale."
    return FractileError.at("", detail, "not_solvable")
