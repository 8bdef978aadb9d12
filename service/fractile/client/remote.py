"""The client of a running service."""

import random
from collections.abc import Mapping
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from time import sleep, time
from typing import Any

import httpx
from pydantic import ValidationError

from fractile.client.calls import Calls
from fractile.errors import FieldError, FractileError
from fractile.schemas.error import ErrorDocument

_JSON = {"content-type": "application/json"}
_LONGEST_WAIT = 300
_LOOPBACK = ("127.0.0.1", "::1", "localhost")
# A server may close an idle connection just as it is used again. No call changes anything, so a repeat is safe.
_DROPPED = (httpx.ReadError, httpx.WriteError, httpx.RemoteProtocolError)


class Client(Calls):
    """Calls a Fractile service. Threads may share one.

    `timeout` is in seconds, and by default outlasts the service's own limit for a plan. A 503 is tried again up to
    `retries` times, each after the wait that it asks for, but a request that lost its worker only once. A batch goes
    in parts of `batch_size` items, `concurrency` at a time. `transport` is for certificates, proxies and tests.
    """

    def __init__(
        self,
        base_url: str = "http://127.0.0.1:8000",
        *,
        api_key: str | None = None,
        timeout: float | None = 900,
        retries: int = 8,
        batch_size: int = 5_000,
        concurrency: int = 4,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        if retries < 0 or batch_size < 1 or concurrency < 1:
            raise ValueError("Pass retries of at least 0, and a batch_size and a concurrency of at least 1.")
        if not base_url.lower().startswith(("http://", "https://")):
            raise ValueError("Pass a base_url that starts with http:// or https://.")
        # Checked here because httpx's complaint about a header would quote the key.
        if api_key and not (api_key.strip().isascii() and api_key.strip().isprintable()):
            raise ValueError("Pass an api_key of printable ASCII characters.")
        self._retries, self._batch_size, self._concurrency = retries, batch_size, concurrency
        self._http = httpx.Client(
            base_url=base_url,
            headers={"x-api-key": api_key.strip()} if api_key else None,
            timeout=httpx.Timeout(timeout, connect=min(10, timeout or 10)),
            transport=transport,
        )
        if self._http.base_url.host in _LOOPBACK:  # With no network between, compressing only takes time.
            self._http.headers["accept-encoding"] = "identity"

    def is_ready(self) -> bool:
        """Whether the service is up and takes work."""
        try:
            return self._http.get("/readyz", timeout=self._http.timeout.connect).status_code == HTTPStatus.OK
        except httpx.TransportError:
            return False

    def close(self) -> None:
        """Release the connections."""
        self._http.close()

    def _post(self, path: str, body: bytes | Mapping[str, bytes], **options: object) -> bytes:
        if isinstance(body, bytes):
            return self._send(path, content=body, headers=_JSON, params=options or None)
        return self._send(path, files={role: (role, file) for role, file in body.items()}, params=options)

    def _send(self, path: str, **parts: Any) -> bytes:
        attempt = workers_lost = 0
        while True:
            last, backoff = attempt == self._retries, min(0.25 * 2**attempt, 30)
            attempt += 1
            try:
                response = self._http.post(path, **parts)
            except httpx.TransportError as error:
                if last or attempt > 2 or not isinstance(error, _DROPPED):
                    raise _no_reply(error) from error
                continue
            if response.status_code == HTTPStatus.OK and "html" not in response.headers.get("content-type", ""):
                return response.content
            asked, refusal = _retry_after(response), _error_of(response)
            # One death may be chance. After two, the request is the likely cause, and would only kill more workers.
            workers_lost += refusal.code == "worker_lost"
            hopeless = response.status_code != HTTPStatus.SERVICE_UNAVAILABLE or workers_lost > 1
            if last or hopeless or (asked or 0) > _LONGEST_WAIT:
                raise refusal
            # A little longer than asked, so that the parts of a batch do not all come back at once.
            sleep((backoff if asked is None else asked) * random.uniform(1, 1.1))


def _retry_after(response: httpx.Response) -> float | None:
    """The wait that a reply asks for, in seconds. A proxy may state it as a date."""
    stated = response.headers.get("retry-after", "").strip()
    try:
        return int(stated) if stated.isdigit() else max(parsedate_to_datetime(stated).timestamp() - time(), 0)
    except ValueError:
        return None


def _error_of(response: httpx.Response) -> FractileError:
    try:
        stated = ErrorDocument.model_validate_json(response.content)
    except ValidationError:
        code = "body_too_large" if response.status_code == HTTPStatus.REQUEST_ENTITY_TOO_LARGE else "unexpected_reply"
        detail = (
            f"The reply to {response.request.url.path} was {response.status_code} {response.reason_phrase}, and not "
            f"from Fractile. Check base_url and any proxy. It began: {response.text[:200]!r}"
        )
        return FractileError(code, detail, response.status_code)
    faults = [FieldError(fault.pointer, fault.detail) for fault in stated.errors or ()]
    error = FractileError(stated.code, stated.detail, stated.status, faults, stated.retry_after, stated.request_id)
    error.file = stated.file.model_dump(exclude_none=True) if stated.file else None
    return error


def _no_reply(error: httpx.TransportError) -> FractileError:
    url = error.request.url
    remedy = "Raise timeout." if isinstance(error, httpx.ReadTimeout) else "Check base_url, and that the service runs."
    detail = f"No reply came from {url.scheme}://{url.netloc.decode()}: {str(error) or type(error).__name__}. {remedy}"
    return FractileError("connection_failed", detail, HTTPStatus.SERVICE_UNAVAILABLE.value)
