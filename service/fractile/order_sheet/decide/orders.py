"""Decides the orders of a chunk: each item's request is solved, in batches, and its order is then checked."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from fractile.errors import FractileError
from fractile.models.model import Json
from fractile.models.reorder import solve_with_curves
from fractile.models.shared.explain import amount
from fractile.models.solve import solve_all
from fractile.order_sheet.decide import requests
from fractile.order_sheet.decide.choice import choose_models
from fractile.order_sheet.decide.decision import Candidate, Decision
from fractile.order_sheet.fit.demand import series_of
from fractile.order_sheet.fit.pairs import Pair
from fractile.order_sheet.fit.parameters import ItemFit
from fractile.order_sheet.item import DAYS_IN, StockItem
from fractile.schemas.parsing import parse
from fractile.schemas.reorder import ReorderRequest
from fractile.sheets.grid import SheetError
from fractile.solver.reorder import TOLERANCE, OrderCurve

# A cost rests on the spread of demand, and an estimate of that is off by far more than this share. The solver's full
# accuracy would take several times as long.
_TOLERANCE_IF_ESTIMATED = 0.03
# An order is out of proportion at this many times both the best cover ever sold and the largest order ever placed.
_OUT_OF_PROPORTION = 5
# An order cost may rightly buy many covers at once, but seldom more than this many days' sales.
_LONGEST_LOT_DAYS = 365
# A service level between two priced orders is good to no more digits than this.
_SERVICE_DIGITS = 4


def decide_orders(
    items: Sequence[StockItem], fits: Sequence[ItemFit | SheetError | None], pairs: Sequence[Pair]
) -> list[Decision]:
    """Each item with its order or its error."""
    decisions = [
        Decision(item, error=fit) if isinstance(fit, SheetError) else Decision(item, fit)
        for item, fit in zip(items, fits, strict=True)
    ]
    _solve_repeating(decisions)
    choose_models(decisions, pairs)
    _cut_to_shelf_life(decisions)
    for decision in decisions:
        if decision.fit and not decision.error:
            _check_proportion(decision.item, decision.fit, decision.order["quantity"])
    return decisions


def _solve_repeating(decisions: Sequence[Decision]) -> None:
    batches: defaultdict[float, list[tuple[Decision, ReorderRequest]]] = defaultdict(list)
    for decision in decisions:
        if (fit := decision.fit) and fit.cycle.repeats:
            tolerance = TOLERANCE if decision.item.stated.demand_sd is not None else _TOLERANCE_IF_ESTIMATED
            try:
                request = parse(ReorderRequest, requests.reorder_request(decision.item, fit))
                batches[tolerance].append((decision, request))
            except FractileError as error:
                decision.error = decision.item.fault_from(error)
            if any(name.startswith("record") for name in requests.errors_of(*fit.record_errors)):
                reason = "A reorder policy allows for errors in the stock on the shelf, but not in what is promised."
                decision.leave_out("record_inaccuracy", reason)
    for tolerance, asked in batches.items():
        answers = solve_with_curves([request for _, request in asked], tolerance)
        for (decision, request), answer in zip(asked, answers, strict=True):
            if isinstance(answer, FractileError):
                decision.error = decision.item.fault_from(answer)
                continue
            baseline = answer.solution.get("baseline", {})
            costs = max(baseline.get("cost_of_errors", 0.0), 0.0), abs(baseline.get("saving", 0.0))
            cost = max(costs) if decision.target else sum(costs)
            decision.chosen = Candidate((decision,), answer.solution, request, cost, answer.curve)


def _cut_to_shelf_life(decisions: Sequence[Decision]) -> None:
    """Cut orders to their shelf life, and price them anew. The models know nothing of expiry."""
    asked = []
    for decision in decisions:
        if not decision.fit or decision.error or len(decision.used.decisions) > 1:
            continue
        item, wanted = decision.item, decision.order["quantity"]
        if wanted > (most := requests.largest_in_time(item, decision.fit)):
            detail = (
                f"Its shelf life of {item.stated.shelf_life_days:g} days holds the order to {amount(most)} units, "
                f"which are expected to sell in time. Without that, it would be {amount(wanted)}."
            )
            item.warn("shelf_life_binds", detail)
            if decision.used.curve:
                decision.used.solution["orders"] = [_order_on(decision.used.curve, most, decision.fit)]
            else:
                asked.append((decision, decision.used.request.model_copy(update={"evaluate": [most]})))
    for (decision, _), answer in zip(asked, solve_all([request for _, request in asked]), strict=True):
        if isinstance(answer, FractileError):
            decision.error = decision.item.fault_from(answer)
        else:
            decision.chosen = Candidate((decision,), answer, decision.used.request, decision.used.cost_if_ignored)


def _order_on(curve: OrderCurve, quantity: float, fit: ItemFit) -> Json:
    """As much of an `Order` as a line needs."""
    pack = fit.terms.get("pack_size")
    service = {
        name: round(float(np.interp(quantity, curve.quantity, getattr(curve, name))), _SERVICE_DIGITS)
        for name in ("fill_rate", "in_stock_probability")
    }
    return {"quantity": quantity, "packs": pack and round(quantity / pack), **service}


def _check_proportion(item: StockItem, fit: ItemFit, quantity: float) -> None:
    """The last guard against a misread file: an order far beyond anything in the item's own history."""
    sales, cover = item.sales, fit.cycle.cover_days
    needed = quantity + min(fit.stock.position, 0)
    if sales is None or cover is None or "sales" in item.faults or needed <= _OUT_OF_PROPORTION:
        return
    if item.stated.demand_mean is not None and not sales.quantities.any():
        return
    if item.purchases is not None and needed <= _OUT_OF_PROPORTION * item.purchases.ordered.max(initial=0):
        return
    period, sold = DAYS_IN[sales.period], np.append(0, np.nancumsum(series_of(sales).values))
    window = int(min(np.ceil(cover / period), sales.length))
    best = float((sold[window:] - sold[:-window]).max()) * max(cover / period / window, 1)
    lot = sold[-1] / sales.length * _LONGEST_LOT_DAYS / period if item.stated.order_cost else 0.0
    if needed > max(_OUT_OF_PROPORTION * best, lot):
        detail = (
            f"The order is {amount(quantity)} units, and no {max(cover, window * period):.0f} days of its history sold "
            f"more than {amount(best)}. Check its demand, units, pack_size and min_order before you send it."
        )
        item.warn("order_out_of_proportion", detail)
