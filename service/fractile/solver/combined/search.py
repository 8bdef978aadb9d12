"""The best feasible order of each cluster.

1. On few points, descend from each product's plain order, with several choices of deliveries to correct.
2. Drop or restore one product at a time, and descend again, for as long as that pays.
3. On more points, finish the descent, round to packs in several ways, and walk to the best neighbour.
4. Where every law is discrete and the orders are few, enumerate them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fractile.solver.arrays import Bools, Floats, Ints, round_significant, rows_where
from fractile.solver.combined import corrections
from fractile.solver.combined.cluster import Clusters
from fractile.solver.combined.descent import Runs, descend
from fractile.solver.combined.enumeration import enumerate_orders
from fractile.solver.combined.goal import Goal, best_of_each, violation
from fractile.solver.combined.lattice import repair, snap, tidy, walk
from fractile.solver.combined.pricing import Pricing

# Stencil widths, as shares of a product's scale: to start from afar, to compare local minima, and to stop.
_WIDE, _ROUGH, _NARROW = 0.5, 0.02, 1e-5
# A pack below this share of the scale is too fine for a walk to make up for the coarse points.
_FINE_PACK = 0.02
# Up to this many products, each is tried at the packs on either side while the others adjust.
_FEW_PRODUCTS = 4
# Up to this many wrong deliveries, each set of them gets a descent of its own.
_FEW_DELIVERIES = 3
_POLICY_ROUNDS = 3
# How many products are tried dropped or restored in each round, where a cluster has many deliveries.
_FEW_TRIALS = 3


class Found(NamedTuple):
    """Each cluster's order, and whether it keeps the constraints; if not, the products whose targets are `missed`.

    `proved` tells where no order is better, and `price` is the Lagrange multiplier of the cap.
    """

    quantity: Floats
    feasible: Bools
    missed: Bools
    proved: Bools
    price: Floats


class Rival(NamedTuple):
    """Known orders. Others are of interest only if they save this `gain`, or hold a product that these go without."""

    quantity: Floats
    gain: Floats


def optimise(
    pricing: Pricing,
    price: float = 0.0,
    cap: Floats | None = None,
    start: Floats | None = None,
    rival: Rival | None = None,
) -> Found:
    """The best orders with a `price` on the money spent, and within a `cap` on it. No cluster may be unbounded."""
    clusters, limits = pricing.clusters, pricing.clusters.item.limits
    coarse, final = Goal(pricing.coarse, price, cap), Goal(pricing.final, price, cap)
    # Targets are met on the pricing points by ordering a little more, for which a cap leaves no room.
    fine = final if cap is not None and clusters.has_targets else Goal(pricing.fine, price, cap)
    runs = _explore(coarse, clusters.guess(price) if start is None else start)
    quantity, score = _finish(coarse, fine, runs, rival)
    proved, everyone = np.zeros(clusters.count, np.bool_), np.arange(clusters.count)
    if clusters.has_targets:
        quantity, score = repair(final, everyone, quantity, fine.corrected(everyone, quantity))
    if pricing.final.exact:
        proved = _is_global_minimum(clusters) & fine.expectation.exact
        if not proved.all() and all(laws.demand.discrete for laws in clusters.laws):
            if not fine.expectation.exact:
                quantity, score = walk(final, everyone, quantity, final.score(everyone, quantity), near=True)
            quantity, enumerated = enumerate_orders(final, quantity, score)
            proved |= enumerated
            score = final.score(everyone, quantity)
    if not limits.pack.all():
        quantity = tidy(final if clusters.has_targets else fine, quantity)
    quantity = np.where(limits.pack > 0, round_significant(quantity, 15), quantity)
    shadow = np.zeros(clusters.count) if cap is None else runs.multipliers[-1] / coarse.money_scale
    return Found(quantity, violation(score) == 0, score[1 : 1 + clusters.products] > 0, proved, shadow)


def _is_global_minimum(clusters: Clusters) -> Bools:
    """Where convexity proves it: for one product, and for several if the cost is smooth and any order will do."""
    limits = clusters.item.limits
    if clusters.products == 1:
        return np.full(clusters.count, clusters.is_convex) & ~limits.has_gap[0]
    smooth = clusters.is_convex and not any(laws.demand.discrete for laws in clusters.laws)
    concave_target = clusters.by_fill_rate | np.isnan(clusters.level)
    return smooth & ((limits.pack == 0) & (limits.low == 0) & concave_target).all(axis=0)


def _boxed(clusters: Clusters, runs: Runs, dropped: Bools) -> Runs:
    """The runs with the `dropped` products held at zero, and the others above any minimum."""
    limits = clusters.item.limits
    high = np.where(dropped, 0.0, clusters.highest_order[:, runs.owner])
    return replace(runs, low=np.minimum((limits.low * limits.has_gap)[:, runs.owner], high), high=high)


def _explore(goal: Goal, start: Floats) -> Runs:
    """The best local minimum found for each cluster, with packs left aside."""
    clusters, limits = goal.clusters, goal.clusters.item.limits
    runs = _descend_policies(goal, Runs.of(start, clusters.highest_order))
    if limits.has_gap.any():
        dropped = limits.has_gap & (runs.quantity < limits.low / 2)
        runs = descend(goal, _boxed(clusters, runs, dropped), _WIDE / 4, _ROUGH)
    # Dropping can pay to avoid a minimum or a fee, to steer customers, or to make no promises.
    droppable = limits.has_gap | (not clusters.is_convex)
    active, usual = np.arange(clusters.count), np.maximum(clusters.guess(0.0), clusters.scale)
    for _ in range(clusters.products + 1):
        product, run = droppable[:, active].nonzero()
        if not run.size:
            break
        trials, toggled = runs.take(active[run]), np.arange(clusters.products)[:, None] == product
        absent = trials.quantity <= 0
        restored = np.where(toggled & absent, usual[:, trials.owner], trials.quantity)
        dropped = np.where(toggled, ~absent, absent & limits.has_gap[:, trials.owner])
        trials = _boxed(clusters, replace(trials, quantity=restored), dropped)
        if clusters.has_many_deliveries:
            trials = _most_promising(goal, trials)
        trials = _descend(goal, trials)
        both = runs.joined(trials)
        best = _cheapest(both, margin=np.arange(both.owner.size) >= clusters.count)
        runs, active = both.take(best), rows_where(best >= clusters.count)
    return _boxed(clusters, runs, (runs.quantity <= 0) & limits.has_gap)


def _most_promising(goal: Goal, runs: Runs) -> Runs:
    """Each cluster's few runs that start best."""
    score = goal.score(runs.owner, np.clip(runs.quantity, runs.low, runs.high))
    ranking = np.lexsort((score[0], violation(score), runs.owner))
    owner = runs.owner[ranking]
    return runs.take(ranking[np.arange(owner.size) - owner.searchsorted(owner) < _FEW_TRIALS])


