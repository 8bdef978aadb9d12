"""One request in progress, as a route's handler sees it."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Sequence
from functools import partial
from typing import Any, TypeVar

from pydantic import BaseModel
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from fractile.api.decoding import decode
from fractile.api.interruption import TooSlowError
from fractile.api.options import parse_options
from fractile.api.replies import encode, json_reply
from fractile.api.service import Service
from fractile.api.uploads import FileField, FormReader, Upload
from fractile.errors import FractileError
from fractile.executors import Job
from fractile.limits import Limits
from fractile.schemas.parsing import parse, read_json

T = TypeVar("T")
Parsed = TypeVar("Parsed", bound=BaseModel)

# A body up to this size is parsed in a few milliseconds at worst. A larger one is parsed on a worker.
SMALL_BODY = 64 * 1024
# In bytes a second. A large body holds a place in the queue, which a trickle must not keep for ever.
_SLOWEST_UPLOAD = 16 * 1024


class Call:
    """Reads the request within its limits, and runs its heavy work on the workers as one job.

    Whatever goes to a worker must be picklable: a module's function or a `partial` of one. Pass bytes both ways where
    the data is large, since unpickling a million objects would hold up every other request.
    """

    def __init__(
        self, request: Request, service: Service, files: Sequence[FileField], options: Collection[str]
    ) -> None:
        self.service = service
        self.limits: Limits = service.settings.limits
        self.request_id: str = request.scope["request_id"]
        self._request = request
        self._files = files
        self._option_names = options
        self._form_options: list[tuple[str, str]] = []
        self._body: bytes | None = None
        self._job: Job | None = None

    @property
    def workers(self) -> int:
        """How many tasks can run at once."""
        return self.service.executor.workers

    def query(self, schema: type[Parsed]) -> Parsed:
        """The query parameters, with those sent as fields of a form if `files` has been read."""
        return parse_options(schema, [*self._request.query_params.multi_items(), *self._form_options])

    async def body(self) -> bytes:
        """The whole body, unparsed."""
        if self._body is None:
            chunks = [chunk async for chunk in self._chunks()]
            self._body = chunks[0] if len(chunks) == 1 else await asyncio.to_thread(b"".join, chunks)
        return self._body

    async def files(self) -> dict[str, Upload]:
        """The files that the route declares, by their field's name."""
        reader = FormReader(self._request.headers.get("content-type", ""), self._files, self._option_names)
        async for chunk in self._chunks():
            reader.feed(chunk)
        uploads, self._form_options = await asyncio.to_thread(reader.finish)
        return uploads

    async def parse_if_small(self, schema: type[Parsed]) -> Parsed | None:
        """The request, unless the body is too large to parse here."""
        body = await self.body()
        return parse(schema, read_json(body), self.limits) if len(body) <= SMALL_BODY else None

    async def answer(self, schema: type[Parsed], function: Callable[[Parsed], Any], quick: bool = False) -> Response:
        """Parse the body, call `function` on a worker, and reply with its result as JSON.

        `quick` says that a small body takes milliseconds. It skips the queue, unless it proves slow after all.
        """
        request = await self.parse_if_small(schema)
        if quick and request is not None:
            with contextlib.suppress(TooSlowError):
                return json_reply(await self.service.quick.run(partial(function, request)))
        return await self.answer_on_worker(schema, function)

    async def answer_on_worker(self, schema: type[Parsed], function: Callable[[Parsed], Any]) -> Response:
        """The last step of `answer`, for a route that has already checked a small body."""
        return json_reply(await self.run(_answer, schema, function, await self.body(), self.limits))

    async def run(self, function: Callable[..., T], *arguments: Any) -> T:
        """The result of one call on a worker."""
        (future,) = self._admit().submit([partial(function, *arguments)])
        return await self._while_connected(asyncio.wrap_future(future))

    async def drive(self, steps: Callable[[Job], T]) -> T:
        """Call `steps` in a thread, for blocking code that hands its heavy parts to `job.run` and `job.map`."""
        return await self._while_connected(asyncio.wrap_future(self.service.drivers.submit(steps, self._admit())))

    def close(self) -> None:
        """Stop any work that is still running."""
        if self._job is not None:
            self._job.close()

    def _admit(self) -> Job:
        if self._job is None:
            self._job = self.service.executor.job(self.service.settings.time_limit(plan=bool(self._files)))
        return self._job

    def _check_size(self, size: int) -> None:
        largest = self.service.settings.body_limit(plan=bool(self._files))
        if size > largest:
            detail = f"The body is larger than the limit of {largest / 2**20:g} MB. Split it into several requests."
            raise FractileError("body_too_large", detail, 413)
        if size > SMALL_BODY:
            self._admit()  # Before the body is read, so that the queue's bound is a bound on memory too.

    async def _chunks(self) -> AsyncIterator[bytes]:
        self._check_size(int(self._request.headers.get("content-length", 0)))
        patience = self.service.settings.body_timeout_seconds
        started, size, more = time.monotonic(), 0, True
        while more:
            behind = max(time.monotonic() - started - size / _SLOWEST_UPLOAD, 0)
            try:
                async with asyncio.timeout(patience - behind):
                    message = await self._request.receive()
            except TimeoutError:
                detail = "The body stopped arriving, or came too slowly. Check its Content-Length, and send it again."
                raise FractileError("body_timeout", detail, 408) from None
            if message["type"] == "http.disconnect":
                raise ClientDisconnect
            chunk, more = message.get("body", b""), message.get("more_body", False)
            size += len(chunk)
            self._check_size(size)
            yield chunk

    async def _while_connected(self, work: Awaitable[T]) -> T:
        """Wait for work, but not for a caller who has hung up: a retry would only queue behind its first try."""
        result, hung_up = asyncio.ensure_future(work), asyncio.ensure_future(self._wait_for_hang_up())
        try:
            await asyncio.wait([result, hung_up], return_when=asyncio.FIRST_COMPLETED)
            if not result.done():
                raise ClientDisconnect
            return result.result()
        finally:
            result.cancel()
            hung_up.cancel()

    async def _wait_for_hang_up(self) -> None:
        while (await self._request.receive())["type"] != "http.disconnect":
            pass


def _answer(schema: type[Parsed], function: Callable[[Parsed], Any], body: bytes, limits: Limits) -> bytes:
    return encode(function(parse(schema, decode(body, limits), limits)))
