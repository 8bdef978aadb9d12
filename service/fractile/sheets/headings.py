"""Tells which field each heading stands for."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from itertools import chain, repeat
from typing import NamedTuple

from fractile.sheets.grid import Cell, text_of

_LONGEST = 120
# The ranks that come before those of a field's patterns.
_STATED, _IN_CONTEXT = -2, -1
# Units that change no number's meaning. "Cover (weeks)" and "Qty (cases)" are not the fields that they resemble.
_PLAIN_UNIT = re.compile(
    r"[(\[]\s*(?:in\s+)?(?:[$€£¥₹%]|usd|eur|gbp|chf|jpy|cny|inr|cad|aud|sek|nok|dkk|pln|czk|lcy|pcs?|pieces|ea|each"
    r"|units?|stk|stuck|kg|g|l|m|qty|days?|(?:per|/)\s*unit|base|optional|required|y/n|yes/no|utc|[ymd./-]{6,10})"
    r"\.?\s*[)\]]|(?<=[ _])(?:usd|eur|gbp|chf|pct|percent)$"
)
# The mark of a document's lines on a heading, as in "Order Lines / Product" and "Quantity (Items)".
OF_A_LINE = re.compile(
    r"^[^/]*(?:lines?|moves?|operations|items|lignes?|l[ií]neas?|zeilen?|positionen)(?:_ids)?(?: d[^/]*)? ?/"
    r"|\(items\)$",
    re.IGNORECASE,
)
_SHORT_FORMS = {"quantity": "qty", "number": "no", "#": "no", "minimum": "min", "maximum": "max", "average": "avg"}


class HeadingInContext(NamedTuple):
    """A heading that stands for a field only `beside` all of some others, and `unless` there is a certain other.

    All are patterns for whole headings, whose units in brackets are kept. Where the field has a heading of its own,
    this one is read only if it `overrides` that.
    """

    field: str
    heading: str
    beside: Sequence[str]
    unless: str = "(?!)"
    overrides: bool = False


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table.

    `fields` has patterns for each field's normalised headings, best first; its own name is always the best. The first
    `required` field is the key, which every row must have. Where two headings fit a field equally well the file is
    refused, unless the field is in `first_wins`. `pivoted` tells from a heading and the cell below it that the heading
    is itself data, such as a date. `by_content` recognises a field from the cell below an unknown heading. `hint` ends
    the error for a missing column. `further` has patterns for more columns of a field, which
    are named as in "reserved+1".
    """

    name: str
    fields: Mapping[str, Sequence[str]]
    required: tuple[str, ...]
    first_wins: frozenset[str] = frozenset()
    pivoted: Callable[[Cell, Cell], bool] | None = None
    by_content: Mapping[str, Callable[[Cell], bool]] = field(default_factory=dict)
    hint: str = ""
    contexts: Sequence[HeadingInContext] = ()
    further: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def meanings(self) -> Callable[[str], list[tuple[int, str]]]:
        """For a normalised heading, the rank and the field of each pattern that fits it."""
        patterns = [
            (rank, name, re.compile(pattern))
            for name, own in self.fields.items()
            for rank, pattern in enumerate((normalised(name), *own))
        ]
        return cache(lambda heading: [(rank, name) for rank, name, each in patterns if each.fullmatch(heading)])


@dataclass(frozen=True)
class Header:
    """A row read as the headings of a layout.

    `ambiguous` lists the columns that fit one field equally well, and `by_name` counts the fields that are known by
    their heading and not by the cells below it.
    """

    layout: Layout
    cells: Sequence[Cell]
    columns: dict[str, int]
    pivoted: list[int]
    ambiguous: dict[str, list[int]]
    by_name: int = 0

    @property
    def missing(self) -> list[str]:
        """The required fields that have no column."""
        return [name for name in self.layout.required if name not in self.columns]

    @property
    def size(self) -> int:
        """How many columns are understood."""
        return len(self.columns) + len(self.pivoted)

    @property
    def complete(self) -> bool:
        """Whether a table of this layout can be read."""
        return not self.missing and self.size >= 2 and (self.layout.pivoted is None or bool(self.pivoted))


