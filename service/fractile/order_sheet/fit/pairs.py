"""Which items belong together: those that a supplier confuses, and those between which customers switch."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csgraph

from fractile.order_sheet.catalogue import UNKNOWN, Catalogue
from fractile.order_sheet.item import Link, StockItem

# For each model of two products: the column that names the other one, and that of the rate.
COLUMNS = {"wrong_product": ("confused_with", "error_probability"), "substitution": ("substitute", "substitution_rate")}


class Pair(NamedTuple):
    """A model and the positions of its two items, the earlier one first."""

    model: str
    first: int
    second: int


def links_of(model: str, item: StockItem) -> list[Link]:
    """The other items that a row names for a model."""
    return item.confused_with if model == "wrong_product" else item.substitutes


def find_pairs(catalogue: Catalogue) -> list[Pair]:
    """The pairs that are stated or that the receipts show."""
    items, pairs = catalogue.items, set()
    for index, item in enumerate(items):
        others = [("wrong_product", catalogue.find(sku, item.location)) for sku in item.came_as]
        others += [(model, link.position) for model in COLUMNS for link in links_of(model, item)]
        pairs |= {Pair(model, *sorted((index, other))) for model, other in others if other not in (UNKNOWN, index)}
    paired = {(pair.model, index) for pair in pairs for index in pair[1:]}
    for index, item in enumerate(items):
        for model, (column, rate) in COLUMNS.items():
            if getattr(item.stated, rate) and (model, index) not in paired:
                item.fail(rate, f"Name the other product in a column {column}, or empty this cell.")
    return sorted(pairs)


def split(items: Sequence[StockItem], pairs: Sequence[Pair], size: int) -> Iterator[tuple[list[int], list[Pair]]]:
    """The positions of about `size` items at a time, and their pairs, which count within them. No pair is separated.

    Like items go together, as the solvers work on arrays.
    """
    ends = np.array([pair[1:] for pair in pairs], np.intp).reshape(-1, 2).T
    _, group = csgraph.connected_components(coo_array((np.ones(len(pairs)), ends), (len(items),) * 2), directed=False)
    sizes = np.bincount(group)
    kinds = [_kind(items[first]) for first in np.unique(group, return_index=True)[1].tolist()]
    order = np.lexsort(np.array([kinds, sizes > 1]))
    starts = np.empty_like(sizes)
    starts[order] = np.cumsum(sizes[order]) - sizes[order]
    chunk_of = (starts // size)[group]
    for chunk in np.unique(chunk_of):
        positions = np.flatnonzero(chunk_of == chunk).tolist()
        within = {position: index for index, position in enumerate(positions)}
        own = (pairs[at] for at in np.flatnonzero(chunk_of[ends[0]] == chunk).tolist())
        yield positions, [Pair(model, within[first], within[second]) for model, first, second in own]


def _kind(item: StockItem) -> int:
    """A number that is equal for items that need the same models."""
    return 4 * bool(item.substitutes) + 2 * (item.stock_counts is not None) + (item.purchases is not None)
