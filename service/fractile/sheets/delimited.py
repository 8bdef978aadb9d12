"""CSV and TSV. The separator is not sniffed: each is offered, and the one that yields known headings wins."""

import csv
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain

from fractile.sheets.decoding import Decoded
from fractile.sheets.grid import Cell, Grid, Place, SheetError, past_limit

_SEPARATORS = ",;\t|"
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*?[\r\n]', re.IGNORECASE)
_LINE = re.compile(r"[^\r\n]*+(?:\r{0,3}\n|\r)|[^\r\n]+")
# Many short lines, or one long one.
_BLOCK = re.compile(r"(?s:.{0,16384})(?:\n|\r(?!\r{0,2}\n))|" + _LINE.pattern)
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table|meta|head|body|style|div)\b", re.IGNORECASE)
_HEAD = 1 << 20
# Room for a column for each item of the largest plan.
_MOST_COLUMNS = 100_000
_TOO_WIDE = f"The row has more than {_MOST_COLUMNS:,} columns. Remove some."
_UNCLOSED = 'A quotation mark is never closed, so the cell swallows the rows below. Close it, or write it as "".'


def text_grids(decoded: Decoded) -> list[Grid]:
    """The text split at each separator that it holds."""
    text = decoded.text
    if _MARKUP.match(text):
        raise SheetError("It is a web page or XML, whatever its name. Open it in Excel and save it as xlsx or CSV.")
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:4000])) > 20 or text.startswith("%PDF"):
        raise SheetError("It is not a table. Send CSV, TSV, xlsx or xls.")
    hint = _EXCEL_HINT.match(text)
    separators = [hint[1]] if hint and hint[1] not in '"\r ' else [each for each in _SEPARATORS if each in text[:_HEAD]]
    return [
        Grid("text", partial(_rows, text, separator), None, separator, decoded.encoding, decoded.guessed)
        for separator in separators or ","
    ]


def _rows(text: str, separator: str) -> Iterator[list[Cell]]:
    number, lines, widest = 0, 0, 2

    def blocks_of_lines() -> Iterator[list[str]]:
        """A long row's cells are counted before they are made, since each takes far more room than its separator."""
        separators = 0
        for block in map(re.Match.group, _BLOCK.finditer(text)):
            separators += block.count(separator)
            if separators >= _MOST_COLUMNS:
                raise past_limit(_TOO_WIDE, number + 1)
            rows_before = number
            yield _LINE.findall(block)
            if number > rows_before:
                separators = 0

    reader = csv.reader(chain.from_iterable(blocks_of_lines()), delimiter=separator, skipinitialspace=True)
    try:
        for number, row in enumerate(reader, 1):
            if reader.line_num > lines + 1 and _swallows_rows(row, separator, max(widest, len(row))):
                raise SheetError(_UNCLOSED, Place(row=number))
            lines = reader.line_num
            if len(row) > widest:
                widest = len(row)
                if widest > _MOST_COLUMNS:
                    raise past_limit(_TOO_WIDE, number)
            yield row  # type: ignore[misc]
    except csv.Error:  # A cell has outgrown the reader's limit.
        too_long = f"A cell holds more than {csv.field_size_limit():,} characters. Shorten it, or remove its column."
        raise SheetError(_UNCLOSED if reader.line_num > lines + 1 else too_long, Place(row=number + 1)) from None


def _swallows_rows(row: list[str], separator: str, width: int) -> bool:
    """Whether a cell of several lines holds as many separators as a whole row, and so is no address or remark."""
    return any(cell.count(separator) >= width - 1 for cell in row if "\n" in cell or "\r" in cell)
