"""The minimum of a convex cost of two continuous orders in a box. Orders and bounds are shaped (product, problem).

Newton's method in a trust region solves the problems whose minimum is smooth and unique. The others, with kinks or
ties, go to two nested searches in one variable: `min over T of (min over Q1 of cost(Q1, T - Q1))`.
"""

from dataclasses import dataclass

import numpy as np

from fractile.solver.arrays import Batch, Bools, Floats, clip, round_off_noise, rows_where
from fractile.solver.deadline import check_deadline
from fractile.solver.numerics.descent import STEADY_CURVATURE, STEP_TOLERANCE, Minimum, descend
from fractile.solver.numerics.pair.surface import Line, Surface
from fractile.solver.tolerances import ACCUMULATED_ROUNDING, LARGEST_ORDER, NEAR_ZERO, RESOLUTION, VANISHING

# A smooth problem converges in far fewer. The rest go to the nested searches.
_MOST_NEWTON_STEPS = 24
# Newton's steps use this multiple of the tie penalty. Where the cost has a flat region, they then step into it and find
# no curvature, and do not mistake its edge for a unique minimum.
_PENALTY_BOOST = 3e4
# The most that the first order is taken to move along a kink for each unit of the total.
_STEEPEST_KINK = 10.0
_SPLIT_DIRECTION = np.array([[1.0], [-1.0]])
# Step lengths, as shares of the spread. A step below this changes the cost by less than its numerical error.
_SMALL_STEP = 1e-5
# Below this, the slopes may judge a step in place of the values.
_SLOPE_TEST_STEP = 1e-3
# A trust region that shrinks below this has met a kink.
_LEAST_RADIUS = 1e-4
# How far off a split is taken to be once it has been searched for.
_WARM_START_ERROR = 1e-4
# A cost within this share of the ceiling may tie with it.
_CEILING_MARGIN = 1e-9


def minimise(
    surface: Surface, start: Floats, low: Floats, high: Floats, ceiling: Floats | None = None
) -> tuple[Floats, Floats]:
    """The best orders and their value. Of equal ones, the smallest total and then the most even split.

    Where the best value lies above `ceiling`, any orders may be returned, with their own value.
    """
    quantity, value = clip(start, low, high), np.empty(start.shape[1])
    rest, ceiling = np.arange(value.size), np.full(value.size, np.inf) if ceiling is None else ceiling
    if surface.has_density:
        quantity, value, converged = _newton(surface, quantity, low, high, ceiling)
        rest = rows_where(~converged)
    if rest.size:
        bounds = low[:, rest], high[:, rest], ceiling[rest]
        quantity[:, rest], value[rest] = _by_total(surface.take(rest), quantity[:, rest], *bounds)
    return quantity, value


