"""The ways in which heavy work ends without an answer."""

from fractile.errors import FractileError


class OutOfTimeError(Exception):
    """A task was stopped at the end of its time. Its job turns this into an error that names the whole limit."""


def time_limit_exceeded(seconds: float) -> FractileError:
    """A 422, since a retry would take as long."""
    return FractileError(
        "time_limit_exceeded",
        f"The request was stopped at the limit of {seconds:g} s of computing. Split it or make it smaller, or have "
        "the service's time limit raised.",
    )


def too_slow_alone(seconds: float) -> FractileError:
    """One problem among several was stopped."""
    detail = (
        f"This problem was stopped at the limit of {seconds:g} s of computing, most of which it took itself. Make it "
        "smaller, or have the service's time limit raised."
    )
    return FractileError.at("", detail, "time_limit_exceeded")


def not_reached(seconds: float) -> FractileError:
    """One problem among several never had its turn."""
    detail = f"Slower problems used up the limit of {seconds:g} s of computing first. Send this one again without them."
    return FractileError.at("", detail, "time_limit_exceeded")


def overloaded(retry_after: int) -> FractileError:
    """The queue is full."""
    detail = f"The service has more work than it can queue. Send the request again in {retry_after} s."
    return FractileError("overloaded", detail, 503, retry_after=retry_after)


def worker_lost() -> FractileError:
    """A process died while it held the request."""
    detail = (
        "The worker process that held this request died, perhaps for lack of memory, and is being replaced. Send the "
        "request again; if that fails too, split it."
    )
    return FractileError("worker_lost", detail, 503, retry_after=1)


def cluster_unavailable() -> FractileError:
    """There is no scheduler, or it has no workers."""
    detail = "The Dask scheduler cannot be reached or has no workers. Start the cluster, then try again."
    return FractileError("cluster_unavailable", detail, 503, retry_after=5)
