"""One worker process, as its parent sees it.

Neither the standard library's pool nor Dask can stop a task that is running, and one death breaks the whole of the
standard pool. A plain subprocess can be killed alone, and can be started from Dask's daemonic workers too.
"""

import contextlib
import logging
import math
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import IO, Any, TypeVar, cast

from fractile.executors.failures import OutOfTimeError, worker_lost

T = TypeVar("T")
_log = logging.getLogger(__name__)
_WATCH_SECONDS = 0.05
# A new process takes about this long to load, so an unwanted task that ends sooner is cheaper to wait for.
_GRACE_SECONDS = 0.5
# A process that was stopped on purpose counts as in service while its successor loads, but for no longer than this.
_RESTART_SECONDS = 60
# There is a worker for each core already, so threads within one would only contend.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class WorkerProcess:
    """Runs one task at a time in a child process, which is replaced when it dies. For one thread at a time."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._loaded = False
        self._restart_due = -math.inf

    @property
    def ready(self) -> bool:
        """Whether the process is alive and has loaded the solvers."""
        process = self._process
        return self._loaded and process is not None and process.poll() is None

    @property
    def in_service(self) -> bool:
        """Whether the process is ready, or in a planned restart."""
        return self.ready or time.monotonic() < self._restart_due

    def start(self) -> None:
        """Start a process unless one is alive. It loads in the background."""
        if self._process is not None:
            if self._process.poll() is None:
                return
            self._report_loss()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "fractile.executors.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **_ONE_THREAD, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            process_group=0,  # Ctrl+C is for the parent, which lets the tasks in hand finish.
        )

    def load(self) -> None:
        """Wait until the process can take a task."""
        self.start()
        if not self._loaded:
            try:
                self._receive()
            except (EOFError, pickle.UnpicklingError):
                self._report_loss()
                raise worker_lost() from None
            self._loaded = True

    def run(self, task: Callable[[], T], seconds: float, cancelled: Callable[[], bool]) -> tuple[T, float]:
        """The task's result and the time that it took. The process is killed when time is up, or on cancellation."""
        self.load()
        if cancelled():
            raise CancelledError
        started, done = time.monotonic(), threading.Event()
        stops: list[Exception] = []
        watchdog = threading.Thread(target=self._watch, args=(started + seconds, cancelled, done, stops), daemon=True)
        watchdog.start()
        try:
            try:
                self._send(task)
                succeeded, outcome = self._receive()
            finally:
                done.set()
                watchdog.join()
        except (EOFError, OSError, pickle.UnpicklingError):
            if not stops:
                self._report_loss()
                raise worker_lost() from None
        except BaseException:
            self.stop()  # Half a message may be left in a pipe.
            raise
        if stops:
            self.stop()
            raise stops[0]
        if not succeeded:
            raise outcome
        return outcome, time.monotonic() - started

    def stop(self) -> None:
        """End the process at once."""
        process, self._process, self._loaded = self._process, None, False
        if process is not None:
            process.kill()
            with contextlib.suppress(BrokenPipeError), process:  # Closes the pipes and collects the exit status.
                pass

    def _watch(
        self, deadline: float, cancelled: Callable[[], bool], done: threading.Event, stops: list[Exception]
    ) -> None:
        while not done.wait(min(_WATCH_SECONDS, max(deadline - time.monotonic(), 0))):
            if cancelled():
                deadline = min(deadline, time.monotonic() + _GRACE_SECONDS)
            if time.monotonic() >= deadline:
                stops.append(CancelledError() if cancelled() else OutOfTimeError())
                self._restart_due = time.monotonic() + _RESTART_SECONDS
                self._child.kill()
                return

    @property
    def _child(self) -> "subprocess.Popen[bytes]":
        assert self._process is not None
        return self._process

    # Pickling straight to and from the pipes passes large bodies without a copy, and so without holding the GIL.
    def _send(self, message: Any) -> None:
        pipe = cast(IO[bytes], self._child.stdin)
        pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
        pipe.flush()

    def _receive(self) -> Any:
        return pickle.load(cast(IO[bytes], self._child.stdout))

    def _report_loss(self) -> None:
        process, self._restart_due = self._child, -math.inf
        self.stop()
        _log.error("Worker process %d died with status %s and will be replaced.", process.pid, process.returncode)
