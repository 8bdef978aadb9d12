"""The steps that both models over several periods take from a request to its Solution."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from fractile.errors import FractileError, Sentence
from fractile.models.model import Answer, Json
from fractile.models.shared import explain, notices, refusals
from fractile.models.shared.solution import solutions
from fractile.schemas.product import ProductTerms
from fractile.schemas.substitution import SubstitutionMultiPeriodRequest
from fractile.schemas.wrong_product import WrongProductMultiPeriodRequest
from fractile.solver.arrays import Floats, rows_where
from fractile.solver.item import Assessment
from fractile.solver.multi_period.plan import HorizonPlan, OrderingPolicy, total_weight
from fractile.solver.multi_period.tolerances import ORDER_ACCURACY
from fractile.solver.problem import SinglePeriod

HorizonRequest = WrongProductMultiPeriodRequest | SubstitutionMultiPeriodRequest
RequestT = TypeVar("RequestT", WrongProductMultiPeriodRequest, SubstitutionMultiPeriodRequest)
# Stock is taken to be sold by the end if it is this many standard deviations below the demand until then.
_SURELY_SOLD = 2


def one_by_one(
    solve: Callable[[RequestT], tuple[Json, OrderingPolicy]],
) -> Callable[[Sequence[RequestT]], list[Answer]]:
    """A model's `solve`. Each horizon is an array computation of its own, and its refusal costs the others nothing."""

    def answer(request: RequestT) -> Answer:
        try:
            return solve(request)[0]
        except FractileError as error:
            return error

    return lambda requests: [answer(request) for request in requests]


def effort_of(request: Any) -> float:
    """A model's `effort`: the number of periods. An endless horizon, or one that cannot be read, ranks last."""
    try:
        return float(request["periods"])
    except (LookupError, TypeError, ValueError, OverflowError):
        return np.inf


def refuse_unbounded(products: Sequence[ProductTerms], periods: SinglePeriod) -> None:
    """Raise if ordering more never stops paying in one of `periods`."""
    unbounded = periods.unbounded().any(axis=1)
    if unbounded.any():
        raise refusals.unbounded(products, int(unbounded.argmax()))


def solution_of(
    model: str,
    request: HorizonRequest,
    first: SinglePeriod,
    assessment: Assessment,
    plan: HorizonPlan,
    demand: Floats,
) -> Json:
    """A Solution up to its cost breakdown. `assessment` is of the `first` period, and `demand` is one period's mean."""
    revenue = np.array([product.selling_price for product in request.products]) @ demand
    (solution,) = solutions(
        model,
        [request.products],
        first.items,
        first.mean_demand,
        assessment,
        error=None if plan.error is None else np.array([plan.error]),
        parts=plan.parts[:, None],
        # The cost counts the purchase of what is sold during the lead time, undiscounted, so the revenue counts it too.
        revenue=revenue * (total_weight(request.discount, request.periods) + _lead_time(request)),
    )
    return solution


def finish(
    solution: Json, request: HorizonRequest, first: SinglePeriod, plan: HorizonPlan, warnings: Sequence[Json]
) -> Json:
    """Add the explanation, and the warnings of any horizon ahead of the model's own."""
    periods = request.periods
    span = "without end" if periods is None else f"over {periods} periods" if periods > 1 else "over one period"
    sentences = explain.pair(solution, cost_of=f" for the plan {span}")
    sentences += explain.surprises(solution, _with_longest_wait(request))
    solution["explanation"] = sentences if periods == 1 else f"{sentences} {_scope_sentence(request)}"
    found = notices.about_products(request.products)
    if not plan.is_accurate:
        found.append(notices.approximate(solution["error_estimate"]))
    for name, share in first.negative_shares(plan.order[:, None]).items():
        if share.item() > notices.NEGATIVE_SHARE_ALLOWED:
            found.append(notices.negative_tail(name, share.item()))
    solution["warnings"] = [*found, *_without_effect(request), *warnings]
    return solution


def _lead_time(request: HorizonRequest) -> int:
    return request.lead_time if isinstance(request, WrongProductMultiPeriodRequest) else 0


def _with_longest_wait(request: HorizonRequest) -> Sequence[ProductTerms]:
    """The products with what going without a unit can cost in all, since a backorder is charged in every period."""
    if not isinstance(request, WrongProductMultiPeriodRequest) or request.unmet_demand == "lost":
        return request.products
    return [own.model_copy(update={"shortage_cost": own.shortage_cost * request.periods}) for own in request.products]


def about_orders(
    request: HorizonRequest, plan: HorizonPlan, means: Floats, sds: Floats, demand_steps: Sequence[float | None]
) -> Iterator[Json]:
    """Orders less accurate than promised, stock that may be thrown away at the end, and fractions of whole units."""
    products = request.products
    yield from _about_doubts(products, plan, sds)
    if request.periods is not None:
        periods = request.periods + _lead_time(request)
        sold = periods * means - _SURELY_SOLD * sds * periods**0.5
        levels = np.array([product.on_hand for product in products]) + plan.order
        at_risk = (levels > np.maximum(sold, 0)) | (request.periods == 1)
        # A product that will be sold in time is passed as one that keeps, so that each has its name and place.
        keeps = [product.model_copy(update={"salvage_value": product.unit_cost}) for product in products]
        yield from notices.about_leftovers([products[own] if at_risk[own] else keeps[own] for own in (0, 1)])
    for index, step in enumerate(demand_steps):
        if _is_whole(step):
            yield from notices.about_fraction(products, index, plan.order[index])


def _about_doubts(products: Sequence[ProductTerms], plan: HorizonPlan, sds: Floats) -> Iterator[Json]:
    """Orders that may be further from the best than promised: unsettled ones, and those with a distant rival."""
    names = [notices.mention(products, index) for index in (0, 1)]
    allowed = np.maximum(ORDER_ACCURACY * sds, [product.pack_size or 0 for product in products])
    for index in rows_where((plan.order_error > allowed) & (allowed > 0)):
        off = f" may be off by {explain.amount(plan.order_error[index])} units."
        yield notices.notice(
            "accuracy_not_reached", Sentence("Full accuracy was out of reach: the order of ", names[index], off)
        )
    for rival in plan.rivals:
        first, second = map(explain.amount, rival.order)
        detail = Sentence(
            f"Ordering {first} of ",
            names[0],
            f" and {second} of ",
            names[1],
            " may be as good or better. The two plans are too close to tell apart: their costs differ by about "
            f"{explain.amount(abs(rival.gap) + rival.error)} at most.",
        )
        yield notices.notice("near_tie", detail)


def _is_whole(step: float | None) -> bool:
    return step is not None and step % 1 == 0


def _scope_sentence(request: HorizonRequest) -> str:
    served = "the period in which this order arrives" if _lead_time(request) else "this period alone"
    return f"The service is that of {served}; ask again next period with the new stock."


def _without_effect(request: HorizonRequest) -> Iterator[Json]:
    if request.periods == 1 and request.discount < 1:
        yield notices.no_effect("/discount", "the first period is not discounted, and there is no other")
    for index, product in enumerate(request.products):
        if request.periods is None and product.salvage_value:
            yield notices.no_effect(f"/products/{index}/salvage_value", "a plan without end never sells off its stock")
