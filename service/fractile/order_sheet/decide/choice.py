"""For items of one cycle: solves every model that the evidence calls for, and keeps the one whose error costs most."""

import math
from collections.abc import Sequence

from fractile.errors import FractileError
from fractile.models.model import Json
from fractile.models.registry import MODELS
from fractile.models.shared.explain import amount, percent
from fractile.models.solve import solve_all
from fractile.order_sheet.decide.decision import Candidate, Decision
from fractile.order_sheet.decide.pair_orders import PairSearch, solve_pairs
from fractile.order_sheet.decide.requests import errors_of, largest_in_time, product_of
from fractile.order_sheet.fit.pairs import COLUMNS, Pair, links_of, rate_of
from fractile.order_sheet.messages import in_sheet_terms
from fractile.schemas.base import Request
from fractile.schemas.parsing import parse
from fractile.sheets.grid import SheetError


def choose_models(decisions: Sequence[Decision], pairs: Sequence[Pair]) -> None:
    """Give each item of one cycle its order or its error."""
    own = [decision for decision in decisions if decision.fit and not decision.fit.cycle.repeats]
    _solve_singly(own)
    _choose(own, _solve_pairs(decisions, pairs))


def _reason(error: FractileError, *decisions: Decision) -> str:
    detail = error.errors[0].detail if error.errors else error.detail
    return in_sheet_terms(detail, [decision.item.sku for decision in decisions])


def _single_requests(decision: Decision) -> list[tuple[str, Request]]:
    """The newsvendor, and a model for each kind of error that shows. Raises the item's error."""
    item, stated, fit = decision.item, decision.item.stated, decision.fit
    assert fit is not None
    decision.product = product_of(item, fit)
    newsvendor = {"product": decision.product, "service_target": decision.target}
    try:
        requests = [("newsvendor", parse(MODELS["newsvendor"].request, newsvendor))]
    except FractileError as error:
        raise item.fault_from(error) from None
    for model, errors, own_fields in (
        ("random_yield", errors_of(fit.yield_error), {}),
        ("record_inaccuracy", errors_of(*fit.record_errors), {"broken_commitment_cost": stated.broken_commitment_cost}),
    ):
        if errors:
            body = {**newsvendor, **errors, **own_fields, "pay_for": stated.pay_for}
            try:
                requests.append((model, parse(MODELS[model].request, body)))
            except FractileError as error:
                decision.leave_out(model, _reason(error, decision))
    if stated.order_cost:
        decision.leave_out("reorder", "An order of one cycle does not weigh an order_cost.")
    return requests


def _solve_singly(decisions: Sequence[Decision]) -> None:
    asked = []
    for decision in decisions:
        try:
            asked += [(decision, model, request) for model, request in _single_requests(decision)]
        except SheetError as error:
            decision.error = error
    for (decision, model, request), answer in zip(asked, solve_all([each[2] for each in asked]), strict=True):
        if isinstance(answer, FractileError):
            # If one kind of error puts the target out of reach, an order that ignores it would not meet it either.
            if model == "newsvendor" or answer.code == "target_out_of_reach":
                decision.error = decision.error or decision.item.fault_from(answer)
            else:
                decision.leave_out(model, _reason(answer, decision))
        elif model == "newsvendor":
            decision.newsvendor = Candidate((decision,), answer, request)
        elif decision.error is None:
            cost = _cost_if_ignored(answer, [decision], answer["expected_cost"])
            decision.candidates.append(Candidate((decision,), answer, request, cost))


def _cost_if_ignored(solution: Json, decisions: Sequence[Decision], cost: float) -> float:
    """What the error adds to the best order's cost, plus what the newsvendor's order loses against the best one.

    A newsvendor's order that misses a target is cheap only because it misses, so with a target the two are not added.
    """
    extra = cost - sum(each.newsvendor.solution["expected_cost"] for each in decisions if each.newsvendor)
    loss = abs(solution.get("baseline", {}).get("saving", 0.0))
    if any(decision.target for decision in decisions):
        return max(extra, loss) if len(decisions) == 1 else abs(extra)
    return max(extra, 0.0) + loss


