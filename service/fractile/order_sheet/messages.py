"""Words errors and warnings for their reader: of files in rows and columns, and of records in fields and pointers."""

import re
from collections.abc import Sequence

from fractile.errors import FieldError, FractileError, worded
from fractile.sheets.grid import Place, SheetError

_LONGEST_HEADING = 40
_RECORD_WORDS = {
    "row": "record",
    "column": "field",
    "cell": "field",
    "file": "list",
    "Write": "Send",
}
# The sender's own text, which stands in quotes, is matched first and so left alone.
_SHEET_WORD = re.compile(rf"(?<!\w)'.*?'(?!\w)|\b({'|'.join(_RECORD_WORDS)})(?=s?\b)")
_ADVICE_ON_HEADINGS = re.compile(r" (Or|If)\b((?!\. ).)* the option columns .*")


def located(place: Place, detail: str) -> str:
    """Such as "sales (2025.csv), row 7, column 'Qty': Write a number.", or "/sales/5/quantity: Send a number."."""
    if place.in_records:
        return f"{_pointer(place)}: {in_record_terms(detail)}"
    file = f"{place.file} ({place.filename})" if place.filename else place.file
    column = repr(place.column[:_LONGEST_HEADING]) if isinstance(place.column, str) else place.column
    return f"{file}{f', row {place.row}' if place.row else ''}{f', column {column}' if column else ''}: {detail}"


def error_of(fault: SheetError) -> FractileError:
    """The fault as the caller gets it, for a whole file or on one line."""
    detail, status = located(fault.place, fault.detail), 413 if fault.code == "workbook_too_large" else 422
    remedy = in_record_terms(fault.detail) if fault.place.in_records else detail
    return FractileError(fault.code, detail, status, [FieldError(_pointer(fault.place), remedy)])


def in_record_terms(message: str) -> str:
    """A reader's message for a sender of records, who has no rows, columns or headings."""
    return _SHEET_WORD.sub(lambda word: _RECORD_WORDS.get(word[0], word[0]), _ADVICE_ON_HEADINGS.sub("", message))


def _pointer(place: Place) -> str:
    within = (place.row, place.column) if place.in_records and place.row is not None else ()
    return "".join(f"/{step}" for step in (place.file, *within) if step is not None)


def in_sheet_terms(message: str, skus: Sequence[str] = ()) -> str:
    """A model's message, in which `/products/1/on_hand` is "on_hand of B", or with no `skus` just "on_hand"."""

    def name_of(pointer: str) -> str:
        match pointer.split("/")[1:]:
            case ["service_target"]:
                return "a fill_rate or an in_stock_probability"
            case ["product", *field]:
                return " of ".join([*field, *skus[:1]])
            case ["products", position, *field]:
                return " of ".join([*field, skus[int(position)]])
        return pointer.removeprefix("/")

    return worded(message, name_of)
