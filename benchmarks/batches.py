"""Batches through a real server with one worker, from sending the body to holding the whole reply."""

import json
import threading
from pathlib import Path

import httpx

from benchmarks import catalogue
from benchmarks.serving import serving
from benchmarks.unit import best_time

# A catalogue that is past the limit of a body goes in parts.
_MOST_BYTES = 60_000_000


def bodies_of(problems: list[catalogue.Json]) -> list[bytes]:
    """Batch requests that together hold the problems."""
    items = [json.dumps({"id": str(index), "problem": problem}).encode() for index, problem in enumerate(problems)]
    size = -(-len(items) // (sum(map(len, items)) // _MOST_BYTES + 1))
    return [b'{"items":[%b]}' % b",".join(items[start : start + size]) for start in range(0, len(items), size)]


def seconds_each(url: str, problems: list[catalogue.Json], repeats: int = 2) -> float:
    """The time for each problem. Every one must be solved."""
    bodies, replies = bodies_of(problems), []

    def send() -> None:
        with httpx.Client(headers={"accept-encoding": "identity"}, timeout=None, trust_env=False) as client:
            replies[:] = [client.post(f"{url}/v1/batch", content=body) for body in bodies]

    seconds = best_time(send, repeats)
    if sum(reply.json().get("solved", 0) for reply in replies) != len(problems):
        raise RuntimeError(f"Not every problem was solved: {replies[0].text[:300]}")
    return seconds / len(problems)


def _server_megabytes() -> float:
    """The resident memory of all processes below this one."""
    total, parents = 0, [Path("/proc/self")]
    while parents:
        try:
            children = [pid for task in parents.pop().glob("task/*/children") for pid in task.read_text().split()]
            parents += (Path("/proc", pid) for pid in children)
            total += sum(int(Path("/proc", pid, "statm").read_text().split()[1]) for pid in children)
        except OSError:  # A process ended meanwhile.
            continue
    return total * 4096 / 1e6


def rows(_unit_seconds: float) -> list[tuple[str, str, str]]:
    """How time and memory grow from 5,000 items to 50,000, on an even mix of the models but substitution."""
    kinds = [[{key: each} for each in catalogue.requests(key, 12_500)] for key in catalogue.MODELS[:4]]
    problems = [problem for mix in zip(*kinds, strict=True) for problem in mix]
    peak, done = 0.0, threading.Event()

    def watch() -> None:
        nonlocal peak
        while not done.wait(0.02):
            peak = max(peak, _server_megabytes())

    with serving(workers=1, time_limit_seconds=600) as url:
        threading.Thread(target=watch, daemon=True).start()
        small, large = (1 / seconds_each(url, problems[:size], 1) for size in (5_000, 50_000))
        done.set()
    memory = f"{peak:.0f} MB" if peak else "not measured: needs Linux"
    return [
        ("Mixed batches of 5,000 and of 50,000 items", f"{small:,.0f} and {large:,.0f} a second", "within 20%"),
        ("Peak memory of the server and its worker meanwhile", memory, "under 1,000 MB"),
    ]
