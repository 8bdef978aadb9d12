"""What a plan says beyond its orders: each line's position and chart, the suppliers, and the items to count first.

A chunk's lines carry their `Findings` to the last step, where `summarise` takes them off and adds them up.
"""

import datetime
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fractile.models.model import Json
from fractile.models.shared.explain import amount
from fractile.order_sheet.decide.decision import Decision
from fractile.order_sheet.decide.error_costs import ErrorCosts, price_errors
from fractile.order_sheet.fit.chart import charts_of
from fractile.order_sheet.fit.items import Chunk
from fractile.order_sheet.fit.suppliers import SupplierRecord
from fractile.order_sheet.item import StockItem
from fractile.schemas.plan_options import PlanOptions

# About a day's counting.
_MOST_TO_COUNT = 50
# A yearly cost below a cent would be shown as nothing.
_LEAST_COST = 0.01
# A record of fewer lines than this is called thin.
_FEW_LINES = 10
# The costs of errors are estimates, and more digits would claim too much.
_COST_DIGITS = 3
_EPOCH = datetime.date(1970, 1, 1)


class Findings(NamedTuple):
    """What the summary needs of an item, beyond its line. `costs` is None where errors cannot be priced."""

    min_order_value: float | None
    last_count: int | None
    costs: ErrorCosts | None


def notes_of(chunk: Chunk, decisions: Sequence[Decision], options: PlanOptions) -> list[Json]:
    """What no order changes of each of a chunk's lines: its position, its chart if asked for, and its `Findings`."""
    planned = {at: each.fitted for at, each in enumerate(decisions) if each.is_planned}
    charts = charts_of(chunk, planned) if options.charts else {}
    costs = price_errors(chunk.items, planned, _mix_ups(decisions))
    notes: list[Json] = [{} for _ in decisions]
    for at, (note, item) in enumerate(zip(notes, chunk.items, strict=True)):
        if at in planned or (item.not_ordered and not item.faults):
            note["position"] = _rounded(planned[at].stock.position if at in planned else item.position())
        if at in charts:
            note["chart"] = charts[at]
        note["findings"] = Findings(item.stated.min_order_value, _last_count(item), costs.get(at))
    return notes


def _mix_ups(decisions: Sequence[Decision]) -> list[tuple[int, int, float]]:
    """The positions of an item ordered and of another that may come instead, and the chance of that."""
    position_of = {decision: at for at, decision in enumerate(decisions)}
    return [
        (at, position_of[decision.family.decisions[came]], chance)
        for at, decision in enumerate(decisions)
        if decision.is_planned
        for tie in decision.family.ties
        for ordered, came, chance in tie.links
        if tie.model == "wrong_product" and decision.family.decisions[ordered] is decision
    ]


def _last_count(item: StockItem) -> int | None:
    days = math.nan if item.stock_counts is None else np.fmax.reduce(item.stock_counts.days, initial=math.nan)
    return None if math.isnan(days) else int(days)


def summarise(lines: Sequence[Json], records: Mapping[str, SupplierRecord]) -> Json:
    """The reply's `suppliers` and `count_first`, if it has any. Lines short of a supplier's minimum get a warning."""
    found: list[tuple[Json, Findings]] = [(line, line.pop("findings")) for line in lines]
    by_supplier = defaultdict(list)
    for line, findings in found:
        if "supplier" in line:
            by_supplier[line["supplier"]].append((line, findings))
    suppliers = [_supplier(name, own, records.get(name)) for name, own in by_supplier.items()]
    suppliers.sort(key=lambda supplier: (-supplier.get("order_value", 0), supplier["supplier"]))
    priced = [(line, each.last_count, each.costs) for line, each in found if each.costs]
    doubtful = [entry for entry in priced if entry[2].of_doubt >= _LEAST_COST]
    doubtful.sort(key=lambda entry: -entry[2].of_doubt)
    to_count = [_item_to_count(*entry) for entry in doubtful[:_MOST_TO_COUNT]]
    return {name: entries for name, entries in (("suppliers", suppliers), ("count_first", to_count)) if entries}


