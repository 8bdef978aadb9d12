"""Stops a computation in a thread.

Whether a request is quick is judged before it is solved, and odd numbers can prove that wrong. A thread cannot be
killed, but CPython can raise an exception in it, which is safe in the solvers: they hold no locks and change no state.
"""

import ctypes
import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")


class TooSlowError(Exception):
    """The computation was interrupted, and belongs on a worker."""


class _Interruption(BaseException):
    """Not an `Exception`, so that nothing on its way out catches it."""


class Interruptible(Generic[T]):
    """One call, which another thread may stop."""

    def __init__(self, function: Callable[[], T]) -> None:
        self._function = function
        self._thread: int | None = None
        self._ending = threading.Lock()  # Taken for good by whichever comes first, the end or the interruption.
        self._sent = False

    def __call__(self) -> T:
        try:
            self._thread = threading.get_ident()
            try:
                if not self._ending.locked():
                    return self._function()
            finally:
                self._end()
        except _Interruption:
            pass
        raise TooSlowError

    def interrupt(self) -> None:
        """Make the call raise `TooSlowError`, unless it has ended."""
        if self._ending.acquire(blocking=False):
            if self._thread is not None:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(self._thread), ctypes.py_object(_Interruption)
                )
            self._sent = True

    def _end(self) -> None:
        # An interruption that is on its way must land here, and not in whatever the thread does next.
        if not self._ending.acquire(blocking=False):
            while not self._sent:
                time.sleep(0.001)
            time.sleep(0)
