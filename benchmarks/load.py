"""How quickly small requests are answered while large batches keep every worker busy."""

import http.client
import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from benchmarks.serving import serving
from fractile.settings import usable_cores

_SECONDS = 15
_PAUSE_SECONDS = 0.01
_BATCH_ITEMS = 20_000
_CALLERS_FOR_EACH_WORKER = 2
_NEWSVENDOR = {"product": {"demand": {"type": "normal", "mean": 50, "sd": 8}, "holding_cost": 1, "shortage_cost": 9}}


def rows(unit_seconds: float) -> list[tuple[str, str, str]]:
    """The 99th percentile of two small requests. It is in milliseconds, as the target is, and not in the unit."""
    workers, stop = usable_cores(), threading.Event()
    callers = workers * _CALLERS_FOR_EACH_WORKER
    batch = json.dumps({"items": [_item(mean) for mean in np.linspace(50, 500, _BATCH_ITEMS).tolist()]}).encode()
    probes = {"/healthz": None, "/v1/newsvendor": json.dumps(_NEWSVENDOR).encode()}
    with serving(workers=workers, max_queue=callers) as url, ThreadPoolExecutor(callers + len(probes)) as threads:
        host = url.removeprefix("http://")
        load = [threads.submit(_repeat, host, "/v1/batch", batch, stop) for _ in range(callers)]
        try:
            time.sleep(1)
            started, computed = time.perf_counter(), _worker_seconds(host)
            timings = {path: threads.submit(_repeat, host, path, body, stop) for path, body in probes.items()}
            time.sleep(_SECONDS)
            # A task's time is counted when it ends, so one that began before the start can carry this past 1.
            busy = min((_worker_seconds(host) - computed) / (time.perf_counter() - started) / workers, 1)
        finally:
            stop.set()
        for caller in load:
            caller.result()
        return [
            (f"{path} with the workers saturated", _summary(timing.result(), busy), "p99 under 100 ms")
            for path, timing in timings.items()
        ]


def _summary(seconds: list[float], busy: float) -> str:
    p99, worst = np.percentile(seconds, [99, 100]) * 1000
    return f"p99 {p99:.0f} ms, worst {worst:.0f} ms ({len(seconds):,} requests, workers {busy:.0%} busy)"


def _item(mean: float) -> dict[str, Any]:
    products = [
        {
            "demand": {"type": "gamma", "mean": share * mean, "sd": 0.3 * share * mean},
            "holding_cost": 1,
            "shortage_cost": 9,
            "error_probability": 0.1,
        }
        for share in (1, 0.6)
    ]
    return {"problem": {"wrong_product": {"products": products, "recourse_cost": mean / 2}}}


def _repeat(host: str, path: str, body: bytes | None, stop: threading.Event) -> list[float]:
    """The time of each request. http.client reads a large reply without holding up the other threads' clocks."""
    connection, seconds = http.client.HTTPConnection(host), []
    while not stop.wait(_PAUSE_SECONDS):
        started = time.perf_counter()
        connection.request("GET" if body is None else "POST", path, body)
        reply = connection.getresponse()
        text = reply.read()
        seconds.append(time.perf_counter() - started)
        if reply.status != 200:
            raise RuntimeError(f"{path} gave {reply.status}: {text[:300]!r}")
    connection.close()
    return seconds


def _worker_seconds(host: str) -> float:
    connection = http.client.HTTPConnection(host)
    connection.request("GET", "/metrics")
    lines = connection.getresponse().read().decode().splitlines()
    connection.close()
    return next(float(line.split()[1]) for line in lines if line.startswith("fractile_worker_seconds_total"))


if __name__ == "__main__":
    for row in rows(0):
        print(*row, sep=" | ")