def _pair_request(model: str, both: tuple[Decision, Decision]) -> Request | str | None:
    """The request; or why the pair is left out; or nothing where its rates are zero."""
    column, rate_name = COLUMNS[model]
    items = first, second = both[0].item, both[1].item
    named = [[link.sku for link in links_of(model, item)] for item in items]
    stated_pair = second.sku in named[0] or first.sku in named[1]
    if not stated_pair and any(named):
        return f"A stated {column} names another product, and wins over the receipts."
    if failed := [decision.item.sku for decision in both if decision.error]:
        return f"{failed[0]} has an error."
    if not (both[0].fit and both[1].fit):
        return "One of the two is not ordered."
    fits = both[0].fit, both[1].fit
    covers = {
        fit.cycle.quoted_days + (fit.cycle.review_days or 0) if fit.cycle.lead_time else item.stated.cover_days
        for item, fit in zip(items, fits, strict=True)
    }
    if model == "substitution" and len(covers - {None}) > 1:
        return "The two items have different cover_days."
    rates = [rate_of(model, first, second), rate_of(model, second, first)]
    if not any(rates):
        return f"No rate is known. State {rate_name}."
    if not any(rate and rate["mean"] for rate in rates):
        return None
    for decision, other, rate in zip(both, items[::-1], rates, strict=True):
        if rate:
            decision.rates.append(rate)
        else:
            decision.item.warn("rate_assumed", f"Its {rate_name} towards {other.sku} is not known, and is taken as 0.")
    products = [
        {**decision.product, rate_name: rate["mean"] if rate else 0} for decision, rate in zip(both, rates, strict=True)
    ]
    for product, item, fit in zip(products, items, fits, strict=True):
        if (most := largest_in_time(item, fit)) < product.get("max_order", math.inf):
            product.update(max_order=most, min_order=min(product.get("min_order", 0), most))
    # An item with a target may have no shortage cost, which the schema allows only with `evaluate`.
    body: Json = {"products": products, "evaluate": [0, 0]}
    if model == "wrong_product" and (fees := {item.stated.recourse_cost for item in items} - {None}):
        body["recourse_cost"] = max(fee or 0.0 for fee in fees)
        for item in items * (len(fees) > 1):
            item.warn("recourse_cost_differs", "The pair states two recourse costs, and the higher is used.")
    try:
        return parse(MODELS[model].request, body).model_copy(update={"evaluate": None})
    except FractileError as error:
        return _reason(error, *both)


def _leave_pair_out(model: str, both: tuple[Decision, Decision], reason: str) -> None:
    for decision, other in (both, both[::-1]):
        decision.leave_out(model, reason, other)


def _solve_pairs(decisions: Sequence[Decision], pairs: Sequence[Pair]) -> list[Candidate]:
    asked = []
    for model, first, second in pairs:
        both = decisions[first], decisions[second]
        request = _pair_request(model, both)
        if isinstance(request, str):
            _leave_pair_out(model, both, request)
        elif request is not None:
            asked.append((both, PairSearch(model, request, [decision.target for decision in both])))
    solve_pairs([search for _, search in asked])
    candidates = []
    for both, search in asked:
        model, answer = search.model, search.answer
        if isinstance(answer, FractileError):
            _leave_pair_out(model, both, _reason(answer, *both))
        elif any(missed := search.misses(answer)):
            _miss_target(model, both, answer, missed)
        else:
            for decision, penalty in zip(both, search.penalties, strict=True):
                if penalty:
                    detail = (
                        f"For the target of {decision.item.sku}, wrong deliveries are sent back as if its "
                        f"shortage_cost were {amount(penalty)} higher."
                    )
                    answer["warnings"].append({"code": "target_priced", "detail": detail})
            cost = _cost_if_ignored(answer, both, search.real_cost(answer))
            candidates.append(Candidate(both, answer, search.request, cost))
            for decision in both:
                decision.candidates.append(candidates[-1])
    return candidates


def _miss_target(model: str, both: tuple[Decision, Decision], nearest: Json, missed: list[bool]) -> None:
    """Wrong deliveries put a target out of reach. Substitution cannot, and is merely left out."""
    _leave_pair_out(model, both, "No order was found for the pair that meets its service targets.")
    for decision, other, order, misses in zip(both, both[::-1], nearest["orders"], missed, strict=True):
        if misses and decision.target and model == "wrong_product":
            measure = decision.target["measure"]
            remedy = "check its max_order" if "recourse" in nearest else "state a recourse_cost for corrections"
            detail = (
                f"Mix-ups with {other.item.sku} keep the {measure} to about {percent(order[measure])}. Lower the "
                f"level, or {remedy}."
            )
            decision.error = decision.item.fault_from(
                FractileError.at("/service_target/level", detail, "target_out_of_reach")
            )


def _choose(decisions: Sequence[Decision], pairs: list[Candidate]) -> None:
    """A pair takes both its items, so it must outweigh what the two would choose alone."""
    alone = {
        decision: max(
            (candidate for candidate in decision.candidates if len(candidate.decisions) == 1),
            key=lambda candidate: candidate.cost_if_ignored,
            default=None,
        )
        for decision in decisions
    }

    def advantage(pair: Candidate) -> float:
        return pair.cost_if_ignored - sum(
            candidate.cost_if_ignored for decision in pair.decisions if (candidate := alone[decision])
        )

    for pair in sorted(pairs, key=advantage, reverse=True):
        if advantage(pair) >= 0 and not any(decision.chosen or decision.error for decision in pair.decisions):
            for decision in pair.decisions:
                decision.chosen = pair
    for decision in decisions:
        decision.chosen = decision.chosen or alone[decision]
        for candidate in decision.candidates:
            if candidate is not decision.chosen:
                partner = decision.partner_in(candidate)
                reason = "Another kind of error costs more" + (", here or for the other item." if partner else ".")
                if partner and partner.error:
                    reason = f"{partner.item.sku} has an error."
                decision.leave_out(
                    candidate.solution["model"], reason, partner, float(f"{candidate.cost_if_ignored:.10g}")
                )
