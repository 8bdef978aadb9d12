"""One request in progress: the reading of its body, its place in the queue, and its wait for the workers."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from fastapi import Request
from starlette.requests import ClientDisconnect

from fractile.api.body import read_text
from fractile.api.service import Service
from fractile.errors import FractileError
from fractile.executors import Job
from fractile.operations.operation import SMALL_BODY

T = TypeVar("T")


class Admission:
    """Holds a request to its limits. It takes a place in the queue when it first needs one, and must be closed."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self.service: Service = request.app.state.service
        self.settings = self.service.settings
        self._largest_body, self._time_limit = self.settings.max_body_bytes, self.settings.time_limit_seconds
        self._job: Job | None = None

    async def read(self) -> bytes:
        """The whole body."""
        return await read_text(self._request, self.settings.body_timeout_seconds, self._check_size)

    async def on_a_worker(self, task: Callable[[], T]) -> T:
        """The result of a task that can be pickled."""
        (work,) = self._admit().submit([task])
        return await self._while_connected(work)

    def close(self) -> None:
        """Stop any work that is still running."""
        if self._job is not None:
            self._job.close()

    def _admit(self) -> Job:
        if self._job is None:
            self._job = self.service.executor.job(self._time_limit)
        return self._job

    def _check_size(self, size: int) -> None:
        largest = self._largest_body
        if size > largest:
            detail = f"The body is larger than the limit of {largest / 2**20:g} MB. Split it into several requests."
            raise FractileError("body_too_large", detail, 413)
        if size > SMALL_BODY:
            self._admit()  # Before the body is read, so that the queue's bound is a bound on memory too.

    async def _while_connected(self, work: Future[T]) -> T:
        """Wait for work, but not for a caller who has hung up: a retry would only queue behind its first try."""
        result, hung_up = asyncio.wrap_future(work), asyncio.ensure_future(self._wait_for_hang_up())
        try:
            either: list[asyncio.Future[Any]] = [result, hung_up]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            if not result.done():
                raise ClientDisconnect
            return result.result()
        finally:
            result.cancel()
            hung_up.cancel()

    async def _wait_for_hang_up(self) -> None:
        while (await self._request.receive())["type"] != "http.disconnect":
            pass
