"""Finds the table in a file: its format, its worksheet or separator, and its row of headings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from fractile.sheets.decoding import decode
from fractile.sheets.delimited import text_grids
from fractile.sheets.grid import Cell, Grid, Place, SheetError, echo, text_of
from fractile.sheets.headings import Header, Layout, read_header
from fractile.sheets.workbooks import xls_grids, xlsx_grids

_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# A report's title and filters may stand above its headings.
_ROWS_SEARCHED = 60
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


def find_table(source: SourceFile, layouts: Sequence[Layout], expected: Sequence[str] = ()) -> FoundTable:
    """The one table that has one of the layouts, which are in order of preference."""
    candidates, failure = [], SheetError("It is empty. Send a row of headings with the data below it.")
    for grid in _grids(source, expected):
        head: list[list[Cell]] = []
        try:
            head.extend(islice(grid.rows(), _ROWS_SEARCHED))
        except SheetError as error:  # Perhaps only under the wrong separator. The right one will meet it again.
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
    _check(source, best)
    return best


def _grids(source: SourceFile, expected: Sequence[str]) -> list[Grid]:
    if source.content.startswith(_ZIP):
        return xlsx_grids(source.content, source.unpack_limit, source.sheet)
    if source.content.startswith(_COMPOUND_FILE):
        return xls_grids(source.content, source.sheet)
    return text_grids(decode(source.content, source.encoding, expected))


def _best_header(
    grid: Grid, head: list[list[Cell]], layouts: Sequence[Layout], stated: Mapping[str, str]
) -> FoundTable | None:
    filled = [(number, row) for number, row in enumerate(head, 1) if any(map(text_of, row))]
    best, best_score = None, (False, 0, 0, 0)
    for (number, row), (_, below) in zip(filled, [*filled[1:], (0, [])], strict=False):
        if best and best.header.complete and number > best.row + _ROWS_PAST_HEADINGS:
            break
        for preference, layout in enumerate(layouts):
            header = read_header(layout, row, below, stated)
            # With nothing understood, the fullest row is the one to show in the error.
            fullness = 0 if header.size else sum(cell != "" for cell in row)
            score = (header.complete, -preference * header.complete, header.size, fullness)
            if best is None or score > best_score:
                best, best_score = FoundTable(grid, header, number), score
    return best


def _only_sheet(name: str, complete: list[FoundTable]) -> FoundTable:
    """One workbook may hold all the tables, each on a sheet that bears its name."""
    named = [found for found in complete if name.removesuffix("s") in str(found.grid.sheet).casefold()]
    if len(named) == 1:
        return named[0]
    sheets = [str(found.grid.sheet) for found in complete]
    detail = f"Several worksheets could be meant: {', '.join(sheets)}. Set the option sheet to {name}={sheets[0]}"
    raise SheetError(detail + ", or to another.", code="ambiguous_file")


def _check(source: SourceFile, found: FoundTable) -> None:
    header, place = found.header, Place(row=found.row)
    shown = [echo(cell) for cell in header.cells if text_of(cell)]
    seen = f"The headings are {', '.join(shown[:_MOST_LISTED])}{', ...' * (len(shown) > _MOST_LISTED)}."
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
