"""What a plan's reply says of its budget."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from fractile.models.model import Json
from fractile.models.shared.explain import amount, percent
from fractile.order_sheet.decide.decision import Decision

_MONEY_DIGITS, _RATE_DIGITS = 12, 4


class Tally(NamedTuple):
    """A line's demand, and with no budget the part of it served and the money spent."""

    demand: float
    wanted_served: float
    wanted_value: float


def tally_of(decision: Decision) -> Tally:
    """All zero for an item with no order."""
    if not decision.is_planned:
        return Tally(0.0, 0.0, 0.0)
    order, demand = (decision.wanted or decision).order, decision.fitted.demand.mean
    return Tally(demand, demand * order["fill_rate"], order["quantity"] * decision.item.terms.get("unit_cost", 0.0))


def budget_of(lines: Sequence[Json], tallies: Sequence[Tally], limit: float, price: float) -> Json:
    """The reply's `budget`."""
    demand, wanted_served, wanted = (math.fsum(each[at] for each in tallies) for at in range(len(Tally._fields)))
    served = math.fsum(line.get("fill_rate", 0.0) * own.demand for line, own in zip(lines, tallies, strict=True))
    rate, wanted_rate = (round(each / demand, _RATE_DIGITS) if demand else 1.0 for each in (served, wanted_served))
    spent, cut = math.fsum(line.get("order_value", 0.0) for line in lines), sum("wanted_quantity" in x for x in lines)
    sentences = [f"The orders take {amount(spent)} of the budget of {amount(limit)}, which does not hold them back."]
    if cut:
        sentences = [
            f"The orders take {amount(spent)} of the budget of {amount(limit)}; with no limit they would take "
            f"{amount(wanted)}. Cutting {_lines(cut)} takes the share of demand served from {percent(wanted_rate)} to "
            f"{percent(rate)}. More money would save about {amount(float(f'{price:.2g}'))} for each 1 spent."
        ]
    if missed := sum(any(each["code"] == "target_missed" for each in line["warnings"]) for line in lines):
        sentences.append(f"The service target is missed on {_lines(missed)}.")
    if unpriced := sum(bool(line.get("quantity")) and not line.get("order_value") for line in lines):
        sentences.append(f"The budget leaves out {_lines(unpriced)} with no unit_cost.")
    return {
        "limit": limit,
        "spent": min(float(f"{spent:.{_MONEY_DIGITS}g}"), limit),
        "wanted": float(f"{wanted if cut else spent:.{_MONEY_DIGITS}g}"),
        "marginal_return": float(f"{price:.{_RATE_DIGITS}g}"),
        "fill_rate": rate,
        "wanted_fill_rate": wanted_rate,
        "lines_cut": cut,
        "explanation": " ".join(sentences),
    }


def _lines(count: int) -> str:
    return f"{count:,} line{'s' * (count > 1)}"
