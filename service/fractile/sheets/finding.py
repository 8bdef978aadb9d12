"""Finds the table in a file: its format, its worksheet or separator, and its row of headings."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice, zip_longest
from typing import NamedTuple

from fractile.sheets.dates import looks_like_date
from fractile.sheets.decoding import decode
from fractile.sheets.delimited import text_grids
from fractile.sheets.grid import Cell, Grid, Place, SheetError, echo, is_empty, text_of
from fractile.sheets.headings import Header, Layout, read_header
from fractile.sheets.workbooks import xls_grids, xlsx_grids

_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# A report's title and filters may stand above its headings.
_ROWS_SEARCHED = 60
# In a very wide file, the search ends sooner. Its headings are then near the top.
_CELLS_SEARCHED = 100_000
# The shape of a row is judged by this many of its first cells.
_CELLS_JUDGED = 200
_NUMBER = re.compile(r"[-+($€£ ]*\d[\d.,' ]*[-)%$€£]?")
_MOST_LISTED = 15
# Once complete headings are found, better ones are sought only this many rows further down.
_ROWS_PAST_HEADINGS = 10


@dataclass(frozen=True)
class SourceFile:
    """A file, and what its sender has said of it. `name` is how messages and options refer to it."""

    name: str
    content: bytes
    unpack_limit: int
    headings: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    filename: str = ""


class FoundTable(NamedTuple):
    """The likeliest headings in one grid, and their row counted from 1."""

    grid: Grid
    header: Header
    row: int


def find_table(
    source: SourceFile, layouts: Sequence[Layout], expected: Sequence[str] = (), most_rows: int | None = None
) -> FoundTable:
    """The one table that has one of the layouts, which are in order of preference."""
    candidates, failure = [], SheetError("It is empty. Send a row of headings with the data below it.")
    for grid in grids_of(source, expected, most_rows):
        head: list[tuple[int, list[Cell]]] = []
        try:
            head.extend(_top_rows(grid))
        except SheetError as error:  # Perhaps only under the wrong separator. The right one will meet it again.
            if error.code == "limit_exceeded":
                raise
            failure = error
        if found := _best_header(grid, head, layouts, source.headings):
            candidates.append(found)
    if not candidates:
        raise failure
    complete = [found for found in candidates if found.header.complete]
    if len(complete) > 1 and complete[0].grid.sheet is not None:
        best = _only_sheet(source.name, complete)
    else:
        best = max(candidates, key=lambda found: (found.header.complete, found.header.size, len(found.header.cells)))
    try:
        _check(source, best)
    except SheetError as error:
        error.headings = [text_of(cell) for cell in best.header.cells]
        raise
    return best


def grids_of(source: SourceFile, expected: Sequence[str], most_rows: int | None) -> list[Grid]:
    """A workbook's sheets, or a text split at each separator that it holds."""
    if source.content.startswith(_ZIP):
        return xlsx_grids(source.content, source.unpack_limit, source.sheet, most_rows)
    if source.content.startswith(_COMPOUND_FILE):
        return xls_grids(source.content, source.sheet)
    return text_grids(decode(source.content, source.encoding, expected))


def _top_rows(grid: Grid) -> Iterator[tuple[int, list[Cell]]]:
    """The first rows that hold anything, with their numbers."""
    cells = 0
    for number, row in enumerate(islice(grid.rows(), _ROWS_SEARCHED), 1):
        if not is_empty(row):
            yield number, row
            if cells > _CELLS_SEARCHED:
                return
            cells += len(row) - row.count("")


def _best_header(
    grid: Grid, head: list[tuple[int, list[Cell]]], layouts: Sequence[Layout], stated: Mapping[str, str]
) -> FoundTable | None:
    """The best complete headings. Failing those, the row that a person would take for them, to quote in the error."""
    best, best_score = None, (False, 0, 0)
    rows = [row for _, row in head]
    shapes = [{at for at, cell in enumerate(row[:_CELLS_JUDGED]) if text_of(cell)} for row in rows]
    for index, ((number, row), below) in enumerate(zip(head, _first_cells_below(rows), strict=True)):
        if best and best.header.complete and number > best.row + _ROWS_PAST_HEADINGS:
            break
        shape = shapes[index]
        inside_table = any(len(shape & above) > max(1, len(shape) / 2) for above in shapes[:index])
        for preference, layout in enumerate(layouts):
            header = read_header(layout, row, below, stated)
            if inside_table and _is_data(header, shape, below):
                continue
            score = (True, -preference, header.size) if header.complete else (False, len(shape), header.size)
            if best is None or score > best_score:
                best, best_score = FoundTable(grid, header, number), score
    return best


