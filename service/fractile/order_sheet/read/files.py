"""What reading any of the four files involves: its faults, its warnings, and the account of how it was read."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from fractile.errors import FieldError, FractileError
from fractile.estimation.fit import Bools, Caution
from fractile.models.model import Json
from fractile.order_sheet.item import Item
from fractile.order_sheet.read.catalogue import UNKNOWN, Catalogue
from fractile.order_sheet.read.vocabulary import HINTS
from fractile.sheets.finding import Source
from fractile.sheets.grid import SheetError, echo, text_of
from fractile.sheets.headings import Shape, plain
from fractile.sheets.numbers import Numbers, read_number
from fractile.sheets.table import Table, read_table

Owners = NDArray[np.intp]

MISALIGNED = "The row has more cells than there are headings. Put any cell that holds the separator in quotes."
_MOST_LISTED = 5
_MOST_HINTS = 200
_PIECES = re.compile("^(each|pcs?|pce|pieces?|units?|un|stk?|stuck)$")
_YES = {"true", "t", "yes", "y", "x", "ja", "j", "wahr", "oui", "vrai", "si"}
_NO = {"false", "f", "no", "n", "nein", "falsch", "non", "faux"}


def listing(things: Sequence[object]) -> str:
    """The first few, and how many more."""
    more = f" and {len(things) - _MOST_LISTED:,} more" if len(things) > _MOST_LISTED else ""
    return ", ".join(map(str, things[:_MOST_LISTED])) + more


def rows_named(numbers: Sequence[object]) -> str:
    """Such as "rows 3, 8"."""
    return f"row{'s' * (len(numbers) > 1)} {listing(numbers)}"


def rows_of_each(owners: Owners, chosen: Bools) -> Iterator[tuple[int, NDArray[np.intp]]]:
    """Each item that has chosen rows, with those rows in order."""
    rows = np.flatnonzero(chosen & (owners != UNKNOWN))
    rows = rows[np.argsort(owners[rows], kind="stable")]
    indices, starts = np.unique(owners[rows], return_index=True)
    return zip(indices.tolist(), np.split(rows, starts[1:]), strict=False)


@dataclass
class File:
    """One file being read. `label` names it in messages, and `reading` is its `FileReading`."""

    source: Source
    label: str
    cautions: list[Caution] = field(default_factory=list)
    reading: Json = field(default_factory=dict)
    table: Table = field(init=False)

    def open(self, shapes: Sequence[Shape], expected: Sequence[str] = ()) -> Table:
        """Read the table, and note how."""
        table = self.table = read_table(self.source, shapes, expected)
        grid, header = table.found.grid, table.found.header
        read_as = {at: name for name, at in header.columns.items()} | dict.fromkeys(header.spread, "quantity")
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
        self.cautions.append(Caution(code, f"{self.label}: {detail}"))

    def set_aside(self, numbers: Sequence[object], what: str) -> None:
        """Account for rows that are not used."""
        if len(numbers):
            self.warn("rows_not_used", f"Not used, as {what}: {rows_named(numbers)}.")

    def error(self, fault: SheetError) -> FractileError:
        """A fault of this file as the caller sees it."""
        detail = f"{self.label}{', ' * bool(fault.place)}{fault.place}: {fault.detail}"
        status = 413 if fault.code == "workbook_too_large" else 422
        return FractileError(fault.code, detail, status, [FieldError(f"/{self.source.name}", detail)])

    def blame(self, item: Item, fault: SheetError) -> None:
        """Note a fault in one item's history, unless there is an earlier one."""
        item.faults.setdefault(self.source.name, self.error(fault))

    def owners(self, catalogue: Catalogue) -> Owners:
        """The item of each row. Rows of no item are accounted for."""
        table = self.table
        cells, which = table.distinct("sku")
        found = catalogue.match(cells, self.source.name)
        owners, blank = found[which], np.array([not text_of(cell) for cell in cells], np.bool_)
        nameless = np.flatnonzero(blank[which])
        if nameless.size > max(1, 0.05 * owners.size):
            detail = f"{nameless.size:,} rows have no sku. Fill it in on every row, as it is not copied from above."
            raise SheetError(detail, table.place(nameless[0], table.fields["sku"]), "invalid_cell")
        self.set_aside(table.row_numbers[nameless].tolist(), "they have no sku")
        strangers = (found == UNKNOWN) & ~blank
        if strangers.any():
            codes = listing([echo(cell) for cell, strange in zip(cells, strangers, strict=True) if strange])
            self.warn("unknown_sku", f"{strangers[which].sum():,} rows are of codes that are not items: {codes}.")
        for row in table.overlong:
            fault = SheetError(MISALIGNED, table.place(row), "invalid_cell")
            if owners[row] != UNKNOWN:
                self.blame(catalogue.items[owners[row]], fault)
            elif table.file_columns[table.fields["sku"]] > 0:  # The sku itself may have been pushed aside.
                raise fault
        return owners

    def blame_rows(
        self, items: Sequence[Item], owners: Owners, faulty: Bools, fault: Callable[[int], SheetError]
    ) -> None:
        """Give each item the fault of its first faulty row."""
        for index, rows in rows_of_each(owners, faulty):
            self.blame(items[index], fault(rows[0]))

    def blame_cells(self, items: Sequence[Item], owners: Owners, name: str, faulty: Bools, remedy: str) -> None:
        """As `blame_rows`, for cells of one field that share a remedy."""
        table, column = self.table, self.table.fields[name]

        def fault(row: int) -> SheetError:
            return SheetError(
                f"{remedy}, not {echo(table.cell(row, column))}.", table.place(row, column), "invalid_cell"
            )

        self.blame_rows(items, owners, faulty, fault)

    def blame_numbers(self, items: Sequence[Item], owners: Owners, numbers: Numbers) -> None:
        """As `blame_rows`, for cells that are no numbers."""
        bad = numbers.bad
        self.blame_rows(items, owners, bad.sum(axis=1) > 0, lambda row: numbers.fault(row, int(bad[row].argmax())))

    def blame_mixed_units(self, items: Sequence[Item], owners: Owners) -> None:
        """Cases and pieces of one item cannot be added up."""
        if "unit_of_measure" not in self.table.fields:
            return
        cells, which = self.table.distinct("unit_of_measure")
        words = [_PIECES.sub("ea", plain(text_of(cell))).removesuffix("s") for cell in cells]
        unit = np.where([bool(word) for word in words], np.unique(words, return_inverse=True)[1], -1)[which]
        rows = np.flatnonzero((unit >= 0) & (owners != UNKNOWN))
        indices, starts = np.unique(owners[rows], return_index=True)
        first = np.full(len(items), -1)
        first[indices] = unit[rows[starts]]
        remedy = (
            "The item's rows are in several units. If the quantities are all in its stock unit, set the option "
            f"columns to {self.source.name}.unit_of_measure= to skip this column. Otherwise write them in one unit"
        )
        self.blame_cells(items, owners, "unit_of_measure", (unit >= 0) & (unit != first[owners]), remedy)

    def point_out(self, headings: Iterable[str]) -> None:
        """Warn of unread columns that speak of something that the file does not otherwise state."""
        settled = {*self.table.fields, *self.source.headings}
        hints = [hint for hint in HINTS.get(self.source.name, ()) if settled.isdisjoint(hint.fields)]
        for heading in islice(headings, _MOST_HINTS):
            if hint := next((hint for hint in hints if re.search(hint.words, plain(heading))), None):
                self.warn("column_not_used", f"{echo(heading)} is not read. {hint.advice}")

    def flags(self, items: Sequence[Item], owners: Owners, name: str, also_yes: Iterable[str] = ()) -> Bools:
        """A column of yes and no, in which a number above zero is a yes. All no if the file lacks it."""
        if name not in self.table.fields:
            return np.zeros(owners.size, np.bool_)
        cells, which = self.table.distinct(name)
        yes, answers = {*_YES, *also_yes, plain(name)}, []
        for cell in cells:
            word, number = plain(text_of(cell)), read_number(cell)
            value = np.fmax(number.point, number.comma)
            known = word in yes or word in _NO or number.blank or number.unknown or not np.isnan(value)
            answers.append((word in yes or value > 0, not known))
        raised, unclear = np.array(answers, np.bool_).reshape(-1, 2)[which].T
        self.blame_cells(items, owners, name, unclear, "Write yes or no, or 1 or 0")
        return raised
