"""The program of a worker process: pickled tasks come in on stdin, and their outcomes go out on stdout."""

import contextlib
import importlib
import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from typing import IO, Any

from fractile.errors import FractileError


def _read_tasks(tasks: queue.SimpleQueue[Callable[[], Any]]) -> None:
    # In a thread of its own, this sees the pipe close even during a task, so no worker outlives its parent.
    try:
        while True:
            tasks.put(pickle.load(sys.stdin.buffer))
    except (EOFError, pickle.UnpicklingError):
        os._exit(0)
    except BaseException:
        traceback.print_exc()
        os._exit(1)


def _outcome(task: Callable[[], Any]) -> bytes:
    try:
        return pickle.dumps((True, task()), pickle.HIGHEST_PROTOCOL)
    except FractileError as refusal:
        return pickle.dumps((False, refusal))
    except BaseException as error:  # A panic in a library written in Rust is no `Exception`.
        error.add_note("In the worker:\n" + "".join(traceback.format_tb(error.__traceback__)))
        return pickle.dumps((False, _portable(error)))


def _portable(error: BaseException) -> Exception:
    with contextlib.suppress(Exception):
        if isinstance(error, Exception):
            return pickle.loads(pickle.dumps(error))
    substitute = RuntimeError(f"{type(error).__name__}: {error}")
    substitute.__notes__ = error.__notes__
    return substitute


def _reply(pipe: IO[bytes], message: bytes) -> None:
    try:
        pipe.write(message)
        pipe.flush()
    except BrokenPipeError:
        os._exit(0)


def main() -> None:
    """Serve the parent until it closes the pipe."""
    # A service manager signals every process at once, but the parent needs its workers to finish what is in flight.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    pipe = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # A stray print must not land among the replies.
    importlib.import_module("fractile.operations.table")
    tasks: queue.SimpleQueue[Callable[[], Any]] = queue.SimpleQueue()
    threading.Thread(target=_read_tasks, args=(tasks,), daemon=True).start()
    _reply(pipe, pickle.dumps("loaded"))
    while True:
        _reply(pipe, _outcome(tasks.get()))


if __name__ == "__main__":
    main()
