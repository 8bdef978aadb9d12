"""Single requests under wrk, beside an async FastAPI route that echoes the same bodies."""

import json
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.serving import ECHO, serving

_CONNECTIONS = 64
_SECONDS = 2
_REPEATS = 3
_BODIES = 1000
_MODELS = {"newsvendor": 5, "wrong-product": 10, "random-yield": 10}
# Every request is the next of many different problems, so that a group solved together is never one problem repeated.
_SCRIPT = """
local requests, turn = {}, 0
function init(arguments)
  for body in io.lines(arguments[1]) do
    requests[#requests + 1] = wrk.format("POST", nil, {["Content-Type"] = "application/json"}, body)
  end
end
function request()
  turn = turn % #requests + 1
  return requests[turn]
end
"""


def rows(unit_seconds: float) -> list[tuple[str, str, str]]:
    """For each model, its rate as a share of the echo's. The unit plays no part, since that is a ratio already."""
    labels = {model: f"Single requests, {model.replace('-', ' ')}, {_CONNECTIONS} connections" for model in _MODELS}
    if shutil.which("wrk") is None:
        return [(labels[model], "not measured: wrk is not installed", _target(model)) for model in _MODELS]
    with tempfile.TemporaryDirectory() as folder, serving(workers=1) as service, serving(ECHO) as echo:
        return [(labels[model], _compare(model, service, echo, Path(folder)), _target(model)) for model in _MODELS]


def _target(model: str) -> str:
    return f"at least 1/{_MODELS[model]} of the echo"


def _compare(model: str, service: str, echo: str, folder: Path) -> str:
    random = np.random.default_rng(0)
    (folder / "bodies").write_text("".join(json.dumps(_body(model, random)) + "\n" for _ in range(_BODIES)))
    (folder / "post.lua").write_text(_SCRIPT)
    # In turns, so that a slow spell of the machine falls on both.
    rates = [(_rate(f"{service}/v1/{model}", folder), _rate(f"{echo}/echo", folder)) for _ in range(_REPEATS)]
    ours, theirs = np.max(rates, axis=0)
    return f"1/{theirs / ours:.1f} of the echo ({ours:,.0f} and {theirs:,.0f} a second)"


def _rate(url: str, folder: Path) -> float:
    command = ["wrk", "-t1", f"-c{_CONNECTIONS}", f"-d{_SECONDS}s", "-s", "post.lua", url, "--", "bodies"]
    report = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
    if "Non-2xx" in report or "Socket errors" in report:
        raise RuntimeError(f"Some requests failed, so their rate means nothing:\n{report}")
    return float(re.findall(r"Requests/sec:\s+([\d.]+)", report)[0])


def _body(model: str, random: np.random.Generator) -> dict[str, Any]:
    def product() -> dict[str, Any]:
        mean, spread, holding, shortage = random.uniform([50, 0.1, 0.5, 2], [500, 0.3, 2, 20]).round(2).tolist()
        demand = {"type": "normal", "mean": mean, "sd": round(mean * spread, 2)}
        return {"demand": demand, "holding_cost": holding, "shortage_cost": shortage}

    if model == "wrong-product":
        return {"products": [product() | {"error_probability": round(random.uniform(0, 0.2), 3)} for _ in range(2)]}
    if model == "random-yield":
        factor = {
            "type": "normal",
            "mean": round(random.uniform(0.85, 1), 3),
            "sd": round(random.uniform(0.02, 0.1), 3),
        }
        return {"product": product(), "yield_factor": factor}
    return {"product": product()}


if __name__ == "__main__":
    for row in rows(0):
        print(*row, sep=" | ")
