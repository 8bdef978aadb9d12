"""Solves every model that an item's evidence calls for, and keeps the one whose error costs most."""

from collections.abc import Sequence

from fractile.errors import FractileError
from fractile.models.estimate import distribution_of
from fractile.models.model import Json
from fractile.models.registry import MODELS
from fractile.models.shared.explain import amount, percent
from fractile.models.solve import solve_all
from fractile.order_sheet.decide.pair_orders import Search, solve_pairs
from fractile.order_sheet.fit.case import Case, Option, without_pointers
from fractile.order_sheet.fit.pairs import COLUMNS, Pair, rate_of
from fractile.order_sheet.fit.parameters import demand_of, record_errors_of, target_of, yield_of
from fractile.order_sheet.item import Item
from fractile.schemas.base import Request
from fractile.schemas.parsing import parse


def plan_items(items: Sequence[Item], pairs: Sequence[Pair]) -> list[Case]:
    """Each item with its order or its error."""
    cases = [Case(item) for item in items]
    _solve_singly(cases)
    _choose(cases, _solve_pairs(cases, pairs))
    return cases


def _reason(error: FractileError, *cases: Case) -> str:
    detail = error.errors[0].detail if error.errors else error.detail
    return without_pointers(detail, [case.item.sku for case in cases])


def _single_requests(case: Case) -> list[tuple[str, Request]]:
    """The newsvendor, and a model for each kind of error that shows. Raises the item's error."""
    item, stated = case.item, case.item.stated
    if "items" in item.faults:
        raise item.faults["items"]
    demand, arrival, shelf = demand_of(item), yield_of(item), record_errors_of(item)
    case.parameters = [parameter.described() for parameter in (demand, arrival, *shelf) if parameter]
    case.product, case.target = {"sku": item.sku, **item.terms, **demand.stated()}, target_of(item)
    plain = {"product": case.product, "service_target": case.target}
    try:
        requests = [("newsvendor", parse(MODELS["newsvendor"].request, plain))]
    except FractileError as error:
        raise item.restated(error) from None
    for model, errors, own_fields in (
        ("random_yield", [arrival] if arrival else [], {}),
        ("record_inaccuracy", shelf, {"broken_commitment_cost": stated.broken_commitment_cost}),
    ):
        if not all(parameter.harmless for parameter in errors):
            laws = {parameter.name: distribution_of(parameter.law) for parameter in errors}
            body = {**plain, **laws, **own_fields, "pay_for": stated.pay_for}
            try:
                requests.append((model, parse(MODELS[model].request, body)))
            except FractileError as error:
                case.leave_out(model, _reason(error, case))
    return requests


def _solve_singly(cases: Sequence[Case]) -> None:
    asked = []
    for case in cases:
        try:
            asked += [(case, model, request) for model, request in _single_requests(case)]
        except FractileError as error:
            case.error = error
    for (case, model, _), answer in zip(asked, solve_all([request for _, _, request in asked]), strict=True):
        if isinstance(answer, FractileError):
            # With a target out of reach, another model's order would only seem to meet it.
            if model == "newsvendor" or answer.code == "target_out_of_reach":
                case.error = case.error or case.item.restated(answer)
            else:
                case.leave_out(model, _reason(answer, case))
        elif model == "newsvendor":
            case.plain = answer
        elif case.error is None:
            case.options.append(Option((case,), answer, _stake(answer, [case], answer["expected_cost"])))


def _stake(solution: Json, cases: Sequence[Case], cost: float) -> float:
    """What the error adds to the cost, plus what the plain order loses beside the best one.

    A plain order that misses a target is cheap for that reason, so with a target it is the larger of the two.
    """
    extra = cost - sum(case.plain["expected_cost"] for case in cases)
    loss = abs(solution.get("baseline", {}).get("saving", 0.0))
    if any(case.target for case in cases):
        return max(extra, loss) if len(cases) == 1 else abs(extra)
    return max(extra, 0.0) + loss


