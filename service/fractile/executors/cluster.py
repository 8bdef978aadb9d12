"""Workers that belong to a Dask cluster.

Dask chooses the machine, and runs a task again elsewhere if that one dies. It cannot stop a running task, so each of
its threads hands the work to a `WorkerProcess` of its own, which can be killed.
"""

import contextlib
import logging
import pickle
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any, TypeVar
from uuid import uuid4

import dask
import distributed

from fractile.errors import FractileError
from fractile.executors.base import Executor
from fractile.executors.failures import cluster_unavailable, worker_lost
from fractile.executors.process import WorkerProcess

T = TypeVar("T")
_log = logging.getLogger(__name__)
_dask: Any = distributed  # Dask is only partly annotated.
_MOST_TASKS_AT_ONCE = 512
_CHECK_SECONDS = 0.5
_CONNECT_SECONDS = 3
_WATCH_SECONDS = 0.1
# Long enough for a worker to restart, short enough that a caller learns of an outage.
_PATIENCE_SECONDS = 10.0
_this_thread = threading.local()


class ClusterExecutor(Executor):
    """The workers of a Dask scheduler. It reconnects by itself, so the cluster may start later or restart."""

    def __init__(self, address: str, max_queue: int) -> None:
        super().__init__(max_queue, _MOST_TASKS_AT_ONCE)
        self._address = address
        self._client: Any = None
        self._threads = 0
        self._last_seen = time.monotonic()

    @property
    def workers(self) -> int:
        return max(self._threads, 1)

    @property
    def workers_ready(self) -> int:
        return self._threads

    def __enter__(self) -> "ClusterExecutor":
        # Bodies travel with their tasks on purpose: scattered data would be lost with the worker that held it.
        dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"})
        super().__enter__()
        self.wait_until_started()  # Callers split their work by the number of workers.
        return self

    def _keep_workers(self) -> None:
        while not self._closing.is_set():
            threads = self._count_threads()
            if threads != self._threads or not self._started.is_set():
                level = logging.INFO if threads else logging.WARNING
                _log.log(level, "The Dask cluster at %s offers %d worker threads.", self._address, threads)
            self._threads = threads
            if threads:
                self._last_seen = time.monotonic()
            self._started.set()
            self._closing.wait(_CHECK_SECONDS)

    def _count_threads(self) -> int:
        try:
            if self._client is None:
                self._client = _dask.Client(self._address, timeout=_CONNECT_SECONDS, set_as_default=False)
            return sum(self._client.nthreads(callback_timeout=_PATIENCE_SECONDS).values())
        except Exception:  # Dask reports a lost scheduler in many ways, some of them as a bare Exception.
            self._release_workers()
            return 0

    def _release_workers(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            with contextlib.suppress(Exception):
                client.close(timeout=_CONNECT_SECONDS)

    def _execute(self, task: Callable[[], T], seconds: float, cancelled: Callable[[], bool]) -> tuple[T, float]:
        while (client := self._client) is None or not self._threads:
            self._check_wanted(cancelled)
            time.sleep(_WATCH_SECONDS)
        key, finished = f"fractile-{uuid4().hex}", threading.Event()
        try:
            # As bytes, since Dask would otherwise walk through every argument in search of its own futures.
            future = client.submit(_run_on_dask_worker, key, pickle.dumps(task), seconds, key=key, retries=1)
            try:
                future.add_done_callback(lambda _: finished.set())
                while not finished.wait(_WATCH_SECONDS):
                    self._check_wanted(cancelled)
                succeeded, outcome, seconds = pickle.loads(future.result(timeout=_PATIENCE_SECONDS * 6))
            finally:
                future.release()
        except FractileError:
            raise
        except _dask.KilledWorker:
            raise worker_lost() from None
        except Exception as error:
            if not cancelled():
                _log.error("The Dask cluster failed to run a task.", exc_info=error)
            raise cluster_unavailable() from None
        if not succeeded:
            raise outcome
        return outcome, seconds

    def _check_wanted(self, cancelled: Callable[[], bool]) -> None:
        if cancelled():
            raise CancelledError
        if not self._threads and time.monotonic() - self._last_seen > _PATIENCE_SECONDS:
            raise cluster_unavailable()


def _run_on_dask_worker(key: str, task: bytes, seconds: float) -> bytes:
    """Only a lost process is raised, for Dask to retry. Any other failure would recur, so it goes back as a value."""
    if not hasattr(_this_thread, "process"):
        _this_thread.process = WorkerProcess()
    state = _dask.get_worker().state.tasks[key]
    try:
        result, seconds = _this_thread.process.run(pickle.loads(task), seconds, lambda: state.state == "cancelled")
    except Exception as error:
        if isinstance(error, FractileError) and error.code == "worker_lost":
            raise
        return pickle.dumps((False, error, 0.0))
    return pickle.dumps((True, result, seconds))
