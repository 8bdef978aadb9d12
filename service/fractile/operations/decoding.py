"""Decodes a large body, unless its shape alone shows that it is no request and would only fill the memory."""

import json
from typing import Any

from fractile.errors import FractileError
from fractile.limits import Limits
from fractile.schemas.parsing import read_json

# No valid request has this many. Below _ALWAYS_DECODED a body is decoded anyway, so its error can name the field.
_CONTAINERS_IN_AN_ITEM = 20
_FIELDS_IN_AN_OBJECT = 20
_ALWAYS_DECODED = 100_000
_MARKS_AT_A_TIME = 2**16
_OTHER_BYTES = bytes(set(range(256)) - set(b'"{[:'))


def decode(body: bytes, limits: Limits) -> Any:
    """Like `read_json`. The shape is checked first since `[],` is 3 bytes as text and 80 once decoded."""
    if _fault(body, limits) and (fault := _fault(_outside_text(body), limits)):
        raise FractileError.at("", fault, "limit_exceeded")
    return read_json(body)


def _fault(marks: bytes, limits: Limits) -> str | None:
    objects, arrays, fields = map(marks.count, (b"{", b"[", b":"))
    most = _ALWAYS_DECODED + max(_CONTAINERS_IN_AN_ITEM * limits.max_batch_items, limits.max_empirical_values)
    if objects + arrays > most:
        return f"{objects + arrays:,} objects and arrays are more than a request within the limits has. Send fewer."
    if fields > _ALWAYS_DECODED + _FIELDS_IN_AN_OBJECT * objects:
        return f"{fields:,} fields are more than the body's objects can have. Send lists as arrays, not under keys."
    return None


def _outside_text(body: bytes) -> bytes:
    """The brackets and colons that are not inside a string."""
    if (encoding := json.detect_encoding(body)) != "utf-8":
        body = body.decode(encoding, "replace").encode()
    marks = body.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _OTHER_BYTES)
    outside, quotes = [], 0
    for start in range(0, len(marks), _MARKS_AT_A_TIME):
        pieces = marks[start : start + _MARKS_AT_A_TIME].split(b'"')
        outside.append(b"".join(pieces[quotes % 2 :: 2]))
        quotes += len(pieces) - 1
    return b"".join(outside)
