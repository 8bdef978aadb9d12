"""Workers that are processes on this machine."""

import contextlib
import logging
import threading
from collections.abc import Callable, Iterator
from typing import TypeVar

from fractile.errors import FractileError
from fractile.executors.base import Executor
from fractile.executors.process import WorkerProcess

T = TypeVar("T")
_log = logging.getLogger(__name__)
_CHECK_SECONDS = 0.25


class LocalExecutor(Executor):
    """A fixed number of worker processes."""

    def __init__(self, workers: int, max_queue: int) -> None:
        super().__init__(max_queue, workers)
        self._processes = [WorkerProcess() for _ in range(workers)]
        self._idle = list(self._processes)
        self._returned = threading.Condition()

    @property
    def workers(self) -> int:
        return len(self._processes)

    @property
    def workers_ready(self) -> int:
        return sum(process.ready for process in self._processes)

    @property
    def takes_work(self) -> bool:
        return any(process.in_service for process in self._processes)

    def _execute(self, task: Callable[[], T], seconds: float, cancelled: Callable[[], bool]) -> tuple[T, float]:
        with self._returned:
            self._returned.wait_for(lambda: self._idle)
            process = max(self._idle, key=lambda process: process.ready)
            self._idle.remove(process)
        try:
            return process.run(task, seconds, cancelled)
        finally:
            self._give_back(process)

    def _give_back(self, process: WorkerProcess) -> None:
        with self._returned:
            self._idle.append(process)
            self._returned.notify()

    @contextlib.contextmanager
    def _borrow_unready(self) -> Iterator[list[WorkerProcess]]:
        with self._returned:
            unready = [process for process in self._idle if not process.ready]
            self._idle = [process for process in self._idle if process not in unready]
        try:
            yield unready
        finally:
            for process in unready:
                self._give_back(process)

    def _keep_workers(self) -> None:
        while not self._closing.is_set():
            try:
                with self._borrow_unready() as unready:
                    for process in unready:  # All start before any is awaited, so that they load side by side.
                        process.start()
                    for process in unready:
                        process.load()
            except (FractileError, OSError):
                _log.exception("A worker process could not be started.")
            self._started.set()
            self._closing.wait(_CHECK_SECONDS)

    def _release_workers(self) -> None:
        for process in self._processes:
            process.stop()
