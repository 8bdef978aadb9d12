"""A time limit for the solves of one thread.

A thread cannot be stopped from outside. So each loop whose length depends on the data calls `check_deadline`, and a
solve overruns its limit by at most one step of such a loop.
"""

import contextlib
import time
from collections.abc import Iterator
from contextvars import ContextVar

_deadline: ContextVar[float] = ContextVar("deadline", default=float("inf"))


class DeadlineError(Exception):
    """The solve was given up because its time had passed."""


@contextlib.contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Allow the solves in a `with` block this long in all."""
    token = _deadline.set(time.monotonic() + seconds)
    try:
        yield
    finally:
        _deadline.reset(token)


def check_deadline() -> None:
    """Raise `DeadlineError` if the time limit has passed. Outside `time_limit` there is none."""
    if time.monotonic() > _deadline.get():
        raise DeadlineError