def _descend_policies(goal: Goal, runs: Runs) -> Runs:
    """Each cluster's best descent over several sets of deliveries to correct."""
    clusters = goal.clusters
    if clusters.fee is None:
        return descend(goal, runs, _WIDE, _ROUGH)
    wrong = clusters.deliveries != np.arange(clusters.products)[:, None]
    if wrong.shape[1] - 1 <= _FEW_DELIVERIES:
        sets = np.pad(corrections.every_set(wrong.shape[1] - 1), ((0, 0), (1, 0)))
    else:
        by_line = wrong[wrong.any(axis=1) & (not clusters.has_many_deliveries)]
        all_but = [wrong.any(axis=0) & ~(own & (wrong.sum(axis=0) == 1)) for own in by_line]
        sets = np.array([wrong[0] & False, wrong.any(axis=0), *by_line, *all_but])
    runs = replace(runs.take(np.arange(clusters.count).repeat(len(sets))), corrected=np.tile(sets.T, clusters.count))
    runs = _descend(goal, runs)
    return runs.take(_cheapest(runs))


def _descend(goal: Goal, runs: Runs) -> Runs:
    """Descend, and with a fee revise the deliveries to correct and descend again while that pays."""
    runs = descend(goal, runs, _WIDE, _ROUGH)
    rows = np.arange(runs.owner.size)
    for _ in range(0 if runs.corrected is None else _POLICY_ROUNDS):
        part = runs.take(rows)
        corrected = goal.worth_correcting(part.owner, part.quantity, part.multipliers)
        if not (changed := rows_where((corrected != part.corrected).any(axis=0))).size:
            break
        revised = descend(goal, replace(part, corrected=corrected).take(changed), _WIDE / 4, _ROUGH)
        better = rows_where(revised.merit < part.take(changed).merit)
        rows, chosen = rows[changed[better]], np.arange(runs.owner.size)
        chosen[rows] = runs.owner.size + better
        runs = runs.joined(revised).take(chosen)
    return runs


