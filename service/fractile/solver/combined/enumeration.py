"""Proves an order the best by pricing every order in packs that could beat it.

No order earns more than if every customer bought where the margin is highest. So with `m = selling_price +
holding_cost - salvage_value`, and `B0` the opening shelf,

    cost >= sum of overage * Q + (holding_cost - salvage_value) * B0
                 + E[D] * (selling_price - max(m, sum over j of rate_j * (m_j)+, 0))

and a known cost leaves only a simplex of orders.
"""

import numpy as np

from fractile.solver.arrays import Bools, Floats, expand, rows_where
from fractile.solver.combined.corrections import MOST_FOR_EVERY_SET
from fractile.solver.combined.goal import Goal, violation
from fractile.solver.combined.lattice import snap
from fractile.solver.numerics import ties

# The most orders of a cluster, and the most points on which they are priced in all. The searches seldom miss the best
# order of one or two products, and those come by the thousand, so their proofs may take only milliseconds.
_MOST_ORDERS, _MOST_WORK, _MOST_WORK_FOR_A_PAIR = 200_000, 4e7, 1.5e5
# What an order costs to price beyond its points, counted in points.
_WORK_PER_PRODUCT = 4
# The relative difference of two costs that the tie penalty and rounding can explain.
_SAME_COST = 1e-10


def enumerate_orders(goal: Goal, quantity: Floats, score: Floats) -> tuple[Floats, Bools]:
    """The best orders, given good ones and their scores, and which are proved. The goal's expectation must be exact."""
    clusters, item = goal.clusters, goal.clusters.item
    quantity, proved = quantity.copy(), np.zeros(clusters.count, np.bool_)
    margin, means = item.selling_price + item.leftover_cost, clusters.means
    best_margin = np.maximum(np.maximum(margin, 0), (clusters.rate * np.maximum(margin, 0)).sum(axis=1))
    opening = item.on_hand * means["stock_factor"] * means["physical_factor"]
    floor = (item.leftover_cost * opening + means["demand"] * (item.selling_price - best_margin)).sum(axis=0)
    room = np.where(violation(score) > 0, np.inf, (score[0] - floor) * (1 + _SAME_COST) + _SAME_COST * np.abs(floor))
    overage = clusters.overage + goal.price * item.unit_cost
    top = np.minimum(item.limits.high, item.limits.round_up(np.maximum(clusters.saturation, item.limits.low)))
    if goal.cap is not None:
        top = np.fmin(top, goal.cap * (1 + _SAME_COST) / item.unit_cost)
    usable = ((item.limits.pack > 0) & (overage >= 0) & (clusters.column("demand", "low", 0.0) >= 0)).all(axis=0)
    deliveries = 1 if clusters.fee is None else clusters.deliveries.shape[1]
    work = goal.expectation.points + _WORK_PER_PRODUCT * deliveries * clusters.products
    most = min(_MOST_ORDERS, (_MOST_WORK if clusters.products > 2 else _MOST_WORK_FOR_A_PAIR) / work)
    for row in rows_where(usable):
        orders = _simplex(overage[:, row], room[row], top[:, row], item.limits.pack[:, row], most)
        if orders is None:
            continue
        limits = item.limits.take(np.array([row]))
        orders = np.hstack([quantity[:, row, None], snap(limits, orders[:, limits.allows(orders).all(axis=0)])])
        owner = np.zeros(orders.shape[1], np.intp)
        found = goal.score(owner + row, orders)
        cost = np.where(violation(found) <= violation(found).min(), found[0], np.inf)
        quantity[:, row] = orders[:, ties.best_of(owner, orders, cost, _SAME_COST * np.abs(cost.min(keepdims=True)))[0]]
        proved[row] = not clusters.has_targets or deliveries <= MOST_FOR_EVERY_SET + 1
    return quantity, proved


def _simplex(overage: Floats, room: float, top: Floats, pack: Floats, most: float) -> Floats | None:
    """The orders in packs up to `top` with `overage @ Q <= room`, or None if there are more than `most`."""
    orders, left = np.zeros((0, 1)), np.array([room])
    for own_overage, own_top, own_pack in zip(overage, top, pack, strict=True):
        counts = np.floor(np.fmin(np.maximum(left, 0) / own_overage, own_top) / own_pack + _SAME_COST) + 1
        if not counts.sum() <= most:
            return None
        before, packs = expand(counts.astype(np.intp))
        orders, left = np.vstack([orders[:, before], packs * own_pack]), left[before] - own_overage * own_pack * packs
    return orders
