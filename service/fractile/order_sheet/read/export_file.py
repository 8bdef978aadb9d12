"""What reading any of the four files involves: its faults, its warnings, and the account of how it was read."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from fractile.estimation.fit import Bools, DataWarning
from fractile.models.model import Json
from fractile.order_sheet.catalogue import UNKNOWN, Catalogue
from fractile.order_sheet.item import StockItem
from fractile.order_sheet.messages import located
from fractile.order_sheet.read.vocabulary import HINTS
from fractile.sheets.finding import SourceFile
from fractile.sheets.grid import Place, SheetError, echo, text_of
from fractile.sheets.headings import Layout, normalised
from fractile.sheets.numbers import NumericCells, read_number
from fractile.sheets.table import DataTable, read_table

# For each row of a file, the position of its item in the catalogue, or `UNKNOWN`.
ItemIndices = NDArray[np.intp]

MISALIGNED = "The row has more cells than there are headings. Put any cell that holds the separator in quotes."
_MOST_LISTED = 5
_MOST_HINTS = 200
_PIECES = re.compile("^(each|pcs?|pce|pieces?|units?|un|stk?|stuck)$")
_YES = {"true", "t", "yes", "y", "x", "ja", "j", "wahr", "oui", "vrai", "si"}
_NO = {"false", "f", "no", "n", "nein", "falsch", "non", "faux"}
# A few rows without a sku are remarks. More than this share means that it is written only where it changes.
_MOST_WITHOUT_SKU = 0.05


def listing(things: Sequence[object]) -> str:
    """The first few, and how many more."""
    more = f" and {len(things) - _MOST_LISTED:,} more" if len(things) > _MOST_LISTED else ""
    return ", ".join(map(str, things[:_MOST_LISTED])) + more


def rows_named(numbers: Sequence[object]) -> str:
    """Such as "rows 3, 8"."""
    return f"row{'s' * (len(numbers) > 1)} {listing(numbers)}"


def rows_by_item(item_of: ItemIndices, chosen: Bools) -> Iterator[tuple[int, NDArray[np.intp]]]:
    """Each item that has chosen rows, with those rows in order."""
    rows = np.flatnonzero(chosen & (item_of != UNKNOWN))
    rows = rows[np.argsort(item_of[rows], kind="stable")]
    indices, starts = np.unique(item_of[rows], return_index=True)
    return zip(indices.tolist(), np.split(rows, starts[1:]), strict=False)


@dataclass
class ExportFile:
    """One file being read. `reading` is its `FileReading`, and `item_of` has the position in `items` for each row."""

    source: SourceFile
    warnings: list[DataWarning] = field(default_factory=list)
    reading: Json = field(default_factory=dict)
    table: DataTable = field(init=False)
    items: Sequence[StockItem] = ()
    item_of: ItemIndices = field(init=False)

    def open(self, layouts: Sequence[Layout], expected: Sequence[str] = ()) -> DataTable:
        """Read the table, and note how."""
        table = self.table = read_table(self.source, layouts, expected)
        grid, header = table.found.grid, table.found.header
        read_as = {at: name for name, at in header.columns.items()} | dict.fromkeys(header.pivoted, "quantity")
        headings = list(enumerate(map(text_of, header.cells)))
        about = {"format": grid.format, "encoding": grid.encoding, "separator": grid.separator, "sheet": grid.sheet}
        self.reading = {
            "file": self.source.name,
            **{name: value for name, value in about.items() if value is not None},
            "header_row": table.found.row,
            "rows": len(table.codes) + len(table.set_aside),
            "columns": [{"heading": heading, "field": read_as[at]} for at, heading in headings if at in read_as],
            "ignored_columns": [heading for at, heading in headings if heading and at not in read_as],
        }
        if grid.encoding_guessed:
            detail = (
                f"It is not plain UTF-8, and is read as {grid.encoding}. If text looks wrong, set the option encoding."
            )
            self.warn("encoding_guessed", detail)
        self.set_aside(table.set_aside, "totals, units, remarks or repeated headings")
        return table

    def warn(self, code: str, detail: str) -> None:
        """Add a warning about the file as a whole."""
        self.warnings.append(DataWarning(code, located(Place(self.source.name, self.source.filename), detail)))

    def set_aside(self, numbers: Sequence[object], what: str) -> None:
        """Warn of rows that are not used."""
        if len(numbers):
            self.warn("rows_not_used", f"Not used, as {what}: {rows_named(numbers)}.")

    def add_fault(self, index: int, fault: SheetError) -> None:
        """Note a fault in one item's history, unless there is an earlier one."""
        self.items[index].faults.setdefault(self.source.name, fault)

    def match_items(self, catalogue: Catalogue) -> ItemIndices:
        """The item of each row. Rows of no item draw a warning."""
        table = self.table
        cells, which = table.distinct("sku")
        found = catalogue.match(cells, self.source.name)
        item_of, blank = found[which], np.array([not text_of(cell) for cell in cells], np.bool_)
        without_sku = np.flatnonzero(blank[which])
        if without_sku.size > max(1, _MOST_WITHOUT_SKU * item_of.size):
            detail = f"{without_sku.size:,} rows have no sku. Fill it in on every row, as it is not copied from above."
            raise SheetError(detail, table.place(without_sku[0], table.fields["sku"]), "invalid_cell")
        self.set_aside(table.row_numbers[without_sku].tolist(), "they have no sku")
        unknown = (found == UNKNOWN) & ~blank
        if unknown.any():
            codes = listing([echo(cell) for cell, is_unknown in zip(cells, unknown, strict=True) if is_unknown])
            self.warn("unknown_sku", f"{unknown[which].sum():,} rows are of codes that are not items: {codes}.")
        self.items, self.item_of = catalogue.items, item_of
        for row in table.misaligned:
            fault = SheetError(MISALIGNED, table.place(row), "invalid_cell")
            if item_of[row] != UNKNOWN:
                self.add_fault(item_of[row], fault)
            elif table.file_columns[table.fields["sku"]] > 0:  # The sku cell itself may be shifted.
                raise fault
        return item_of

    def add_row_faults(self, faulty: Bools, fault: Callable[[int], SheetError]) -> None:
        """Give each item the fault of its first faulty row."""
        for index, rows in rows_by_item(self.item_of, faulty):
            self.add_fault(index, fault(rows[0]))

    def add_cell_faults(self, name: str, faulty: Bools, remedy: str) -> None:
        """As `add_row_faults`, for cells of one field that share a remedy."""
        self.add_row_faults(faulty, lambda row: self.table.bad_cell(row, self.table.fields[name], remedy))

    def check_numbers(self, numbers: NumericCells) -> None:
        """As `add_row_faults`, for cells that are no numbers."""
        bad = numbers.bad
        self.add_row_faults(bad.sum(axis=1) > 0, lambda row: numbers.fault(row, int(bad[row].argmax())))

    def check_units(self) -> None:
        """Cases and pieces of one item cannot be added up."""
        if "unit_of_measure" not in self.table.fields:
            return
        cells, which = self.table.distinct("unit_of_measure")
        words = [_PIECES.sub("ea", normalised(text_of(cell))).removesuffix("s") for cell in cells]
        unit = np.where([bool(word) for word in words], np.unique(words, return_inverse=True)[1], -1)[which]
        rows = np.flatnonzero((unit >= 0) & (self.item_of != UNKNOWN))
        indices, starts = np.unique(self.item_of[rows], return_index=True)
        first = np.full(len(self.items), -1)
        first[indices] = unit[rows[starts]]
        remedy = (
            "The item's rows are in several units. If the quantities are all in its stock unit, set the option "
            f"columns to {self.source.name}.unit_of_measure= to skip this column. Otherwise write them in one unit"
        )
        self.add_cell_faults("unit_of_measure", (unit >= 0) & (unit != first[self.item_of]), remedy)

    def warn_of_unread(self, headings: Iterable[str]) -> None:
        """Warn of unread columns that speak of something that the file does not otherwise state."""
        settled = {*self.table.fields, *self.source.headings}
        hints = [hint for hint in HINTS.get(self.source.name, ()) if settled.isdisjoint(hint.fields)]
        for heading in islice(headings, _MOST_HINTS):
            if hint := next((hint for hint in hints if re.search(hint.words, normalised(heading))), None):
                self.warn("column_not_used", f"{echo(heading)} is not read. {hint.advice}")

    def flags(self, name: str, also_yes: Iterable[str] = ()) -> Bools:
        """A column of yes and no, in which a number above zero is a yes. All no if the file lacks it."""
        if name not in self.table.fields:
            return np.zeros(self.item_of.size, np.bool_)
        cells, which = self.table.distinct(name)
        yes, answers = {*_YES, *also_yes, normalised(name)}, []
        for cell in cells:
            word, number = normalised(text_of(cell)), read_number(cell)
            value = np.fmax(number.point, number.comma)
            known = word in yes or word in _NO or number.blank or number.unknown or not np.isnan(value)
            answers.append((word in yes or value > 0, not known))
        raised, unclear = np.array(answers, np.bool_).reshape(-1, 2)[which].T
        self.add_cell_faults(name, unclear, "Write yes or no, or 1 or 0")
        return raised
