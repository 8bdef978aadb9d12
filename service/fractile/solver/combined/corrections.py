"""The cost and the service of an order, once it is settled which wrong deliveries are sent back.

Without targets each delivery is decided alone. With them the choice is a knapsack: the cheapest set of deliveries
under which every target is met.
"""

from typing import NamedTuple

import numpy as np

from fractile.solver.arrays import Bools, Floats, Ints, rows_where
from fractile.solver.combined.cluster import Clusters
from fractile.solver.combined.expectation import Figure
from fractile.solver.deadline import check_deadline
from fractile.solver.tolerances import RESOLUTION, TINY

# Up to this many wrong deliveries, every set of them is tried.
MOST_FOR_EVERY_SET = 11
# A target missed by less than this is missed only by rounding.
LEVEL_ROUNDING = 1e-12
_SETS_AT_A_TIME = 200_000


class Verdicts(NamedTuple):
    """Shaped (delivery, candidate): each delivery's probability, its saving after the fee, and whether it goes back."""

    probability: Floats
    saving: Floats
    corrected: Bools


def product_costs(clusters: Clusters, owner: Ints, figures: Floats) -> Floats:
    """Each product's cost without fees, shaped (product, delivery, candidate)."""
    item = clusters.item
    rates = (
        (Figure.PAID_FOR, item.unit_cost),
        (Figure.LEFTOVER, item.leftover_cost),
        (Figure.UNMET, item.shortage_cost),
        (Figure.UNSOLD, item.selling_price),
    )
    broken = figures[Figure.BROKEN] * clusters.broken_commitment_cost[:, None, owner]
    return sum((figures[figure] * rate[:, None, owner] for figure, rate in rates), broken)


def failures(clusters: Clusters, owner: Ints, figures: Floats) -> Floats:
    """One less each product's service level, in its target's measure, shaped (product, delivery, candidate)."""
    mean = clusters.means["demand"][:, None, owner]
    unmet = figures[Figure.UNMET] / np.where(mean > 0, mean, np.inf)
    return np.where(clusters.by_fill_rate[:, None, owner], unmet, figures[Figure.STOCKOUT])


def judge(clusters: Clusters, owner: Ints, quantity: Floats, cost: Floats) -> Verdicts:
    """Each delivery on its own merits, given its `cost` if kept."""
    assert clusters.fee is not None
    return judge_deliveries(clusters.deliveries, clusters.chance[..., owner], quantity, cost, clusters.fee[owner])


def judge_deliveries(deliveries: Ints, chance: Floats, quantity: Floats, cost: Floats, fee: Floats) -> Verdicts:
    """As `judge`, from arrays with one entry for each candidate. A line of no units is never wrong."""
    probability = np.ones(cost.shape)
    for line, places in enumerate(deliveries):
        if (places != line).any():
            probability *= np.where(quantity[line] == 0, (places == line)[:, None], chance[line, places])
    saving = cost - cost[0] - fee
    return Verdicts(probability, saving, saving > RESOLUTION * (np.abs(cost) + np.abs(cost[0])))


def average(values: Floats, verdicts: Verdicts) -> Floats:
    """The mean over deliveries, which lie along the last axis but one. A corrected one counts as the first."""
    return (np.where(verdicts.corrected, values[..., :1, :], values) * verdicts.probability).sum(axis=-2)


def meet_targets(verdicts: Verdicts, failure: Floats, allowed: Floats) -> Verdicts:
    """The cheapest verdicts that keep each product's `failure` within what is `allowed`, where there are any."""
    excess = average(failure, verdicts) - allowed - LEVEL_ROUNDING
    if not (rows := rows_where((excess > 0).any(axis=0))).size:
        return verdicts
    # What it does to reverse each verdict on a wrong delivery.
    turn = (np.where(verdicts.corrected, -1.0, 1.0) * verdicts.probability)[1:, rows]
    extra, relief = -turn * verdicts.saving[1:, rows], turn * (failure[:, 1:, rows] - failure[:, :1, rows])
    hopeful = rows_where((np.maximum(relief, 0).sum(axis=1) >= excess[:, rows]).all(axis=0))
    rows, corrected = rows[hopeful], verdicts.corrected.copy()
    choose = _best_set if len(extra) <= MOST_FOR_EVERY_SET else _greedy_set
    corrected[1:, rows] ^= choose(extra[:, hopeful], relief[..., hopeful], excess[:, rows])
    return verdicts._replace(corrected=corrected)


def every_set(count: int) -> Bools:
    """All subsets of so many things, shaped (set, thing), the empty one first."""
    return np.arange(1 << count)[:, None] >> np.arange(count) & 1 == 1


def _best_set(extra: Floats, relief: Floats, excess: Floats) -> Bools:
    sets, chosen = every_set(len(extra)) * 1.0, np.zeros(extra.shape, np.bool_)
    step = _SETS_AT_A_TIME // len(sets)
    for start in range(0, extra.shape[1], step):
        check_deadline()
        part = slice(start, start + step)
        enough = (sets @ relief[..., part] >= excess[:, None, part]).all(axis=0)
        chosen[:, part] = sets[np.where(enough, sets @ extra[:, part], np.inf).argmin(axis=0)].T > 0
    return chosen


def _greedy_set(extra: Floats, relief: Floats, excess: Floats) -> Bools:
    """The deliveries that relieve the missed targets most cheaply, as far down that ranking as it takes."""
    gain = (relief * np.where(excess > 0, 1 / np.maximum(excess, TINY), 0)[:, None]).sum(axis=0)
    ranking = np.where(gain > 0, extra / np.maximum(gain, TINY), np.inf).argsort(axis=0, kind="stable")
    enough = (np.take_along_axis(relief, ranking[None], axis=1).cumsum(axis=1) >= excess[:, None]).all(axis=0)
    return (ranking.argsort(axis=0) <= enough.argmax(axis=0)) & enough.any(axis=0)