def _pair_request(model: str, both: tuple[Case, Case]) -> Request | str | None:
    """The request; or why the pair is left out; or nothing where its rates are zero."""
    column, rate_name = COLUMNS[model]
    items = first, second = both[0].item, both[1].item
    named = getattr(first.stated, column), getattr(second.stated, column)
    stated_pair = named[0] == second.sku or named[1] == first.sku
    if not stated_pair and any(named):
        return f"A stated {column} names another product, and wins over the receipts."
    if failed := [case.item.sku for case in both if case.error]:
        return f"{failed[0]} has an error."
    if model == "substitution" and len({item.stated.cover_days for item in items} - {None}) > 1:
        return "The two items have different cover_days."
    rates = [rate_of(model, first, second), rate_of(model, second, first)]
    if not any(rates):
        return f"No rate is known. State {rate_name}."
    if not any(rate and rate["mean"] for rate in rates):
        return None
    for case, other, rate in zip(both, items[::-1], rates, strict=True):
        if rate:
            case.parameters.append(rate)
        else:
            case.item.warn("rate_assumed", f"Its {rate_name} towards {other.sku} is not known, and is taken as 0.")
    products = [
        {**case.product, rate_name: rate["mean"] if rate else 0} for case, rate in zip(both, rates, strict=True)
    ]
    # A target stands in for a price of shortages, which a request without `evaluate` must have.
    body: Json = {"products": products, "evaluate": [0, 0]}
    if model == "wrong_product" and (fees := {item.stated.recourse_cost for item in items} - {None}):
        body["recourse_cost"] = max(fee or 0.0 for fee in fees)
        for item in items * (len(fees) > 1):
            item.warn("recourse_cost_differs", "The pair states two recourse costs, and the higher is used.")
    try:
        return parse(MODELS[model].request, body).model_copy(update={"evaluate": None})
    except FractileError as error:
        return _reason(error, *both)


def _leave_pair_out(model: str, both: tuple[Case, Case], reason: str) -> None:
    for case, other in (both, both[::-1]):
        case.leave_out(model, reason, other)


def _solve_pairs(cases: Sequence[Case], pairs: Sequence[Pair]) -> list[Option]:
    asked = []
    for model, first, second in pairs:
        both = cases[first], cases[second]
        request = _pair_request(model, both)
        if isinstance(request, str):
            _leave_pair_out(model, both, request)
        elif request is not None:
            asked.append((both, Search(model, request, [case.target for case in both])))
    solve_pairs([search for _, search in asked])
    options = []
    for both, search in asked:
        model, answer = search.model, search.answer
        if isinstance(answer, FractileError):
            _leave_pair_out(model, both, _reason(answer, *both))
        elif any(missed := search.misses(answer)):
            _miss_target(model, both, answer, missed)
        else:
            for case, penalty in zip(both, search.penalties, strict=True):
                if penalty:
                    detail = (
                        f"For the target of {case.item.sku}, wrong deliveries are sent back as if its shortage_cost "
                        f"were {amount(penalty)} higher."
                    )
                    answer["warnings"].append({"code": "target_priced", "detail": detail})
            options.append(Option(both, answer, _stake(answer, both, search.real_cost(answer))))
            for case in both:
                case.options.append(options[-1])
    return options


def _miss_target(model: str, both: tuple[Case, Case], nearest: Json, missed: list[bool]) -> None:
    """Wrong deliveries put a target out of reach. Substitution cannot, and is merely left out."""
    _leave_pair_out(model, both, "No order was found for the pair that meets its service targets.")
    for case, other, order, misses in zip(both, both[::-1], nearest["orders"], missed, strict=True):
        if misses and case.target and model == "wrong_product":
            measure = case.target["measure"]
            remedy = "check its max_order" if "recourse" in nearest else "state a recourse_cost for corrections"
            detail = (
                f"Mix-ups with {other.item.sku} keep the {measure} to about {percent(order[measure])}. Lower the "
                f"level, or {remedy}."
            )
            case.error = case.item.restated(FractileError.at("/service_target/level", detail, "target_out_of_reach"))


def _choose(cases: Sequence[Case], pairs: list[Option]) -> None:
    """A pair takes both its items, so it must outweigh what the two would choose alone."""
    alone = {
        case: max(
            (option for option in case.options if len(option.cases) == 1), key=lambda option: option.stake, default=None
        )
        for case in cases
    }

    def lead(pair: Option) -> float:
        return pair.stake - sum(option.stake for case in pair.cases if (option := alone[case]))

    for pair in sorted(pairs, key=lead, reverse=True):
        if lead(pair) >= 0 and not any(case.chosen or case.error for case in pair.cases):
            for case in pair.cases:
                case.chosen = pair
    for case in cases:
        case.chosen = case.chosen or alone[case]
        for option in case.options:
            if option is not case.chosen:
                partner = case.partner_in(option)
                reason = "Another kind of error costs more" + (", here or for the other item." if partner else ".")
                if partner and partner.error:
                    reason = f"{partner.item.sku} has an error."
                case.leave_out(option.solution["model"], reason, partner, float(f"{option.stake:.10g}"))
