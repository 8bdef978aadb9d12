"""Decodes a large body, unless its shape alone shows that it is no request and would only fill the memory."""

import itertools
import json
from typing import Any

import numpy as np
import pydantic_core

from fractile.errors import FractileError
from fractile.garbage import without_collecting
from fractile.limits import Limits
from fractile.schemas.parsing import containers, read_json

# No valid request has this many. Below _ALWAYS_DECODED a body is decoded anyway, so its error can name the field.
_CONTAINERS_IN_AN_ITEM = 20
_FIELDS_IN_AN_OBJECT = 64
_ALWAYS_DECODED = 100_000
_MARKS_AT_A_TIME = 2**16
# In bytes. The records of a plan are limited only by the size of the body, and none of use is shorter than this.
_SHORTEST_RECORD = len('{"sku":"A","ordered":1}')
_OTHER_BYTES = bytes(set(range(256)) - set(b'"{}[],'))
# In bytes: how far into a refused body the name of the field at fault is looked for.
_SEARCHED_FOR_A_NAME = 2**20


def decode(body: bytes, limits: Limits, *, items_fail_alone: bool = False, holds_records: bool = False) -> Any:
    """Like `read_json`. The shape is checked first since `[],` is 3 bytes as text and 80 once decoded."""
    if len(body) <= _ALWAYS_DECODED:
        return read_json(body, items_fail_alone=items_fail_alone)
    _check_shape(body, limits, len(body) // _SHORTEST_RECORD if holds_records else 0)
    with without_collecting():
        return read_json(body, items_fail_alone=items_fail_alone)


def _check_shape(body: bytes, limits: Limits, records: int) -> None:
    if (encoding := json.detect_encoding(body)) != "utf-8":
        body = body.decode(encoding, "replace").encode()
    marks = _outside_text(body)
    opened, commas = marks.count(b"{") + marks.count(b"["), marks.count(b",")
    most = _ALWAYS_DECODED + max(_CONTAINERS_IN_AN_ITEM * limits.max_batch_items, limits.max_empirical_values, records)
    if (count := max(opened, len(marks) - opened - commas)) > most:
        raise _refusal(f"{count:,} objects and arrays are more than a request within the limits has. Send fewer.")
    if commas < _ALWAYS_DECODED or not opened:
        return
    sizes, is_object = _sizes(marks)
    fields, entries = sizes * is_object, sizes * ~is_object
    # Summed, since each unknown field costs an error, in whichever object it stands.
    if np.maximum(fields - _FIELDS_IN_AN_OBJECT, 0).sum() > _ALWAYS_DECODED:
        detail = f"{fields.max():,} fields are more than any object has. Send lists as arrays, not under keys."
        raise _refusal(detail, _pointer_to(int(fields.argmax()), body))
    if entries.max() > most:
        detail = f"{entries.max():,} entries are more than an array within the limits has. Send fewer."
        raise _refusal(detail, _pointer_to(int(entries.argmax()), body))


def _refusal(detail: str, pointer: str = "") -> FractileError:
    return FractileError.at(pointer, detail, "limit_exceeded")


def _outside_text(body: bytes) -> bytes:
    """The brackets and commas that are not inside a string."""
    if b"\\" in body:
        body = body.replace(b"\\\\", b"").replace(b'\\"', b"")
    # Two quotes side by side put nothing inside or outside a string, and dropping them leaves few to split at.
    marks = body.translate(None, _OTHER_BYTES).replace(b'""', b"")
    outside, quotes = [], 0
    for start in range(0, len(marks), _MARKS_AT_A_TIME):
        pieces = marks[start : start + _MARKS_AT_A_TIME].split(b'"')
        outside.append(b"".join(pieces[quotes % 2 :: 2]))
        quotes += len(pieces) - 1
    return b"".join(outside)


def _sizes(marks: bytes) -> tuple[Any, Any]:
    """For each object and array, in the order in which they open: its commas plus one, and whether it is an object."""
    codes = np.frombuffer(marks, np.uint8)
    places = np.flatnonzero(codes != ord(","))
    brackets, commas_after = codes[places], np.diff(places, append=len(codes)) - 1
    opens = (brackets == ord("{")) | (brackets == ord("["))
    # Sorted by the depth that follows them, a container's opening bracket and the ends of its children stand together.
    order = np.argsort(np.cumsum(np.where(opens, 1, -1)).astype(np.int16), kind="stable")
    starts = np.flatnonzero(opens[order])
    sizes = np.zeros(len(places), int)
    sizes[order[starts]] = np.add.reduceat(commas_after[order], starts) + 1
    return sizes[opens], brackets[opens] == ord("{")


def _pointer_to(rank: int, body: bytes) -> str:
    try:
        start = pydantic_core.from_json(body[:_SEARCHED_FOR_A_NAME], allow_partial=True)
    except ValueError:
        return ""
    return next((pointer for pointer, _ in itertools.islice(containers(start), rank, None)), "")
