"""Words errors and warnings for a reader of spreadsheets, who knows files, rows and columns, and no pointers."""

from collections.abc import Sequence

from fractile.errors import FieldError, FractileError, worded
from fractile.sheets.grid import Place, SheetError

_LONGEST_HEADING = 40


def located(place: Place, detail: str) -> str:
    """Such as "sales (2025.csv), row 7, column 'Qty': Write a number."."""
    file = f"{place.file} ({place.filename})" if place.filename else place.file
    column = repr(place.column[:_LONGEST_HEADING]) if isinstance(place.column, str) else place.column
    return f"{file}{f', row {place.row}' if place.row else ''}{f', column {column}' if column else ''}: {detail}"


def error_of(fault: SheetError) -> FractileError:
    """The fault as the caller gets it, for a whole file or on one line."""
    detail, status = located(fault.place, fault.detail), 413 if fault.code == "workbook_too_large" else 422
    return FractileError(fault.code, detail, status, [FieldError(f"/{fault.place.file}", detail)])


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