def _newton(surface: Surface, x: Floats, low: Floats, high: Floats, ceiling: Floats) -> tuple[Floats, Floats, Bools]:
    """The best orders found, their value, and whether they are a strict minimum or the box lies above `ceiling`."""
    found, value, converged = x.copy(), np.empty(x.shape[1]), np.zeros(x.shape[1], np.bool_)
    rows, radius = np.arange(value.size), np.full(value.size, 1.5)
    at, last_curvature, was_short = surface.evaluate(x), np.full(x.shape, np.inf), np.zeros(x.shape, np.bool_)
    has_ceiling = (ceiling < np.inf).any()
    for steps_left in range(_MOST_NEWTON_STEPS, -1, -1):
        check_deadline()
        spread = surface.spread
        lowest, highest = np.maximum(low - x, -radius * spread), np.minimum(high - x, radius * spread)
        # The larger order pays a tenth more and the smaller a tenth less, which favours an even split.
        penalty = _PENALTY_BOOST * surface.tie_penalty * (1 + 0.1 * np.sign(x - x[::-1]))
        step = _box_step(at[1:3] + penalty, at[3:], lowest, highest)
        # A short step proves nothing where the curvature is still changing, or changes just beyond it.
        steady = np.abs(at[3::2] - last_curvature) < STEADY_CURVATURE * at[3::2]
        short = np.abs(step) <= STEP_TOLERANCE * np.minimum(spread, x) + ACCUMULATED_ROUNDING * (spread + x)
        pinned, settled, was_short = ((x <= low) | (x >= high)) & (step == 0), steady & short & was_short, short
        arrived = done = (pinned | settled).all(axis=0)
        last_step = step
        if arrived.any():
            last_step = _box_step(at[1:3] + penalty / _PENALTY_BOOST, at[3:], lowest, highest)
            arrived = ((pinned & (last_step == 0)) | settled).all(axis=0)
            done = arrived & (np.abs(last_step) <= _SMALL_STEP * spread).all(axis=0)
        if has_ceiling:
            # The tangent plane lies below a convex cost, and is lowest in a corner of the box.
            fall = np.where(at[1:3] == 0, 0, at[1:3] * (np.where(at[1:3] > 0, low, high) - x)).sum(axis=0)
            above = at[0] + fall > (ceiling + _CEILING_MARGIN * np.abs(ceiling))[rows]
            arrived, done, last_step = arrived | above, done | above, last_step * ~above
        finished = arrived | (radius < _LEAST_RADIUS) | (steps_left == 0)
        if finished.any():
            ended = rows[finished]
            step = np.where(done, last_step, np.where(finished, 0, step))
            found[:, ended] = clip(x + step, low, high)[:, finished]
            value[ended], converged[ended] = (at[0] + 0.5 * (at[1:3] * step).sum(axis=0))[finished], done[finished]
            if not (keep := rows_where(~finished)).size:
                break
            surface, rows, radius = surface.take(keep), rows[keep], radius[keep]
            x, low, high, at, step, penalty = (each[:, keep] for each in (x, low, high, at, step, penalty))
            last_curvature, was_short = last_curvature[:, keep], was_short[:, keep]
        trial = clip(x + step, low, high)
        at_trial = surface.evaluate(trial)
        length = (np.abs(step) / surface.spread).max(axis=0)
        # Near the minimum a gain is lost in the error of the values, while the slopes still show it.
        gain_by_slopes = -((at[1:3] + at_trial[1:3] + 2 * penalty) * step).sum(axis=0)
        allowed = at[0] + surface.rounding + ACCUMULATED_ROUNDING * np.abs(at[0])
        better = (at_trial[0] + (penalty * step).sum(axis=0) <= allowed) | (length < _SMALL_STEP)
        better |= (length < _SLOPE_TEST_STEP) & (gain_by_slopes > 0)
        radius = np.where(better, np.maximum(radius, 2.5 * length), 0.3 * length)
        x, last_curvature = np.where(better, trial, x), np.where(better, at[3::2], last_curvature)
        at = np.where(better, at_trial, at)
    return found, value, converged


def _box_step(slopes: Floats, curvatures: Floats, low: Floats, high: Floats) -> Floats:
    """The exact minimum of a convex quadratic in a box."""
    (g1, g2), h12 = slopes, curvatures[1]
    # A slightly larger diagonal makes a singular Hessian invertible.
    h11, h22 = np.maximum(curvatures[::2], 0) * (1 + RESOLUTION) + VANISHING
    first = clip((h12 * g2 - h22 * g1) / np.maximum(h11 * h22 - h12 * h12, NEAR_ZERO), low[0], high[0])
    second = clip(-(g2 + h12 * first) / h22, low[1], high[1])
    return np.array([clip(-(g1 + h12 * second) / h11, low[0], high[0]), second])


def _split_line(surface: Surface, total: Floats, tie_penalty: Floats) -> Line:
    """The orders `(Q1, total - Q1)`, as a line in `Q1`."""
    return Line(surface, np.array([0 * total, total]), _SPLIT_DIRECTION.repeat(total.size, axis=1), tie_penalty)


