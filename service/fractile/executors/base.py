"""What every executor shares: a bounded number of jobs, fair turns among them, and a time limit for each.

A job is the work of one request. Its tasks run in lanes, one for each worker, and a lane runs its tasks one after
another. Each lane has only its next task in the common queue, so a long job cannot shut out a short one.

The time limit applies to each lane, and counts only the time in which its tasks run. On idle workers that is the time
that the caller waits. On busy ones, time spent in the queue does not count.
"""

import math
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, Self, TypeVar

from fractile.errors import FractileError
from fractile.executors.failures import OutOfTimeError, not_reached, overloaded, time_limit_exceeded, too_slow_alone

T = TypeVar("T")
_LONGEST_RETRY = 30
# The weight of the latest task in the moving average of task times, from which Retry-After is estimated.
_SMOOTHING = 0.2


class Executor(ABC):
    """A set of workers. Functions, arguments and results must be picklable."""

    def __init__(self, max_queue: int, most_tasks_at_once: int) -> None:
        self.max_queue = max_queue
        self.seconds_computed = 0.0
        self._jobs: set[Job] = set()
        self._typical_seconds = 1.0
        self._lock = threading.Lock()
        self._started = threading.Event()
        self._closing = threading.Event()
        self._turns = ThreadPoolExecutor(most_tasks_at_once, "fractile-task")
        self._keeper = threading.Thread(target=self._keep_workers, name="fractile-keeper", daemon=True)

    @property
    @abstractmethod
    def workers(self) -> int:
        """How many tasks can run at once; at least 1."""

    @property
    @abstractmethod
    def workers_ready(self) -> int:
        """How many workers are up, busy or not."""

    @property
    def takes_work(self) -> bool:
        """Whether a task would be run, now or in its turn."""
        return self.workers_ready > 0

    @abstractmethod
    def _keep_workers(self) -> None:
        """Until `_closing` is set, start workers and replace those that are lost. Sets `_started` after one try."""

    @abstractmethod
    def _execute(self, task: Callable[[], T], seconds: float, cancelled: Callable[[], bool]) -> tuple[T, float]:
        """Run a task on a worker, and return its result and the time that it took."""

    @abstractmethod
    def _release_workers(self) -> None:
        """Give up the workers, all of which are idle."""

    @property
    def jobs(self) -> int:
        """How many jobs are running or waiting."""
        return len(self._jobs)

    def __enter__(self) -> Self:
        self._keeper.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        for job in list(self._jobs):
            job.close()
        self._turns.shutdown()
        self._keeper.join()
        self._release_workers()

    def wait_until_started(self) -> None:
        """Wait until the workers are up, or have failed to come up. Tasks may be given before that."""
        self._started.wait()

    def job(self, time_limit: float = math.inf) -> "Job":
        """Take a place in the queue until the job is closed. Raises a 503 if there is none."""
        with self._lock:
            if len(self._jobs) >= self.workers + self.max_queue:
                raise overloaded(min(max(1, math.ceil(self._typical_seconds / self.workers)), _LONGEST_RETRY))
            job = Job(self, time_limit)
            self._jobs.add(job)
        return job

    def map(self, function: Callable[..., T], *iterables: Iterable[Any]) -> Iterator[T]:
        """Like the built-in `map`, on all workers and with no time limit."""
        with self.job() as job:
            yield from job.map(function, *iterables)

    def _charge(self, seconds: float) -> None:
        with self._lock:
            self.seconds_computed += seconds
            self._typical_seconds += _SMOOTHING * (seconds - self._typical_seconds)


@dataclass
class _TaskSet:
    """Tasks that were given together, and the number of lanes that still serve them."""

    waiting: deque[tuple[Callable[[], Any], Future[Any]]]
    lanes: int
    fail_alone: bool


