"""Rows of cells, before anything is known of their meaning."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

Cell = str | float | datetime.date

_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
# How exports keep Excel from turning a code into a number.
_PROTECTED = re.compile(r'="([^"]*)"')
_LONGEST_ECHO = 40


class Place(NamedTuple):
    """Where a fault is, as far as that is known. `file` is the table's name, and `filename` the sender's own.

    Rows count from 1. A column is given by its heading or, if it has none, by its number. Among typed
    records, `row` is the record's index, and `column` the field.
    """

    file: str = ""
    filename: str = ""
    row: int | None = None
    column: str | int | None = None
    in_records: bool = False


class SheetError(Exception):
    """A file, a row or a cell that cannot be used, or can be read in two ways.

    `headings` are those of the file, where the fault is in how they are understood.
    """

    def __init__(self, detail: str, place: Place | None = None, code: str = "unreadable_file") -> None:
        super().__init__(detail, place, code)
        self.detail, self.place, self.code = detail, place or Place(), code
        self.headings: list[str] = []


def past_limit(fault: str, row: int | None = None) -> SheetError:
    """The refusal of a file that is too large in some way."""
    return SheetError(fault, Place(row=row), "limit_exceeded")


@dataclass(frozen=True)
class Grid:
    """One way to see a file: a worksheet, or text split at one separator. `rows` starts at row 1 on every call."""

    format: Literal["text", "xlsx", "xls", "records"]
    rows: Callable[[], Iterator[list[Cell]]]
    sheet: str | None = None
    separator: str | None = None
    encoding: str | None = None
    encoding_guessed: bool = False


def text_of(cell: Cell) -> str:
    """A cell as a person reads it: no stray spaces or control characters, and 417 for the number 417.0."""
    if isinstance(cell, float):
        return f"{cell:.0f}" if cell.is_integer() and abs(cell) < 1e21 else repr(cell)
    if not isinstance(cell, str):
        return str(cell).removesuffix(" 00:00:00")
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell))
    text = " ".join(cell.split())
    protected = text.startswith('="') and _PROTECTED.fullmatch(text)
    return protected[1].strip() if protected else text


def has_false_digit(text: str) -> bool:
    """Whether a text holds a raised or circled digit, such as a footnote's, which normalising would make a real one."""
    return not text.isascii() and any(unicodedata.category(letter) == "No" for letter in text[:80])


def is_empty(row: list[Cell]) -> bool:
    """Whether a person sees nothing in a row."""
    return row.count("") == len(row) or not any(map(text_of, set(row)))


def echo(cell: Cell) -> str:
    """A cell in quotes, short enough for a message."""
    text = text_of(cell)
    return f"'{text[:_LONGEST_ECHO]}{'...' * (len(text) > _LONGEST_ECHO)}'"
