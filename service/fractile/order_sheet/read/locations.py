"""Gives each row of a history to the item at its location."""

import numpy as np

from fractile.estimation.fit import Bools
from fractile.order_sheet.catalogue import UNKNOWN, Catalogue, location_key
from fractile.order_sheet.read.export_file import ExportFile, listing
from fractile.sheets.grid import SheetError, echo, text_of


def match_locations(file: ExportFile, catalogue: Catalogue) -> Bools:
    """Move `file.item_of` from each code's first item to the right one.

    Returns the rows that could be of several locations, which stay with the first.
    """
    item_of, role = file.item_of, file.source.name
    known = {key for at in catalogue.locations.values() for key in at}
    several = [first for first, at in catalogue.locations.items() if len(at) > 1]
    if not file.has("location"):
        return np.isin(item_of, several)
    cells, which = file.table.distinct("location")
    keys = [location_key(text_of(cell)) for cell in cells]
    shared = not known.isdisjoint(filter(None, keys))
    located = np.isin(item_of, list(catalogue.locations) if shared else several)
    pooled = np.flatnonzero(np.bincount(which[~located & (item_of != UNKNOWN)], minlength=len(cells)))
    names = [echo(cells[at]) for at in pooled if keys[at]]
    if role != "counts" and (len(names) > 1 or (names and known and not shared)):
        detail = f"The {role} of {listing(names)} are added up, as the items file does not name these locations."
        file.warn("locations_added", detail)
    if not shared:
        return located
    pairs, pair_of = np.unique(item_of[located] * len(keys) + which[located], return_inverse=True)
    firsts, places = (part.tolist() for part in np.divmod(pairs, len(keys)))
    found = [catalogue.locations[first].get(keys[at], UNKNOWN) for first, at in zip(firsts, places, strict=True)]
    moved = item_of.copy()
    moved[located] = np.array(found, np.intp)[pair_of]
    unmatched = located & (moved == UNKNOWN)
    unnamed = unmatched & np.array([not key for key in keys], np.bool_)[which]
    if (elsewhere := unmatched & ~unnamed).any():
        names = [echo(cells[at]) for at in np.unique(which[elsewhere])]
        detail = f"{elsewhere.sum():,} rows are of locations at which their item is not listed: {listing(names)}."
        file.warn("unknown_location", detail)
    file.item_of = np.where(unnamed, item_of, moved)
    return unnamed & np.isin(item_of, several)


def fail_unlocated(file: ExportFile, catalogue: Catalogue, firsts: list[int]) -> None:
    """Sales that could be those of any location would be planned once for each."""
    detail = (
        "The item has several locations, and these sales name none of them. Add a column location. Or, to plan all "
        "locations as one, set the option columns to items.lot= and the heading of the items' locations."
    )
    for first in firsts:
        for index in catalogue.locations[first].values():
            file.add_fault(index, SheetError(detail, file.table.place(None), "missing_column"))