def _folded(text: str) -> str:
    if text.isascii():
        return text[:_LONGEST].lower()
    letters = unicodedata.normalize("NFKD", text[:_LONGEST]).casefold()
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@lru_cache(maxsize=4096)
def normalised(heading: str) -> str:
    """A heading without its case, accents, spacing, punctuation and harmless units."""
    return _compact(_PLAIN_UNIT.sub("", _folded(heading)))


def _compact(text: str) -> str:
    for long, short in _SHORT_FORMS.items():
        text = text.replace(long, short)
    return "".join(filter(str.isalnum, text))


def field_of(name: str) -> str:
    """The field of a column's name, which may be that of a further column."""
    return name.partition("+")[0]


def says_percent(heading: str) -> bool:
    """Whether a heading gives its column's unit as percent."""
    return re.search(r"%|pct\b|percent", _folded(heading)) is not None


def read_header(layout: Layout, cells: Sequence[Cell], below: Sequence[Cell], stated: Mapping[str, str]) -> Header:
    """Match a row against a layout. A stated heading wins, and an empty one switches its field off."""
    texts = [text_of(cell) for cell in cells]
    names = [normalised(text) for text in texts]
    claims = {
        (_STATED, name): _stated_columns(stated[name], texts, names) for name in layout.fields if stated.get(name)
    }
    for column, heading in enumerate(names):
        if not heading or heading.isdigit():
            continue
        for rank, name in layout.meanings(heading) or layout.meanings(
            normalised(OF_A_LINE.sub("", texts[column][:_LONGEST]))
        ):
            if name not in stated:
                claims.setdefault((rank, name), []).append(column)
    if claims and layout.contexts:
        claims |= _claims_in_context(layout, texts, {name for _, name in claims}, stated)
    order = list(layout.fields)
    columns: dict[str, int] = {}
    ambiguous: dict[str, list[int]] = {}
    for rank, name in sorted(claims, key=lambda claim: (claim[0], order.index(claim[1]))):
        free = [column for column in claims[rank, name] if column not in columns.values()]
        if free and name not in columns:
            columns[name] = free[0]
            if len(free) > 1 and name not in layout.first_wins:
                ambiguous[name] = free
    for name, pattern in layout.further.items():
        if name not in stated:
            free = [at for at, each in enumerate(names) if re.fullmatch(pattern, each) and at not in columns.values()]
            columns |= {f"{name}+{number}": at for number, at in enumerate(free, 1)}
    taken, by_name = set(columns.values()), len(columns)
    pairs = list(enumerate(zip(cells, chain(below, repeat("")), strict=False)))
    pivoted = [at for at, (cell, under) in pairs if at not in taken and layout.pivoted and layout.pivoted(cell, under)]
    taken.update(pivoted)
    for name, looks_right in layout.by_content.items():
        if name not in columns and name not in stated and (pivoted or not layout.pivoted):
            found = [at for at, (cell, under) in pairs if at not in taken and looks_right(under)]
            if len(found) == 1 and not looks_right(cells[found[0]]):
                columns[name] = found[0]
    return Header(layout, cells, columns, pivoted, ambiguous, by_name)


def _claims_in_context(
    layout: Layout, texts: list[str], claimed: set[str], stated: Mapping[str, str]
) -> dict[tuple[int, str], list[int]]:
    words = [_compact(_folded(OF_A_LINE.sub("", text[:_LONGEST]))) for text in texts]

    def fitting(pattern: str) -> list[int]:
        return [at for at, word in enumerate(words) if re.fullmatch(pattern, word)]

    return {
        (_IN_CONTEXT, rule.field): found
        for rule in layout.contexts
        if rule.field not in stated and (rule.overrides or rule.field not in claimed)
        if (found := fitting(rule.heading)) and all(map(fitting, rule.beside)) and not fitting(rule.unless)
    }


def _stated_columns(wanted: str, texts: list[str], names: list[str]) -> list[int]:
    if exact := [column for column, text in enumerate(texts) if text == text_of(wanted)]:
        return exact
    if position := re.fullmatch(r"column (\d{1,5})", wanted.lower()):
        return [column for column in [int(position[1]) - 1] if 0 <= column < len(texts)]
    return [column for column, name in enumerate(names) if name and name == normalised(wanted)]
