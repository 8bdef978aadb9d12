"""Finds the item that a code in another file or column stands for."""

import re
import unicodedata
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from fractile.order_sheet.item import PurchaseLines, StockItem
from fractile.sheets.grid import Cell, echo, text_of

UNKNOWN = -1
_TYPOGRAPHY = str.maketrans("\u2010\u2013\u2014\u2019", "---'")


def _folded(code: str) -> str:
    return unicodedata.normalize("NFKC", code).translate(_TYPOGRAPHY).casefold().removeprefix("'")


def _loosened(code: str) -> str:
    """What is left of a code once a spreadsheet has taken it for a number, or a person has retyped its dashes."""
    digits = re.fullmatch(r"0*(\d+?)(?:[.,]0+)?", _folded(code))
    return digits[1] if digits else re.sub(r"(?<=\w)[-_ ]+(?=\w)", " ", _folded(code))


def _bare(code: str) -> str:
    """The code in "[KX-101] Blue mug"."""
    bracketed = code.startswith("[") and re.match(r"\[([^\]]+)\]", code)
    return bracketed[1].strip() if bracketed else code


def location_key(location: str) -> str:
    """What two spellings of one location have in common."""
    return _loosened(" ".join(re.findall(r"\w+", location)) or location)


class Catalogue:
    """The items, by their codes. A looser match counts only where it fits one code alone."""

    def __init__(self, items: Sequence[StockItem]) -> None:
        self.items = items
        # Every purchase line, also of products that are no items, since those too tell of their supplier.
        self.purchases: PurchaseLines | None = None
        self.as_of: int | None = None
        self._exact = {item.sku: index for index, item in reversed(list(enumerate(items))) if item.sku}
        self._by_folded, self._by_loosened = self._index(_folded), self._index(_loosened)
        # For the first item of each code that has locations: the item at each of them.
        self.locations: dict[int, dict[str, int]] = {}
        for index, item in enumerate(items):
            if item.location and item.sku:
                self.locations.setdefault(self._exact[item.sku], {}).setdefault(location_key(item.location), index)
        for first, at in self.locations.items():
            if not items[first].location:
                at[""] = first

    def _index(self, key: Callable[[str], str]) -> dict[str, int]:
        index: dict[str, int] = {}
        for code, position in self._exact.items():
            if loose := key(_bare(code)):
                index[loose] = UNKNOWN if loose in index else position
        return index

    @property
    def codes(self) -> list[str]:
        """Every item's code."""
        return list(self._exact)

    def find(self, cell: Cell, location: str = "") -> int:
        """The position of the item that one cell names, or `UNKNOWN`. With no location, that of its first one."""
        code = text_of(cell)
        index = self._exact.get(code)
        if index is None:
            code = _bare(code)
            index = self._exact.get(code, self._by_folded.get(_folded(code)))
        if index is None:
            index = self._by_loosened.get(_loosened(code))
        if index is None:
            index = self._beside_a_name(code)
        if location and index in self.locations:
            return self.locations[index].get(location_key(location), UNKNOWN)
        return index

    def _beside_a_name(self, text: str) -> int:
        """ERPNext writes "KX-101: Blue mug", and NetSuite "Mugs : KX-101", a child after its parents."""
        code = text.rpartition(" : ")[2] if " : " in text else text.partition(": ")[0]
        return self._exact.get(code, UNKNOWN)

    def knows(self, cell: Cell) -> bool:
        """Whether a cell names an item."""
        return self.find(cell) != UNKNOWN

    def match(self, cells: Sequence[Cell], file: str) -> NDArray[np.intp]:
        """The item of each distinct code in a file. An item is warned of any match that is not exact."""
        codes, found = [_bare(text_of(cell)) for cell in cells], [self.find(cell) for cell in cells]
        loose = [at for at, index in enumerate(found) if index != UNKNOWN and codes[at] != _bare(self.items[index].sku)]
        spelt_out = set(map(_folded, codes)) if loose else set()
        for at in loose:
            item = self.items[found[at]]
            if _folded(codes[at]) != _folded(item.sku) and _folded(item.sku) in spelt_out:
                # A file that holds both 417 and 00417 keeps its zeros, and means two products.
                found[at] = UNKNOWN
                item.warn("similar_sku", f"The {file} file also has {echo(codes[at])}, taken as another product.")
            else:
                item.warn("similar_sku", f"{echo(codes[at])} in the {file} file is taken as this item.")
        return np.array(found, np.intp)
