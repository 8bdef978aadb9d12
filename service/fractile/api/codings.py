"""Compressed bodies, in both directions, and text that is not UTF-8."""

import codecs
import json
import re
import zlib
from collections.abc import Iterator

from fractile.errors import FractileError

# In bytes. A step takes about a millisecond, however far its input expands.
_INFLATED_AT_A_TIME = 256 * 1024
_GZIP, _GZIP_OR_ZLIB = 16 + zlib.MAX_WBITS, 32 + zlib.MAX_WBITS
_READ = {"gzip", "x-gzip", "deflate"}
_NOT_READ = {"br", "zstd", "compress", "x-compress"}
_ACCEPTED = re.compile(rb"(?:^|,)\s*(gzip|\*)\s*(?:;\s*q\s*=\s*([\d.]+)\s*)?(?=,|$)")
_CHARSET = re.compile(r""";\s*charset\s*=\s*["']?([^\s;"']{1,40})""", re.IGNORECASE)
# Labels that HTTP libraries put on any text, unasked. As in a browser, they all stand for the last.
_DEFAULT_LABELS = ("ascii", "iso8859-1", "cp1252")
_NO_CHARSETS = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "charmap")


class Inflater:
    """Unpacks a body as it arrives, in steps, so that its reader can stop at a limit."""

    def __init__(self) -> None:
        self._stream = zlib.decompressobj(_GZIP_OR_ZLIB)

    def feed(self, chunk: bytes, *, last: bool) -> Iterator[bytes]:
        """What the next piece of the body unpacks to."""
        full = False
        while chunk or (full and not self._stream.eof):
            if self._stream.eof:  # A gzip file may be several, joined.
                self._stream = zlib.decompressobj(_GZIP_OR_ZLIB)
            try:
                piece = self._stream.decompress(chunk, _INFLATED_AT_A_TIME)
            except zlib.error:
                raise _unreadable("The body is damaged, or is not compressed as its Content-Encoding says.") from None
            chunk = self._stream.unused_data if self._stream.eof else self._stream.unconsumed_tail
            full = len(piece) == _INFLATED_AT_A_TIME
            yield piece
        if last and not self._stream.eof:
            raise _unreadable("The compressed body ends too soon.")


def inflater_for(content_encoding: str) -> Inflater | None:
    """`None` if the header names no compression. Some libraries write a charset there, which is harmless."""
    stated = [name for each in content_encoding.lower().split(",") if (name := each.strip()) in _READ | _NOT_READ]
    if len(stated) > 1 or _NOT_READ.intersection(stated):
        raise _unreadable("The body's Content-Encoding is not one that the service reads.", 415)
    return Inflater() if stated else None


def accepts_gzip(accept_encoding: bytes) -> bool:
    """Whether an Accept-Encoding header allows gzip. A weight of 0 forbids it."""
    weights = dict(_ACCEPTED.findall(accept_encoding.lower()))
    weight = weights.get(b"gzip", weights.get(b"*", b"0"))
    return not weight or bool(weight.strip(b"0."))


def compress(body: bytes) -> bytes:
    """At gzip's quickest level, since the caller is waiting."""
    return zlib.compress(body, 1, _GZIP)


def stated_charset(content_type: str) -> str | None:
    """The charset of a Content-Type, unless it is a form of Unicode, which the bytes show more surely."""
    found = _CHARSET.search(content_type)
    return found[1] if found and not re.match(r"utf[-_]?(8|16|32)", found[1], re.IGNORECASE) else None


def codec_of(charset: str) -> str | None:
    """Python's name for a charset, if it has one."""
    try:
        name = codecs.lookup(charset).name
        "a".encode(name)  # Refuses the codecs that are not for text, such as zlib.
    except (LookupError, ValueError):
        return None
    return None if name in _NO_CHARSETS else _DEFAULT_LABELS[-1] if name in _DEFAULT_LABELS else name


def in_unicode(text: bytes, charset: str) -> bytes:
    """Text in a stated charset, as UTF-8. A byte-order mark outranks the statement, and UTF-8 a default label."""
    codec = codec_of(charset)
    if json.detect_encoding(text) != "utf-8" or (codec in (None, _DEFAULT_LABELS[-1]) and _is_utf8(text)):
        return text
    remedy = "Send UTF-8, or state the right charset in the Content-Type."
    if codec is None:
        raise FractileError("unsupported_encoding", f"The charset {charset!r} is not known. {remedy}", 415)
    try:
        return text.decode(codec).encode()
    except UnicodeError:
        raise FractileError("invalid_encoding", f"The text is not valid in {charset!r}. {remedy}", 400) from None


def _is_utf8(text: bytes) -> bool:
    try:
        return text.isascii() or bool(text.decode())
    except UnicodeError:
        return False


def _unreadable(fault: str, status: int = 400) -> FractileError:
    code = "unsupported_encoding" if status == 415 else "invalid_encoding"
    return FractileError(code, f"{fault} Send it in gzip, or uncompressed and without that header.", status)
