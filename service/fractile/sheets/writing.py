"""Writes tables as CSV and xlsx, so that no text in them can run as a formula."""

import csv
import io
from collections.abc import Sequence
from typing import NamedTuple

import xlsxwriter

Value = str | float | None

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# In characters. Longer text wraps.
_WIDEST = 70


class Sheet(NamedTuple):
    """A table to write. `formats` has an Excel number format for each column, or is empty."""

    name: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Value]]
    formats: Sequence[str] = ()


def to_csv(sheet: Sheet) -> bytes:
    """UTF-8, with the mark that Excel needs if there is more than ASCII. An apostrophe keeps text from running."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(sheet.headings)
    writer.writerows(map(_csv_cell, row) for row in sheet.rows)
    text = buffer.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _csv_cell(value: Value) -> str:
    if isinstance(value, str):
        return "'" + value if value.startswith(_FORMULA_STARTS) else value
    return "" if value is None else f"{value + 0.0:.12g}"


def to_xlsx(sheets: Sequence[Sheet]) -> bytes:
    """A workbook in which text is stored as text, with the headings frozen and ready to filter."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        # The quote prefix keeps a cell text even after someone edits it.
        text = book.add_format({"quote_prefix": True, "text_wrap": True, "valign": "top"})
        bold = book.add_format({"bold": True, "bottom": 1, "bg_color": "#EEF1F5"})
        for name, headings, rows, formats in sheets:
            page = book.add_worksheet(name)
            codes = formats or ["General"] * len(headings)
            styles = [book.add_format({"num_format": code, "valign": "top"}) for code in codes]
            for column, heading in enumerate(headings):
                page.write_string(0, column, heading, bold)
                lengths = [len(cell) for row in rows[:1000] if isinstance(cell := row[column], str)]
                page.set_column(column, column, min(max(len(heading) + 2, 9, *lengths), _WIDEST) + 2)
            for number, row in enumerate(rows, 1):
                for column, value in enumerate(row):
                    if isinstance(value, str):
                        if value:
                            page.write_string(number, column, value, text)
                    elif value is not None:
                        page.write_number(number, column, value, styles[column])
            page.set_landscape()
            page.repeat_rows(0)
            page.freeze_panes(1, 1)
            page.autofilter(0, 0, len(rows), len(headings) - 1)
    return buffer.getvalue()
