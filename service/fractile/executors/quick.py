"""Answers small requests in the server's own process, so that they never queue behind heavy work."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

from fractile.executors.failures import overloaded
from fractile.models.model import Json
from fractile.models.solve import solve_all
from fractile.schemas.base import Request
from fractile.solver.deadline import DeadlineError, check_deadline, time_limit

__all__ = ["DeadlineError", "QuickLane"]

T = TypeVar("T")
_Waiting = list[tuple[Request, asyncio.Future[Json]]]
_MOST_WAITING = 2000
_LARGEST_GROUP = 256
_THREADS = 8
# A quick request takes milliseconds. One that takes this long was misjudged, and belongs on a worker.
_PATIENCE_SECONDS = 1.0
_PATIENCE_FOR_EACH_REQUEST = 0.01


class QuickLane:
    """Solves together the requests of one model that arrive together.

    A lone solve is nearly all numpy's call overhead, so fifty cost little more than one. No request waits for others:
    a group is whatever came in during the solve before. Solves run in threads, so that the event loop, and with it
    the health routes, stays alive even if one turns out slow. That one ends with a `DeadlineError`.
    """

    def __init__(self) -> None:
        self._threads = ThreadPoolExecutor(_THREADS, "fractile-quick")
        self._waiting: defaultdict[type[Request], _Waiting] = defaultdict(list)
        self._solvers: dict[type[Request], asyncio.Task[None]] = {}
        self._calls = 0

    async def run(self, function: Callable[[], T]) -> T:
        """The result of a call that takes milliseconds."""
        if self._calls >= _MOST_WAITING:
            raise overloaded(1)
        self._calls += 1
        try:
            return await self._in_thread(function, _PATIENCE_SECONDS)
        finally:
            self._calls -= 1

    async def solve(self, request: Request) -> Json:
        """The Solution of a request for which its model's `is_quick` holds. Raises its error."""
        kind = type(request)
        if len(self._waiting[kind]) >= _MOST_WAITING:
            raise overloaded(1)
        answer: asyncio.Future[Json] = asyncio.get_running_loop().create_future()
        self._waiting[kind].append((request, answer))
        if kind not in self._solvers:
            self._solvers[kind] = asyncio.create_task(self._solve_waiting(kind))
        return await answer

    def close(self) -> None:
        """End the threads."""
        self._threads.shutdown()

    async def _in_thread(self, function: Callable[[], T], patience: float) -> T:
        deadline = time.monotonic() + patience

        def run_in_time() -> T:
            with time_limit(deadline - time.monotonic()):
                check_deadline()  # The wait for a thread counts too.
                return function()

        return await asyncio.get_running_loop().run_in_executor(self._threads, run_in_time)

    async def _solve_waiting(self, kind: type[Request]) -> None:
        waiting = self._waiting[kind]
        try:
            while waiting:
                requests, futures = zip(*waiting[:_LARGEST_GROUP], strict=True)
                del waiting[:_LARGEST_GROUP]
                for future, answer in zip(futures, await self._solve_group(requests), strict=True):
                    if future.cancelled():
                        continue
                    if isinstance(answer, Exception):
                        future.set_exception(answer)
                    else:
                        future.set_result(answer)
        finally:
            del self._solvers[kind]

    async def _solve_group(self, requests: Sequence[Request]) -> Sequence[Json | Exception]:
        patience = _PATIENCE_SECONDS + _PATIENCE_FOR_EACH_REQUEST * len(requests)
        try:
            return await self._in_thread(partial(solve_all, requests), patience)
        except Exception as error:
            if len(requests) == 1:
                return [error]
        # The requests are from different callers, so a fault or a delay that one provokes must stay its own.
        return [answer for request in requests for answer in await self._solve_group([request])]
