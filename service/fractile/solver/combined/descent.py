"""A local minimum in a box, by sequential quadratic programming on a stencil that shrinks (implicit filtering).

Differences over a wide stencil see through the kinks of discrete laws, and its points are candidates too. Each step
minimises a quadratic model of the Lagrangian under the linearised constraints, and is judged by the cost plus a
penalty on broken constraints. A run ends when its stencil is narrower than the tolerance. Runs lie along the last axis.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fractile.solver.arrays import Batch, Bools, Floats, Ints, clip, rows_where
from fractile.solver.combined.goal import Goal
from fractile.solver.tolerances import NEAR_ZERO

_MOST_STEPS = 60
# The lengths at which the model's step is tried.
_STEP_SHARES = np.array([1.0, 0.4, 2.5])[:, None]
# How many stencil widths a step may span where the model has no curvature.
_REACH = 6.0
# The weights of a linearised constraint and of a bound in the quadratic program, as multiples of its curvature.
_CONSTRAINT_WEIGHT, _BOUND_WEIGHT = 1e7, 1e10
_ACTIVE_SET_STEPS = 8
# A multiplier above this many times the cost of a step of one scale belongs to a constraint that cannot be met.
_LARGEST_MULTIPLIER = 1e3
# Beyond this many links, their cross terms cost more evaluations than they save.
_MOST_LINKS = 45


@dataclass(frozen=True)
class Runs(Batch):
    """Orders with their boxes, shaped (product, run), and the deliveries that each corrects, shaped (delivery, run).

    After a descent, `merit` is the penalised cost and `multipliers` those of the constraints.
    """

    owner: Ints
    quantity: Floats
    low: Floats
    high: Floats
    merit: Floats
    multipliers: Floats
    corrected: Bools | None = None

    @classmethod
    def of(cls, start: Floats, high: Floats) -> Self:
        """One run for each cluster."""
        return cls(np.arange(start.shape[1]), start, 0 * start, high, 0 * start[0], 0 * start)

    def joined(self, other: Self) -> Self:
        """These runs and the other's."""
        both = {name: (own, getattr(other, name)) for name, own in vars(self).items()}
        return replace(self, **{name: np.concatenate(pair, -1) for name, pair in both.items() if pair[0] is not None})


def descend(goal: Goal, runs: Runs, width: float, tolerance: float) -> Runs:
    """The runs at their local minima. The stencil's first `width` and the `tolerance` are shares of each scale."""
    clusters, count = goal.clusters, runs.owner.size
    size, links = clusters.products, clusters.neighbours
    if len(links) > _MOST_LINKS or clusters.has_many_deliveries:
        links = []
    axes = np.eye(size)
    half = np.array([*axes, *(axes[one] - axes[other] for one, other in links)]).T
    stencil = np.hstack([half, -half])[..., None]

    def score(rows: Ints, points: Floats) -> Floats:
        """From points shaped (product, point, run) to scores shaped (1 + constraint, point, run)."""
        each = np.tile(rows, points.shape[1])
        corrected = None if runs.corrected is None else runs.corrected[:, each]
        found = goal.score(runs.owner[each], points.reshape(size, -1), corrected)
        return found.reshape(len(found), *points.shape[1:])

    quantity, scale = clip(runs.quantity, runs.low, runs.high), clusters.scale[:, runs.owner]
    centre = score(np.arange(count), quantity[:, None])[:, 0]
    overage = np.abs(clusters.overage) + goal.price * clusters.item.unit_cost + 1e-3 * clusters.item.mismatch_cost
    unit = (overage * clusters.scale).sum(axis=0)[runs.owner] + NEAR_ZERO
    multipliers, penalty = np.zeros((len(centre) - 1, count)), np.zeros((len(centre) - 1, count)) + 3 * unit
    widths, rows = np.full(count, width), rows_where((runs.low < runs.high).any(axis=0))
    for _ in range(_MOST_STEPS):
        if not rows.size:
            break
        here, low, high, step = quantity[:, rows], runs.low[:, rows], runs.high[:, rows], (widths * scale)[:, rows]
        points = here[:, None] + stencil * step[:, None]
        around = score(rows, points)
        box = (low - here) / step, (high - here) / step
        move, found = _model_step(centre[:, rows], around, links, multipliers[:, rows], *box)
        multipliers[:, rows] = np.minimum(found, _LARGEST_MULTIPLIER * unit[rows])
        penalty[:, rows] = np.maximum(penalty[:, rows], 2 * multipliers[:, rows])
        trials = clip(here[:, None] + _STEP_SHARES * (move * step)[:, None], low[:, None], high[:, None])
        points = np.concatenate([here[:, None], trials, points], axis=1)
        scores = np.concatenate([centre[:, None, rows], score(rows, trials), around], axis=1)
        merit = scores[0] + (penalty[:, None, rows] * np.maximum(scores[1:], 0)).sum(axis=0)
        inside = ((points >= low[:, None]) & (points <= high[:, None])).all(axis=0) & np.isfinite(merit)
        best, columns = np.where(inside, merit, np.inf).argmin(axis=0), np.arange(rows.size)
        quantity[:, rows], centre[:, rows] = points[:, best, columns], scores[:, best, columns]
        moved = (np.abs(quantity[:, rows] - here) / step).max(axis=0)
        widths[rows] *= np.where(best > len(_STEP_SHARES), 1.0, clip(moved / 2, np.where(best > 0, 0.1, 0.2), 2))
        rows = rows[widths[rows] > tolerance]
    merit = centre[0] + (penalty * np.maximum(centre[1:], 0)).sum(axis=0)
    return replace(runs, quantity=quantity, merit=merit, multipliers=multipliers)