def _split_range(total: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The least and the most of the first order that keep both orders in the box."""
    least = clip(total - high[1], low[0], high[0])
    return least, clip(total - low[1], least, high[0])


@dataclass(frozen=True)
class _BestSplit(Batch):
    """The cost of a total at its best split, which is convex in the total.

    Each search starts from `guess`, the last best split, which may be off by `guess_error` times the spread.
    """

    surface: Surface
    low: Floats
    high: Floats
    guess: Floats
    guess_error: Floats

    def split(self, total: Floats) -> Minimum:
        least, most = _split_range(total, self.low, self.high)
        spread, change = self.surface.spread, total - self.guess.sum(axis=0)
        start, narrower = self.guess[0] + change * spread[0] / spread.sum(axis=0), spread.min(axis=0)
        stride = clip(0.5 * np.abs(change), self.guess_error * narrower, narrower)
        line = _split_line(self.surface, total, 0 * total)
        best = descend(line, start, least, most, narrower, stride)
        self.guess[:], self.guess_error[:] = (best.position, total - best.position), _WARM_START_ERROR
        return best

    def most_even(self, total: Floats) -> Floats:
        """Of the best splits of a total, the one nearest to the middle."""
        first, narrower = self.split(total).position, self.surface.spread.min(axis=0)
        middle = clip(0.5 * total, *_split_range(total, self.low, self.high))
        line = _split_line(self.surface, total, self.surface.tie_penalty * np.sign(first - middle))
        ends = np.minimum(first, middle), np.maximum(first, middle)
        first = descend(line, first, *ends, narrower, _SMALL_STEP * narrower).position
        return np.array([first, total - first])

    def evaluate(self, total: Floats) -> Floats:
        """Shaped (5, problem): value, slope and curvature in the total, then the two orders."""
        first, (value, slope, curvature, g1, g2, h11, h12, h22), jump = self.split(total)
        least, most = _split_range(total, self.low, self.high)
        at_least, at_most = (first <= least) & (slope >= 0), (first >= most) & (slope < 0)
        # At a limit of the split one order is held, and the total moves the other. Elsewhere both move.
        first_moves = np.where(at_least, total - self.high[1] > self.low[0], total - self.low[1] < self.high[0])
        free = ~(at_least | at_most)
        inverse = np.where(free & (curvature > 0), 1 / curvature, 0)
        share = np.where(free, clip((h22 - h12) * inverse, 0, 1), first_moves)
        # On a kink the orders move along it, at right angles to the jump in the gradient.
        along_kink = np.where(jump[1] > 0, clip(-jump[4] / jump[1], -_STEEPEST_KINK, _STEEPEST_KINK), share)
        total_curvature = along_kink**2 * h11 + 2 * along_kink * (1 - along_kink) * h12 + (1 - along_kink) ** 2 * h22
        tie_penalty = self.surface.tie_penalty
        value = value - 0.5 * slope * slope * inverse + tie_penalty * total
        return np.array([value, g2 + share * (g1 - g2) + tie_penalty, total_curvature, *self.guess])


def _by_total(surface: Surface, start: Floats, low: Floats, high: Floats, ceiling: Floats) -> tuple[Floats, Floats]:
    splits = _BestSplit(surface, low, high, start.copy(), np.full(start.shape[1], 0.2))
    spread, (least, most) = surface.spread.sum(axis=0), (low.sum(axis=0), high.sum(axis=0))
    # The search sees the cost with its tie penalty, so the ceiling is raised by as much.
    ceiling = ceiling + _CEILING_MARGIN * np.abs(ceiling) + surface.tie_penalty * np.minimum(most, LARGEST_ORDER)
    total, at, _ = descend(splits, start.sum(axis=0), least, most, spread, 0.3 * spread, ceiling)
    quantity = at[3:].copy()
    if (rows := rows_where(~(at[0] > ceiling))).size:
        splits = _BestSplit(surface, low, high, quantity, np.full(total.size, _WARM_START_ERROR)).take(rows)
        quantity[:, rows] = splits.most_even(total[rows])
    quantity = clip(round_off_noise(quantity, np.maximum(quantity, surface.spread)), low, high)
    return quantity, surface.evaluate(quantity)[0]
