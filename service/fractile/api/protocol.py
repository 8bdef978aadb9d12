"""What uvicorn's fast HTTP parser gets wrong for this service, before a request reaches the application."""

import logging
import secrets
from typing import Any

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from fractile.api.replies import problem_reply
from fractile.errors import FractileError

_log = logging.getLogger("fractile.request")
_LARGEST_HEAD = 64 * 1024


class Protocol(HttpToolsProtocol):
    """Declines upgrades without losing the body, bounds the headers, and refuses broken HTTP in JSON.

    Java's standard client offers `Upgrade: h2c` by default. The parser then takes all that follows the headers for the
    new protocol, so the request is parsed again without the offer.

    Uvicorn has no public hook for this, so pyproject.toml caps it at the versions that were tried.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._head_size: int | None = None
        self._head_without_offer = b""

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        if self._head_size is not None:
            self._head_size += len(data)
        try:
            while data:
                data = self._feed(data)
        except httptools.HttpParserError:
            self._refuse("The request is not valid HTTP/1.1. Check its first line, its headers and its length.")
            return
        if self._head_size is not None and self._head_size > _LARGEST_HEAD:
            self._refuse(f"The address and headers are longer than {_LARGEST_HEAD // 1024} KB. Send less in them.")

    def on_message_begin(self) -> None:
        self._head_size = 0
        super().on_message_begin()

    def on_headers_complete(self) -> None:
        self._head_size = None
        if self.parser.should_upgrade() and any(name == b"upgrade" for name, _ in self.headers):
            first = b"%b %b HTTP/%b" % (self.parser.get_method(), self.url, self.parser.get_http_version().encode())
            headers = (b"%b: %b" % header for header in self.headers if header[0] != b"upgrade")
            self._head_without_offer = b"\r\n".join([first, *headers, b"\r\n"])
        else:
            super().on_headers_complete()

    def on_message_complete(self) -> None:
        if not self._head_without_offer:
            super().on_message_complete()

    def _feed(self, data: bytes) -> bytes:
        """Parse data, and return what must be parsed again."""
        try:
            self.parser.feed_data(data)
        except httptools.HttpParserUpgrade as upgrade:
            head, self._head_without_offer = self._head_without_offer, b""
            self.parser = httptools.HttpRequestParser(self)
            return head + data[upgrade.args[0] :]
        return b""

    def _refuse(self, detail: str) -> None:
        request_id = secrets.token_hex(16)
        _log.info("request", extra={"fields": {"request_id": request_id, "status": 400, "code": "invalid_http"}})
        headers = {"x-request-id": request_id, "connection": "close"}
        reply = problem_reply(FractileError("invalid_http", detail, 400), request_id, headers)
        lines = (b"%b: %b" % header for header in reply.raw_headers)
        self.transport.write(b"\r\n".join([b"HTTP/1.1 400 Bad Request", *lines, b"", reply.body]))
        self.transport.close()
