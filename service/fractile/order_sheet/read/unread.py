"""Judges the columns that were not read, by their words and their values."""

import difflib
import re
from collections.abc import Sequence
from itertools import islice

import numpy as np

from fractile.order_sheet.catalogue import location_key
from fractile.order_sheet.read.export_file import ExportFile, is_empty
from fractile.order_sheet.read.vocabulary import FIELDS, HINTS, PLAIN, WORDS, is_harmless, meaning_of
from fractile.sheets.dates import looks_like_date
from fractile.sheets.grid import Cell, echo, text_of
from fractile.sheets.headings import normalised
from fractile.sheets.numbers import read_number

_MOST_COLUMNS, _ROWS_SAMPLED, _VALUES_SAMPLED = 200, 5000, 50
# How like a field's name a heading must be, by difflib's ratio, to be a slip of the pen.
_SIMILAR = 0.9
_TEXT_FIELDS = ("location", "status", "unit_of_measure")
_DATE_FIELDS = ("expiry_date", "due_date")
_FLAG_FIELDS = ("cancelled", "discontinued")
# A second column of these kinds may add to the first. A second price or stock figure is only another view of it.
_MAY_REPEAT = ("reserved", "unusable", "on_order", "cancelled", "discontinued")
# A file that has the second field has no need of the first.
_COVERED_BY = {"on_hand": "available", "selling_price": "shortage_cost", "stockout_days": "stocked_out"}
# The values that show a column to be a status, whatever its heading.
_TELLING = {
    "sales": ("cancelled", "return", "movement"),
    "receipts": ("cancelled", "open"),
    "items": ("discontinued", "service"),
}
# A type of row is one of a few short codes, such as WE or 601.
_MOST_CODES, _LONGEST_CODE = 12, 4
# From here on a number is a barcode or a key.
_NO_QUANTITY = 1e7
_MOST_LISTED, _LONGEST_PHRASE = 12, 3
_STATUS_FIELDS = {
    "sales": ("status", "entry_type", "document_type", "fulfilment_status"),
    "items": ("status", "item_type"),
}


def judge_unread(file: ExportFile, suggest: bool = True) -> None:
    """List the unread columns, with a warning for each that may hold something that would change an order."""
    headings: list[str] = file.reading["ignored_columns"]
    file.reading["unread_columns"] = listed = [{"heading": heading} for heading in headings]
    if not headings or not suggest:
        return
    found, (samples, rows) = file.table.found, _sampled(file)
    role, settled = file.source.name, {column["field"] for column in file.reading["columns"]} | {*file.source.headings}
    places, unknown = {location_key(item.location) for item in file.items if item.location}, []
    for column in listed[:_MOST_COLUMNS]:
        heading, cells = column["heading"], samples[column["heading"]]
        values = list(islice((cell for cell in cells if not _says_nothing(cell)), _VALUES_SAMPLED))
        if heading in file.explained or (not values and rows < _ROWS_SAMPLED):
            continue
        word = normalised(heading)
        hints = [hint for hint in HINTS[role] if not any(re.match(hint.unless, name) for name in settled)]
        harmless = is_harmless(role, heading)
        hints = [hint for hint in hints if re.search(hint.words, word) and (hint.even_if_harmless or not harmless)]
        advice = hints[0].advice if hints else None
        name = _by_values(role, values, settled, places)
        if not name and not harmless:
            name = _by_name(role, heading, settled) or (
                None
                if advice and not hints[0].even_if_harmless
                else _by_words(file, word, values, len(cells) > 1, settled)
            )
        if name and name not in found.header.layout.fields:
            advice = f"It may hold {name}, which is read only from sales with the columns date, sku and quantity."
        elif name:
            column["suggested_field"] = name
            also = f", in place of {echo(file.heading(name))}" if file.has(name) and name in settled else ""
            advice = f"If it holds {name}, in the right unit, set the option columns to {role}.{name}={heading}{also}."
        if advice:
            file.warn("column_not_used", f"{echo(heading)} is not read. {advice}")
        elif not harmless and not PLAIN.search(word) and _may_matter(role, values, len(cells), rows, settled):
            unknown.append(echo(heading))
    if unknown:
        _warn_of_unknown(file, unknown, settled)


def _sampled(file: ExportFile) -> tuple[dict[str, list[Cell]], int]:
    """The distinct cells of each unread column in the first rows, and the number of those rows."""
    found = file.table.found
    rows = list(islice(found.grid.rows(), found.row, found.row + _ROWS_SAMPLED))
    position = {text_of(cell): at for at, cell in enumerate(found.header.cells)}
    places = {heading: position[heading] for heading in file.reading["ignored_columns"][:_MOST_COLUMNS]}
    cells = {name: list(dict.fromkeys(row[at] for row in rows if at < len(row))) for name, at in places.items()}
    return cells, len(rows)


def row_types_by_values(file: ExportFile) -> dict[str, str]:
    """The field and heading of the one unread column of the sales whose every value is known as a sale or as none."""
    found = []
    for heading, cells in _sampled(file)[0].items() if file.reading["ignored_columns"] else ():
        if len(cells) > _VALUES_SAMPLED or is_harmless("sales", heading):
            continue
        meanings = {None if _is_number(cell) else meaning_of("sales", text_of(cell)) for cell in cells if text_of(cell)}
        name = "status" if meanings & {"cancelled", "open"} else "entry_type"
        telling = None not in meanings and "sale" in meanings and meanings & {"cancelled", "movement"}
        if telling and not file.has(name) and name not in file.source.headings:
            found.append({name: heading})
    return found[0] if len(found) == 1 else {}


