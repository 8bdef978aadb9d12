"""Chooses a solver for each cluster, and keeps each request within its budget."""

from collections.abc import Iterator, Sequence
from statistics import NormalDist

import numpy as np

from fractile.models.combined import general, papers, words
from fractile.models.combined.clusters import Cluster, Results, grouped, slots_of
from fractile.models.shared import workload
from fractile.schemas.combined import CombinedProduct
from fractile.solver.arrays import Floats
from fractile.solver.combined.corrections import LEVEL_ROUNDING
from fractile.solver.combined.expectation import Figure
from fractile.solver.combined.rationing import ration

# Clusters solved at a time hold tables of about this many values. A law that is drawn counts as so many.
_TABLE_VALUES, _VALUES_OF_DRAWS = 4_000_000, 4096
# The sd over the mean of a demand that states none. It only decides which solver is tried first.
_USUAL_SPREAD, _NORMAL = 0.3, NormalDist()


def _in_parts(groups: list[list[Cluster]], values_each: int = 0) -> Iterator[list[Cluster]]:
    for group in groups:
        laws = [law for each in group[0].products for law in (each.demand, *papers.factors_of(each)) if law]
        step = max(_TABLE_VALUES // (len(laws) * max(workload.table_size(*laws), values_each, 1)), 1)
        yield from (group[start : start + step] for start in range(0, len(group), step))


def _needs_search(cluster: Cluster) -> bool:
    """Whether it is no paper's model, or a pair whose best order without targets would hardly meet them."""
    return papers.model_of(cluster) is None or (len(cluster.products) > 1 and any(map(_may_bind, cluster.products)))


def _may_bind(product: CombinedProduct) -> bool:
    """Whether the target is above the service of the plain order, for a demand with a normal shape."""
    if (target := product.service_target) is None:
        return False
    overage = product.unit_cost + product.holding_cost - product.salvage_value
    mismatch = product.selling_price + product.shortage_cost + product.holding_cost - product.salvage_value
    if not 0 < overage < mismatch:
        return True
    risk = overage / mismatch
    if target.measure == "fill_rate":
        score, mean = -_NORMAL.inv_cdf(risk), product.demand.average()
        spread = product.demand.sd / mean if product.demand.sd and mean else _USUAL_SPREAD
        risk = spread * (_NORMAL.pdf(score) - score * risk)
    return target.level > 1 - risk


def order(clusters: Sequence[Cluster], results: Results) -> None:
    """Enter each cluster's best orders, with no budget."""
    searched: list[Cluster] = []
    known: list[Cluster] = []
    for cluster in clusters:
        (searched if _needs_search(cluster) else known).append(cluster)
    for group in _in_parts(grouped(known, papers.key_of)):
        papers.solve(group, results)
    searched += [each for each in known if len(each.products) > 1 and missed_targets(each, results)]
    searched = [cluster for cluster in searched if cluster.request not in results.refusals]
    for group in _in_parts(grouped(searched, general.key_of), _VALUES_OF_DRAWS):
        general.solve(group, results)


def price(clusters: Sequence[Cluster], results: Results, baseline: bool = False) -> None:
    """Enter what the orders in `results` lead to."""
    searched: list[Cluster] = []
    known: list[Cluster] = []
    for cluster in clusters:
        chosen_for_targets = cluster.fee is not None and cluster.has_targets and not baseline
        (searched if papers.model_of(cluster) is None or chosen_for_targets else known).append(cluster)
    for group in _in_parts(grouped(known, papers.key_of)):
        papers.price(group, results)
    for group in _in_parts(grouped(searched, general.key_of), _VALUES_OF_DRAWS):
        general.enter(group, general.pricing_of(group), results, baseline=baseline)


def missed_targets(cluster: Cluster, results: Results, rounding: float = LEVEL_ROUNDING) -> list[int]:
    """The products of a cluster, by their index in it, whose service is below their target."""
    missed = []
    for index, (product, slot) in enumerate(zip(cluster.products, cluster.slots, strict=True)):
        if target := product.service_target:
            failure = results.figures[Figure.STOCKOUT, slot]
            if target.measure == "fill_rate":
                failure = results.figures[Figure.UNMET, slot] / (product.demand.average() or np.inf)
            if target.level and failure > 1 - target.level + rounding:
                missed.append(index)
    return missed


def keep_budget(clusters: Sequence[Cluster], budget: float, unit_cost: Floats, results: Results) -> float:
    """Cut one request's orders, which exceed its budget, and return the price on money. `unit_cost` is by slot."""
    groups = grouped(clusters, general.key_of)
    pricings, slots = list(map(general.pricing_of, groups)), list(map(slots_of, groups))
    rationed = ration(pricings, [results.quantity[own] for own in slots], budget)
    if not rationed.feasible:
        needed = sum(
            (unit_cost[own] * quantity).sum() for own, quantity in zip(slots, rationed.quantities, strict=True)
        )
        results.refusals[clusters[0].request] = words.budget_too_small(budget, float(needed))
        return 0.0
    for group, pricing, own, quantity in zip(groups, pricings, slots, rationed.quantities, strict=True):
        results.quantity[own] = quantity
        general.enter(group, pricing, results, rationed.proved)
    return rationed.price
