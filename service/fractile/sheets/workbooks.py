"""The worksheets of an xlsx or an xls file."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import xlrd
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from fractile.sheets.grid import Cell, Grid, SheetError, past_limit
from fractile.sheets.xlsx_package import CUT_SHORT, as_shown, repacked

_DAMAGED = "The workbook is damaged or has a password. Save it again as xlsx or CSV, with no password."
# The first row and column of a merged block, and the row after it.
_Merged = tuple[int, int, int]


def xlsx_grids(content: bytes, limit: int, wanted: str | None, most_rows: int | None = None) -> list[Grid]:
    """The visible worksheets, or the one named. Of a sheet far longer than `most_rows`, only the top is loaded."""
    with _damage_reported():
        book = CalamineWorkbook.from_filelike(repacked(content, limit, most_rows))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        visible = {sheet.name: sheet.visible == SheetVisibleEnum.Visible for sheet in sheets}
    # A sheet is loaded when it is looked at, and only the last one is kept.
    loaded: dict[str, CalamineSheet] = {}
    return [Grid("xlsx", partial(_xlsx_rows, book, name, loaded), name) for name in _chosen(visible, wanted)]


def xls_grids(content: bytes, wanted: str | None) -> list[Grid]:
    """As `xlsx_grids`, for the format of Excel 97 to 2003."""
    try:
        book = xlrd.open_workbook(file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    except Exception:  # xlrd reports damage with whatever exception it runs into.
        raise SheetError(_DAMAGED) from None
    visible = {sheet.name: not sheet.visibility for sheet in book.sheets()}
    return [Grid("xls", partial(_xls_rows, book, name), name) for name in _chosen(visible, wanted)]


def _chosen(visible: dict[str, bool], wanted: str | None) -> list[str]:
    if wanted is None:
        return [name for name in visible if visible[name]] or list(visible)
    if named := [name for name in visible if name.strip().casefold() == wanted.casefold()]:
        return named
    raise SheetError(f"It has no worksheet '{wanted[:40]}'. Set the option sheet to one of: {', '.join(visible)}.")


def _xlsx_rows(book: CalamineWorkbook, name: str, loaded: dict[str, CalamineSheet]) -> Iterator[list[Cell]]:
    with _damage_reported():
        if name not in loaded:
            loaded.clear()
            loaded[name] = book.get_sheet_by_name(name)
        sheet = loaded[name]
        if sheet.start is None:
            return
        margin: list[Any] = [""] * sheet.start[1]
        merged = [(top, left, bottom + 1) for (top, left), (bottom, _) in sheet.merged_cell_ranges or []]
        row: list[Cell] = []
        for row in _filled_down(([*margin, *map(_xlsx_cell, row)] for row in sheet.iter_rows()), merged):
            yield row
    if CUT_SHORT in row:
        raise past_limit("It has far more rows than the limit allows (max_batch_items). Split the file.")


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # A panic in Rust arrives as a class that cannot be imported, and that `except Exception` would let through.
        if isinstance(error, CalamineError | OverflowError | ValueError) or type(error).__name__ == "PanicException":
            raise SheetError(_DAMAGED) from None
        raise


def _xlsx_cell(value: Any) -> Cell:
    if type(value) is bool:  # True equals 1.0, and the two must stay apart.
        return str(value).upper()
    return float(value) if type(value) is int else value


def _xls_rows(book: Any, name: str) -> Iterator[list[Cell]]:
    sheet = book.sheet_by_name(name)
    merged = [(top, left, below) for top, below, left, _ in sheet.merged_cells]
    return _filled_down(([_xls_cell(book, cell) for cell in row] for row in sheet.get_rows()), merged)


def _xls_cell(book: Any, cell: Any) -> Cell:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#ERROR")
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return str(bool(cell.value)).upper()
    try:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            return as_shown(cell.value, book.format_map[book.xf_list[cell.xf_index].format_key].format_str or "")
    except (LookupError, ArithmeticError, ValueError):
        pass
    return cell.value


def _filled_down(rows: Iterator[list[Cell]], merged: Sequence[_Merged]) -> Iterator[list[Cell]]:
    """A text or a date merged over several rows belongs to each. A merged number is one amount, and stays single."""
    starts: dict[int, list[tuple[int, int]]] = {}
    for top, left, below in merged:
        if below > top + 1:
            starts.setdefault(top, []).append((left, below))
    running: list[tuple[int, int, Cell]] = []
    for index, row in enumerate(rows):
        if running or index in starts:
            running = [block for block in running if block[1] > index]
            for column, _, value in running:
                row += [""] * (column + 1 - len(row))
                row[column] = value
            running += [
                (left, below, row[left])
                for left, below in starts.get(index, ())
                if left < len(row) and not isinstance(row[left], float)
            ]
        yield row
