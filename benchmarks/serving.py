"""Starts servers on loopback for the benchmarks that go through HTTP."""

import contextlib
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import httpx

SERVICE = ("fractile.cli", "serve")
ECHO = ("uvicorn", "benchmarks.echo:app", "--no-access-log")


@contextlib.contextmanager
def serving(command: tuple[str, ...] = SERVICE, **settings: object) -> Iterator[str]:
    """Run `python -m <command>` with the default settings but for those given, and give its address."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    environment = {name: value for name, value in os.environ.items() if not name.startswith("FRACTILE_")}
    environment |= {f"FRACTILE_{name.upper()}": str(value) for name, value in settings.items()}
    arguments = [sys.executable, "-m", *command, "--port", str(port)]
    url = f"http://127.0.0.1:{port}"
    with subprocess.Popen(
        arguments, env=environment, cwd=Path(__file__).parents[1], stderr=subprocess.DEVNULL
    ) as server:
        try:
            while not _answers(url):
                if server.poll() is not None:
                    raise RuntimeError(f"{' '.join(arguments)} did not start.")
                time.sleep(0.1)
            yield url
        finally:
            server.terminate()


def _answers(url: str) -> bool:
    try:
        return httpx.get(f"{url}/healthz", trust_env=False).is_success
    except httpx.TransportError:
        return False
