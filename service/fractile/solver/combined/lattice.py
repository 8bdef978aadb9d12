"""From a continuous order to a feasible one that no nearby feasible order beats. Runs lie along the last axis."""

from itertools import combinations, product

import numpy as np

from fractile.solver.arrays import Bools, Floats, Ints, clip, round_significant, rows_where
from fractile.solver.combined.goal import Goal, best_of_each, violation
from fractile.solver.limits import OrderLimits

# Steps, as shares of a product's scale: the first of a walk, the last without packs, and the first of a repair.
_FIRST_STEP, _LAST_STEP, _FIRST_RAISE = 0.01, 1e-7, 1e-8
# Once its own line is raised by this many scales in vain, a product needs the help of the other lines.
_OWN_LINE_ALONE, _HOPELESS = 30.0, 1e5
_MOST_STEPS, _MOST_JOINED = 150, 12
# A search's last digits are noise, and are dropped if that costs less than this share.
_DIGITS, _SAME_COST = 6, 1e-10
# A walk over more products than this swaps between linked ones only, unless a cap links them all.
_FEW_PRODUCTS = 3


def snap(limits: OrderLimits, quantity: Floats) -> Floats:
    """The nearest feasible order. A product with an empty range gets none."""
    return np.where(limits.low <= limits.high, limits.nearest_feasible(quantity), 0.0)


def repair(goal: Goal, owner: Ints, quantity: Floats, corrected: Bools | None = None) -> tuple[Floats, Floats]:
    """Raise feasible orders until they meet their targets, if they can. Also gives their scores.

    An order that misses by a hair could be mended by sending one more delivery back, at far more than a little stock
    costs. So it is also raised with the deliveries `corrected` left as they are.
    """
    raised, score = _raise(goal, owner, quantity, None)
    if corrected is None or not goal.clusters.has_targets:
        return raised, score
    other = _raise(goal, owner, quantity, corrected)[0]
    raised, score = np.hstack([raised, other]), np.hstack([score, goal.score(owner, other)])
    best = best_of_each(np.tile(np.arange(owner.size), 2), score)
    return raised[:, best], score[:, best]


def _raise(goal: Goal, owner: Ints, quantity: Floats, corrected: Bools | None) -> tuple[Floats, Floats]:
    clusters, quantity = goal.clusters, quantity.copy()
    score, share = goal.score(owner, quantity, corrected), _FIRST_RAISE
    targets = slice(1, 1 + clusters.products * clusters.has_targets)
    rows = rows_where((score[targets] > 0).any(axis=0))
    while rows.size and share < _HOPELESS:
        limits, here = clusters.item.limits.take(owner[rows]), quantity[:, rows]
        top, missing = clusters.highest_order[:, owner[rows]], score[targets, rows] > 0
        missing |= (share > _OWN_LINE_ALONE) | (missing & (here >= top)).any(axis=0)
        raised = clip(limits.round_up(here + share * clusters.scale[:, owner[rows]]), limits.low, top)
        quantity[:, rows] = np.where(missing & (limits.low <= limits.high), raised, here)
        score[:, rows] = goal.score(owner[rows], quantity[:, rows], None if corrected is None else corrected[:, rows])
        rows, share = rows[(score[targets, rows] > 0).any(axis=0)], 4 * share
    return quantity, score


def walk(goal: Goal, owner: Ints, quantity: Floats, score: Floats, near: bool = False) -> tuple[Floats, Floats]:
    """Pattern search among feasible orders, with steps that shrink to one pack. Broken constraints count first.

    An order that is known to be `near` the best tries only its closest neighbours.
    """
    clusters, quantity, score = goal.clusters, quantity.copy(), score.copy()
    moves, shares, rows = _moves(goal, near), np.full(owner.size, _FIRST_STEP), np.arange(owner.size)
    for _ in range(_MOST_STEPS):
        if not rows.size:
            break
        limits, here = clusters.item.limits.take(owner[rows]), quantity[:, rows]
        wanted = shares[rows] * clusters.scale[:, owner[rows]]
        step = np.maximum(limits.round_down(wanted), limits.pack)
        points = here + moves * step
        # A step into the gap below a minimum goes all the way across it.
        points = np.where(points < limits.low - limits.pack / 2, np.where(moves > 0, limits.low, 0), points)
        points = snap(limits, points)
        move, run = (points != here).any(axis=1).nonzero()
        scores = np.repeat(score[:, None, rows], len(moves) + 1, axis=1)
        scores[:, move + 1, run] = goal.score(owner[rows[run]], points[move, :, run].T)
        if clusters.has_many_deliveries:
            joined = _joined_moves(here, points, scores)
            found = goal.score(np.tile(owner[rows], len(joined)), np.hstack(list(joined)))
            points = np.concatenate([points, joined])
            scores = np.concatenate([scores, found.reshape(len(found), len(joined), -1)], axis=1)
        broken, columns = violation(scores), np.arange(rows.size)
        best = np.where(broken <= broken.min(axis=0), scores[0], np.inf).argmin(axis=0)
        quantity[:, rows] = np.where(best > 0, points[best - 1, :, columns].T, here)
        score[:, rows] = scores[:, best, columns]
        finest = ((wanted < 2 * limits.pack) | (shares[rows] < _LAST_STEP)).all(axis=0)
        shares[rows] *= np.where(best > 0, 1.5, 0.15)
        rows = rows[(best > 0) | ~finest]
    return quantity, score


def _joined_moves(here: Floats, points: Floats, scores: Floats) -> Floats:
    """The best two, three and more moves that gain, made at once, which saves as many rounds of pricing them all.

    `points` and the result are shaped (move, product, run). `scores` has the score of `here` before theirs.
    """
    broken, columns = violation(scores), np.arange(here.shape[1])
    gains = (broken[1:] < broken[0]) | ((broken[1:] == broken[0]) & (scores[0, 1:] < scores[0, 0]))
    joined = [here]
    for move in np.lexsort((scores[0, 1:], broken[1:]), axis=0)[:_MOST_JOINED]:
        point = points[move, :, columns].T
        is_apart = ~((point != here) & (joined[-1] != here)).any(axis=0)
        joined.append(np.where((point != here) & is_apart & gains[move, columns], point, joined[-1]))
    return np.array(joined[2:])


def tidy(goal: Goal, quantity: Floats) -> Floats:
    """Each cluster's order with round numbers, and with nothing of a product, where that is as good."""
    clusters, owner = goal.clusters, np.arange(goal.clusters.count)
    limits, score = clusters.item.limits, goal.score(owner, quantity)
    rounded = snap(limits, round_significant(quantity, _DIGITS, np.maximum(quantity, clusters.scale)))
    for index in range(-1, clusters.products):
        trial = rounded if index < 0 else quantity * (np.arange(clusters.products) != index)[:, None]
        found = goal.score(owner, trial)
        same = (found[0] <= score[0] + _SAME_COST * np.abs(score[0])) & (violation(found) <= violation(score))
        quantity, score = np.where(same, trial, quantity), np.where(same, found, score)
    return quantity


def _moves(goal: Goal, near: bool) -> Floats:
    """Shaped (move, product, 1)."""
    size = goal.clusters.products
    if size <= _FEW_PRODUCTS:
        reach = range(-2, 3) if size == 2 and not near else range(-1, 2)
        return np.array([move for move in product(reach, repeat=size) if any(move)], float)[..., None]
    axes, pairs = np.eye(size), goal.clusters.neighbours if goal.cap is None else combinations(range(size), 2)
    half = np.array([*axes, *(axes[one] - axes[other] for one, other in pairs)])
    return np.vstack([half, -half])[..., None]