def _model_step(
    centre: Floats, around: Floats, links: list[tuple[int, int]], multipliers: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """The step, in stencil widths, and the constraints' multipliers."""
    size, (ahead, behind) = len(low), np.split(around, 2, axis=1)
    slopes = np.nan_to_num((ahead - behind)[:, :size] / 2)
    weights = np.vstack([np.ones(low.shape[1]), multipliers])[:, None]
    bends = np.nan_to_num((weights * (ahead + behind - 2 * centre[:, None])).sum(axis=0))
    hessian = bends[:size].T[:, None] * np.eye(size)
    if links:
        one, other = np.array(links).T
        hessian[:, one, other] = hessian[:, other, one] = (bends[one] + bends[other] - bends[size:]).T / 2
    # A product that is held at a bound takes no part, or its curvature would blur that of the others.
    pull = (weights * slopes).sum(axis=0)
    free = ~(((low >= 0) & (pull > 0)) | ((high <= 0) & (pull < 0)) | (low >= high))
    hessian *= (free.T[:, None] & free.T[..., None]) | np.eye(size, dtype=np.bool_)
    curvature, directions = np.linalg.eigh(hessian)
    along = np.abs(np.einsum("cij,ic->cj", directions, pull * free))
    least = 1e-6 * (np.abs(curvature).max(axis=1) + np.abs(slopes[0]).max(axis=0))[:, None] + NEAR_ZERO
    curvature = np.maximum(np.abs(curvature), np.maximum(along / _REACH, least))
    top = curvature.max(axis=1) + np.abs(slopes[0]).max(axis=0)
    hessian = (directions * (curvature / top[:, None])[:, None]) @ directions.transpose(0, 2, 1)
    length = np.sqrt((slopes[1:] ** 2).sum(axis=1))
    length = np.where(length > 1e-13, length, np.inf)
    room = np.maximum(-centre[1:] / length, -_REACH)
    step, force = _quadratic_program(
        hessian, (slopes[0] / top).T, (slopes[1:] / length[:, None]).T, room.T, low.T, high.T
    )
    return step.T, force.T * top / length


# Here alone the runs lie along the first axis, as `np.linalg` wants them.
def _quadratic_program(
    hessian: Floats, slope: Floats, normals: Floats, room: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """Minimise `d H d / 2 + slope d` with `d normals <= room` in a box, by Newton on stiff penalties."""
    under, over, active = (low >= 0) & (slope > 0), (high <= 0) & (slope <= 0), room < 0
    axes = np.eye(slope.shape[1])
    for _ in range(_ACTIVE_SET_STEPS):
        held, weighted = _BOUND_WEIGHT * (under | over), _CONSTRAINT_WEIGHT * normals * active[:, None]
        matrix = hessian + held[:, None] * axes + weighted @ normals.transpose(0, 2, 1)
        right = held * np.where(under, low, np.where(over, high, 0)) + (weighted * room[:, None]).sum(axis=2) - slope
        step = np.linalg.solve(matrix, right[..., None])[..., 0]
        excess = (normals * step[..., None]).sum(axis=1) - room
        before, (under, over, active) = (under, over, active), (step < low, step > high, excess > 0)
        if all(map(np.array_equal, before, (under, over, active))):
            break
    return clip(step, low, high), _CONSTRAINT_WEIGHT * np.maximum(excess, 0) * before[2]
