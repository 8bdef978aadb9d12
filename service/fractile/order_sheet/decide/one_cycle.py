"""Orders of one cycle: each family of linked items, and each item alone, under all the errors that it shows."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from fractile.errors import FractileError
from fractile.models.model import Json
from fractile.models.registry import MODELS
from fractile.models.solve import solve_all
from fractile.order_sheet.decide.decision import Decision, Family, settle
from fractile.order_sheet.decide.family_requests import request_of
from fractile.order_sheet.decide.requests import errors_of, product_of
from fractile.order_sheet.fit.links import Tie
from fractile.order_sheet.messages import in_sheet_terms
from fractile.schemas.parsing import parse

# A model refuses a family for one item at a time. After this many, the rest are planned alone.
_MOST_RETRIES = 3


def solve_one_cycle(decisions: Sequence[Decision], ties: Sequence[Tie]) -> None:
    """Give each item of one cycle its order or its error."""
    _solve_plainly([each for each in decisions if each.fit and not each.fit.cycle.repeats])
    families, retries = _families(decisions, ties), 0
    while families:
        asked, refused = [], []
        for family in families:
            try:
                if request := request_of(family):
                    family.request = request
                    asked.append(family)
            except FractileError as error:
                refused.append((family, error))
        for family, answer in zip(asked, solve_all([each.request for each in asked]), strict=True):
            if isinstance(answer, FractileError):
                refused.append((family, answer))
            else:
                settle(family, answer)
                family.cost_if_ignored = _cost_if_ignored(family)
        retries += 1
        families = [each for family, error in refused for each in _without_cause(family, error, retries)]


def _solve_plainly(decisions: Sequence[Decision]) -> None:
    """The newsvendor's order, which stands until a model of the errors replaces it."""
    asked = []
    for decision in decisions:
        family, fit = Family([decision]), decision.fitted
        body = {"product": product_of(decision.item, fit), "service_target": fit.target}
        try:
            family.request = parse(MODELS["newsvendor"].request, body)
            asked.append(family)
        except FractileError as error:
            decision.error = decision.item.fault_from(error)
        if decision.item.stated.order_cost:
            decision.leave_out("reorder", "An order of one cycle does not weigh an order_cost.")
    for family, answer in zip(asked, solve_all([each.request for each in asked]), strict=True):
        (decision,) = family.decisions
        if isinstance(answer, FractileError):
            decision.error = decision.item.fault_from(answer)
        else:
            decision.plain = answer
            settle(family, answer)


def _families(decisions: Sequence[Decision], ties: Sequence[Tie]) -> list[Family]:
    """The items that ties still join, and the others alone. A tie that is left out is named on both its lines."""
    members = {at: [at] for at, each in enumerate(decisions) if each.plain and not each.error}
    kept = []
    for tie in ties:
        both = [decisions[end] for end in tie.ends]
        if reason := tie.left_out or next(_obstacles(tie.model, both), None):
            for decision, other in (both, both[::-1]):
                decision.leave_out(tie.model, reason, other.item.sku)
        else:
            joined = sorted({*members[tie.ends[0]], *members[tie.ends[1]]})
            members.update(dict.fromkeys(joined, joined))
            kept.append(tie)
    families = {at: Family([decisions[each] for each in own]) for at, own in members.items() if own[0] == at}
    for tie in kept:
        own = members[tie.ends[0]]
        families[own[0]].ties.append(replace(tie, ends=(own.index(tie.ends[0]), own.index(tie.ends[1]))))
    return list(families.values())


def _obstacles(model: str, both: Sequence[Decision]) -> Iterator[str]:
    for decision in both:
        if decision.error:
            yield f"{decision.item.sku} has an error."
        elif model == "substitution" and decision.fitted.stock.position < 0:
            yield f"{decision.item.sku} has a backlog, which no substitute can fill."


def _without_cause(family: Family, error: FractileError, retries: int) -> list[Family]:
    """What is left to solve of a family that its model refused."""
    pointer, detail = error.errors[0] if error.errors else ("", error.detail)
    reason = in_sheet_terms(detail, [each.item.sku for each in family.decisions])
    steps = pointer.split("/")
    named = int(steps[2]) if steps[2:] and steps[1] == "products" else None
    culprit = family.decisions[named or 0]
    # In a family a shelf life is a limit on the order, which must not cost the item its line.
    if error.code == "target_out_of_reach" and not (family.ties and culprit.fitted.most_in_time is not None):
        # An order that ignored the errors would not meet the target either.
        fault = FractileError.at("/service_target/level", reason, error.code)
        culprit.error = culprit.item.fault_from(fault)
    elif not family.ties:
        if errors_of(culprit.fitted.yield_error):
            culprit.leave_out("random_yield", reason)
        if errors_of(*culprit.fitted.record_errors):
            culprit.leave_out("record_inaccuracy", reason)
    for tie in family.ties:
        is_cause = named is None or (named in tie.ends and not culprit.error)
        tie.left_out = reason if is_cause or retries > _MOST_RETRIES else None
    return _families(family.decisions, family.ties) if family.ties else []


def _cost_if_ignored(family: Family) -> float:
    """What the errors add to the best order's cost, plus what the plain orders lose against the best one.

    A plain order that misses a target is cheap only because it misses, so with a target the two are not added.
    """
    solution: Json = family.solution
    extra: float = solution["expected_cost"] - sum(
        each.plain["expected_cost"] for each in family.decisions if each.plain
    )
    loss: float = abs(solution.get("baseline", {}).get("saving", 0.0))
    if any(each.fitted.target for each in family.decisions):
        return abs(extra) if family.ties else max(extra, loss)
    return max(extra, 0.0) + loss
