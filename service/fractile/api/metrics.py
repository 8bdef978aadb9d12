"""Prometheus metrics.

The server process counts everything, the time of its workers too. So one scrape covers all processes, and no count is
lost when a worker dies.
"""

from collections.abc import Iterator
from functools import cache

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from fractile.executors import Executor

_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 180, 600)


class Metrics:
    """The metrics of one service."""

    def __init__(self, executor: Executor) -> None:
        self._registry = registry = CollectorRegistry()
        requests = Counter("fractile_requests", "Requests answered.", ["method", "route", "status"], registry=registry)
        errors = Counter("fractile_errors", "Requests refused, by the error's code.", ["code"], registry=registry)
        seconds = Histogram(
            "fractile_request_duration_seconds", "Time to answer.", ["route"], registry=registry, buckets=_BUCKETS
        )
        # Looking a label up costs more than counting it.
        self._requests, self._errors, self._seconds = (
            cache(requests.labels),
            cache(errors.labels),
            cache(seconds.labels),
        )
        registry.register(_ExecutorCollector(executor))
        ProcessCollector(registry=registry)

    def record(self, method: str, route: str, status: int, code: str | None, seconds: float) -> None:
        """Count one request. No label may be a caller's text, or the series would grow without bound."""
        self._requests(method, route, status).inc()
        self._seconds(route).observe(seconds)
        if code is not None:
            self._errors(code).inc()

    def render(self) -> bytes:
        """All metrics, in Prometheus's text format."""
        return generate_latest(self._registry)


class _ExecutorCollector(Collector):
    def __init__(self, executor: Executor) -> None:
        self._executor = executor

    def collect(self) -> Iterator[Metric]:
        executor = self._executor
        yield GaugeMetricFamily("fractile_workers", "Workers that are up.", executor.workers_ready)
        yield GaugeMetricFamily("fractile_jobs", "Heavy requests running or waiting.", executor.jobs)
        capacity = executor.workers + executor.max_queue
        yield GaugeMetricFamily("fractile_job_capacity", "Heavy requests at which the queue is full.", capacity)
        yield CounterMetricFamily("fractile_worker_seconds", "Time spent by all workers.", executor.seconds_computed)
