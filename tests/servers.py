"""Real servers on loopback, and requests to send them."""

import contextlib
import json
import os
import re
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import httpx
import psutil
import uvicorn
from prometheus_client.parser import text_string_to_metric_families

from fractile.api.app import create_app
from fractile.api.protocol import Protocol
from fractile.settings import Settings

T = TypeVar("T")


def wait_until(condition: Callable[[], T], seconds: float = 60) -> T:
    """The first true value of `condition`. The time allowed is generous, since it matters only to a failing test."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "The condition never came true."
        time.sleep(0.02)
    return value


@contextlib.contextmanager
def serve_in_thread(settings: Settings) -> Iterator[str]:
    """Run the service in this process, and give its address."""
    config = uvicorn.Config(create_app(settings), http=Protocol, log_config=None, access_log=False, ws="none")
    server = uvicorn.Server(config)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            wait_until(lambda: server.started or not thread.is_alive())
            assert server.started
            yield url
        finally:
            server.should_exit = True
            thread.join()


@dataclass
class ServerProcess:
    """`fractile serve`, running."""

    process: psutil.Popen
    client: httpx.Client
    log_file: Path

    def workers(self) -> list[psutil.Process]:
        return [child for child in self.process.children() if is_alive(child)]

    def log(self) -> list[dict[str, Any]]:
        return read_log(self.log_file)


@contextlib.contextmanager
def serve_in_process(folder: Path, **settings: object) -> Iterator[ServerProcess]:
    """Run `fractile serve` as a user would, with its settings in the environment."""
    environment = os.environ | {f"FRACTILE_{name.upper()}": str(value) for name, value in settings.items()}
    log_file = folder / "server.log"
    with log_file.open("w") as log:
        process = psutil.Popen(
            [sys.executable, "-m", "fractile.cli", "serve", "--port", "0"], env=environment, stderr=log
        )
    try:
        found = wait_until(lambda: process.poll() is not None or re.findall(r"http://[\d.:]+", log_file.read_text()))
        assert process.poll() is None, log_file.read_text()
        with connect(found[0]) as client:
            yield ServerProcess(process, client, log_file)
    finally:
        kill_tree(process)


def connect(url: str) -> httpx.Client:
    """A client that ignores any proxy in the environment."""
    return httpx.Client(base_url=url, timeout=120, trust_env=False)


def read_log(log_file: Path) -> list[dict[str, Any]]:
    """The finished lines of a log, each of which must be JSON."""
    return [json.loads(line) for line in log_file.read_text().split("\n")[:-1]]


def read_metric(client: httpx.Client, name: str, **labels: str) -> float:
    """The sum of a metric's samples that have these labels."""
    samples = (
        each for family in text_string_to_metric_families(client.get("/metrics").text) for each in family.samples
    )
    return sum(each.value for each in samples if each.name == name and labels.items() <= each.labels.items())


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def kill_tree(process: psutil.Popen) -> None:
    """End a process that a test started, and all that it started."""
    with contextlib.suppress(psutil.NoSuchProcess):
        for each in [process, *process.children(recursive=True)]:
            with contextlib.suppress(psutil.NoSuchProcess):
                each.kill()
    process.wait()


def newsvendor(mean: float = 50, **product: Any) -> dict[str, Any]:
    """A small request. Its answer is the mean plus 8 times the normal distribution's 90% point."""
    demand = {"type": "normal", "mean": mean, "sd": 8}
    return {"product": {"demand": demand, "holding_cost": 1, "shortage_cost": 9, **product}}


def batch_of(count: int) -> dict[str, Any]:
    """A batch of different newsvendors. From a few dozen on, it goes to the workers."""
    return {"items": [{"id": f"n{at}", "problem": {"newsvendor": newsvendor(50 + at)}} for at in range(count)]}
