"""A warehouse that orders every week from its own exports, by Fractile's plan and by an ERP's rule.

python -m benchmarks.replenishment SALES.csv... [--seed 0]

Each file has a column of daily or weekly dates and a column of sales for each product. That demand is real, and the
errors are drawn. Four suppliers quote two weeks: one is sound, one ships short, one late, and one both. Half the items
lose stock unseen, and each item is counted every 13 weeks. Customers wait. A week costs 1 for a unit held and 19 for a
unit owed, over the item's mean demand. The ERP's rule runs for a year, which leaves the receipts and counts. Every
method then gets the same 39 weeks and the same luck, and the first four, which it inherits, are not scored.
"""

import argparse
import copy
import csv
import json
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from fractile.estimation.fit import Floats
from fractile.order_sheet import make_plan

QUOTED_WEEKS, COUNT_WEEKS, SHORTAGE_COST = 2, 13, 19
FIRST_YEAR, TRIAL, INHERITED = 52, 39, 4
MOST_ITEMS, USUAL_SAFETY_FACTOR = 64, 1.645


def read_weeks(path: Path) -> tuple[np.datetime64, Floats]:
    """The first date, and the demand [week, item] of the items that are nearly always known and sell in most months."""
    with path.open(newline="") as file:
        _, *rows = csv.reader(file)
    first, second = (np.datetime64(row[0], "D") for row in rows[:2])
    sales = np.array([[cell or "nan" for cell in row[1:]] for row in rows], float)
    if second - first == np.timedelta64(1, "D"):
        sales = np.nansum(sales[: len(sales) // 7 * 7].reshape(-1, 7, sales.shape[1]), axis=1)
    demand = np.maximum(np.nan_to_num(sales[:, np.isnan(sales).mean(axis=0) < 0.05]).round(), 0)
    is_active = (demand[-TRIAL - FIRST_YEAR : -TRIAL] > 0).mean(axis=0) > 0.3
    return first, demand[:, is_active][:, :MOST_ITEMS]


class Warehouse:
    """All luck is drawn at the start, as arrays [week, item], so that it does not depend on the orders."""

    def __init__(self, first_date: np.datetime64, demand: Floats, seed: int) -> None:
        rng, (weeks, items) = np.random.default_rng(seed), demand.shape
        self.first_date, self.demand, self.now = first_date, demand, weeks - TRIAL - FIRST_YEAR
        self.suppliers = np.arange(items) % 4
        draw, part = rng.random(demand.shape), rng.uniform(0.6, 0.95, demand.shape)
        self.shares = np.select([self.suppliers % 2 == 0, draw < 0.05, draw < 0.3], [1, 0, part], 1)
        delays = rng.choice(3, demand.shape, p=[0.55, 0.3, 0.15]) * (self.suppliers >= 2)
        # No order overtakes an earlier one.
        self.arrivals = np.maximum.accumulate(np.arange(weeks)[:, None] + QUOTED_WEEKS + delays)
        self.thefts = rng.poisson(0.05 * demand * rng.gamma(2, 0.5, demand.shape)) * (np.arange(items) % 8 >= 4)
        self.shelf = np.round(3 * demand[: self.now + 1].mean(axis=0))
        self.record, self.orders = self.shelf.copy(), np.zeros(demand.shape)
        self.counts = ["date,sku,recorded,counted"]

    @property
    def on_order(self) -> Floats:
        return np.asarray(np.sum(self.orders, axis=0, where=self.arrivals >= self.now))

    def date(self, week: int, day: int = 0) -> str:
        return str(self.first_date + np.timedelta64(7 * week + day, "D"))

    def run_week(self, order: Floats) -> Floats:
        """Order, receive, sell, lose and count. Returns the cost and the unserved demand, as [2, item]."""
        self.orders[self.now], demand = order, self.demand[self.now]
        delivery = np.sum(np.round(self.orders * self.shares), axis=0, where=self.arrivals == self.now)
        unserved = demand - np.clip(self.shelf + delivery, 0, demand)
        self.record += delivery - demand
        self.shelf += delivery - demand
        self.shelf -= np.clip(self.shelf, 0, self.thefts[self.now])
        for item in range(-self.now % COUNT_WEEKS, order.size, COUNT_WEEKS):
            if self.shelf[item] >= 0:
                self.counts.append(f"{self.date(self.now, 6)},s{item},{self.record[item]:.0f},{self.shelf[item]:.0f}")
            self.record[item] = self.shelf[item]
        self.now += 1
        return np.array([np.where(self.shelf < 0, -SHORTAGE_COST, 1) * self.shelf, unserved])

    def exports(self) -> dict[str, bytes]:
        """The four files, as its ERP would write them today."""
        items = ["sku,supplier,on_hand,on_order,pack_size,holding_cost,shortage_cost,lead_time_days,review_days"]
        for item, (recorded, coming) in enumerate(zip(self.record, self.on_order, strict=True)):
            terms = f"1,1,{SHORTAGE_COST},{7 * QUOTED_WEEKS},7"
            items.append(f"s{item},v{self.suppliers[item]},{recorded:.0f},{coming:.0f},{terms}")
        sales = [",".join(["date", *(f"s{item}" for item in range(self.record.size))])]
        for week, sold in enumerate(self.demand[: self.now].astype(int)):
            sales.append(",".join([self.date(week), *map(str, sold)]))
        receipts = ["sku,supplier,order_date,ordered,received_date,received"]
        for week, item in np.argwhere(self.orders).tolist():
            ordered, arrival = self.orders[week, item], int(self.arrivals[week, item])
            outcome = f"{self.date(arrival)},{round(ordered * self.shares[week, item])}" if arrival < self.now else ","
            receipts.append(f"s{item},v{self.suppliers[item]},{self.date(week)},{ordered:.0f},{outcome}")
        tables = {"items": items, "sales": sales, "receipts": receipts, "counts": self.counts}
        return {role: "\n".join(rows).encode() for role, rows in tables.items()}


def erp_orders(safety_factor: float, warehouse: Warehouse) -> Floats:
    """Up to the mean of the cover plus so many standard deviations, both from the last 13 weeks."""
    recent, cover = warehouse.demand[: warehouse.now][-13:], QUOTED_WEEKS + 1
    level = cover * recent.mean(axis=0) + safety_factor * np.sqrt(cover) * recent.std(axis=0)
    return np.asarray(np.maximum(level - warehouse.record - warehouse.on_order, 0).round())


def planned_orders(warehouse: Warehouse) -> Floats:
    lines = json.loads(make_plan(warehouse.exports()).content)["lines"]
    if errors := [line["error"]["detail"] for line in lines if "error" in line]:
        raise RuntimeError(f"An item has no order: {errors[0]}")
    return np.array([line["quantity"] for line in lines])


def trial(start: Warehouse, method: Callable[[Warehouse], Floats]) -> tuple[float, float]:
    """The cost and the fill rate, with every item weighing the same."""
    warehouse, size = copy.deepcopy(start), start.demand[start.now - FIRST_YEAR : start.now].mean(axis=0)
    weeks = np.array([warehouse.run_week(method(warehouse)) for _ in range(TRIAL)])
    cost, unserved = (weeks[INHERITED:] / size).sum(axis=(0, 2))
    return cost, 1 - unserved / (start.demand[INHERITED - TRIAL :] / size).sum()


def score(path: Path, seed: int) -> dict[str, tuple[float, float]]:
    """Each method's cost over the usual rule's, and its fill rate. The tuned rule's factor is chosen in hindsight."""
    warehouse = Warehouse(*read_weeks(path), seed)
    for _ in range(FIRST_YEAR):
        warehouse.run_week(erp_orders(USUAL_SAFETY_FACTOR, warehouse))
    results = {
        "ERP rule": trial(warehouse, partial(erp_orders, USUAL_SAFETY_FACTOR)),
        "Tuned ERP rule": min(trial(warehouse, partial(erp_orders, quarters / 4)) for quarters in range(4, 32)),
        "Fractile": trial(warehouse, planned_orders),
    }
    return {name: (cost / results["ERP rule"][0], fill_rate) for name, (cost, fill_rate) in results.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--seed", type=int, default=0, help="of the drawn errors")
    arguments, ratios = parser.parse_args(), []
    for path in arguments.files:
        scores = score(path, arguments.seed)
        ratios.append([cost for cost, _ in scores.values()])
        cells = (f"{name} {cost:.3f} at a fill rate of {fill_rate:.1%}" for name, (cost, fill_rate) in scores.items())
        print(f"{path.stem}: {'; '.join(cells)}", flush=True)
    print("Geometric means:", *(f"{mean:.3f}" for mean in np.exp(np.log(ratios).mean(axis=0))))
