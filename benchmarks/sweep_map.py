"""Deshpande's figure 8: 51 by 51 problems with recourse, from the request's text to the finished picture."""

import json
import subprocess
import sys
from pathlib import Path

from benchmarks.unit import best_time, measure_unit
from fractile import LocalClient

_REQUEST = Path(__file__).parents[1] / "examples" / "sweeps" / "deshpande-8.json"
_TARGET = "under 3 s"
# A worker has the solvers loaded before its first request, but loads matplotlib for its first chart.
_FIRST_CHART = """
import json, sys, time
from fractile import LocalClient
request, start = json.load(sys.stdin), time.perf_counter()
LocalClient().sweep_file(request, "png")
print(time.perf_counter() - start)
"""


def rows(unit_seconds: float) -> list[tuple[str, str, str]]:
    """A label, the measured figure and the target, for each line of the table."""
    text, client = _REQUEST.read_bytes(), LocalClient()
    request = json.loads(text)
    reply = client.sweep(request)
    if reply.failed:
        raise RuntimeError(f"{reply.failed} points of the map failed.")
    warm = best_time(lambda: client.sweep_file(request, "png"))
    first = float(subprocess.check_output([sys.executable, "-c", _FIRST_CHART], input=text))
    each = warm / reply.solved / unit_seconds
    return [
        ("Recourse map of 51 by 51 points, as a PNG", f"{warm:.2f} s ({each:.1f} U a point)", _TARGET),
        ("The same, as a process's first chart", f"{first:.2f} s", _TARGET),
    ]


if __name__ == "__main__":
    for row in rows(measure_unit()):
        print(*row, sep=" | ")
