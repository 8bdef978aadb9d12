"""Hands any cluster to the combined solver."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from fractile.errors import FractileError
from fractile.models.combined import words
from fractile.models.combined.clusters import Cluster, Results, shares_of, slots_of
from fractile.models.combined.papers import factors_of
from fractile.models.shared import workload
from fractile.models.shared.arrays import distribution_or, family_of, item_of
from fractile.schemas.combined import CombinedProduct
from fractile.schemas.distribution import Distribution
from fractile.solver.arrays import Bools, Floats, rows_where
from fractile.solver.combined.cluster import Clusters, ProductLaws
from fractile.solver.combined.draws import Source, atom_class
from fractile.solver.combined.pricing import Pricing
from fractile.solver.combined.search import Rival, optimise
from fractile.solver.distributions import Discrete, DistributionArray


def _laws_of(product: CombinedProduct) -> list[Distribution | None]:
    return [product.demand, *factors_of(product)]


def _atoms(stated: Distribution) -> float:
    return (
        1 if family_of(stated) == "constant" else atom_class(count) if (count := workload.atoms(stated)) else math.inf
    )


def key_of(cluster: Cluster) -> Hashable:
    """Clusters with equal keys are solved together. The atoms of a demand count only if its customers switch."""
    wanted = {link[0] for link in cluster.substitutions}
    laws = [
        law and (family_of(law), _atoms(law) if at or index in wanted else _atoms(law) > 1024)
        for index, product in enumerate(cluster.products)
        for at, law in enumerate(_laws_of(product))
    ]
    links = tuple(link[:2] for link in cluster.mix_ups), tuple(link[:2] for link in cluster.substitutions)
    promises = any(product.broken_commitment_cost for product in cluster.products)
    return *laws, links, cluster.fee is None, cluster.has_targets, promises, id(cluster.joint)


def pricing_of(group: Sequence[Cluster]) -> Pricing:
    """The solver's arrays for clusters that share a key."""
    first, size = group[0], len(group[0].products)
    sides = list(zip(*(cluster.products for cluster in group), strict=True))
    laws, sources = [], {}
    for index, side in enumerate(sides):
        own: dict[str, DistributionArray | None] = dict.fromkeys(ProductLaws._fields)
        for name, stated in zip(ProductLaws._fields, zip(*map(_laws_of, side), strict=True), strict=True):
            if stated[0] is not None:
                own[name] = law = distribution_or(stated, 1.0)
                sources[index, name] = Source(law, _atoms(stated[0]) if isinstance(law, Discrete) else math.inf)
        laws.append(ProductLaws(**own))  # type: ignore[arg-type]
    products = [product for side in sides for product in side]
    targets = [product.service_target for product in products]

    def table(values: list[float] | list[bool]) -> Floats:
        return np.array(values, float).reshape(size, -1)

    chance = shares_of([cluster.mix_ups for cluster in group], size)
    chance[np.arange(size), np.arange(size)] = np.maximum(1 - chance.sum(axis=1), 0)
    clusters = Clusters(
        item_of(products).take(np.arange(len(products)).reshape(size, -1)),
        tuple(laws),
        tuple((line, *(end for start, end, _ in first.mix_ups if start == line)) for line in range(size)),
        tuple(tuple(start for start, end, _ in first.substitutions if end == taken) for taken in range(size)),
        chance,
        shares_of([cluster.substitutions for cluster in group], size),
        None if first.fee is None else np.array([cluster.fee for cluster in group], float),
        table([product.broken_commitment_cost for product in products]),
        table([product.pay_for == "ordered" for product in products]) > 0,
        table([target.level if target else math.nan for target in targets]),
        table([target is None or target.measure == "fill_rate" for target in targets]) > 0,
    )
    return Pricing(clusters, sources, first.joint and replace(first.joint, rate=clusters.rate.sum(axis=1)))


def solve(group: Sequence[Cluster], results: Results) -> None:
    """Enter the best orders of clusters that share a key, or their refusals."""
    pricing = pricing_of(group)
    unbounded, hopeless = pricing.clusters.unbounded(), pricing.clusters.wants_the_impossible()
    if (refused := (unbounded | hopeless).any(axis=0)).any():
        for row in rows_where(refused).tolist():
            if unbounded[:, row].any():
                refusal = words.unbounded(group[row], int(unbounded[:, row].argmax()))
            else:
                refusal = _out_of_reach(group[row], hopeless[:, row])
            results.refusals.setdefault(group[row].request, refusal)
        if not refused.all():
            solve([group[row] for row in rows_where(~refused)], results)
        return
    rivals = [cluster.rival for cluster in group if cluster.rival]
    rival = Rival(*(np.array(part).T for part in zip(*rivals, strict=True))) if rivals else None
    found = optimise(pricing, rival=rival)
    results.quantity[slots_of(group)] = found.quantity
    for row in rows_where(~found.feasible).tolist():
        results.refusals.setdefault(group[row].request, _out_of_reach(group[row], found.missed[:, row]))
    enter(group, pricing, results, found.proved)


def bounded_by(budget: float, cluster: Cluster) -> Cluster:
    """With a max_order on each unbounded line that costs money. It takes more than the budget, and so never binds."""
    unbounded = pricing_of([cluster]).clusters.unbounded()[:, 0]
    products = [
        each.model_copy(update={"max_order": budget / each.unit_cost + each.min_order + 2 * (each.pack_size or 1)})
        if is_unbounded and each.unit_cost
        else each
        for each, is_unbounded in zip(cluster.products, unbounded, strict=True)
    ]
    return cluster._replace(products=products)


def _out_of_reach(cluster: Cluster, missed: Bools) -> FractileError:
    within, beyond = pricing_of([cluster]).best_levels()
    levels = np.array([each.service_target.level if each.service_target else 0 for each in cluster.products])
    index = int(np.where(missed, levels - within[:, 0], -np.inf).argmax())
    capped = within[index, 0] < levels[index] <= beyond[index, 0] and levels[index] < 1
    return words.out_of_reach(cluster, index, within[index, 0], bool(capped))


def enter(
    group: Sequence[Cluster], pricing: Pricing, results: Results, proved: Bools | bool = True, baseline: bool = False
) -> None:
    """Enter what the orders in `results` lead to. A `baseline` needs no error, and corrects with no eye to targets."""
    slots = slots_of(group)
    priced = pricing.price(results.quantity[slots], proved, baseline)
    results.figures[:, slots], results.error[slots] = priced.figures, priced.error / len(slots)
    if priced.verdicts is not None:
        results.enter_verdicts(group, pricing.clusters.deliveries, priced.verdicts)
