"""The rows below a table's headings.

Each distinct cell is kept once and the table holds its code, so a million rows take little memory and each spelling
of a date or a number is parsed once.
"""

import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import count, islice
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fractile.sheets.finding import FoundTable, SourceFile, find_table
from fractile.sheets.grid import Cell, Place, SheetError, echo, is_empty, past_limit, text_of
from fractile.sheets.headings import Layout

Codes = NDArray[np.intc]

_TOTAL = re.compile(
    r"((grand|sub|overall|report|page)[ -]?)?(totals?|totale|totaal|sum|summe|summa|gesamt\w*|result|итого|合计|合計)"
    r"( (for|général|general|generale)\b.*| ?\(.*\))?:?|.* total:?",
    re.IGNORECASE,
)
_REMARK = re.compile(r"# |//|```|[-=_*]{3,}$|\(\d+ rows?\b")
_MOST_CELLS = 100_000_000
# A worksheet's formatting may be saved as empty rows, down to its last.
_MOST_WITHOUT_DATA = 1 << 20
# Titles and subtotals may outnumber the rows of data, but not by more than this.
_MOST_SURPLUS_REMARKS = 100_000


def is_total(cell: Cell) -> bool:
    """Whether a cell is the label of a row of sums."""
    return isinstance(cell, str) and len(cell) < 200 and _TOTAL.fullmatch(text_of(cell)) is not None


class RefusedValues(NamedTuple):
    """The cells of typed records whose values do not fit their fields, and the remedy for a row and column."""

    cells: NDArray[np.bool_]
    remedy: Callable[[int, int], str]


@dataclass(frozen=True)
class DataTable:
    """The columns that are understood: first the fields, then the pivoted columns.

    `cells[codes[row, column]]` is a cell, and code 0 is the empty one. `set_aside` lists the rows that hold no data,
    such as totals, and `misaligned` the indices of rows whose cells do not line up with the headings. `notes` gathers
    the code and the detail of each warning about how its cells were read. `expects_decimal_comma` is what the
    language of its headings suggests.
    """

    source: SourceFile
    found: FoundTable
    cells: list[Cell]
    codes: Codes
    row_numbers: Codes
    file_columns: list[int]
    set_aside: list[int]
    misaligned: list[int]
    notes: list[tuple[str, str]] = field(default_factory=list)
    refused: RefusedValues | None = None
    expects_decimal_comma: bool = False

    @property
    def is_records(self) -> bool:
        """Whether it came typed, and not as a file. `row_numbers` then count from 0."""
        return self.found.grid.format == "records"

    @property
    def fields(self) -> dict[str, int]:
        """The table's column for each field that has one."""
        return {name: column for column, name in enumerate(self.found.header.columns)}

    @property
    def pivoted(self) -> range:
        """The table's columns whose headings are data."""
        return range(len(self.found.header.columns), len(self.file_columns))

    def heading(self, column: int) -> Cell:
        """The heading of one of the table's columns."""
        return self.found.header.cells[self.file_columns[column]]

    def cell(self, row: int, column: int) -> Cell:
        """One cell."""
        return self.cells[self.codes[row, column]]

    def distinct(self, name: str) -> tuple[list[Cell], NDArray[np.intp]]:
        """The distinct cells of a field, and which of them each row has."""
        codes = self.codes[:, self.fields[name]]
        used = np.bincount(codes) > 0  # Codes are small numbers, so they need no sorting.
        return [self.cells[code] for code in np.flatnonzero(used)], (np.cumsum(used, dtype=np.intp) - 1)[codes]

    def place(self, row: int | None, column: int | None = None) -> Place:
        """A row and a column as the sender sees them. No row means that of the headings."""
        number = (self.found.row or None) if row is None else int(self.row_numbers[row])
        heading = None if column is None else text_of(self.heading(column)) or self.file_columns[column] + 1
        return Place(self.source.name, self.source.filename, number, heading, self.is_records)

    def bad_cell(self, row: int, column: int, remedy: str) -> SheetError:
        """The fault of a cell, which it quotes after the remedy."""
        return SheetError(f"{remedy}, not {echo(self.cell(row, column))}.", self.place(row, column), "invalid_cell")


