"""What a call of /v1/plan/records costs: CPU time in one process, memory, and the size of its body and its reply.

python -m benchmarks.plan_records [--items 100 1000]
"""

import argparse
import csv
import json
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.memory import peak_megabytes
from benchmarks.plan_scale import DAYS, write_exports
from fractile.operations.operation import Context
from fractile.operations.plan_records import EXAMPLES
from fractile.operations.table import OPERATIONS
from fractile.schemas.plan_options import FILE_ROLES
from fractile.schemas.plan_records import RecordsQuery

_TEXT = ("sku", "supplier", "date", "order_date", "received_date")
_NO_PAIRS = ("substitute", "substitution_rate", "received_sku")
# For each kind of plan, the fields that it leaves out.
KINDS = {"reorder policies": ("cover_days", *_NO_PAIRS), "one cycle": ("lead_time_days", "review_days", *_NO_PAIRS)}


def _record(row: dict[str, str], left_out: tuple[str, ...]) -> dict[str, object]:
    stocked_out = {"stocked_out": True} if row.pop("stocked_out", "") == "1" else {}
    cells = {name: cell for name, cell in row.items() if cell and name not in left_out}
    return {name: cell if name in _TEXT else json.loads(cell) for name, cell in cells.items()} | stocked_out


def _write_body(folder: Path, count: int, kind: str) -> None:
    write_exports(folder, count)
    tables = {role: csv.DictReader((folder / f"{role}.csv").read_text().splitlines()) for role in FILE_ROLES}
    records = {role: [_record(row, KINDS[kind]) for row in table] for role, table in tables.items()}
    (folder / "body.json").write_text(json.dumps(records, separators=(",", ":")))


def _call(folder: Path) -> str:
    operation, context = OPERATIONS["/v1/plan/records"], Context(options=RecordsQuery())
    for example in EXAMPLES.values():  # A running worker has its imports behind it.
        operation.answer(example, context)
    body, start = (folder / "body.json").read_bytes(), time.process_time()
    reply = operation.run(operation.read(body, context.limits), context)
    seconds, peak = time.process_time() - start, peak_megabytes()
    return (
        f"{seconds:.1f} s of CPU, {peak:,.0f} MB of memory, a body of {len(body) / 1e6:.1f} MB, "
        f"a reply of {len(reply) / 1e6:.1f} MB, {json.loads(reply)['failed']} failed"
    )


def measure(count: int, kind: str) -> str:
    """Each call has a fresh process, so that the peak is its own."""
    context = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        pool.submit(_write_body, Path(folder), count, kind).result()
        return pool.submit(_call, Path(folder)).result()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, nargs="+", default=[100, 1000])
    parser.add_argument("--kind", choices=KINDS, nargs="+", default=list(KINDS))
    arguments = parser.parse_args()
    for kind in arguments.kind:
        for count in arguments.items:
            print(f"{count:,} items and {count * DAYS:,} sales, {kind}: {measure(count, kind)}", flush=True)
