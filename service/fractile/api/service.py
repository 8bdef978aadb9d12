"""What the requests of one server process share."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from fractile.api.keys import KeyRing
from fractile.api.metrics import Metrics
from fractile.executors import open_executor
from fractile.executors.quick import QuickLane
from fractile.settings import Settings

# A thread for each job that hands out parts; the executor bounds the jobs. Threads start only when they are needed.
_MOST_COORDINATORS = 1024


class Service:
    """The settings, the workers and the metrics. None of it affects the answer to a later request."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.keys = KeyRing(settings.api_keys)
        self.executor = open_executor(settings)
        self.quick = QuickLane()
        self.coordinators = ThreadPoolExecutor(_MOST_COORDINATORS, "fractile-coordinator")
        self.metrics = Metrics(self.executor)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Keep the workers up for the length of a `with` block."""
        with self.coordinators, contextlib.closing(self.quick), self.executor:
            self.executor.wait_until_started()
            yield