def read_table(
    source: SourceFile,
    layouts: Sequence[Layout],
    expected: Sequence[str] = (),
    most_rows: int | None = None,
) -> DataTable:
    """Find and read a table. Every row that is not empty is either in it or listed as set aside.

    Reading stops at the first row past `most_rows`, so the caller can refuse a table of that length at little cost.
    """
    found = find_table(source, layouts, expected, most_rows)
    header = found.header
    columns = [*header.columns.values(), *header.pivoted]
    pick, width, key = itemgetter(*columns), len(header.cells), header.columns[header.layout.required[0]]
    numbering: defaultdict[Cell, int] = defaultdict(count().__next__)
    code_of = numbering.__getitem__
    code_of("")
    codes, row_numbers, lengths = array("i"), array("i"), array("i")
    set_aside: list[int] = []
    usual_keys: set[Cell] = set()
    too_long, last_blank, named = set(), False, _named_width(header.cells)
    needed, room = max(columns) + 1, _MOST_CELLS // len(columns)
    last = room if most_rows is None else min(room, most_rows)
    for number, row in enumerate(islice(found.grid.rows(), found.row, None), found.row + 1):
        length = len(row)
        if length <= key or row[key] not in usual_keys:
            if number - found.row - len(row_numbers) > _MOST_WITHOUT_DATA:
                raise past_limit(f"More than {_MOST_WITHOUT_DATA:,} of its rows hold no data. Remove them.", number)
            if is_empty(row):
                continue
            row += [""] * (needed - length)
            label = text_of(row[key])
            if label and label != text_of(header.cells[key]) and not _REMARK.match(label):
                usual_keys.add(row[key])
            elif label == text_of(header.cells[key]) != "" and _differ(pick(row), pick(header.cells)):
                detail = "A second table starts here, with other columns. Give all rows the same columns."
                raise SheetError(detail, Place(row=number))
            elif _holds_no_data(label, row, pick(row)):
                set_aside.append(number)
                if len(set_aside) > len(row_numbers) + _MOST_SURPLUS_REMARKS:
                    raise past_limit("Far more of its rows are totals or remarks than data. Remove them.", number)
                continue
        elif length < needed:
            row += [""] * (needed - length)
        if length > width and not is_empty(row[width:]):
            too_long.add(len(row_numbers))
        last_blank = last_blank or length < named or row[named - 1] == ""
        lengths.append(length if length <= width or row[named - 1] != "" else 0)
        row_numbers.append(number)
        codes.extend(map(code_of, pick(row)))
        if len(row_numbers) > last:
            break
    if len(row_numbers) > room:
        raise past_limit(f"It has more than {_MOST_CELLS:,} cells. Split it.")
    # Where the last column is often empty, a stray separator shifts a value into it, and the surplus cell is blank.
    # Such a row shows only by being longer than the usual one.
    if last_blank and lengths and (longest := max(lengths)) > width:
        usual = max(width, Counter(lengths).most_common(1)[0][0])
        too_long.update(index for index, length in enumerate(lengths) if usual < length <= longest)
    table = np.frombuffer(codes, np.intc).reshape(-1, len(columns))
    misaligned = sorted(too_long) if found.grid.format == "text" else []
    return DataTable(
        source, found, list(numbering), table, np.array(row_numbers, np.intc), columns, set_aside, misaligned
    )


def _differ(first: Sequence[Cell], second: Sequence[Cell]) -> bool:
    return any(text_of(own) and text_of(own) != text_of(other) for own, other in zip(first, second, strict=True))


def _named_width(headings: Sequence[Cell]) -> int:
    return max(column for column, heading in enumerate(headings, 1) if text_of(heading))


def _holds_no_data(label: str, row: Sequence[Cell], read: Sequence[Cell]) -> bool:
    """For a row whose key is empty or odd: headings repeated, units, a remark, a rule or a total."""
    if not label and any(map(is_total, set(row))):
        return True
    if sum(text_of(cell) != "" for cell in row) == 1 and not re.fullmatch(r"[-\d.,]+", "".join(map(text_of, row))):
        return True
    return not any(re.match(r"\W*\d", text_of(cell)) for cell in read) or (label != "" and not _REMARK.match(label))
