"""Turns bytes into text, and says when the encoding is a guess."""

import codecs
import re
from collections.abc import Sequence
from typing import NamedTuple

import charset_normalizer

from fractile.sheets.grid import Place, SheetError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
WESTERN = "cp1252"
_CODE_PAGES = [WESTERN, "cp1250", "cp1251", *(f"cp{page}" for page in (*range(1253, 1259), 874, 932, 949, 950)), "gbk"]
_SAMPLE = 1 << 20
# Other scripts read as Western give runs of accents, and Central European letters give signs inside words.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0]{3}|[A-Za-z][£¥¹¼¾±¿¡¯¶]|[³£¥¹¼¾¯][A-Za-z]")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
# Text counts as UTF-16 if over the first share of its high bytes are zero, and under the second of its low bytes.
_MANY_ZEROS, _FEW_ZEROS = 0.4, 0.1


class Decoded(NamedTuple):
    """A file's text."""

    text: str
    encoding: str
    guessed: bool = False


def decode(content: bytes, stated: str | None, expected: Sequence[str] = ()) -> Decoded:
    """By byte-order mark, else as UTF-8, else in the stated code page. `expected` words help to guess a code page."""
    marked = next(
        (encoding for mark, encoding in _BYTE_ORDER_MARKS if content.startswith(mark)), None
    ) or _utf16_without_bom(content)
    try:
        return Decoded(content.decode(marked or "utf-8"), (marked or "utf-8").removesuffix("-sig"))
    except UnicodeDecodeError:
        if marked and marked != "utf-8-sig":
            raise SheetError(f"It starts as {marked.upper()} text but is damaged. Export it again.") from None
    if stated and not marked:
        try:
            return Decoded(content.decode(stated), stated)
        except UnicodeDecodeError as error:
            row = content.count(b"\n", 0, error.start) + 1
            raise SheetError(f"It is not {stated} text. Change the option encoding.", Place(row=row)) from None
    text = content.decode("utf-8-sig", "surrogateescape")
    strays = len(_STRAY_BYTE.findall(text, 0, _SAMPLE))
    if marked or 2 * strays < sum(not letter.isascii() for letter in text[:_SAMPLE]) or _has_valid_accent(text):
        # UTF-8 with a few letters pasted in from elsewhere.
        mended = _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode(WESTERN, "replace"), text)
        if marked or not _NOT_WESTERN.search(mended) or strays <= 2:
            return Decoded(mended, "utf-8", guessed=True)
    return _guess_code_page(content, expected)


def _has_valid_accent(text: str) -> bool:
    """Whether an accented letter in valid UTF-8 follows a plain one, which text in a code page never does by chance."""
    return re.search("[A-Za-z][\xc0-\xff]", text) is not None


def _utf16_without_bom(content: bytes) -> str | None:
    """UTF-16 with no byte-order mark is known by the zero byte in every ASCII letter."""
    even, odd = content[0:2000:2], content[1:2000:2]
    if odd.count(0) > _MANY_ZEROS * len(odd) and even.count(0) < _FEW_ZEROS * len(even):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > _MANY_ZEROS * len(even) and odd.count(0) < _FEW_ZEROS * len(odd) else None


def _guess_code_page(content: bytes, expected: Sequence[str]) -> Decoded:
    sample = b"\n".join(line for line in content[: 16 * _SAMPLE].splitlines()[:-1] or [content] if not line.isascii())
    sample = sample[: sample.rfind(b"\n", 0, _SAMPLE)] if len(sample) > _SAMPLE else sample or content[-_SAMPLE:]
    non_ascii = [word for word in expected if not word.isascii()][:200]
    found = {
        page: sum(word in text for word in non_ascii)
        for page in _CODE_PAGES
        if (text := _decode_or_empty(sample, page))
    }
    ranked = sorted((page for page in found if found[page]), key=lambda page: -found[page])
    confirmed = set(ranked[:1])
    if not _NOT_WESTERN.search(_decode_or_empty(sample, WESTERN)):
        ranked.append(WESTERN)
    ranked += [match.encoding for match in charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES)]
    for page in [*ranked, *_CODE_PAGES]:
        if text := _decode_or_empty(content, page):
            return Decoded(text, page, guessed=page not in confirmed)
    raise SheetError("It is not text in any usual encoding. Save it as CSV UTF-8 or xlsx, or set the option encoding.")


def _decode_or_empty(content: bytes, page: str) -> str:
    try:
        return content.decode(page)
    except UnicodeDecodeError:
        return ""
