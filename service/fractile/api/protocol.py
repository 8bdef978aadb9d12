"""What uvicorn's fast HTTP parser gets wrong for this service, before a request reaches the application."""

import asyncio
import contextlib
import logging
import secrets
import socket
import time
from collections import deque
from http import HTTPStatus
from typing import Any

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol, RequestResponseCycle

from fractile.api.body import SLOWEST_TRANSFER
from fractile.api.replies import problem_reply
from fractile.errors import FractileError

_log = logging.getLogger("fractile.request")
_LARGEST_HEAD = 128 * 1024
_HEAD_TOO_LARGE = f"The address and headers are longer than {_LARGEST_HEAD // 1024} KB. Send less in them."
_NOT_HTTP = "The request is not valid HTTP/1.1. Check its first line, its headers and its length."
_HEAD_TOO_SLOW = "The headers did not arrive in time. End them with an empty line, and send the request again."
# One timer for each connection looks this often within the timeout, which costs less than timers for each request.
_CHECKS_IN_A_TIMEOUT = 10


class Protocol(HttpToolsProtocol):
    """Declines upgrades but keeps the body, bounds the headers, drops stalled callers, and refuses in JSON.

    Java's standard client offers `Upgrade: h2c` by default. The parser then takes all that follows the headers for the
    new protocol, so the request is parsed again without the offer.

    Uvicorn has no public hook for this, so pyproject.toml caps it at the versions that were tried.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._head_size: int | None = None
        self._head_without_offer = b""
        # Requests that have no complete reply yet, oldest first. There are several if the caller pipelines them.
        self._unanswered: deque[RequestResponseCycle] = deque()
        # When the wait for a request's headers began.
        self._waiting_since: float | None = None
        # The caller is dropped at this time, which every byte that it reads puts off.
        self._reading_due: float | None = None
        # In bytes: what was still to be sent at the last check.
        self._unsent = 0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        app: Any = self.config.app
        self._patience: float = app.state.service.settings.body_timeout_seconds
        self._waiting_since = time.monotonic()
        self._watch()

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        for cycle in self._unanswered:  # Uvicorn tells only the newest, which need not be the one that is running.
            cycle.disconnected = True
            cycle.message_event.set()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        if self.timeout_keep_alive_task is not None:
            self._unset_keepalive_if_required()
            self._waiting_since = time.monotonic()
        if self._head_size is not None:
            self._head_size += len(data)
        try:
            while data:
                data = self._feed(data)
        except httptools.HttpParserError:
            if not self._head_is_too_large:
                self._refuse("invalid_http", _NOT_HTTP)
                return
        if self._head_is_too_large:
            self._refuse("invalid_http", _HEAD_TOO_LARGE)

    def on_message_begin(self) -> None:
        self._head_size = 0  # The rest of this packet goes uncounted until the headers end, since it may hold the body.
        super().on_message_begin()

    def on_headers_complete(self) -> None:
        self._head_size = len(self.url) + sum([len(name) + len(value) + len(": \r\n") for name, value in self.headers])
        if self._head_is_too_large:
            raise ValueError(_HEAD_TOO_LARGE)  # Stops the parser.
        self._head_size = self._waiting_since = None
        if self.parser.should_upgrade() and any(name == b"upgrade" for name, _ in self.headers):
            first = b"%b %b HTTP/%b" % (self.parser.get_method(), self.url, self.parser.get_http_version().encode())
            headers = (b"%b: %b" % header for header in self.headers if header[0] != b"upgrade")
            self._head_without_offer = b"\r\n".join([first, *headers, b"\r\n"])
        else:
            super().on_headers_complete()
            self._unanswered.append(self.cycle)

    def on_message_complete(self) -> None:
        if not self._head_without_offer:
            super().on_message_complete()

    def on_response_complete(self) -> None:
        self._reading_due = None
        self._unanswered.popleft()
        super().on_response_complete()

    @property
    def _head_is_too_large(self) -> bool:
        return self._head_size is not None and self._head_size > _LARGEST_HEAD

    def _watch(self) -> None:
        self._timer: asyncio.TimerHandle = self.loop.call_later(self._patience / _CHECKS_IN_A_TIMEOUT, self._watch)
        now, unsent = time.monotonic(), self.transport.get_write_buffer_size()
        earned, self._unsent = max(self._unsent - unsent, 0) / SLOWEST_TRANSFER, unsent
        if unsent:
            latest = now + self._patience
            self._reading_due = latest if self._reading_due is None else min(self._reading_due + earned, latest)
            if now >= self._reading_due:
                self._drop()
        elif self._waiting_since and now - self._waiting_since >= self._patience and not self.transport.is_closing():
            if self._head_size is None:  # No request has begun, so there is none to answer.
                self.transport.close()
            else:
                self._refuse("header_timeout", _HEAD_TOO_SLOW, 408)

    def _drop(self) -> None:
        _log.warning("A caller stopped reading its reply, and was dropped.")
        # Once a transport is closing, uvloop ignores `abort` and waits to send the rest. This makes that write fail.
        borrowed = socket.socket(fileno=self.transport.get_extra_info("socket").fileno())
        with contextlib.suppress(OSError):
            borrowed.shutdown(socket.SHUT_RDWR)
        borrowed.detach()
        self.transport.abort()

    def _feed(self, data: bytes) -> bytes:
        """Parse data, and return what must be parsed again."""
        try:
            self.parser.feed_data(data)
        except httptools.HttpParserUpgrade as upgrade:
            head, self._head_without_offer = self._head_without_offer, b""
            self.parser = httptools.HttpRequestParser(self)
            return head + data[upgrade.args[0] :]
        return b""

    def _refuse(self, code: str, detail: str, status: int = 400) -> None:
        request_id = secrets.token_hex(16)
        _log.info("request", extra={"fields": {"request_id": request_id, "status": status, "code": code}})
        headers = {"x-request-id": request_id, "connection": "close"}
        reply = problem_reply(FractileError(code, detail, status), request_id, headers)
        lines = (b"%b: %b" % header for header in reply.raw_headers)
        first = f"HTTP/1.1 {status} {HTTPStatus(status).phrase}".encode()
        self.transport.write(b"\r\n".join([first, *lines, b"", reply.body]))
        self.transport.close()