def _supplier(name: str, own: Sequence[tuple[Json, Findings]], record: SupplierRecord | None) -> Json:
    lines, findings = zip(*own, strict=True)
    minimums = {each.min_order_value for each in findings if each.min_order_value}
    parts = _order(name, lines, minimums), _record(record), _cost([each.costs for each in findings], record)
    figures = {field: value for figures, _ in parts for field, value in figures.items() if value is not None}
    explanation = " ".join(sentence for _, sentence in parts if sentence)
    return {"supplier": name, "items": len(lines), **figures, "explanation": explanation}


def _order(name: str, lines: Sequence[Json], minimums: set[float]) -> tuple[Json, str]:
    ordered = [line for line in lines if line.get("quantity")]
    values = [line["order_value"] for line in ordered if "order_value" in line]
    value, minimum, unpriced = _rounded(sum(values)), max(minimums, default=None), len(ordered) - len(values)
    figures = {"order_value": value if values or not ordered else None, "min_order_value": minimum}
    told = f"Order {_counted(len(ordered), 'line')}" if ordered else "Order nothing"
    told += f", worth {amount(round(value, 2))}" * bool(values)
    told += f" without the {unpriced:,} with no unit_cost." if values and unpriced else "."
    if minimum is None:
        return figures, told
    told += f" Its items state several minimums, and the highest, {amount(minimum)}, is used." * (len(minimums) > 1)
    short = _rounded(max(minimum - value, 0)) if ordered else 0.0
    if short and unpriced:
        detail = (
            f"The order from {name} cannot be checked against its minimum of {amount(minimum)}: state each unit_cost."
        )
    else:
        figures["short_of_minimum"] = short
        detail = (
            f"The order from {name} is {amount(short)} short of its minimum of {amount(minimum)}. Add to it, or wait."
        )
    for line in ordered if short else ():
        line["warnings"].append({"code": "below_min_order_value", "detail": detail})
    return figures, f"{told} {detail}" if short else told


def _record(record: SupplierRecord | None) -> tuple[Json, str]:
    if record is None or not record.lines:
        return {}, "No closed purchase line shows its record."
    figures = {
        "purchase_lines": record.lines,
        "complete_rate": _rounded(record.complete / record.lines),
        "on_time_rate": _rounded(record.on_time / record.dated) if record.dated else None,
        "right_product_rate": record.right_product and _rounded(record.right_product / record.lines),
        "lead_time_days": record.lead_time_days and round(record.lead_time_days, 1),
    }
    told = f"Of {_counted(record.lines, 'closed line')}, {record.complete:,} came in full"
    if record.right_product is not None:
        told += f", {record.right_product:,} as the right product"
    if record.dated:
        told += f", and {record.on_time:,}{f' of the {record.dated:,} dated' * (record.dated < record.lines)} on time"
    return figures, f"{told}.{' That is few to judge by.' * (record.lines < _FEW_LINES)}"


def _cost(costs: Sequence[ErrorCosts | None], record: SupplierRecord | None) -> tuple[Json, str]:
    priced = [each for each in costs if each]
    total = _estimate(sum(each.of_supplier for each in priced))
    # Without a record, a cost of 0 would pass for a clean one.
    if not priced or not (total or (record and record.lines)):
        return {}, ""
    told = f"Its errors cost about {amount(total)} a year" if total else "Its errors cost nothing"
    told += f", on the {len(priced):,} of its {len(costs):,} items that can be priced" * (len(priced) < len(costs))
    is_implied = any(each.is_implied and each.of_supplier for each in priced)
    return {"yearly_cost_of_errors": total}, f"{told}{', with shortages priced by the service targets' * is_implied}."


def _item_to_count(line: Json, last_count: int | None, costs: ErrorCosts) -> Json:
    cost = _estimate(costs.of_doubt)
    entry: Json = {name: line[name] for name in ("sku", "location", "description") if name in line}
    if last_count is not None:
        entry["last_count"] = str(_EPOCH + datetime.timedelta(last_count))
    explanation = (
        f"The shelf is known only to within about {amount(_estimate(costs.doubt, 2))} units. Doubt of that size costs "
        f"about {amount(cost)} a year in extra stock and shortages."
    )
    return entry | {"yearly_cost_of_doubt": cost, "explanation": explanation}


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _estimate(value: float, digits: int = _COST_DIGITS) -> float:
    return float(f"{value:.{digits}g}")


def _rounded(value: float) -> float:
    """Without the noise that sums of decimals leave."""
    return round(value, 6) + 0.0