def _may_matter(role: str, values: list[Cell], distinct: int, rows: int, settled: set[str]) -> bool:
    """Under an unknown heading: an item's figures, marks or dates, or codes that sort the rows of a history."""
    texts = [text_of(cell) for cell in values]
    if not texts or role == "counts":
        return False
    if all(meaning_of("flags", text) for text in texts):
        return distinct > 1
    if role == "items":
        sizes = [abs(np.fmax(number.point, number.comma)) for number in map(read_number, values)]
        return _most([size < _NO_QUANTITY for size in sizes]) or _most([*map(looks_like_date, values)])
    coded = all(len(text) <= _LONGEST_CODE and text.isupper() and not meaning_of("units", text) for text in texts)
    return coded and 1 < distinct <= min(_MOST_CODES, rows / 2) and "entry_type" not in settled


def _warn_of_unknown(file: ExportFile, headings: list[str], settled: set[str]) -> None:
    role = file.source.name
    holds, field = "says which rows count", _free_status(role, settled)
    if role == "items":
        holds, field = "holds stock, supply, a reservation, a pack, an expiry or a status", "FIELD"
    more = f" and {len(headings) - _MOST_LISTED} more" * (len(headings) > _MOST_LISTED)
    detail = f"Not known, and not read: {', '.join(headings[:_MOST_LISTED])}{more}."
    file.warn("column_not_used", f"{detail} If one {holds}, set the option columns to {role}.{field}=HEADING.")


def _says_nothing(cell: Cell) -> bool:
    return (
        is_empty(cell)
        or read_number(cell).point == 0
        or read_number(cell).comma == 0
        or meaning_of("flags", text_of(cell)) == "no"
    )


def _is_number(cell: Cell) -> bool:
    number = read_number(cell)
    return not np.isnan(np.fmax(number.point, number.comma))


def _most(fits: Sequence[bool]) -> bool:
    return 2 * sum(fits) >= len(fits)


def _free_status(role: str, settled: set[str]) -> str:
    return next((name for name in _STATUS_FIELDS.get(role, ()) if name not in settled), "status")


def _meaning_within(kind: str, text: str) -> str | None:
    """That of a cell, or else of one word of a short phrase such as "Entrada por compra"."""
    words = text.split()
    parts = [word for word in words if len(word) > _LONGEST_CODE] if len(words) <= _LONGEST_PHRASE else []
    return next(filter(None, (meaning_of(kind, part) for part in [text, *parts])), None)


def _by_values(role: str, values: list[Cell], settled: set[str], places: set[str]) -> str | None:
    """Words such as "cancelled" and "box" give a column away, as do the items' locations. Numbers could be anything."""
    texts = [text_of(cell) for cell in values if not _is_number(cell)]
    if role != "items" and "location" not in settled and len(texts) > 1 and places & set(map(location_key, texts)):
        return "location"
    if not texts or role == "counts":
        return None
    meanings = [_meaning_within(role, text) for text in texts]
    if _most([meaning is not None for meaning in meanings]) and set(meanings) & set(_TELLING[role]):
        return _free_status(role, settled)
    if role == "sales" and 1 < len(texts) <= _MOST_CODES and _mixes_documents(texts):
        return _free_status(role, settled)
    units = [_meaning_within("units", text) for text in texts]
    if role != "items" and "unit_of_measure" not in settled and all(units) and "pack" in units:
        return "unit_of_measure"
    return None


def _mixes_documents(texts: list[str]) -> bool:
    """Whether a kind of sales document, such as "Invoice" or "Credit note", stands among values that are no sales."""
    meanings = {meaning_of("sales", text) for text in texts}
    return "return" in meanings or (meanings != {"sale"} and any(meaning_of("stages", text) for text in texts))


def _by_name(role: str, heading: str, settled: set[str]) -> str | None:
    """A field's heading with a unit after it, or misspelt."""
    stem = normalised(re.split(r"[(\[/]| per ", heading)[0])
    free = {normalised(name): name for name in FIELDS[role] if name not in settled and name not in ("order", "lot")}
    alike = [own for own, name in free.items() if any(re.fullmatch(each, stem) for each in FIELDS[role][name][:1])]
    matches = alike or difflib.get_close_matches(stem, free, 1, _SIMILAR)
    return free[matches[0]] if matches else None


def _by_words(file: ExportFile, word: str, values: list[Cell], varies: bool, settled: set[str]) -> str | None:
    role = file.source.name
    numeric, dated = _most([*map(_is_number, values)]), _most([*map(looks_like_date, values)])
    flagged = all(meaning_of("flags", text_of(cell)) or read_number(cell).point == 1 for cell in values)
    for name, words in WORDS.items():
        if name not in FIELDS[role] or not words.search(word):
            continue
        if name in _TEXT_FIELDS:
            # One location, unit or status throughout tells no row from another.
            fits = not dated and varies and (name != "unit_of_measure" or not numeric)
        elif name in _FLAG_FIELDS:
            fits = flagged or dated or not numeric
        else:
            fits = dated if name in _DATE_FIELDS else (numeric and not dated) or name.endswith("_days")
        if not fits:
            continue
        if name == "status":
            return (
                None
                if all(meaning_of(role, text_of(cell)) for cell in values if role != "counts")
                else _free_status(role, settled)
            )
        covered = name in settled or _COVERED_BY.get(name) in settled
        return name if not covered or (name in _MAY_REPEAT and name not in file.source.headings) else None
    return None
