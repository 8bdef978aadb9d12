"""Each single-period model through a real server with one worker: a request at a time, and in a batch."""

import http.client
import json
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import batches, catalogue
from benchmarks.serving import serving
from benchmarks.unit import best_time
from fractile.models.registry import MODELS

_ALONE, _IN_A_BATCH = 60, 600


def seconds_alone(connection: http.client.HTTPConnection, path: str, body: str, repeats: int = 2) -> float:
    """How long a caller waits for one request."""

    def send() -> None:
        connection.request("POST", path, body.encode())
        reply = connection.getresponse()
        if (text := reply.read()) and reply.status != 200:
            raise RuntimeError(f"{path} gave {reply.status}: {text[:300]!r}")

    return best_time(send, repeats)


def readme_request() -> str:
    """The body of the README's first request."""
    return re.findall(r"wrong-product -d '(.*?)'", (Path(__file__).parents[1] / "README.md").read_text(), re.DOTALL)[0]


def rows(_unit_seconds: float) -> Iterator[tuple[str, str, str]]:
    """One row for each model."""
    with serving(workers=1) as url:
        connect = partial(http.client.HTTPConnection, url.removeprefix("http://"))
        first = seconds_alone(connect(), "/v1/wrong-product", readme_request(), 100)
        yield "The README's first request", f"{first * 1000:.1f} ms", ""
        for key in catalogue.MODELS:
            requests, connection = catalogue.requests(key, _IN_A_BATCH), connect()
            alone = [1000 * seconds_alone(connection, MODELS[key].path, json.dumps(each)) for each in requests[:_ALONE]]
            rate = 1 / batches.seconds_each(url, [{key: request} for request in requests])
            measured = (
                f"alone: median {np.median(alone):.1f} ms, worst {max(alone):,.0f} ms; batch: {rate:,.0f} a second"
            )
            yield key.replace("_", " ").capitalize(), measured, ""
