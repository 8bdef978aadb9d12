"""The rates between the items of each pair, and which pairs a model can take together."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from fractile.estimation.wrong_product import fit_rate
from fractile.models.model import Json
from fractile.order_sheet.fit.pairs import COLUMNS, Pair, links_of
from fractile.order_sheet.fit.parameters import Cycle
from fractile.order_sheet.item import StockItem
from fractile.schemas.combined import MOST_IN_A_CLUSTER, MOST_LINES_AS_ONE

# With a fee, the search's work grows with the possible deliveries times the square of the items. Four items that
# are all confused with each other take this much, and some seconds.
_MOST_WORK = 4096
# Rates such as 0.1, 0.2 and 0.7 add up to a hair above 1.
_SUM_ROUNDING = 1e-12


@dataclass
class Tie:
    """Two items of a chunk, the `PlanParameter` of the rate from each to the other, and any reason to leave it out."""

    model: str
    ends: tuple[int, int]
    rates: tuple[Json | None, Json | None] = (None, None)
    left_out: str | None = None

    @property
    def links(self) -> list[tuple[int, int, float]]:
        """From, to and the rate, for each way that has one above zero."""
        ways = zip((self.ends, self.ends[::-1]), self.rates, strict=True)
        return [(*ends, rate["mean"]) for ends, rate in ways if rate and rate["mean"]]

    @property
    def strength(self) -> float:
        """Both rates together."""
        return sum(link[2] for link in self.links)


def ties_of(items: Sequence[StockItem], cycles: Sequence[Cycle], pairs: Sequence[Pair]) -> list[Tie]:
    """Mix-ups and then substitutes, each strongest first. A tie that would pass a limit of the model is left out."""
    ties = [tie for pair in pairs if (tie := _tie(items, cycles, pair)).left_out or tie.links]
    ties.sort(key=lambda tie: (tie.model == "substitution", -tie.strength))
    joined: dict[int, list[Tie]] = {}
    for tie in (each for each in ties if not each.left_out):
        first, second = (joined.get(end, []) for end in tie.ends)
        family = [*first, *(second if second is not first else ()), tie]
        if reason := _excess(items, family):
            tie.left_out = f"{reason}, so the weakest links are left out."
        else:
            joined.update({end: family for each in family for end in each.ends})
    return ties


def _tie(items: Sequence[StockItem], cycles: Sequence[Cycle], pair: Pair) -> Tie:
    model, ends = pair.model, pair[1:]
    (column, rate_name), both = COLUMNS[model], [items[end] for end in ends]
    named = [[link.sku for link in links_of(model, item)] for item in both]
    covers = {
        cycle.quoted_days + (cycle.review_days or 0) if (cycle := cycles[end]).lead_time else item.stated.cover_days
        for end, item in zip(ends, both, strict=True)
    }
    if any(named) and both[1].sku not in named[0] and both[0].sku not in named[1]:
        reason = f"A stated {column} names another product, and wins over the receipts."
    elif failed := [item.sku for item in both if "items" in item.faults]:
        reason = f"{failed[0]} has an error."
    elif any(item.not_ordered for item in both):
        reason = "One of the two is not ordered."
    elif model == "substitution" and len(covers - {None}) > 1:
        reason = "The two items have different cover_days."
    elif any(rates := (_rate(model, *both), _rate(model, *both[::-1]))):
        return Tie(model, ends, rates)
    else:
        reason = f"No rate is known. State {rate_name}."
    return Tie(model, ends, left_out=reason)


def _rate(model: str, item: StockItem, other: StockItem) -> Json | None:
    name, links = COLUMNS[model][1], links_of(model, item)
    rate: Json = {"name": name, "other_sku": other.sku}
    stated = {link.sku: link.rate for link in links}.get(other.sku) if links else getattr(item.stated, name)
    if stated is not None:
        return {**rate, "source": "stated", "mean": stated, "observations": 0}
    if model != "wrong_product" or not item.deliveries:
        return None
    fitted = fit_rate(item.came_as[other.sku], item.deliveries)
    item.warnings += fitted.warnings(item.sku, other.sku)
    figures = {"mean": fitted.estimate, "low": fitted.low, "high": fitted.high, "observations": item.deliveries}
    return {**rate, "source": "history", **figures}


def _excess(items: Sequence[StockItem], family: Sequence[Tie]) -> str | None:
    members = {end for tie in family for end in tie.ends}
    mix_ups = [link for tie in family if tie.model == "wrong_product" for link in tie.links]
    if len(members) > MOST_IN_A_CLUSTER:
        return f"At most {MOST_IN_A_CLUSTER} items are planned together"
    if max(Counter(link[1] for link in mix_ups).values(), default=0) >= MOST_LINES_AS_ONE:
        return f"At most {MOST_LINES_AS_ONE - 1} other items can arrive as one"
    deliveries = math.prod(1 + count for count in Counter(link[0] for link in mix_ups).values())
    has_fee = any(items[member].stated.recourse_cost is not None for member in members)
    if has_fee and deliveries * len(members) ** 2 > _MOST_WORK:
        return "With a recourse_cost, its family has too many possible deliveries to weigh each"
    alike = [link for tie in family if tie.model == family[-1].model for link in tie.links]
    if any(sum(rate for start, _, rate in alike if start == end) > 1 + _SUM_ROUNDING for end in family[-1].ends):
        return "The rates of one item add up to more than 1"
    return None
