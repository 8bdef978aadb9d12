"""What a plan's orders cost on real sales, beside the usual ERP rule's and statsforecast's.

    python -m benchmarks.forecast SALES... [--methods forecast average recent statsforecast] [--sample 20]

Each file has a column of ISO dates a day, a week or a month apart, and a column for each product; an empty cell is
unknown. At each of a dozen or more past dates, a method sees the sales until then and orders for one cover from an
empty shelf. A unit left over costs 1, and a unit short 1, 4, 9 or 19. Costs are divided by each product's mean sales,
so that products count equally, and then by the ERP rule's: the mean plus z standard deviations of all history.
"""

import argparse
import csv
import importlib.util
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import special

from fractile import LocalClient
from fractile.sheets.writing import Sheet, to_csv

SHORTAGE_COSTS = np.array([1, 4, 9, 19])
_Z = special.ndtri(SHORTAGE_COSTS / (1 + SHORTAGE_COSTS))[:, None]


class Trial(NamedTuple):
    """How sales of one period length are tried. All but `days` are in periods."""

    days: float
    covers: tuple[int, int]
    recent: int
    season: int
    origins: int
    spacing: int


# 26 days apart visits each weekday twice. statsforecast's ETS takes no season as long as 52 weeks.
_TRIALS = (Trial(1, (1, 7), 56, 7, 14, 26), Trial(7, (2, 4), 13, 1, 12, 4), Trial(30.44, (1, 3), 12, 12, 12, 1))
# Its time grows with the history, and it has no use for a second year of days.
_PEER_PERIODS = 364
# From dates [period] and sales [period, product] to orders [cover, shortage cost, product].
Method = Callable[[np.ndarray, np.ndarray, Trial], np.ndarray]


def erp_rule(_: np.ndarray, sales: np.ndarray, trial: Trial) -> np.ndarray:
    known = np.ma.masked_invalid(sales)
    mean, sd = known.mean(0).filled(0), known.std(0, ddof=1).filled(0)
    return np.array([cover * mean + _Z * sd * np.sqrt(cover) for cover in trial.covers]).clip(0).round()


def recent_rule(dates: np.ndarray, sales: np.ndarray, trial: Trial) -> np.ndarray:
    recent = sales[-trial.recent :]
    return np.where(np.isfinite(recent).sum(0) > 1, erp_rule(dates, recent, trial), erp_rule(dates, sales, trial))


