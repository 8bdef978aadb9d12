"""Solves every model that an item's evidence calls for, and keeps the one whose error costs most."""

from collections.abc import Sequence

from fractile.errors import FractileError
from fractile.models.model import Json
from fractile.models.registry import MODELS
from fractile.models.shared.explain import amount, percent
from fractile.models.solve import solve_all
from fractile.order_sheet.decide.decision import Candidate, Decision
from fractile.order_sheet.decide.pair_orders import PairSearch, solve_pairs
from fractile.order_sheet.fit.pairs import COLUMNS, Pair, rate_of
from fractile.order_sheet.fit.parameters import ItemFit
from fractile.order_sheet.item import StockItem
from fractile.order_sheet.messages import in_sheet_terms
from fractile.schemas.base import Request
from fractile.schemas.parsing import parse
from fractile.sheets.grid import SheetError


def decide_orders(
    items: Sequence[StockItem], fits: Sequence[ItemFit | SheetError], pairs: Sequence[Pair]
) -> list[Decision]:
    """Each item with its order or its error."""
    decisions = [Decision(item) for item in items]
    _solve_singly(decisions, fits)
    _choose(decisions, _solve_pairs(decisions, pairs))
    return decisions


def _reason(error: FractileError, *decisions: Decision) -> str:
    detail = error.errors[0].detail if error.errors else error.detail
    return in_sheet_terms(detail, [decision.item.sku for decision in decisions])


def _single_requests(decision: Decision, fit: ItemFit | SheetError) -> list[tuple[str, Request]]:
    """The newsvendor, and a model for each kind of error that shows. Raises the item's error."""
    item, stated = decision.item, decision.item.stated
    if isinstance(fit, SheetError):
        raise fit
    demand, yield_error, record_errors, decision.target = fit
    decision.parameters = [parameter.to_json() for parameter in (demand, yield_error, *record_errors) if parameter]
    decision.product = {"sku": item.sku, **item.terms, "demand": demand.distribution.to_json()}
    newsvendor = {"product": decision.product, "service_target": decision.target}
    try:
        requests = [("newsvendor", parse(MODELS["newsvendor"].request, newsvendor))]
    except FractileError as error:
        raise item.fault_from(error) from None
    for model, errors, own_fields in (
        ("random_yield", [yield_error] if yield_error else [], {}),
        ("record_inaccuracy", record_errors, {"broken_commitment_cost": stated.broken_commitment_cost}),
    ):
        if not all(parameter.is_neutral for parameter in errors):
            distributions = {parameter.name: parameter.distribution.to_json() for parameter in errors}
            body = {**newsvendor, **distributions, **own_fields, "pay_for": stated.pay_for}
            try:
                requests.append((model, parse(MODELS[model].request, body)))
            except FractileError as error:
                decision.leave_out(model, _reason(error, decision))
    return requests


def _solve_singly(decisions: Sequence[Decision], fits: Sequence[ItemFit | SheetError]) -> None:
    asked = []
    for decision, fit in zip(decisions, fits, strict=True):
        try:
            asked += [(decision, model, request) for model, request in _single_requests(decision, fit)]
        except SheetError as error:
            decision.error = error
    for (decision, model, _), answer in zip(asked, solve_all([request for _, _, request in asked]), strict=True):
        if isinstance(answer, FractileError):
            # If one kind of error puts the target out of reach, an order that ignores it would not meet it either.
            if model == "newsvendor" or answer.code == "target_out_of_reach":
                decision.error = decision.error or decision.item.fault_from(answer)
            else:
                decision.leave_out(model, _reason(answer, decision))
        elif model == "newsvendor":
            decision.newsvendor = answer
        elif decision.error is None:
            cost = _cost_if_ignored(answer, [decision], answer["expected_cost"])
            decision.candidates.append(Candidate((decision,), answer, cost))


def _cost_if_ignored(solution: Json, decisions: Sequence[Decision], cost: float) -> float:
    """What the error adds to the best order's cost, plus what the newsvendor's order loses against the best one.

    A newsvendor's order that misses a target is cheap only because it misses, so with a target the two are not added.
    """
    extra = cost - sum(decision.newsvendor["expected_cost"] for decision in decisions)
    loss = abs(solution.get("baseline", {}).get("saving", 0.0))
    if any(decision.target for decision in decisions):
        return max(extra, loss) if len(decisions) == 1 else abs(extra)
    return max(extra, 0.0) + loss


def _pair_request(model: str, both: tuple[Decision, Decision]) -> Request | str | None:
    """The request; or why the pair is left out; or nothing where its rates are zero."""
    column, rate_name = COLUMNS[model]
    items = first, second = both[0].item, both[1].item
    named = getattr(first.stated, column), getattr(second.stated, column)
    stated_pair = named[0] == second.sku or named[1] == first.sku
    if not stated_pair and any(named):
        return f"A stated {column} names another product, and wins over the receipts."
    if failed := [decision.item.sku for decision in both if decision.error]:
        return f"{failed[0]} has an error."
    if model == "substitution" and len({item.stated.cover_days for item in items} - {None}) > 1:
        return "The two items have different cover_days."
    rates = [rate_of(model, first, second), rate_of(model, second, first)]
    if not any(rates):
        return f"No rate is known. State {rate_name}."
    if not any(rate and rate["mean"] for rate in rates):
        return None
    for decision, other, rate in zip(both, items[::-1], rates, strict=True):
        if rate:
            decision.parameters.append(rate)
        else:
            decision.item.warn("rate_assumed", f"Its {rate_name} towards {other.sku} is not known, and is taken as 0.")
    products = [
        {**decision.product, rate_name: rate["mean"] if rate else 0} for decision, rate in zip(both, rates, strict=True)
    ]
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
            candidates.append(Candidate(both, answer, _cost_if_ignored(answer, both, search.real_cost(answer))))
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
