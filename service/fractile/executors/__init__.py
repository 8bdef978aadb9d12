"""Runs heavy work in other processes, on this machine or on a Dask cluster, behind one interface.

`quick` is the other place where work runs: threads of the server, for requests that take milliseconds.

with open_executor(Settings()) as executor:
    for result in executor.map(solve_part, parts):
        ...
"""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from fractile.errors import FractileError
from fractile.executors.base import Executor, Job
from fractile.executors.local import LocalExecutor

if TYPE_CHECKING:  # Every worker imports this package, and has no use for the settings.
    from fractile.settings import Settings

__all__ = ["Executor", "Job", "open_executor"]


def open_executor(settings: "Settings") -> Executor:
    """The executor that the settings ask for. Its workers start when a `with` block is entered."""
    if settings.dask_scheduler is None:
        return LocalExecutor(settings.workers, settings.max_queue)
    if find_spec("distributed") is None:
        detail = "FRACTILE_DASK_SCHEDULER is set, but Dask is not installed. Install fractile[cluster], or unset it."
        raise FractileError("cluster_unavailable", detail, 503)
    from fractile.executors.cluster import ClusterExecutor  # Dask is an extra, and slow to import.

    return ClusterExecutor(settings.dask_scheduler, settings.max_queue)
