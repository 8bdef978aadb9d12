"""The minimum of a convex function of one variable, for many problems at once.

Newton steps where the function is curved, and the crossing of the two bracketing tangents where it is not, which lands
exactly on a kink. Bisection takes over whenever the steps stop shrinking. A problem is finished at a limit of its
range, when a Newton step is below 1e-6 of its spread, or when the tangents' crossing is as low as they promised.
On a function that is not convex the result is a local minimum.
"""

from typing import NamedTuple, Protocol, Self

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


class Minimum(NamedTuple):
    """Where each minimum lies, and the last probe. At a kink that is the blend of its two sides with a slope of zero,
    and `jump` is their difference."""

    position: Floats
    probe: Floats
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
    """The minimum within the range. `spread` is the width of the function's bend.

    `stride` is how far from the start the minimum may be, if that is known to be less than the spread. A search
    whose minimum is sure to lie above its `ceiling` stops early, wherever it is.
    """
    x = clip(start, low, high)
    at = curve.probe(x)
    position, final, jump = np.empty(x.shape), np.empty(at.shape), np.zeros(at.shape)
    rows, at_left, at_right = np.arange(x.size), np.zeros(at.shape), np.zeros(at.shape)
    endless = np.full(x.shape, np.inf)
    left, right, last_step, step_before, promised, last_curvature, last_width = -endless, *[endless] * 6
    stride = spread if stride is None else stride
    for _ in range(_MOST_STEPS):
        value, slope, curvature = at[:3]
        falling = slope < 0
        left, right = np.where(falling, x, left), np.where(falling, right, x)
        at_left, at_right = np.where(falling, at, at_left), np.where(falling, at_right, at)
        width, grain = right - left, 1e-14 * (np.abs(x) + spread)
        bend = at_right[1] - at_left[1]
        rise = (at_left[0] - at_right[0] + at_right[1] * width) / bend
        lowest = at_left[0] + at_left[1] * rise

        step = -slope / curvature
        # Beside a pole or the edge of a flat stretch a step is short although the minimum is far away.
        steady = np.abs(curvature - last_curvature) < 0.05 * curvature
        settled = steady & (np.abs(step) <= 1e-6 * np.minimum(spread, np.abs(x)) + grain)
        at_limit = np.where(falling, x >= high, x <= low)
        noise = 1e-15 * (np.abs(at_left[0]) + np.abs(at_right[0]) + bend * np.abs(x))
        at_kink = ~settled & ~at_limit & ((np.abs(value - promised) <= noise) | (width <= 4 * grain))
        finished = settled | at_limit | at_kink
        if ceiling is not None:
            finished |= (width < np.inf) & (lowest > ceiling[rows])
        if finished.any():
            done, blended = rows_where(finished), rows_where(at_kink)
            position[rows[done]] = np.where(settled, clip(x + step, low, high), x)[done]
            final[:, rows[done]] = at[:, done]
            if blended.size:
                mix = (at_left[1:] * at_right[1] - at_right[1:] * at_left[1]) / bend
                final[1:, rows[blended]] = mix[:, blended]
                jump[:, rows[blended]] = (at_right - at_left)[:, blended]
            if done.size == rows.size:
                return Minimum(position, final, jump)

        bracketed = width < np.inf
        newton = x + step
        by_newton = (curvature > 0) & (newton >= left) & (newton <= right) & (np.abs(step) <= 0.6 * step_before)
        by_newton &= bracketed | (np.abs(step) <= stride)
        crossing = clip(left + rise, left + grain, right - grain)
        by_tangents = bracketed & ~by_newton & (np.abs(crossing - x) <= 0.6 * step_before)
        by_tangents &= (rise > -1e3 * grain) & (rise < width + 1e3 * grain)
        # Tangents that cross near the middle betray many small kinks. The secant then tells more, and aiming well
        # past its root brings in the far end of the bracket.
        secant = -at_left[1] / bend
        by_secant = (np.abs(rise / width - 0.5) < 0.12) & (np.abs(secant - 0.5) > 0.3) & (width > 1e3 * grain)
        by_secant &= width < 0.7 * last_width
        by_tangents &= ~by_secant
        share = np.where(by_secant, np.where(secant < 0.5, 1.6 * secant + 0.02, 1.6 * secant - 0.62), 0.5)
        cautious = np.where(bracketed, left + share * width, np.where(falling, x + stride, x - stride))
        following = clip(np.where(by_newton, newton, np.where(by_tangents, crossing, cautious)), low, high)
        promised = np.where(by_tangents, lowest, np.inf)
        stride = np.where(by_newton, stride, 4 * stride)
        step_before, last_step = last_step, np.where(by_newton | by_tangents, np.abs(following - x), width)
        x, last_curvature, last_width = following, curvature, width

        if finished.any():
            keep = rows_where(~finished)
            curve, rows, at_left, at_right = curve.take(keep), rows[keep], at_left[:, keep], at_right[:, keep]
            x, low, high, spread, left, right, stride = (
                each[keep] for each in (x, low, high, spread, left, right, stride)
            )
            history = last_step, step_before, promised, last_curvature, last_width
            last_step, step_before, promised, last_curvature, last_width = (each[keep] for each in history)
        at = curve.probe(x)
    raise unsolvable()


def unsolvable() -> FractileError:
    """The error for numbers so far apart in size that the arithmetic breaks down."""
    detail = "The numbers are too far apart in size to compute with. Check their units, and state them on one scale."
    return FractileError.at("", detail, "not_solvable")