class Job:
    """The heavy work of one request. The first task to fail stops the others, and so does closing the job."""

    def __init__(self, executor: Executor, time_limit: float) -> None:
        self._executor = executor
        self._time_limit = self._seconds_left = time_limit
        self._failure: BaseException | None = None
        self._unfinished: set[Future[Any]] = set()
        self._lock = threading.RLock()

    @property
    def workers(self) -> int:
        """How many tasks can run at once."""
        return self._executor.workers

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop whatever is unfinished, and leave the queue."""
        self._fail(CancelledError())
        self._executor._jobs.discard(self)

    def run(self, function: Callable[..., T], *arguments: Any) -> T:
        """The result of one call on a worker."""
        return self.submit([partial(function, *arguments)])[0].result()

    def map(self, function: Callable[..., T], *iterables: Iterable[Any]) -> Iterator[T]:
        """Like the built-in `map`, on all workers. Results come in order, each as soon as it is there."""
        futures = deque(self.submit([partial(function, *row) for row in zip(*iterables, strict=False)]))
        return (futures.popleft().result() for _ in range(len(futures)))

    def try_each(self, function: Callable[[Any], T], problems: Iterable[Any]) -> list[T | FractileError]:
        """Like `map`, where each task is one problem that may be too slow on its own.

        One that is stopped after more than half the time limit gives an error in place of its result, and so do any
        that are left with no lane. Otherwise the time ran out on their number, and the whole job fails as usual.
        """
        futures = self.submit([partial(function, problem) for problem in problems], fail_alone=True)
        return [future.result() for future in futures]

    def out_of_time(self) -> FractileError:
        """The error of a job that has reached its time limit."""
        return time_limit_exceeded(self._time_limit)

    def submit(self, tasks: Iterable[Callable[[], T]], fail_alone: bool = False) -> list[Future[T]]:
        """Start tasks without waiting for them. `fail_alone` is for `try_each`."""
        waiting: deque[tuple[Callable[[], Any], Future[Any]]] = deque((task, Future()) for task in tasks)
        futures = [future for _, future in waiting]
        for future in futures:
            future.set_running_or_notify_cancel()  # Only the job may end them, never a waiter that gives up.
        with self._lock:
            if self._failure is not None:
                raise self._failure
            self._unfinished.update(futures)
            given = _TaskSet(waiting, min(self.workers, len(futures)), fail_alone)
            for _ in range(given.lanes):
                self._executor._turns.submit(self._take_turn, given, self._seconds_left)
        return futures

    def _take_turn(self, given: _TaskSet, seconds_left: float) -> None:
        with self._lock:
            if self._failure is not None or not given.waiting:
                return
            task, future = given.waiting.popleft()
        started = time.monotonic()
        try:
            result, seconds = self._executor._execute(task, seconds_left, lambda: self._failure is not None)
        except BaseException as error:
            self._executor._charge(time.monotonic() - started)
            if not isinstance(error, OutOfTimeError):
                self._fail(error)
            elif given.fail_alone and seconds_left > self._time_limit / 2:
                self._end_lane(given, future)
            else:
                self._fail(self.out_of_time())
            return
        self._executor._charge(seconds)
        with self._lock:
            if self._failure is None:
                self._seconds_left = min(self._seconds_left, seconds_left - seconds)
                if given.waiting:
                    self._executor._turns.submit(self._take_turn, given, seconds_left - seconds)
                self._finish(future, result)

    def _end_lane(self, given: _TaskSet, stopped: Future[Any]) -> None:
        """The stopped task is not charged to the job, which needs time to write its reply."""
        with self._lock:
            if self._failure is None:
                given.lanes -= 1
                self._finish(stopped, too_slow_alone(self._time_limit))
                while given.waiting and not given.lanes:
                    self._finish(given.waiting.popleft()[1], not_reached(self._time_limit))

    def _finish(self, future: Future[Any], result: Any) -> None:
        self._unfinished.remove(future)
        future.set_result(result)

    def _fail(self, error: BaseException) -> None:
        with self._lock:
            self._failure = self._failure or error
            while self._unfinished:
                self._unfinished.pop().set_exception(self._failure)
