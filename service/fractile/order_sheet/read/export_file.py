"""What reading any of the four files involves: its faults, its warnings, and the account of how it was read."""

import datetime
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fractile.estimation.fit import Bools, DataWarning, Floats
from fractile.models.model import Json
from fractile.order_sheet.catalogue import UNKNOWN, Catalogue
from fractile.order_sheet.item import StockItem
from fractile.order_sheet.messages import located
from fractile.order_sheet.read.continuation import with_order_cells_repeated
from fractile.order_sheet.read.vocabulary import FIELDS, WORDS, meaning_of
from fractile.schemas.plan_options import PlanOptions
from fractile.sheets.dates import NO_DATE, looks_like_date, read_dates
from fractile.sheets.finding import SourceFile
from fractile.sheets.grid import Cell, SheetError, echo, text_of
from fractile.sheets.headings import Layout, field_of, normalised
from fractile.sheets.numbers import NumericCells, Unit, read_number, read_numbers
from fractile.sheets.table import DataTable, read_table

# For each row of a file, the position of its item in the catalogue, or `UNKNOWN`.
ItemIndices = NDArray[np.intp]
TableReader = Callable[[SourceFile, Sequence[Layout], Sequence[str], int | None], DataTable]

MISALIGNED = "The row has more cells than there are headings. Put any cell that holds the separator in quotes."
_MOST_LISTED = 5
# The ordinal of numpy's day 0.
EPOCH = datetime.date(1970, 1, 1).toordinal()
# How databases write "no date" and "never".
_PLACEHOLDER_DATE = re.compile(r"0000|0001|1753|1899|1900|2099|2999|4712|9999|^0$|^false$", re.IGNORECASE)
# A few rows without a sku are remarks. More than this share means that it is written only where it changes.
_MOST_WITHOUT_SKU = 0.05


def listing(things: Sequence[object], prefix: str = "") -> str:
    """The first few, and how many more."""
    more = f" and {len(things) - _MOST_LISTED:,} more" if len(things) > _MOST_LISTED else ""
    return ", ".join(f"{prefix}{thing}" for thing in things[:_MOST_LISTED]) + more


def is_empty(cell: Cell) -> bool:
    """Whether a cell is blank, or says that it has no value."""
    number = read_number(cell)
    return number.blank or number.unknown


def date_of(day: float) -> datetime.date:
    """The date of a numpy day number."""
    return datetime.date.fromordinal(int(day) + EPOCH)


def rows_by_item(item_of: ItemIndices, chosen: Bools) -> Iterator[tuple[int, NDArray[np.intp]]]:
    """Each item that has chosen rows, with those rows in order."""
    rows = np.flatnonzero(chosen & (item_of != UNKNOWN))
    rows = rows[np.argsort(item_of[rows], kind="stable")]
    indices, starts = np.unique(item_of[rows], return_index=True)
    return zip(indices.tolist(), np.split(rows, starts[1:]), strict=False)


def _is_german(table: DataTable) -> bool:
    return any(WORDS["german"].search(normalised(text_of(table.heading(at)))) for at in table.fields.values())


