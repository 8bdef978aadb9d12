"""The steps that both models over several periods take from a request to its Solution."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from fractile.errors import FractileError
from fractile.models.model import Answer, Json
from fractile.models.shared import explain, notices, refusals
from fractile.models.shared.solution import solutions
from fractile.schemas.product import ProductTerms
from fractile.schemas.rules import product_path
from fractile.schemas.substitution import SubstitutionMultiPeriodRequest
from fractile.schemas.wrong_product import WrongProductMultiPeriodRequest
from fractile.solver.arrays import Floats
from fractile.solver.item import Assessment
from fractile.solver.limits import OrderLimits
from fractile.solver.multi_period.item_pair import ItemPair
from fractile.solver.multi_period.plan import HorizonPlan, OrderingPolicy, total_weight
from fractile.solver.problem import SinglePeriod

HorizonRequest = WrongProductMultiPeriodRequest | SubstitutionMultiPeriodRequest
RequestT = TypeVar("RequestT", WrongProductMultiPeriodRequest, SubstitutionMultiPeriodRequest)
# Two exact plans whose costs differ by this share of their parts differ only by rounding.
_SAME_COST = 1e-9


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


def _scope_sentence(request: HorizonRequest) -> str:
    served = "the period in which this order arrives" if _lead_time(request) else "this period alone"
    return f"The service is that of {served}; ask again next period with the new stock."


def _without_effect(request: HorizonRequest) -> Iterator[Json]:
    if request.periods == 1 and request.discount < 1:
        yield notices.no_effect("/discount", "the first period is not discounted, and there is no other")
    for index, product in enumerate(request.products):
        if request.periods is None and product.salvage_value:
            yield notices.no_effect(f"/products/{index}/salvage_value", "a plan without end never sells off its stock")


def about_limits(
    products: Sequence[ProductTerms],
    items: ItemPair,
    demand_steps: Iterable[float | None],
    plan: HorizonPlan,
    rough: Callable[[ItemPair], HorizonPlan],
) -> list[Json]:
    """Warnings of what minimums and packs cost, where a `rough` plan without them saves more than both errors."""
    limited = [_is_limited(*own) for own in zip(products, demand_steps, strict=True)]
    if not any(limited):
        return []
    maximum = np.array([np.inf if product.max_order is None else product.max_order for product in products], float)
    free = rough(items.with_limits(OrderLimits.of(np.zeros(2), maximum, np.zeros(2))))
    extra = plan.cost - free.cost
    sure = extra - (plan.error or 0) - (free.error or 0) - _SAME_COST * np.abs(plan.parts).sum()
    found = [
        notices.zero_by_limit(product_path(products, index), product, free.order[index])
        for index, product in enumerate(products)
        if limited[index] and plan.order[index] == 0 and free.order[index] > 0
        if sure > 0
    ]
    if sure > notices.COSTLY_SHARE * abs(free.cost):
        found.append(notices.costly_limit(products, extra, free.order.tolist()))
    return found


def _is_limited(product: ProductTerms, demand_step: float | None) -> bool:
    """Buying whole units of what sells in whole units is no limit that a buyer could lift."""
    if product.pack_size == 1 and demand_step is not None and demand_step % 1 == 0:
        return product.min_order > 1
    return bool(product.min_order or product.pack_size)