def _first_cells_below(rows: list[list[Cell]]) -> list[list[Cell]]:
    """For each row, the first cell under each of its own that is not empty."""
    below: list[list[Cell]] = [[]]
    for row in rows[:0:-1]:
        below.append([cell if cell != "" else under for cell, under in zip_longest(row, below[-1], fillvalue="")])
    return below[::-1][: len(rows)]


def _is_value(cell: Cell) -> bool:
    return not isinstance(cell, str) or _NUMBER.fullmatch(text_of(cell)[:40]) is not None or looks_like_date(cell)


def _is_data(header: Header, filled: set[int], below: Sequence[Cell]) -> bool:
    """For a row that has another of its shape above it: whether it is data, or the lower of two rows of headings.

    Data shows by numbers and dates that head nothing, or by supposed headings that have more of their kind below.
    """
    if (pivoted := header.layout.pivoted) and header.pivoted:
        if all(at < len(below) and pivoted(below[at], "") for at in header.pivoted[:_CELLS_JUDGED]):
            return True
        if header.by_name:
            return False
    return 2 * header.by_name <= len(filled) and any(_is_value(header.cells[at]) for at in filled - {*header.pivoted})


def _only_sheet(name: str, complete: list[FoundTable]) -> FoundTable:
    """One workbook may hold all the tables, each on a sheet that bears its name."""
    named = [found for found in complete if name.removesuffix("s") in str(found.grid.sheet).casefold()]
    if len(named) == 1:
        return named[0]
    sheets = [str(found.grid.sheet) for found in complete]
    detail = f"Several worksheets could be meant: {', '.join(sheets)}. Set the option sheet to {name}={sheets[0]}"
    raise SheetError(detail + ", or to another.", code="ambiguous_file")


def _has_date_and_number(header: Header) -> bool:
    """Headings may be dates, or numeric codes, but hardly both."""
    values = filter(_is_value, header.cells[:_CELLS_JUDGED])
    return not header.pivoted[1:] and {looks_like_date(cell) for cell in values} == {True, False}


def _check(source: SourceFile, found: FoundTable) -> None:
    header, place = found.header, Place(row=found.row)
    shown = [echo(cell) for cell in header.cells if text_of(cell)]
    listed = ", ".join(shown[:_MOST_LISTED]) + ", ..." * (len(shown) > _MOST_LISTED)
    seen = f"The headings are {listed}."
    if not header.complete and not header.by_name and _has_date_and_number(header):
        detail = f"It has no headings: its first row is {listed}. Add a row above it that names the columns."
        raise SheetError(detail, place, "missing_column")
    for name, heading in source.headings.items():
        if heading and name not in header.columns:
            detail = f"The option columns names {echo(heading)} for {name}, but no such column is free. {seen}"
            raise SheetError(detail, place, "missing_column")
    if not header.complete:
        if not header.missing:
            raise SheetError(f"No other column is recognised. {seen} Set the option columns.", place, "missing_column")
        setting = f"{source.name}.{header.missing[0]}=HEADING"
        detail = (
            f"No column is recognised as {' or '.join(header.missing)}. {seen} Set the option columns to {setting}."
        )
        raise SheetError(f"{detail} {header.layout.hint}".strip(), place, "missing_column")
    for name, columns in header.ambiguous.items():
        first, second = (text_of(header.cells[column]) for column in columns[:2])
        choice = first if first != second else f"column {columns[0] + 1}"
        detail = (
            f"Columns {columns[0] + 1} ({echo(first)}) and {columns[1] + 1} ({echo(second)}) could both be {name}. "
            f"Set the option columns to {source.name}.{name}={choice}, or to the other."
        )
        raise SheetError(detail, place, "ambiguous_file")
