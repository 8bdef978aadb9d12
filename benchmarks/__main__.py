"""Prints the figures behind `docs/performance.md`. Name some of its parts to run only those."""

import importlib
import platform
import sys

from benchmarks.unit import measure_unit

PARTS = (
    "models",
    "peers",
    "single_requests",
    "batches",
    "multi_period",
    "sweep_map",
    "load",
    "plan_scale",
    "reorder",
    "combined",
)


def main(parts: list[str]) -> None:
    if unknown := set(parts) - set(PARTS):
        sys.exit(f"Unknown: {', '.join(unknown)}. The parts are {', '.join(PARTS)}.")
    # A shared machine has slow spells, and a unit measured in one would flatter every figure.
    unit_seconds = min(measure_unit() for _ in range(10))
    print(f"U = {unit_seconds * 1e6:.0f} µs, Python {platform.python_version()}\n")
    print("| What | Measured | Target |\n|---|---|---|", flush=True)
    for part in parts or PARTS:
        for row in importlib.import_module(f"benchmarks.{part}").rows(unit_seconds):
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