def planned(demand: str) -> Method:
    """One plan, which holds each product once for each cover and shortage cost."""

    def orders(dates: np.ndarray, sales: np.ndarray, trial: Trial) -> np.ndarray:
        terms = [(cost, cover * trial.days) for cover in trial.covers for cost in SHORTAGE_COSTS.tolist()]
        products = sales.shape[1]
        rows = [[f"p{n}", 1, 1, *terms[n // products]] for n in range(len(terms) * products)]
        items = to_csv(Sheet("items", ["sku", "pack_size", "holding_cost", "shortage_cost", "cover_days"], rows))
        lines = [",".join(["date", *(row[0] for row in rows)])]
        for date, row in zip(dates, sales.tolist(), strict=True):
            lines.append(str(date) + "".join("," if np.isnan(sold) else f",{sold:.10g}" for sold in row) * len(terms))
        options = {"blank_sales": "unknown", "demand": demand}
        plan = LocalClient().plan(items, sales="\n".join(lines).encode(), options=options)
        return np.array([line.quantity for line in plan.lines], float).reshape(len(trial.covers), -1, products)

    return orders


def auto_ets(dates: np.ndarray, sales: np.ndarray, trial: Trial) -> np.ndarray:
    """statsforecast's AutoETS with additive errors and no trend, from the first sale. Short histories get the rule."""
    from statsforecast.models import AutoETS

    orders, last = erp_rule(dates, sales, trial), np.array(trial.covers) - 1
    for product, values in enumerate(sales.T):
        known = np.flatnonzero(np.isfinite(values) & (np.nancumsum(values) > 0))
        if known.size < 12 or not np.ptp(values[known]):
            continue
        filled = np.interp(np.arange(known[0], values.size), known, values[known])
        path = AutoETS(trial.season, "ANZ").forecast(filled[-_PEER_PERIODS:], max(trial.covers), level=[80])
        # Step h has the variance of the first h shocks' effects, and a sum takes each shock's effects together.
        variances = ((path["hi-80"] - path["mean"]) / special.ndtri(0.9)) ** 2
        effects = np.sqrt(np.diff(variances, prepend=0).clip(0))
        mean, sd = np.cumsum(path["mean"])[last], np.sqrt(np.cumsum(np.cumsum(effects) ** 2))[last]
        orders[:, :, product] = (mean + _Z * sd).T.clip(0).round()
    return orders


METHODS = {
    "forecast": planned("forecast"),
    "average": planned("average"),
    "recent": recent_rule,
    "statsforecast": auto_ets,
}


def read_sales(path: Path, sample: int | None) -> tuple[np.ndarray, np.ndarray, Trial]:
    _, *rows = csv.reader(path.read_text().splitlines())
    dates = np.array([row[0] for row in rows], "datetime64[D]")
    sales = np.array([[cell or "nan" for cell in row[1:]] for row in rows], float)
    if sample and sample < sales.shape[1]:
        sales = sales[:, np.random.default_rng(0).choice(sales.shape[1], sample, replace=False)]
    trial = min(_TRIALS, key=lambda each: abs(each.days - (dates[1] - dates[0]).astype(int)))
    if trial.days == 1 and sales.shape[1] < 20:  # Few products need more dates.
        trial = trial._replace(origins=42, spacing=8)
    if len(dates) < (needed := max(trial.covers) + trial.spacing * (trial.origins - 1) + trial.recent):
        raise SystemExit(f"{path} has {len(dates)} periods, and the test needs {needed}.")
    return dates, sales, trial


def play(method: Method, dates: np.ndarray, sales: np.ndarray, trial: Trial) -> tuple[np.ndarray, np.ndarray]:
    """The cost and the in-stock rate [cover, shortage cost], over the covers that are known and follow a sale."""
    costs, in_stock, cases = np.zeros((3, len(trial.covers), SHORTAGE_COSTS.size))
    for origin in len(dates) - max(trial.covers) - trial.spacing * np.arange(trial.origins):
        past = sales[:origin]
        scale = np.nansum(past, 0) / np.maximum((np.isfinite(past) & (np.nancumsum(past, 0) > 0)).sum(0), 1)
        demand = np.array([sales[origin : origin + cover].sum(0) for cover in trial.covers])[:, None]
        counted, left = np.isfinite(demand) & (scale > 0), method(dates[:origin], past, trial) - demand
        cost = np.maximum(left, -SHORTAGE_COSTS[:, None] * left) / np.where(scale > 0, scale, 1)
        costs += cost.sum(2, where=counted)
        in_stock += (counted & (left >= 0)).sum(2)
        cases += counted.sum(2)
    return costs, in_stock / cases


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sales", nargs="*", type=Path, help="wide files of sales")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--sample", type=int, help="use only this many products of each file")
    arguments = parser.parse_args()
    if not arguments.sales:
        parser.error("no sales files were given, and the project holds none. docs/forecast.md lists public ones.")
    names = arguments.methods
    if "statsforecast" in names and not importlib.util.find_spec("statsforecast"):
        print("statsforecast is not installed, and is left out.\n")
        names.remove("statsforecast")

    def show(label: str, cells: list[str]) -> None:
        print("|", " | ".join([label, *cells]), "|", flush=True)

    show("Sales, cover", names)
    print("|---" * (len(names) + 1) + "|")
    ratios, rates = [], []
    for path in arguments.sales:
        dates, sales, trial = read_sales(path, arguments.sample)
        rule = play(erp_rule, dates, sales, trial)[0]
        costs, in_stock = np.array([play(METHODS[name], dates, sales, trial) for name in names]).transpose(1, 2, 0, 3)
        for place, cover in enumerate(trial.covers):
            ratios.append((costs[place] / rule[place]).mean(1))
            rates.append(in_stock[place])
            show(f"{path.stem}, {cover}", [f"{ratio:.3f}" for ratio in ratios[-1]])
    show("Geometric mean", [f"{ratio:.3f}" for ratio in np.exp(np.log(ratios).mean(0))])
    for cost, rate in zip(SHORTAGE_COSTS[2:], np.mean(rates, 0).T[2:], strict=True):
        show(f"In stock, aiming at {cost / (cost + 1):.0%}", [f"{each:.1%}" for each in rate])


if __name__ == "__main__":
    main()
