"""Solves clusters again without the limits that their orders stand at, to tell the buyer what those do."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from fractile.models.combined import ordering, words
from fractile.models.combined.clusters import Cluster, Results
from fractile.models.model import Json
from fractile.models.shared import notices
from fractile.models.shared.arrays import distribution_of
from fractile.solver.arrays import Bools, Floats
from fractile.solver.item import Item

# An order that grows by less than this share when its limit is lifted has moved within the search's accuracy.
_SAME_ORDER = 1e-3


def _without(fields: Json, lifted: Bools, clusters: Sequence[Cluster], quantity: Floats) -> Results:
    """The best orders with these `fields` on the `lifted` slots. Refusals are by the clusters' places in the list."""
    free, relaxed = Results.of(quantity), []
    for number, cluster in enumerate(clusters):
        own = zip(cluster.products, lifted[cluster.slots], strict=True)
        products = [product.model_copy(update=fields) if is_lifted else product for product, is_lifted in own]
        relaxed.append(cluster._replace(request=number, products=products))
    ordering.order(relaxed, free)
    return free


def about_maximums(clusters: Sequence[Cluster], item: Item, quantity: Floats) -> Iterator[tuple[int, Json]]:
    """Each warning with the number of its request. The arrays are by slot."""
    at_limit = quantity >= item.limits.high
    held = [each for each in clusters if at_limit[each.slots].any()]
    free = _without({"max_order": None}, at_limit, held, quantity)
    for number, cluster in enumerate(held):
        for product, position, slot in zip(cluster.products, cluster.positions, cluster.slots, strict=True):
            if at_limit[slot] and number in free.refusals:
                yield cluster.request, words.placed(notices.capped_only([product], 0), position)
            elif at_limit[slot] and free.quantity[slot] > quantity[slot] * (1 + _SAME_ORDER):
                yield cluster.request, words.placed(notices.capped([product], 0, free.quantity[slot]), position)


def about_packs_and_minimums(
    clusters: Sequence[Cluster], item: Item, results: Results, costs_of: Callable[[Results], Floats], totals: Floats
) -> Iterator[tuple[int, Json]]:
    """As `about_maximums`. `costs_of` gives each slot's cost, and `totals` is each request's."""
    quantity, limits = results.quantity, item.limits
    # Single units are no limit that a buyer could lift.
    limited = (limits.low > 0) | (limits.pack > 1)
    zeroed = limited & (quantity == 0)
    # Rounding an order up to a feasible one adds at most a pack or a minimum, which at worst is all left over.
    step = np.where(quantity <= limits.low, np.maximum(limits.low, limits.pack), limits.pack) * limited
    at_stake = step * np.maximum(item.unit_cost + item.leftover_cost, 0)

    # Half of what draws a warning, which leaves room for all that a search's last steps can gain.
    notable = notices.COSTLY_SHARE * np.abs(totals) / 2

    def could_be_costly(cluster: Cluster) -> bool:
        least, stakes = notable[cluster.request], at_stake[cluster.slots]
        if stakes.sum() <= least:
            return False
        for index, (product, slot) in enumerate(zip(cluster.products, cluster.slots, strict=True)):
            is_free = quantity[slot] > limits.low[slot] and not product.service_target
            # The cost bends by about mismatch_cost * 0.4 / sd, so the nearer pack loses a fifth of this.
            if is_free and (sd := distribution_of([product.demand]).sd[0]):
                stakes[index] = min(stakes[index], item.mismatch_cost[slot] * limits.pack[slot] ** 2 / (4 * sd))
        return bool(stakes.sum() > least)

    held = [
        each._replace(rival=(quantity[each.slots], notable[each.request]))
        for each in clusters
        if zeroed[each.slots].any() or could_be_costly(each)
    ]
    if not held:
        return
    free = _without({"min_order": 0.0, "pack_size": None}, limited | (limits.pack > 0), held, quantity)
    extras = costs_of(results) - costs_of(free)
    for number, cluster in enumerate(held):
        if number in free.refusals:
            continue
        for product, position, slot in zip(cluster.products, cluster.positions, cluster.slots, strict=True):
            if zeroed[slot] and free.quantity[slot] > 0:
                yield cluster.request, words.placed(notices.zero_by_limit([product], 0, free.quantity[slot]), position)
        extra = float(extras[cluster.slots].sum())
        if extra > notices.COSTLY_SHARE * abs(totals[cluster.request] - extra):
            yield cluster.request, words.costly_limit(cluster, extra, free.quantity[cluster.slots].tolist())