def _finish(coarse: Goal, fine: Goal, runs: Runs, rival: Rival | None) -> tuple[Floats, Floats]:
    """Each cluster's feasible order, and its score. An order of no interest beside the `rival` is spared the walk."""
    clusters, limits = fine.clusters, fine.clusters.item.limits
    delicate = (limits.pack < _FINE_PACK * clusters.scale).any(axis=0)
    tolerance = _NARROW if fine.expectation.exact or clusters.has_targets else _ROUGH / 10
    runs.quantity[:, delicate] = descend(fine, runs.take(rows_where(delicate)), 4 * _ROUGH, tolerance).quantity
    if clusters.products > 1 and limits.pack.any():
        runs = _roundings(coarse, runs)
    owner, own_limits = runs.owner, limits.take(runs.owner)
    quantity = snap(own_limits, runs.quantity)
    if (mixed := rows_where((own_limits.pack > 0).any(axis=0) & (own_limits.pack == 0).any(axis=0))).size:
        held = _held(replace(runs, quantity=quantity), own_limits.pack > 0).take(mixed)
        quantity[:, mixed] = descend(fine, held, 4 * _ROUGH, tolerance).quantity
    if fine.cap is not None:
        spend = (clusters.item.unit_cost[:, owner] * quantity).sum(axis=0)
        over = (spend > fine.cap[owner]) & (own_limits.pack == 0)
        quantity = np.where(over, snap(own_limits, quantity * fine.cap[owner] / spend), quantity)
    quantity, score = repair(fine, owner, quantity, runs.corrected)
    # A descent has already settled a smooth cost with no packs.
    kinked = any(laws.demand.discrete for laws in clusters.laws)
    unsettled = (own_limits.pack > 0).any(axis=0) | kinked
    if rival is not None:
        known = rival.quantity[:, owner]
        saves = fine.score(owner, known)[0] - score[0] > rival.gain[owner]
        unsettled &= saves | ((quantity > 0) & (known == 0)).any(axis=0)
    rows = rows_where(unsettled | (violation(score) > 0))
    rows = rows[np.unique(np.vstack([owner[rows], quantity[:, rows]]), axis=1, return_index=True)[1]]
    quantity[:, rows], score[:, rows] = walk(fine, owner[rows], quantity[:, rows], score[:, rows])
    best = best_of_each(owner, score)
    return quantity[:, best], score[:, best]


def _roundings(goal: Goal, runs: Runs) -> Runs:
    """The runs, and others with one product held at the pack below or above while the rest adjust."""
    clusters, limits = goal.clusters, goal.clusters.item.limits
    constrained = clusters.has_targets or goal.cap is not None
    matters = (limits.pack > 0) if constrained else limits.pack > clusters.scale / 4
    if clusters.products > _FEW_PRODUCTS:
        matters &= np.argsort(np.argsort(-limits.pack / clusters.scale, axis=0), axis=0) < 2
    sides = np.array([limits.round_down(runs.quantity), limits.round_up(runs.quantity)])
    side, product, run = (matters & np.array([sides[0] >= 0, sides[1] > sides[0]])).nonzero()
    if not run.size:
        return runs
    trials, chosen = runs.take(run), np.arange(clusters.products)[:, None] == product
    trials = replace(trials, quantity=np.where(chosen, sides[side, product, run], trials.quantity))
    return runs.joined(descend(goal, _held(trials, chosen), _WIDE / 4, _ROUGH))


def _held(runs: Runs, products: Bools) -> Runs:
    return replace(
        runs, low=np.where(products, runs.quantity, runs.low), high=np.where(products, runs.quantity, runs.high)
    )


def _cheapest(runs: Runs, margin: Bools | bool = False) -> Ints:
    """Each cluster's run of least merit. One with a `margin` must win by more than a rough descent's noise."""
    return best_of_each(runs.owner, (runs.merit + 1e-6 * np.abs(runs.merit) * margin)[None])
