"""The minimum of a convex cost of two real orders in a box.

Newton's method in a trust region settles the problems whose minimum is smooth and unique. The others, with kinks or
ties, go to a search over the total, around a search over its split.
"""

from dataclasses import dataclass

import numpy as np

from fractile.solver.arrays import Batch, Bools, Floats, clip, rows_where, tidy
from fractile.solver.numerics.descent import Minimum, descend
from fractile.solver.numerics.pair.surface import Line, Surface

_MOST_NEWTON_STEPS = 24
_LEAN = 3e4
_STEEPEST_KINK = 10.0
_SWAP = np.array([[1.0], [-1.0]])


def minimise(
    surface: Surface, start: Floats, low: Floats, high: Floats, ceiling: Floats | None = None
) -> tuple[Floats, Floats]:
    """The best orders and their value. Of equal ones, the smallest total and then the most even split.

    Where the best value lies above `ceiling`, any orders may be returned, with their own value.
    """
    quantity, value = clip(start, low, high), np.empty(start.shape[1])
    rest, ceiling = np.arange(value.size), np.full(value.size, np.inf) if ceiling is None else ceiling
    if surface.curved:
        quantity, value, settled = _newton(surface, quantity, low, high)
        rest = rows_where(~settled)
    if rest.size:
        bounds = low[:, rest], high[:, rest], ceiling[rest]
        quantity[:, rest], value[rest] = _by_total(surface.take(rest), quantity[:, rest], *bounds)
    return quantity, value


def _newton(surface: Surface, x: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats, Bools]:
    """The best orders found, their value, and whether they are a strict local minimum."""
    found, value, settled = x.copy(), np.empty(x.shape[1]), np.zeros(x.shape[1], np.bool_)
    rows, radius = np.arange(value.size), np.full(value.size, 1.5)
    at, bend_before, was_short = surface.probe(x), np.full(x.shape, np.inf), np.zeros(x.shape, np.bool_)
    for steps_left in range(_MOST_NEWTON_STEPS, -1, -1):
        spread = surface.spread
        lowest, highest = np.maximum(low - x, -radius * spread), np.minimum(high - x, radius * spread)
        # The steps lean far more than a tie needs, so that they overshoot the edge of a flat stretch and find it flat.
        lean = _LEAN * surface.tilt * (1 + 0.1 * np.sign(x - x[::-1]))
        step = _box_step(at[1:3] + lean, at[3:], lowest, highest)
        last_step = _box_step(at[1:3] + lean / _LEAN, at[3:], lowest, highest)
        pinned = ((x <= low) | (x >= high)) & (step == 0) & (last_step == 0)
        # A short step proves nothing where the curvature is still changing, or changes just beyond it.
        steady = np.abs(at[3::2] - bend_before) < 0.05 * at[3::2]
        short = np.abs(step) <= 1e-6 * np.minimum(spread, x) + 1e-14 * (spread + x)
        arrived = (pinned | (steady & short & was_short)).all(axis=0)
        was_short = short
        done = arrived & (np.abs(last_step) <= 1e-5 * spread).all(axis=0)
        finished = arrived | (radius < 1e-4) | (steps_left == 0)
        if finished.any():
            ended = rows[finished]
            step = np.where(done, last_step, np.where(finished, 0, step))
            found[:, ended] = clip(x + step, low, high)[:, finished]
            value[ended], settled[ended] = (at[0] + 0.5 * (at[1:3] * step).sum(axis=0))[finished], done[finished]
            if not (keep := rows_where(~finished)).size:
                break
            surface, rows, radius = surface.take(keep), rows[keep], radius[keep]
            x, low, high, at, step, lean = (each[:, keep] for each in (x, low, high, at, step, lean))
            bend_before, was_short = bend_before[:, keep], was_short[:, keep]
        trial = clip(x + step, low, high)
        at_trial = surface.probe(trial)
        length = (np.abs(step) / surface.spread).max(axis=0)
        # Near the minimum a gain is lost in the error of the values, while the slopes still show it.
        gain_by_slopes = -((at[1:3] + at_trial[1:3] + 2 * lean) * step).sum(axis=0)
        better = (at_trial[0] + (lean * step).sum(axis=0) <= at[0] + surface.rounding + 1e-14 * np.abs(at[0])) | (
            length < 1e-5
        )
        better |= (length < 1e-3) & (gain_by_slopes > 0)
        radius = np.where(better, np.maximum(radius, 2.5 * length), 0.3 * length)
        x, bend_before = np.where(better, trial, x), np.where(better, at[3::2], bend_before)
        at = np.where(better, at_trial, at)
    return found, value, settled


