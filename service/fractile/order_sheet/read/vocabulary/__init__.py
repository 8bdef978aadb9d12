"""The headings and values that ERP systems export, merged from every TOML file in this folder.

All text is compared as `sheets.headings.normalised` leaves it: lower case, letters and digits only, with "quantity" as
"qty" and "number" as "no". FILE is items, sales, receipts, counts or all. Every table is optional.

    [spelling]             joiners = words that the file's headings may gain or lose; short = a word's other forms
    [patterns.FILE]        field = regular expressions for a whole heading, best first. {name} is one of [parts]
    [headings.FILE]        field = headings as they are exported, best first, after the patterns
    [fallbacks.FILE]       field = regular expressions for vague headings, tried last
    [further]              reserved or status = regular expressions for more columns, which count beside the first
    [[contexts.FILE]]      a heading whose meaning depends on the others, as `HeadingInContext`
    [values.KIND]          meaning = cells as they are exported. KIND is one of `_KINDS`
                           FILE_codes has numbers after their column's heading, such as "docstatus 1"
    [value_patterns.KIND]  meaning = regular expressions for a whole cell, tried after all the values
    [words]                field = regular expressions that suggest the field, anywhere in an unread heading
    [harmless]             FILE = headings that cannot change an order; [harmless_patterns] has parts of such headings
    [plain_patterns]       all = parts of headings that are not listed as unknown, whatever their values
"""

import re
import tomllib
from collections.abc import Iterator
from functools import lru_cache
from importlib.resources import files
from itertools import zip_longest
from typing import Any, NamedTuple

from fractile.schemas.plan_options import FILE_ROLES
from fractile.sheets.headings import HeadingInContext, normalised

_SOURCES = [
    tomllib.loads(path.read_text("utf-8"))
    for path in sorted(files(__name__).iterdir(), key=lambda path: (path.name != "english.toml", path.name))
    if path.name.endswith(".toml")
]
_GENERAL = _SOURCES[0]


class Hint(NamedTuple):
    """Advice for an unread heading that holds one of the `words`, `unless` the name of a field read starts so.

    With `even_if_harmless`, the heading is harmless only beside such a field.
    """

    words: str
    unless: str
    advice: str
    even_if_harmless: bool = False


def _lists(table: str, role: str, name: str) -> Iterator[list[str]]:
    """Each file's entries for a field, as regular expressions."""
    for source in _SOURCES:
        for scope in ("all", role):
            entries = source.get(table, {}).get(scope, {}).get(name, [])
            yield [_spelt(each, source.get("spelling")) if table == "headings" else _expanded(each) for each in entries]


def _spelt(heading: str, spelling: dict[str, Any] | None) -> str:
    """A pattern by which "Código de artículo" also finds "Cód. del artículo"."""
    words = [normalised(word) for word in re.split(r"[ './-]+", heading)]
    if spelling is None or "".join(words) != normalised(heading):
        return normalised(heading)
    joiners, short = spelling["joiners"], spelling["short"]
    forms = [f"(?:{word}|{short[word]})" if word in short else word for word in words if word and word not in joiners]
    return (f"(?:{'|'.join(joiners)})*" if joiners else "").join(forms)


def _expanded(pattern: str) -> str:
    return re.sub(r"\{([a-z_]+)\}", lambda part: _expanded(_GENERAL["parts"][part[1]]), pattern)


def _ranked(role: str, name: str) -> tuple[str, ...]:
    """A field's patterns, best first. The n-th entries of all the files share a rank."""
    ranks = []
    for table in ("patterns", "headings", "fallbacks"):
        for entries in zip_longest(*_lists(table, role, name)):
            ranks.append("|".join(dict.fromkeys(entry for entry in entries if entry)))
    return tuple(filter(None, ranks))


def _merged(table: str, name: str) -> list[Any]:
    return [entry for source in _SOURCES for entry in source.get(table, {}).get(name, [])]


FIELDS = {
    role: {name: _ranked(role, name) for scope in ("all", role) for name in _GENERAL["patterns"][scope]}
    for role in map(str, FILE_ROLES)
}
DATE_PARTS = {name: _ranked("date_parts", name) for name in _GENERAL["patterns"]["date_parts"]}
CONTEXTS = {role: [HeadingInContext(**rule) for rule in _merged("contexts", role)] for role in FIELDS}
# Any mark that an item is no longer bought counts. Of reservations, only those that are known not to overlap.
FURTHER = {
    "items": {name: "|".join(FIELDS["items"][name]) for name in ("discontinued", "active")}
    | {"reserved": "|".join(_merged("further", "reserved"))},
    "receipts": {"status": "|".join(_merged("further", "status"))},
}
HINTS = {role: [Hint(**hint) for hint in _merged("hints", role)] for role in FIELDS}
WORDS = {name: re.compile("|".join(_merged("words", name))) for name in _GENERAL["words"]}
_HARMLESS = {role: set(map(normalised, _merged("harmless", "all") + _merged("harmless", role))) for role in FIELDS}
_HARMLESS_PARTS = re.compile("|".join(_merged("harmless_patterns", "all")))
PLAIN = re.compile("|".join(_merged("plain_patterns", "all")))


def _values(kind: str) -> list[tuple[str, re.Pattern[str]]]:
    return [
        (meaning, re.compile("|".join(map(spell, entries))))
        for table, spell in (("values", normalised), ("value_patterns", str))
        for source in _SOURCES
        for meaning, entries in source.get(table, {}).get(kind, {}).items()
    ]


_KINDS = (
    "sales",
    "sales_codes",
    "stages",
    "receipts",
    "receipts_codes",
    "items_codes",
    "items",
    "stock",
    "units",
    "flags",
)
_VALUES = {kind: _values(kind) for kind in _KINDS}


@lru_cache(maxsize=4096)
def meaning_of(kind: str, text: str) -> str | None:
    """What a cell means in a column of one kind, if that is known."""
    word = normalised(text)
    return next((meaning for meaning, pattern in _VALUES[kind] if word and pattern.fullmatch(word)), None)


def is_harmless(role: str, heading: str) -> bool:
    """Whether a heading is known to hold nothing that could change an order."""
    word = normalised(heading)
    return word in _HARMLESS[role] or _HARMLESS_PARTS.search(word) is not None


@lru_cache(maxsize=4096)
def unit_named(text: str) -> str:
    """One spelling for each unit of measure."""
    if meaning_of("units", text) == "piece":
        return "piece"
    word = normalised(text)
    spellings: dict[str, str] = _GENERAL["same_unit"]
    return next((unit for unit, pattern in spellings.items() if re.fullmatch(pattern, word)), word.removesuffix("s"))
