"""Which items belong together: those that a supplier confuses, and those between which customers switch."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csgraph

from fractile.estimation.wrong_product import fit_rate
from fractile.models.model import Json
from fractile.order_sheet.catalogue import UNKNOWN, Catalogue
from fractile.order_sheet.item import StockItem

# For each model of two products: the column that names the other one, and that of the rate.
COLUMNS = {"wrong_product": ("confused_with", "error_probability"), "substitution": ("substitute", "substitution_rate")}


class Pair(NamedTuple):
    """A model and the positions of its two items, the earlier one first."""

    model: str
    first: int
    second: int


class Chunk(NamedTuple):
    """Items that can be planned apart from all others. `pairs` counts positions within the chunk."""

    positions: list[int]
    items: list[StockItem]
    pairs: list[Pair]


def find_pairs(catalogue: Catalogue) -> list[Pair]:
    """The pairs that are stated or that the receipts show. Stated codes are respelt as the other item's own."""
    items, pairs = catalogue.items, set()
    for index, item in enumerate(items):
        others = [("wrong_product", catalogue.find(sku)) for sku in item.came_as]
        for model, (column, _) in COLUMNS.items():
            if (code := getattr(item.stated, column)) is None:
                continue
            if (other := catalogue.find(code)) in (UNKNOWN, index):
                item.fail(column, f"'{code[:40]}' is no other item of this file. Add its row, or empty this cell.")
            else:
                item.stated = item.stated.model_copy(update={column: items[other].sku})
                others.append((model, other))
        pairs |= {Pair(model, *sorted((index, other))) for model, other in others}
    paired = {(pair.model, index) for pair in pairs for index in pair[1:]}
    for index, item in enumerate(items):
        for model, (column, rate) in COLUMNS.items():
            if getattr(item.stated, rate) and (model, index) not in paired:
                item.fail(rate, f"Name the other product in a column {column}, or empty this cell.")
    return sorted(pairs)


def split(items: Sequence[StockItem], pairs: Sequence[Pair], size: int) -> Iterator[Chunk]:
    """Chunks of about `size` items that separate no pair. Like items go together, as the solvers work on arrays."""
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
        yield Chunk(
            positions,
            [items[position] for position in positions],
            [Pair(model, within[first], within[second]) for model, first, second in own],
        )


def _kind(item: StockItem) -> int:
    """A number that is equal for items that need the same models."""
    return 4 * (item.stated.substitute is not None) + 2 * (item.counts is not None) + (item.receipts is not None)


def rate_of(model: str, item: StockItem, other: StockItem) -> Json | None:
    """The rate from one item to the other, as a `PlanParameter`, if anything is known of it."""
    column, name = COLUMNS[model]
    rate: Json = {"name": name, "other_sku": other.sku}
    if getattr(item.stated, name) is not None and getattr(item.stated, column) in (None, other.sku):
        return {**rate, "source": "stated", "mean": getattr(item.stated, name), "observations": 0}
    if model != "wrong_product" or not item.deliveries:
        return None
    fitted = fit_rate(item.came_as[other.sku], item.deliveries)
    item.warnings += fitted.warnings(item.sku, other.sku)
    figures = {"mean": fitted.estimate, "low": fitted.low, "high": fitted.high, "observations": item.deliveries}
    return {**rate, "source": "history", **figures}
