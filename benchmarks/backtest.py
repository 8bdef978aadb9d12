"""Orders fitted to the first two thirds of a wide sales file, played out on the rest, beside the usual ERP rule.

    python -m benchmarks.backtest SALES --skus A B C [--receipts PURCHASE_LINES] [--cover 1]

Each cover starts with an empty shelf. A unit left over costs 1 and a unit short more. The ERP rule orders the mean plus
z standard deviations, with the z that is best for those costs if demand is normal. With purchase lines, all products
share their yields: the first two thirds are fitted, and each test period meets every yield of the rest.
"""

import argparse
import datetime
import json
from pathlib import Path

import numpy as np
from scipy import special

from fractile.order_sheet import DEFAULT_UNPACK_LIMIT, make_plan
from fractile.order_sheet.catalogue import Catalogue
from fractile.order_sheet.item import StockItem
from fractile.order_sheet.read import vocabulary
from fractile.order_sheet.read.export_file import ExportFile
from fractile.order_sheet.read.sales import read_sales
from fractile.schemas.plan_options import PlanOptions
from fractile.sheets.finding import SourceFile
from fractile.sheets.grid import Place
from fractile.sheets.headings import Layout
from fractile.sheets.numbers import Unit, read_numbers
from fractile.sheets.table import read_table
from fractile.sheets.writing import Sheet, to_csv

SHORTAGE_COSTS = (1, 4, 9, 19)


def read_demand(path: Path, skus: list[str]) -> np.ndarray:
    """A row for each period and a column for each product."""
    items = [StockItem(sku, "", Place(), {}) for sku in skus]
    read_sales(
        ExportFile(SourceFile("sales", path.read_bytes(), DEFAULT_UNPACK_LIMIT)), Catalogue(items), PlanOptions()
    )
    columns = []
    for item in items:
        if item.sales is None or item.faults or np.isnan(item.sales.quantities).any():
            raise SystemExit(f"{path} has no complete column for {item.sku}.")
        columns.append(np.bincount(item.sales.periods, item.sales.quantities, item.sales.length))
    return np.column_stack(columns)


def read_lines(path: Path) -> np.ndarray:
    """The quantity ordered and the usable quantity received, for each closed purchase line."""
    names = ("ordered", "received", "rejected")
    layout = Layout("receipts", {name: vocabulary.RECEIPTS[name] for name in names}, names[:2])
    table = read_table(SourceFile("receipts", path.read_bytes(), DEFAULT_UNPACK_LIMIT), [layout])
    values = read_numbers(table, dict.fromkeys(table.fields.values(), Unit.QUANTITY)).values
    ordered, received, rejected = (values[:, table.fields[name]] if name in table.fields else 0.0 for name in names)
    lines = np.column_stack([ordered, received - np.nan_to_num(rejected)])
    return lines[(lines[:, 0] > 0) & (lines[:, 1] >= 0)]


def fractile_orders(demand: np.ndarray, lines: np.ndarray | None, cover: int, shortage: float) -> np.ndarray:
    """What `fractile plan` orders, given only these periods and lines."""
    skus = [f"product{column}" for column in range(demand.shape[1])]
    days = (str(datetime.date(2000, 1, 1) + datetime.timedelta(day)) for day in range(len(demand)))
    sheets = [
        Sheet(
            "items", ["sku", "holding_cost", "shortage_cost", "cover_days"], [[sku, 1, shortage, cover] for sku in skus]
        ),
        Sheet("sales", ["date", *skus], [[day, *row] for day, row in zip(days, demand.tolist(), strict=True)]),
    ]
    if lines is not None:
        sheets.append(Sheet("receipts", ["sku", "ordered", "received"], [[s, *line] for s in skus for line in lines]))
    plan = json.loads(make_plan({sheet.name: to_csv(sheet) for sheet in sheets}).content)
    return np.array([line["quantity"] for line in plan["lines"]])


def play(orders: np.ndarray, demand: np.ndarray, yields: np.ndarray, shortage: float) -> tuple[np.ndarray, float]:
    """The cost of each cover, averaged over the yields, and the fill rate."""
    factors, counts = np.unique(yields, return_counts=True)
    gap = demand - factors[:, None, None] * orders
    unmet, leftover = (np.average(np.maximum(side, 0), axis=0, weights=counts) for side in (gap, -gap))
    return (leftover + shortage * unmet).sum(axis=1), 1 - unmet.sum() / demand.sum()


def compare(demand: np.ndarray, lines: np.ndarray | None, cover: int, shortage: float) -> list[str]:
    """One row of the table."""
    past, future = np.split(demand, [len(demand) * 2 // 3])
    future = future[: len(future) // cover * cover].reshape(-1, cover, demand.shape[1]).sum(axis=1)
    past_lines, future_lines = (None, np.ones((1, 2))) if lines is None else np.split(lines, [len(lines) * 2 // 3])
    yields = future_lines[:, 1] / future_lines[:, 0]
    z = special.ndtri(shortage / (1 + shortage))
    rule = cover * past.mean(axis=0) + z * np.sqrt(cover) * past.std(axis=0, ddof=1)
    ours, our_fill = play(fractile_orders(past, past_lines, cover, shortage), future, yields, shortage)
    theirs, their_fill = play(rule, future, yields, shortage)
    change, error = (ours - theirs).mean(), (ours - theirs).std(ddof=1) / np.sqrt(len(ours))
    return [
        f"{ours.mean():.1f}",
        f"{theirs.mean():.1f}",
        f"{change / theirs.mean():+.1%} ± {error / theirs.mean():.1%}",
        f"{our_fill:.1%}",
        f"{their_fill:.1%}",
    ]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sales", type=Path, help="a date column, and a column for each product")
    parser.add_argument("--skus", nargs="+", required=True, help="the headings of the products")
    parser.add_argument("--receipts", type=Path, help="purchase lines, to draw yields from")
    parser.add_argument("--cover", type=int, default=1, help="the periods of the sales file that one order covers")
    arguments = parser.parse_args()
    demand = read_demand(arguments.sales, arguments.skus)
    settings = {"as ordered": None} | ({"drawn": read_lines(arguments.receipts)} if arguments.receipts else {})
    print("| Deliveries | Shortage cost | Cost | ERP rule's cost | Difference | Fill rate | ERP rule's fill rate |")
    print("|---" * 7 + "|")
    for name, lines in settings.items():
        for shortage in SHORTAGE_COSTS:
            print("|", " | ".join([name, str(shortage), *compare(demand, lines, arguments.cover, shortage)]), "|")


if __name__ == "__main__":
    main()
