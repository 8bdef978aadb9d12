"""Time and memory of an order sheet, from the files' bytes to the workbook's, in one process.

python -m benchmarks.plan_scale [--items 10000]
"""

import argparse
import datetime
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.memory import peak_megabytes
from fractile.order_sheet import make_plan
from fractile.schemas.plan_options import FILE_ROLES, PlanOptions

DAYS = 100
# About half of what the orders would take, which cuts nine lines in ten.
_BUDGET_PER_ITEM = 2000
_ONE_CYCLE = ["items.lead_time_days=", "items.review_days="]
_NO_PAIRS = ["items.substitute=", "items.substitution_rate=", "receipts.received_sku="]
# For each kind of plan: its files, and the columns that it leaves unread.
KINDS = {
    "items and sales": (FILE_ROLES[:2], _ONE_CYCLE + _NO_PAIRS),
    "with receipts and counts": (FILE_ROLES, _ONE_CYCLE + _NO_PAIRS),
    "with pairs too (up to a fifth of the items, some under a target)": (FILE_ROLES, _ONE_CYCLE),
    "reorder policies, with receipts and counts": (FILE_ROLES, ["items.cover_days=", *_NO_PAIRS]),
}


def write_exports(folder: Path, count: int) -> None:
    """A row of sales for each item and day. Half the items have receipts, a quarter counts, and a fifth a partner."""
    rng = np.random.default_rng(0)
    skus = [f"{number:06d}" for number in range(count)]
    items = ["sku,on_hand,unit_cost,selling_price,holding_cost,pack_size,cover_days,fill_rate,recourse_cost,"]
    items[0] += "substitute,substitution_rate,supplier,lead_time_days,review_days"
    sales, receipts, counts = ["date,sku,quantity,stocked_out"], [], []
    dates = [datetime.date(2025, 1, 1) + datetime.timedelta(day) for day in range(DAYS)]
    for number, sku in enumerate(skus):
        mean, cost, partner = rng.lognormal(2, 1.4), rng.uniform(1, 50), skus[min(number ^ 1, count - 1)]
        confused, substitutes = number % 20 < 2, number % 20 in (2, 3)
        items.append(
            f"{sku},{rng.poisson(2 * mean)},{cost:.2f},{cost * rng.uniform(1.3, 3):.2f},{cost * 0.02:.2f},"
            f"{rng.choice([1, 6, 12])},{7 if number % 6 < 4 else 14},{'0.9' if number % 7 == 0 else ''},"
            f"{'40' if confused else ''},{f'{partner},0.5' if substitutes else ','},"
            f"V{number % 49},{(7, 14, 21)[number % 3]},7"
        )
        demand = rng.poisson(rng.gamma(5, mean / 5, DAYS))
        stock = np.ceil(1.5 * mean) if number % 5 == 0 else np.inf
        sales += [
            f"{day},{sku},{min(units, stock):.0f},{int(units >= stock)}"
            for day, units in zip(dates, demand, strict=True)
        ]
        for line, ordered in enumerate(rng.integers(20, 400, 20 * (number % 2 == 0 or confused))):
            received = round(ordered * rng.choice([1, 1, 1, rng.uniform(0.8, 1.05)]))
            came_as = partner if confused and rng.random() < 0.05 else sku
            arrival = 3 * line + (7, 14, 21)[number % 3] + rng.choice([0, 0, 0, 1, 3, 8])
            receipts.append(f"{sku},{ordered},{received},{came_as},{dates[3 * line]},{dates[arrival]}")
        for line, recorded in enumerate(rng.integers(20, 400, 12 * (number % 4 == 0))):
            counts.append(f"{dates[8 * line]},{sku},{recorded},{round(recorded * rng.normal(0.97, 0.03))}")
    receipts.insert(0, "sku,ordered,received,received_sku,order_date,received_date")
    tables = {"items": items, "sales": sales, "receipts": receipts, "counts": ["date,sku,recorded,counted", *counts]}
    for name, rows in tables.items():
        (folder / f"{name}.csv").write_text("\n".join(rows))


def _plan(folder: Path, kind: str) -> tuple[float, float, float]:
    roles, columns = KINDS[kind]
    files, options = {role: (folder / f"{role}.csv").read_bytes() for role in roles}, PlanOptions(columns=columns)
    start, processor = time.perf_counter(), time.process_time()
    plan = make_plan(files, options, "xlsx")
    seconds, free, peak = time.perf_counter() - start, time.process_time() - processor, peak_megabytes()
    if plan.failed > plan.planned / 100:
        raise RuntimeError(f"{plan.failed} items have an error, so the time is not that of a plan.")
    processor = time.process_time()
    make_plan(files, PlanOptions(columns=columns, budget=_BUDGET_PER_ITEM * plan.planned), "xlsx")
    return seconds, peak, (time.process_time() - processor) / free


def measure(count: int) -> list[tuple[float, float, float]]:
    """Each kind's seconds, peak megabytes, and CPU time with a budget over that without.

    Each has a fresh process, so that the peak is its own.
    """
    context = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        pool.submit(write_exports, Path(folder), count).result()
        return [pool.submit(_plan, Path(folder), kind).result() for kind in KINDS]


def rows(_unit_seconds: float = 0.0, items: int = 10_000) -> list[tuple[str, str, str]]:
    """Each figure with its target."""
    table = []
    for kind, (tenth, *_), (seconds, megabytes, ratio) in zip(KINDS, measure(items // 10), measure(items), strict=True):
        table += [
            (
                f"Order sheet for {items:,} items and {items * DAYS:,} sales rows, on one core: {kind}",
                f"{seconds:.1f} s, {megabytes:,.0f} MB",
                "30 s, 1,500 MB",
            ),
            ("The same, ten times smaller: share of the time", f"{tenth / seconds:.2f}", "about 0.1"),
            ("The same, within a budget: multiple of the time", f"{ratio:.2f}", "at most 1.5"),
        ]
    return table


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=10_000, help="the larger of the two sizes")
    for label, measured, target in rows(items=parser.parse_args().items):
        print(f"{label}: {measured} (target: {target})")
