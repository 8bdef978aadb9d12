"""A first look at a file of unknown kind: its tables, and how well each fits the four kinds of export."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import islice

from fractile.models.model import Json
from fractile.order_sheet.read.vocabulary import FIELDS
from fractile.sheets.dates import looks_like_date
from fractile.sheets.finding import SourceFile, grids_of
from fractile.sheets.grid import Cell, Grid, SheetError, is_empty, text_of
from fractile.sheets.headings import Header, Layout, read_header

_ROWS_SEEN, _COLUMNS_SEEN, _SHEETS_SEEN, _LONGEST_SAMPLE = 60, 200, 30, 40
# The sets of fields that mark each kind. Nearly any export has a code and one more column that an items file may have.
_MARKS = {
    "items": [{"sku", name} for name in ("on_hand", "available", "demand_mean", "holding_cost")],
    "sales": [{"sku", "date", "quantity"}],
    "receipts": [{"sku", "ordered", name} for name in ("received", "outstanding", "status")],
    "counts": [{"sku", "recorded", "counted"}, {"sku", "recorded", "difference"}, {"sku", "counted", "difference"}],
}
# What each field of a mark is worth, beside 1 for any other column that is understood.
_MARK_WEIGHT = 3
# Two dates may be a report's span. More, as headings, are periods.
_FEWEST_DATED_COLUMNS = 3
_LAYOUTS = {
    role: Layout(role, fields, ("sku",), by_content={"date": looks_like_date} if role == "sales" else {})
    for role, fields in FIELDS.items()
}


def survey(content: bytes, unpack_limit: int) -> list[Json]:
    """For each worksheet, or the one table of a text: its `sheet`, `headings`, a row of `samples`, and `kinds`.

    `kinds` has each kind of export's `score`, its `fields`, and the `columns` that would be read as those. The list is
    empty for a file that cannot be read, whose fault the plan will word.
    """
    try:
        grids = grids_of(SourceFile("", content, unpack_limit), (), None)
    except SheetError:
        return []
    tables = [table for grid in grids[:_SHEETS_SEEN] if (table := _table(grid))]
    if tables and tables[0]["sheet"] is None:  # The same text, split at each separator.
        return [max(tables, key=lambda table: (_best_score(table["kinds"]), len(table["headings"])))]
    return tables


def _table(grid: Grid) -> Json | None:
    rows: list[list[Cell]] = []
    with suppress(SheetError):  # The rows above a fault still tell what the file is.
        rows.extend(row[:_COLUMNS_SEEN] for row in islice(grid.rows(), _ROWS_SEEN) if not is_empty(row))
    if not rows:
        return None
    below = [*rows[1:], []]
    kinds = [_kinds(row, under) for row, under in zip(rows, below, strict=True)]
    at = max(range(len(rows)), key=lambda at: (_best_score(kinds[at]), sum(map(bool, map(text_of, rows[at])))))
    return {
        "sheet": grid.sheet,
        "headings": [text_of(cell) for cell in rows[at]],
        "samples": [_sample(rows[at + 1 :], column) for column in range(len(rows[at]))],
        "kinds": kinds[at],
    }


def _kinds(row: Sequence[Cell], below: Sequence[Cell]) -> Json:
    headers = {role: read_header(layout, row, below, {}) for role, layout in _LAYOUTS.items()}
    return {
        role: {
            "score": _score(role, header, below),
            "fields": list(FIELDS[role]),
            "columns": {name: at for name, at in header.columns.items() if name not in header.ambiguous},
        }
        for role, header in headers.items()
    }


def _score(role: str, header: Header, below: Sequence[Cell]) -> int:
    marked = max((len(mark) for mark in _MARKS[role] if mark <= header.columns.keys()), default=0)
    if role == "sales" and not marked:
        dated = sum(map(looks_like_date, header.cells))
        transposed = dated >= _FEWEST_DATED_COLUMNS and not any(map(looks_like_date, below))
        wide = header.columns.keys() == {"date"} and not dated
        marked = 2 * (transposed or wide)
    return len(header.columns) + _MARK_WEIGHT * marked


def _best_score(kinds: Json) -> int:
    return max(kind["score"] for kind in kinds.values())


def _sample(rows: Sequence[Sequence[Cell]], column: int) -> str:
    cells = (text_of(row[column]) for row in rows if column < len(row))
    return next(filter(None, cells), "")[:_LONGEST_SAMPLE]
