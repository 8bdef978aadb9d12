"""CSV and TSV. The separator is not sniffed: each is offered, and the one that yields known headings wins."""

import csv
import re
from collections.abc import Iterator
from functools import partial

from fractile.sheets.decoding import Decoded
from fractile.sheets.grid import Cell, Grid, Place, SheetError

_SEPARATORS = ",;\t|"
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*?[\r\n]', re.IGNORECASE)
_LINE = re.compile(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+")
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table|meta|head|body|style|div)\b", re.IGNORECASE)
_HEAD = 1 << 20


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
    reader = csv.reader(map(re.Match.group, _LINE.finditer(text)), delimiter=separator, skipinitialspace=True)
    number, lines, widest = 0, 0, 2
    remedy = 'A quotation mark is never closed, so the cell swallows the rows below. Close it, or write it as "".'
    try:
        for number, row in enumerate(reader, 1):
            if reader.line_num > lines + 1 and _swallows_rows(row, separator, max(widest, len(row))):
                raise SheetError(remedy, Place(row=number))
            lines = reader.line_num
            if len(row) > widest:
                widest = len(row)
            yield row  # type: ignore[misc]
    except csv.Error:
        raise SheetError(remedy, Place(row=number + 1)) from None


def _swallows_rows(row: list[str], separator: str, width: int) -> bool:
    """Whether a cell of several lines holds as many separators as a whole row, and so is no address or remark."""
    return any(cell.count(separator) >= width - 1 for cell in row if "\n" in cell or "\r" in cell)
