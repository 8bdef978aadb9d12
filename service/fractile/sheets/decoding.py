"""Turns bytes into text, and says when the encoding is a guess."""

import codecs
import re
from collections.abc import Sequence
from typing import NamedTuple

import charset_normalizer

from fractile.sheets.grid import SheetError

_MARKS = (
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


class Decoded(NamedTuple):
    """A file's text."""

    text: str
    encoding: str
    guessed: bool = False


def decode(content: bytes, stated: str | None, expected: Sequence[str] = ()) -> Decoded:
    """A mark decides, then valid UTF-8, then the stated code page. `expected` words help to tell code pages apart."""
    marked = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None) or _unmarked_wide(content)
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
            raise SheetError(f"It is not {stated} text. Change the option encoding.", f"row {row}") from None
    text = content.decode("utf-8-sig", "surrogateescape")
    strays = len(_STRAY_BYTE.findall(text, 0, _SAMPLE))
    if marked or 2 * strays < sum(not letter.isascii() for letter in text[:_SAMPLE]) or _is_patched(text):
        # UTF-8 with a few letters pasted in from elsewhere.
        mended = _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode(WESTERN, "replace"), text)
        if marked or not _NOT_WESTERN.search(mended) or strays <= 2:
            return Decoded(mended, "utf-8", guessed=True)
    return _guess_code_page(content, expected)


def _is_patched(text: str) -> bool:
    """Whether a Western letter is validly encoded, which no code page does by chance beside a plain letter."""
    return re.search("[A-Za-z][\xc0-\xff]", text) is not None


def _unmarked_wide(content: bytes) -> str | None:
    """UTF-16 with no mark shows in the zero byte of every plain letter."""
    even, odd = content[0:2000:2], content[1:2000:2]
    if odd.count(0) > 0.4 * len(odd) and even.count(0) < 0.1 * len(even):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > 0.4 * len(even) and odd.count(0) < 0.1 * len(odd) else None


def _guess_code_page(content: bytes, expected: Sequence[str]) -> Decoded:
    sample = b"\n".join(line for line in content[: 16 * _SAMPLE].splitlines()[:-1] or [content] if not line.isascii())
    sample = sample[: sample.rfind(b"\n", 0, _SAMPLE)] if len(sample) > _SAMPLE else sample or content[-_SAMPLE:]
    telling = [word for word in expected if not word.isascii()][:200]
    found = {page: sum(word in text for word in telling) for page in _CODE_PAGES if (text := _try(sample, page))}
    ranked = sorted((page for page in found if found[page]), key=lambda page: -found[page])
    confirmed = set(ranked[:1])
    if not _NOT_WESTERN.search(_try(sample, WESTERN)):
        ranked.append(WESTERN)
    ranked += [match.encoding for match in charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES)]
    for page in [*ranked, *_CODE_PAGES]:
        if text := _try(content, page):
            return Decoded(text, page, guessed=page not in confirmed)
    raise SheetError("It is not text in any usual encoding. Save it as CSV UTF-8 or xlsx, or set the option encoding.")


def _try(content: bytes, page: str) -> str:
    try:
        return content.decode(page)
    except UnicodeDecodeError:
        return ""
