"""Makes an xlsx package safe to hand to calamine, and keeps what calamine would lose.

Calamine trusts the archive, fills the whole rectangle of a sheet, reads an error such as #N/A as an empty cell, and
ignores number formats, but for those of dates, where a number that is no date makes it panic. So the archive is
unpacked within a limit and packed again, with such cells turned into text or plain numbers.
"""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from decimal import Decimal
from functools import partial
from xml.etree import ElementTree

from fractile.sheets.grid import SheetError

_DAMAGE = (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, EOFError, RuntimeError, OSError)
_MOST_MEMBERS = 10_000
# Each cell of a sheet's rectangle counts as this many bytes, so that the limit on bytes also bounds the cells.
_BYTES_FOR_A_CELL = 8
_NEEDED = re.compile(r"\.(xml|rels)$", re.IGNORECASE)
_CELL_START = re.compile(rb"<((?:\w+:)?)c[\s>]")
_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)""")
_ERROR_TYPE = re.compile(rb"""( t=["'])e(?=["'])""")
_PERCENT_FORMATS = {"9": "0%", "10": "0.00%"}
# The built-in formats of dates, times and durations, East Asian and Thai ones included.
_DATE_FORMATS = {str(number) for span in ((14, 23), (27, 37), (45, 48), (50, 59), (71, 82)) for number in range(*span)}
# Not a plain number below a million, which as a date is in the year 4637.
_NO_SERIAL = rb"(?!\d{1,6}(?:\.\d*)?(?:[Ee]-\d+)?<)"
_ROW_END = re.compile(rb"</((?:\w+:)?)row>")
_VALUE_END = re.compile(rb"</(?<!></)(?:\w+:)?[vt]>")
_PIECE = 1 << 22
# The text of the row that ends a sheet of which only the top was unpacked.
CUT_SHORT = "#CUT SHORT"


def repacked(content: bytes, limit: int, most_rows: int | None = None) -> io.BytesIO:
    """The package again, uncompressed. It is refused if it unpacks to more than `limit` bytes.

    A sheet is cut short once it is well past `most_rows`, which leaves room for titles and subtotals.
    """
    packed = io.BytesIO()
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(packed, "w") as target:
            members = {member.filename.replace("\\", "/"): member for member in source.infolist()}
            if len(members) > _MOST_MEMBERS or sum(member.file_size for member in members.values()) > limit:
                raise _too_large(f"It unpacks to more than the limit of {limit / 2**20:g} MB.")
            if "xl/workbook.xml" not in map(str.lower, members):
                raise SheetError("It is an archive but no xlsx workbook. Send the table as CSV, TSV, xlsx or xls.")
            styles = members.get("xl/styles.xml")
            formats, dates = _styles(b"".join(_pieces(source, styles))) if styles else ({}, [])
            for name, member in members.items():
                if _NEEDED.search(name):
                    pieces = _pieces(source, member)
                    xml = b"".join(pieces if most_rows is None else _top(pieces, 2 * most_rows + 1000))
                    target.writestr(name, _with_text_cells(xml, formats, dates, limit))
    except _DAMAGE:
        raise SheetError("The workbook is damaged or cut short. Save it again as xlsx or CSV.") from None
    packed.seek(0)
    return packed


def as_shown(number: float, number_format: str) -> str | float:
    """Text for a number whose format is part of its meaning: a percentage, or a code with leading zeros."""
    if re.fullmatch("0{2,20}", number_format) and number.is_integer():
        return f"{number:0{len(number_format)}.0f}"
    if "%" in re.sub(r'"[^"]*"|\\.', "", number_format):
        percent = f"{Decimal(f'{number:.15g}') * 100:f}"
        whole, _, decimals = percent.partition(".")
        decimals = decimals.rstrip("0")
        # An exponent in place of the point, which would be taken as evidence of the decimal mark in text cells.
        return f"{int(whole + decimals)}E-{len(decimals)}%" if decimals else f"{whole}%"
    return number


def _too_large(fault: str) -> SheetError:
    return SheetError(f"{fault} Save only the table, as CSV.", code="workbook_too_large")


def _pieces(source: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    """In pieces: a member that holds more than it declares is then never unpacked past its declared size."""
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile
    with source.open(member) as stream:
        yield from iter(partial(stream.read, _PIECE), b"")


def _top(pieces: Iterator[bytes], rows: int) -> Iterator[bytes]:
    """The pieces until more than `rows` rows have held a value, and then an end to the sheet that says so."""
    for piece in pieces:
        if rows < 0 and (end := _ROW_END.search(piece)):
            closing = b'<_row><_c t="str"><_v>%b</_v></_c></_row></_sheetData></_worksheet>' % CUT_SHORT.encode()
            yield piece[: end.end()] + closing.replace(b"_", end[1])
            return
        rows -= sum(_VALUE_END.search(row) is not None for row in piece.split(b"row>")[:-1])
        yield piece


def _styles(styles: bytes) -> tuple[dict[bytes, str], list[bytes]]:
    """The number format of each cell style that `as_shown` turns into text, and the styles that may be of dates."""
    if b"<!DOCTYPE" in styles:
        raise zipfile.BadZipFile
    try:
        root = ElementTree.fromstring(styles)
    except (LookupError, ValueError):  # It declares an encoding that the parser lacks.
        raise zipfile.BadZipFile from None
    codes = {each.get("numFmtId"): each.get("formatCode", "") for each in root.iterfind("{*}numFmts/{*}numFmt")}
    shown, dates = {}, []
    for index, style in enumerate(root.iterfind("{*}cellXfs/{*}xf")):
        number = style.get("numFmtId", "")
        code = codes.get(number, _PERCENT_FORMATS.get(number, ""))
        if isinstance(as_shown(1.0, code), str):
            shown[b"%d" % index] = code
        if number in _DATE_FORMATS or re.search("[dmyhs]", code.lower().replace("[red]", "")):
            dates.append(b"%d" % index)
    return shown, dates


def _with_text_cells(xml: bytes, formats: dict[bytes, str], dates: list[bytes], limit: int) -> bytes:
    first_cell = b"sheetData" in xml and _CELL_START.search(xml)
    if not first_cell:
        return re.sub(rb"""\suniqueCount=["']\d+["']""", b"", xml, count=1)
    _check_extent(xml, limit)
    xml = _ERROR_TYPE.sub(rb"\1str", xml)
    tag = first_cell[1]
    if b"<%bf" % tag in xml:
        formula = rb"<%bf\b[^>]*(?:/>|(?<!/)>[^<]*</%bf>)" % (tag, tag)
        no_value = rb"\s*(?:<%bv\s*/>|<%bv></%bv>)?\s*</%bc>" % (tag, tag, tag, tag)
        uncomputed = rb"""<%bc\b((?:(?! t=["']str)[^>])*)(?<!/)>\s*""" % tag + formula + no_value
        xml = re.sub(uncomputed, lambda cell: _text_cell(tag, cell[1], "#UNCOMPUTED"), xml)
    if dates:
        style = rb""" s=["'](?:%b)["']""" % b"|".join(dates)
        no_date = rb"(?=[^<>]*>\s*(?:<%bf\b[^>]*(?:/>|>[^<]*</%bf>)\s*)?<%bv>%b)" % (tag, tag, tag, _NO_SERIAL)
        xml = re.sub(style + no_date, b"", xml)
    if not formats:
        return xml

    def shown(cell: re.Match[bytes]) -> bytes:
        if re.search(rb"""\st=["'](?!n["'])""", cell[1]):
            return cell[0]
        text = as_shown(float(cell[3]), formats[cell[2]])
        return _text_cell(tag, cell[1], text) if isinstance(text, str) else cell[0]

    styled = rb"""<%bc\b([^>]*?\ss=["'](%b)["'][^>]*)(?<!/)>""" % (tag, b"|".join(formats))
    value = rb"\s*<%bv>(-?\d{1,20}(?:\.\d+)?(?:[Ee][-+]?\d\d?)?)</%bv>\s*</%bc>" % (tag, tag, tag)
    return re.sub(styled + rb"(?:\s*<%bf\b[^>]*(?:/>|>[^<]*</%bf>))?" % (tag, tag) + value, shown, xml)


def _text_cell(tag: bytes, attributes: bytes, text: str) -> bytes:
    untyped = re.sub(rb"""\st=["']\w+["']""", b"", attributes)
    return b'<%bc%b t="str"><%bv>%b</%bv></%bc>' % (tag, untyped, tag, text.encode(), tag, tag)


def _check_extent(xml: bytes, limit: int) -> None:
    """One stray value in a far corner would have the reader allocate every cell up to it."""
    rows = columns = start = 0
    # Formatting alone often runs to the sheet's edge, and such cells take no room.
    xml = re.sub(rb"<(?:\w+:)?(?:c|row)\s[^>]*/>", b"", xml)
    while start < len(xml):
        end = xml.find(b"<", start + _PIECE) % (len(xml) + 1)
        if references := _REFERENCE.findall(xml, start, end):
            letters, numbers = map(set, zip(*references, strict=True))
            rows = max(rows, *(int(number[:12]) for number in numbers))
            columns = max(columns, *map(_column_number, letters))
        start = end
    if not columns:  # Cells need not state their place, and then each follows the last.
        rows = max(rows, xml.count(b"row>") // 2)
        columns = max(len(_CELL_START.findall(row)) for row in xml.split(b"row>"))
    if rows * columns * _BYTES_FOR_A_CELL > limit:
        raise _too_large(f"A worksheet spans {rows:,} rows and {columns:,} columns, which is past the limit.")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters[:8].upper())))