def _box_step(slopes: Floats, curvatures: Floats, low: Floats, high: Floats) -> Floats:
    """The exact minimum of a convex quadratic in a box."""
    (g1, g2), h12 = slopes, curvatures[1]
    h11, h22 = np.maximum(curvatures[::2], 0) * (1 + 1e-12) + 1e-100
    first = clip((h12 * g2 - h22 * g1) / np.maximum(h11 * h22 - h12 * h12, 1e-200), low[0], high[0])
    second = clip(-(g2 + h12 * first) / h22, low[1], high[1])
    return np.array([clip(-(g1 + h12 * second) / h11, low[0], high[0]), second])


def _split_line(surface: Surface, total: Floats, tilt: Floats) -> Line:
    return Line(surface, np.array([0 * total, total]), _SWAP.repeat(total.size, axis=1), tilt)


def _split_range(total: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    least = clip(total - high[1], low[0], high[0])
    return least, clip(total - low[1], least, high[0])


@dataclass(frozen=True)
class _BestSplit(Batch):
    """The cost of a total at its best split.

    Each split starts from `guess`, which follows the search and may be off by `doubt` times the spread.
    """

    surface: Surface
    low: Floats
    high: Floats
    guess: Floats
    doubt: Floats

    def split(self, total: Floats) -> Minimum:
        least, most = _split_range(total, self.low, self.high)
        spread, change = self.surface.spread, total - self.guess.sum(axis=0)
        start, narrower = self.guess[0] + change * spread[0] / spread.sum(axis=0), spread.min(axis=0)
        stride = clip(0.5 * np.abs(change), self.doubt * narrower, narrower)
        line = _split_line(self.surface, total, 0 * total)
        best = descend(line, start, least, most, narrower, stride)
        self.guess[:], self.doubt[:] = (best.position, total - best.position), 1e-4
        return best

    def most_even(self, total: Floats) -> Floats:
        """Of the best splits of a total, the one nearest to the middle."""
        first, narrower = self.split(total).position, self.surface.spread.min(axis=0)
        middle = clip(0.5 * total, *_split_range(total, self.low, self.high))
        line = _split_line(self.surface, total, self.surface.tilt * np.sign(first - middle))
        ends = np.minimum(first, middle), np.maximum(first, middle)
        first = descend(line, first, *ends, narrower, 1e-5 * narrower).position
        return np.array([first, total - first])

    def probe(self, total: Floats) -> Floats:
        first, (value, slope, curvature, g1, g2, h11, h12, h22), jump = self.split(total)
        least, most = _split_range(total, self.low, self.high)
        at_least, at_most = (first <= least) & (slope >= 0), (first >= most) & (slope < 0)
        # At a limit of the split one order is held, and the total moves the other. Elsewhere both move.
        first_moves = np.where(at_least, total - self.high[1] > self.low[0], total - self.low[1] < self.high[0])
        free = ~(at_least | at_most)
        inverse = np.where(free & (curvature > 0), 1 / curvature, 0)
        share = np.where(free, clip((h22 - h12) * inverse, 0, 1), first_moves)
        # On a kink they move along it, which is across the jump in their slopes.
        along_kink = np.where(jump[1] > 0, clip(-jump[4] / jump[1], -_STEEPEST_KINK, _STEEPEST_KINK), share)
        bend = along_kink**2 * h11 + 2 * along_kink * (1 - along_kink) * h12 + (1 - along_kink) ** 2 * h22
        tilt = self.surface.tilt
        value = value - 0.5 * slope * slope * inverse + tilt * total
        return np.array([value, g2 + share * (g1 - g2) + tilt, bend, *self.guess])


def _by_total(surface: Surface, start: Floats, low: Floats, high: Floats, ceiling: Floats) -> tuple[Floats, Floats]:
    splits = _BestSplit(surface, low, high, start.copy(), np.full(start.shape[1], 0.2))
    spread, (least, most) = surface.spread.sum(axis=0), (low.sum(axis=0), high.sum(axis=0))
    # The search sees the cost with its tilt, and must not give up on a tie.
    ceiling = ceiling + 1e-9 * np.abs(ceiling) + surface.tilt * np.minimum(most, 1e15)
    total, at, _ = descend(splits, start.sum(axis=0), least, most, spread, 0.3 * spread, ceiling)
    quantity = at[3:].copy()
    if (rows := rows_where(~(at[0] > ceiling))).size:
        splits = _BestSplit(surface, low, high, quantity, np.full(total.size, 1e-4)).take(rows)
        quantity[:, rows] = splits.most_even(total[rows])
    quantity = clip(tidy(quantity, np.maximum(quantity, surface.spread)), low, high)
    return quantity, surface.probe(quantity)[0]