@dataclass
class ExportFile:
    """One file being read. `reading` is its `FileReading`, and `item_of` has the position in `items` for each row.

    `read` makes the table: from a file, or from typed records.
    """

    source: SourceFile
    read: TableReader = read_table
    warnings: list[DataWarning] = field(default_factory=list)
    reading: Json = field(default_factory=dict)
    table: DataTable = field(init=False)
    items: Sequence[StockItem] = ()
    item_of: ItemIndices = field(init=False)
    # The headings of unread columns that have had their warning.
    explained: set[str] = field(default_factory=set)

    def open(self, layouts: Sequence[Layout], expected: Sequence[str] = (), most_rows: int | None = None) -> DataTable:
        """Read the table, and note how."""
        table = self.read(self.source, layouts, expected, most_rows)
        if table.found.grid.separator == ";" and _is_german(table):
            table = replace(table, expects_decimal_comma=True)
        table = self.table = table if table.is_records else with_order_cells_repeated(table)
        grid, header = table.found.grid, table.found.header
        read_as = {at: field_of(name) for name, at in header.columns.items()}
        read_as |= dict.fromkeys(header.pivoted, "quantity")
        headings = list(enumerate(map(text_of, header.cells)))
        about = {"format": grid.format, "encoding": grid.encoding, "separator": grid.separator, "sheet": grid.sheet}
        self.reading = {
            "file": self.source.name,
            **{name: value for name, value in about.items() if value is not None},
            "header_row": table.found.row,
            "rows": len(table.codes) + len(table.set_aside),
            "columns": [{"heading": heading, "field": read_as[at]} for at, heading in headings if at in read_as],
            "ignored_columns": [heading for at, heading in headings if heading and at not in read_as],
            "row_types": [],
            "fields": list(FIELDS[self.source.name]),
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
        self.warnings.append(DataWarning(code, located(self.table.place(None)._replace(row=None), detail)))

    def rows_named(self, numbers: Sequence[object]) -> str:
        """Such as "rows 3, 8", or "/sales/1, /sales/6"."""
        if self.table.is_records:
            return listing(numbers, f"/{self.source.name}/")
        return f"row{'s' * (len(numbers) > 1)} {listing(numbers)}"

    def set_aside(self, numbers: Sequence[object], what: str) -> None:
        """Warn of rows that are not used."""
        if len(numbers):
            self.warn("rows_not_used", f"Not used, as {what}: {self.rows_named(numbers)}.")

    def set_aside_rows(self, unused: Bools, what: str) -> None:
        """As `set_aside`, for those of some rows that are of an item."""
        self.set_aside(self.table.row_numbers[unused & (self.item_of != UNKNOWN)].tolist(), what)

    def add_fault(self, index: int, fault: SheetError) -> None:
        """Note a fault in one item's history, unless there is an earlier one."""
        self.items[index].faults.setdefault(self.source.name, fault)

    def match_items(self, catalogue: Catalogue) -> ItemIndices:
        """The item of each row, at its first location. Rows of no item draw a warning."""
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

    def check_types(self) -> None:
        """As `add_row_faults`, for the values of records that do not fit their fields."""
        if (refused := self.table.refused) is None:
            return

        def fault(row: int) -> SheetError:
            column = int(refused.cells[row].argmax())
            return SheetError(refused.remedy(row, column), self.table.place(row, column), "invalid_cell")

        self.add_row_faults(refused.cells.sum(axis=1) > 0, fault)

    def check_numbers(self, numbers: NumericCells) -> None:
        """As `add_row_faults`, for cells that are no numbers."""
        self.check_types()
        bad = numbers.bad
        self.add_row_faults(bad.sum(axis=1) > 0, lambda row: numbers.fault(row, int(bad[row].argmax())))

    def quantities(self, *names: str) -> list[Floats]:
        """The numbers of some fields, with NaN for an empty cell or a missing column."""
        fields = self.table.fields
        numbers = read_numbers(self.table, {fields[name]: Unit.QUANTITY for name in names if name in fields})
        self.check_numbers(numbers)
        if (self.item_of == UNKNOWN).all():
            self.warn("no_history", "It has no rows of any item.")
        missing = np.full(self.item_of.size, np.nan)
        return [numbers.values[:, fields[name]] if name in fields else missing for name in names]

    def has(self, name: str) -> bool:
        """Whether a column is read as this field."""
        return name in self.table.found.header.columns

    def columns_of(self, name: str) -> list[str]:
        """The names of a field's first column and of its further ones."""
        return [each for each in self.table.fields if field_of(each) == name]

    def heading(self, name: str) -> str:
        """The heading of a field that the file has."""
        return text_of(self.table.heading(self.table.fields[name]))

    def leave_unread(self, name: str, explained: bool = False) -> None:
        """Account for a column as not read after all, its values having shown it to be something else."""
        self.reading["columns"].remove({"heading": self.heading(name), "field": field_of(name)})
        self.reading["ignored_columns"].append(self.heading(name))
        self.explained.update([self.heading(name)] * explained)

    def each(self, name: str, read: Callable[[Cell], object], dtype: type = object) -> NDArray[Any]:
        """`read` of each row's cell, called once for each distinct cell. A missing column has empty cells."""
        if not self.has(name):
            return np.full(len(self.table.codes), read(""), dtype)
        cells, which = self.table.distinct(name)
        return np.array([read(cell) for cell in cells], dtype)[which]

    def filled(self, name: str) -> Bools:
        """The rows that have a value in a field."""
        return ~self.each(name, is_empty, bool)

    def flags(self, name: str, also_yes: Iterable[str] = (), also_no: Bools | None = None) -> Bools:
        """A column of yes and no, in which a date or a number above zero is a yes. All no if the file lacks it."""
        if not self.has(name):
            return np.zeros(len(self.table.codes), np.bool_)
        yes = {*also_yes, normalised(field_of(name)), normalised(self.heading(name))}

        def answer(cell: Cell) -> float:
            text, number = text_of(cell), read_number(cell)
            meaning = meaning_of("flags", text)
            if meaning == "no" or number.blank or number.unknown:
                return 0
            if meaning == "yes" or normalised(text) in yes:
                return 1
            if not np.isnan(value := np.fmax(number.point, number.comma)):
                return float(value > 0)
            return 0 if _PLACEHOLDER_DATE.search(text) else 1 if looks_like_date(cell) else np.nan

        answers = self.each(name, answer, float)
        if also_no is not None:
            answers[also_no] = 0
        self.add_cell_faults(name, np.isnan(answers), "Write yes or no, or 1 or 0")
        return answers > 0

    def days(self, name: str, options: PlanOptions, only_dates: bool = True) -> Floats:
        """Each row's day, or NaN. A plan can do without these dates, so doubtful ones draw only a warning."""
        table = self.table
        if not self.has(name):
            return np.full(len(table.codes), np.nan)
        (cells, which), column = table.distinct(name), table.fields[name]
        try:
            ordinals = read_dates(
                cells, options.date_order, lambda at: table.place(int((which == at).argmax()), column)
            )
        except SheetError as doubt:
            detail = f"{doubt.detail} Until then the column's dates are not used."
            self.warnings.append(DataWarning("column_not_used", located(doubt.place, detail)))
            return np.full(len(table.codes), np.nan)
        undated = [cell for cell, ordinal in zip(cells, ordinals, strict=True) if ordinal == NO_DATE and only_dates]
        if odd := [
            echo(cell) for cell in undated if not is_empty(cell) and not _PLACEHOLDER_DATE.search(text_of(cell))
        ]:
            self.warn("empty_cell", f"Under {echo(self.heading(name))}, {listing(odd)} cannot be read as dates.")
        return np.where(np.equal(ordinals, NO_DATE), np.nan, np.subtract(ordinals, EPOCH))[which]
