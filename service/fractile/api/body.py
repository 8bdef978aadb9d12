"""Reads a request's body as it arrives: in time, unpacked, and within its size."""

import asyncio
import io
import time
from collections.abc import AsyncIterator, Callable

from fastapi import Request
from starlette.requests import ClientDisconnect

from fractile.api.codings import in_unicode, inflater_for, stated_charset
from fractile.errors import FractileError
from fractile.operations.operation import SMALL_BODY

# In bytes a second. A large body holds a place in the queue, and a reply holds memory; a trickle must not keep them.
SLOWEST_TRANSFER = 16 * 1024


async def read_chunks(request: Request, patience: float, check_size: Callable[[int], None]) -> AsyncIterator[bytes]:
    """The body, piece by piece. `check_size` sees its size so far, as sent and as unpacked, and raises to refuse it."""
    headers = dict(request.scope["headers"])
    coding = headers.get(b"content-encoding")
    inflater = inflater_for(coding.decode("latin-1")) if coding else None
    check_size(int(headers.get(b"content-length", 0)))
    started, sent, unpacked, more = time.monotonic(), 0, 0, True
    while more:
        behind = max(time.monotonic() - started - sent / SLOWEST_TRANSFER, 0)
        try:
            async with asyncio.timeout(patience - behind):
                message = await request.receive()
        except TimeoutError:
            detail = "The body stopped arriving, or came too slowly. Check its Content-Length, and send it again."
            raise FractileError("body_timeout", detail, 408) from None
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        chunk, more = message.get("body", b""), message.get("more_body", False)
        sent += len(chunk)
        check_size(sent)
        if inflater is None:
            yield chunk
            continue
        unpacking = time.monotonic()
        for piece in inflater.feed(chunk, last=not more):
            unpacked += len(piece)
            check_size(unpacked)
            yield piece
            await asyncio.sleep(0)  # Other requests get their turn.
        started += time.monotonic() - unpacking  # That time was not the caller's.


async def read_text(request: Request, patience: float, check_size: Callable[[int], None]) -> bytes:
    """The whole body, in a form of Unicode."""
    buffer = io.BytesIO()  # It grows in place and gives up its bytes without a copy, so the body is held once.
    async for chunk in read_chunks(request, patience, check_size):
        buffer.write(chunk)
    body = buffer.getvalue()
    if charset := stated_charset(dict(request.scope["headers"]).get(b"content-type", b"").decode("latin-1")):
        body = (
            in_unicode(body, charset) if len(body) <= SMALL_BODY else await asyncio.to_thread(in_unicode, body, charset)
        )
        check_size(len(body))
    return body
