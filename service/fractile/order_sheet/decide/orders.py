"""Decides the orders of a chunk: each item's request is solved, in batches, and its order is then checked."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from fractile.errors import FractileError
from fractile.models.model import Json
from fractile.models.reorder import solve_with_curves
from fractile.models.shared.explain import amount
from fractile.models.solve import solve_all
from fractile.order_sheet.decide import requests
from fractile.order_sheet.decide.decision import Decision, Family, settle
from fractile.order_sheet.decide.one_cycle import solve_one_cycle
from fractile.order_sheet.fit.demand import series_of
from fractile.order_sheet.fit.links import Tie
from fractile.order_sheet.fit.parameters import ItemFit
from fractile.order_sheet.item import DAYS_IN, StockItem
from fractile.schemas.parsing import parse
from fractile.schemas.reorder import ReorderRequest
from fractile.sheets.grid import SheetError
from fractile.solver.reorder import TOLERANCE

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
    items: Sequence[StockItem], fits: Sequence[ItemFit | SheetError | None], ties: Sequence[Tie]
) -> list[Decision]:
    """Each item with its order or its error."""
    decisions = [
        Decision(item, error=fit) if isinstance(fit, SheetError) else Decision(item, fit)
        for item, fit in zip(items, fits, strict=True)
    ]
    _solve_repeating(decisions)
    solve_one_cycle(decisions, ties)
    _cut_to_shelf_life([each for each in decisions if each.is_planned and not each.family.ties])
    for decision in decisions:
        if decision.is_planned:
            _add_what_is_owed(decision)
            _check_proportion(decision.item, decision.fitted, decision.order["quantity"])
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
            family = Family([decision], [], max(costs) if decision.fitted.target else sum(costs), answer.curve)
            family.request = request
            settle(family, answer.solution)


def _cut_to_shelf_life(decisions: Sequence[Decision]) -> None:
    """The models know nothing of expiry."""
    cuts = {}
    for decision in decisions:
        item, wanted = decision.item, decision.order["quantity"]
        if wanted > (most := requests.largest_in_time(item, decision.fitted)):
            detail = (
                f"Its shelf life of {item.stated.shelf_life_days:g} days holds the order to {amount(most)} units, "
                f"which are expected to sell in time. Without that, it would be {amount(wanted)}."
            )
            item.warn("shelf_life_binds", detail)
            cuts[decision.family] = [most]
    order_instead(cuts)


def _add_what_is_owed(decision: Decision) -> None:
    item, fit = decision.item, decision.fitted
    if owed := requests.owed_beyond_supply(item, fit):
        decision.order = decision.order | _sized(fit, requests.feasible_from(fit, decision.order["quantity"] + owed))
        item.warn("backlog", f"{amount(owed)} units are owed beyond all stock and supply, and are added to the order.")


def order_instead(quantities: Mapping[Family, list[float]], owed_included: bool = False) -> None:
    """Give families smaller orders than their models chose, and price them anew."""
    asked = []
    for family, own in quantities.items():
        if curve := family.curve:
            (decision,) = family.decisions
            free = own[0] - owed_included * requests.owed_beyond_supply(decision.item, decision.fitted)
            decision.order = _sized(decision.fitted, own[0]) | {
                name: round(float(np.interp(free, curve.quantity, getattr(curve, name))), _SERVICE_DIGITS)
                for name in ("fill_rate", "in_stock_probability")
            }
        else:
            asked.append((family, family.request.model_copy(update={"evaluate": own})))
    for (family, _), answer in zip(asked, solve_all([request for _, request in asked]), strict=True):
        if isinstance(answer, FractileError):
            for decision in family.decisions:
                decision.error = decision.item.fault_from(FractileError(answer.code, answer.detail))
        else:
            settle(family, answer)


def _sized(fit: ItemFit, quantity: float) -> Json:
    pack = fit.terms.get("pack_size")
    return {"quantity": quantity, "packs": pack and round(quantity / pack)}


def _check_proportion(item: StockItem, fit: ItemFit, quantity: float) -> None:
    """The last guard against a misread file: an order far beyond anything in the item's own history."""
    sales, cover = item.sales, fit.cycle.cover_days
    if sales is None or cover is None or "sales" in item.faults or quantity <= _OUT_OF_PROPORTION:
        return
    if item.stated.demand_mean is not None and not sales.quantities.any():
        return
    if item.purchases is not None and quantity <= _OUT_OF_PROPORTION * item.purchases.ordered.max(initial=0):
        return
    period, sold = DAYS_IN[sales.period], np.append(0, np.nancumsum(series_of(sales).values))
    window = int(min(np.ceil(cover / period), sales.length))
    best = float((sold[window:] - sold[:-window]).max()) * max(cover / period / window, 1)
    lot = sold[-1] / sales.length * _LONGEST_LOT_DAYS / period if item.stated.order_cost else 0.0
    if quantity > max(_OUT_OF_PROPORTION * best, lot):
        detail = (
            f"The order is {amount(quantity)} units, and no {max(cover, window * period):.0f} days of its history sold "
            f"more than {amount(best)}. Check its stock, demand, units, pack_size and min_order before you send it."
        )
        item.warn("order_out_of_proportion", detail)
