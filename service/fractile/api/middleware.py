"""What happens around every request: its id, its error document, its compression, its log line and its metrics."""

import asyncio
import contextlib
import logging
import random
import re
import time
from collections.abc import Collection
from http import HTTPMethod

from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fractile.api.codings import accepts_gzip, compress
from fractile.api.replies import problem_reply
from fractile.api.service import Service
from fractile.errors import FractileError

_log = logging.getLogger("fractile.request")
_USABLE_ID = re.compile(rb"[\w.:=-]{1,128}")
_PROBES = ("/healthz", "/readyz", "/metrics")
_METHODS = frozenset(method.value for method in HTTPMethod)
_HUNG_UP = 499  # As nginx logs it.
_LINGER_SECONDS = 10
_LINGER_PAUSE_SECONDS = 1
# In bytes. A smaller reply gains too little, and a larger one takes over a millisecond and is compressed in a thread.
_WORTH_COMPRESSING, _COMPRESSED_IN_THE_LOOP = 4 * 1024, 64 * 1024
_COMPRESSIBLE = re.compile(r"text/|[^;]*(json|svg)")
# An id is no secret, so it needs no system call.
_IDS = random.Random()


class RequestMiddleware:
    """Plain ASGI, since Starlette's `BaseHTTPMiddleware` costs more than a solve."""

    def __init__(self, app: ASGIApp, service: Service, routes: Collection[str]) -> None:
        self._app = app
        self._routes = routes
        self._metrics = service.metrics
        self._root_path = service.settings.root_path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started = time.perf_counter()
        exchange = _Exchange(scope, receive, send)
        scope["request_id"] = exchange.request_id
        if self._root_path and scope["path"] not in self._routes:  # The proxy has left its prefix on the path.
            scope["root_path"] = self._root_path
        refusal: FractileError | None = None
        try:
            await self._app(scope, exchange.receive, exchange.send)
        except ClientDisconnect:
            pass
        except FractileError as error:
            refusal = error.with_traceback(None)  # Its frames would keep the body until the next full collection.
        except Exception:
            _log.exception("A request failed.", extra={"fields": {"request_id": exchange.request_id}})
            detail = "The service failed on this request, which is its own fault. Report it with the request_id."
            refusal = FractileError("internal_error", detail, 500)
        if refusal is not None and exchange.status == _HUNG_UP:
            reply = problem_reply(refusal, exchange.request_id, scope.get("error_headers"))
            await reply(scope, exchange.receive, exchange.send)
        code = refusal.code if refusal else scope.get("error_code")  # /mcp words its own refusals.
        self._record(scope, exchange.status, code, time.perf_counter() - started)
        return None

    def _record(self, scope: Scope, status: int, code: str | None, seconds: float) -> None:
        route = scope["path"].removeprefix(scope.get("root_path", ""))
        if route not in self._routes:  # Then it is the caller's text and may hold anything, even a key.
            route = "unmatched"
        method = scope["method"] if scope["method"] in _METHODS else "other"
        self._metrics.record(method, route, status, code, seconds)
        level = logging.DEBUG if route in _PROBES and status == 200 else logging.INFO
        if _log.isEnabledFor(level):
            fields = {
                "request_id": scope["request_id"],
                "method": method,
                "route": route,
                "status": status,
                "duration_ms": round(seconds * 1000, 2),
                "client": (scope.get("client") or ("",))[0],
            }
            fields |= {name: value for name, value in (("tool", scope.get("tool")), ("code", code)) if value}
            _log.log(level, "request", extra={"fields": fields})


class _Exchange:
    """The messages of one request and its reply."""

    def __init__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = dict(scope["headers"])
        offered = headers.get(b"x-request-id", b"")
        self.request_id: str = offered.decode() if _USABLE_ID.fullmatch(offered) else _IDS.randbytes(16).hex()
        self.status = _HUNG_UP
        self._receive, self._send = receive, send
        self._unread = b"transfer-encoding" in headers or headers.get(b"content-length", b"0") != b"0"
        self._awaits_continue = b"expect" in headers
        self._accept_encoding = headers.get(b"accept-encoding", b"")
        self._start: Message | None = None

    async def receive(self) -> Message:
        self._awaits_continue = False
        message = await self._receive()
        self._unread = message.get("more_body", False)
        return message

    async def send(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            self.status = message["status"]
            ours = [(b"x-request-id", self.request_id.encode()), (b"x-content-type-options", b"nosniff")]
            if self._awaits_continue and self._unread:
                # The caller may now send its body or not, so the start of its next request could not be told.
                ours.append((b"connection", b"close"))
            self._start = {**message, "headers": [*message["headers"], *ours]}
            return
        if (start := self._start) is not None:
            self._start = None
            if len(message.get("body", b"")) >= _WORTH_COMPRESSING and not message.get("more_body"):
                message["body"] = await self._compressed(message["body"], MutableHeaders(raw=start["headers"]))
            await self._send(start)
        if self._unread and not message.get("more_body"):
            await self._send({**message, "more_body": True})
            await self._linger()
            message = {"type": "http.response.body"}
        await self._send(message)

    async def _compressed(self, body: bytes, headers: MutableHeaders) -> bytes:
        """The body in gzip if the caller takes that, with `headers` changed to match."""
        if "content-encoding" in headers or not _COMPRESSIBLE.match(headers.get("content-type", "")):
            return body
        headers.add_vary_header("Accept-Encoding")
        if not accepts_gzip(self._accept_encoding):
            return body
        body = compress(body) if len(body) <= _COMPRESSED_IN_THE_LOOP else await asyncio.to_thread(compress, body)
        headers.update({"content-encoding": "gzip", "content-length": str(len(body))})
        return body

    async def _linger(self) -> None:
        """Discard the rest of a refused body. A caller cut off while sending sees a broken pipe, not our reply."""
        deadline = time.monotonic() + _LINGER_SECONDS
        with contextlib.suppress(TimeoutError):
            while self._unread and time.monotonic() < deadline:
                async with asyncio.timeout(_LINGER_PAUSE_SECONDS):
                    await self.receive()
