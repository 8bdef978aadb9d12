"""Tells the buyer what the order limits do to a plan over several periods, from rough plans without them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from fractile.models.model import Json
from fractile.models.shared import notices
from fractile.schemas.product import ProductTerms
from fractile.solver.arrays import rows_where
from fractile.solver.limits import OrderLimits
from fractile.solver.multi_period.item_pair import ItemPair
from fractile.solver.multi_period.plan import HorizonPlan
from fractile.solver.problem import ACCURACY, SinglePeriod

# Plans for the same horizon under other limits, each better than the last and solved only when it is asked for.
RoughPlans = Callable[[ItemPair], Iterable[HorizonPlan]]
# Two exact plans whose costs differ by this share of their parts differ only by rounding.
_SAME_COST = 1e-9
# A max_order below this many periods' mean demand may well hold a later order down, which is worth a plan to find out.
_TIGHT = 2
# An order that exceeds a rough plan's by this share does so by more than that plan's error.
_BOUGHT_AHEAD = 0.05


def about_packs_and_minimums(
    products: Sequence[ProductTerms],
    items: ItemPair,
    demand_steps: Iterable[float | None],
    plan: HorizonPlan,
    rough: RoughPlans,
) -> Iterator[Json]:
    """Warnings of what these limits cost, where a plan without them saves more than the errors of both plans."""
    limited = [_is_limited(*own) for own in zip(products, demand_steps, strict=True)]
    if not any(limited):
        return
    maximum = np.array([np.inf if product.max_order is None else product.max_order for product in products], float)
    withheld = [index for index in (0, 1) if limited[index] and plan.order[index] == 0]
    for free in rough(items.with_limits(OrderLimits.of(np.zeros(2), maximum, np.zeros(2)))):
        extra, doubt = plan.cost - free.cost, _doubt(plan, free)
        if not withheld and extra + doubt < notices.COSTLY_SHARE * abs(free.cost):
            return
    for index in withheld:
        if extra > doubt and free.order[index] > 0:
            yield notices.zero_by_limit(products, index, free.order[index])
    if extra - doubt > notices.COSTLY_SHARE * abs(free.cost):
        yield notices.costly_limit(products, extra, free.order.tolist())


def _is_limited(product: ProductTerms, demand_step: float | None) -> bool:
    """Buying whole units of what sells in whole units is no limit that a buyer could lift."""
    if product.pack_size == 1 and demand_step is not None and demand_step % 1 == 0:
        return product.min_order > 1
    return bool(product.min_order or product.pack_size)


def about_maximums(
    products: Sequence[ProductTerms], items: ItemPair, periods: SinglePeriod, plan: HorizonPlan, rough: RoughPlans
) -> Iterator[Json]:
    """Warnings where a `max_order` changes today's order. `periods` are those that must each have a best order."""
    limits, stated = items.limits, np.array([product.max_order is not None for product in products])
    if not stated.any():
        return
    lifted = (replace(item.limits, high=np.full(item.on_hand.shape, np.inf)) for item in periods.items)
    endless = stated & periods.with_limits(*lifted).unbounded().any(axis=1)
    for index in rows_where(endless):
        yield notices.capped_only(products, index)
    full = plan.order >= limits.high * (1 - ACCURACY)
    tight = stated & ~endless & (full | ((plan.order > 0) & (limits.high < _TIGHT * periods.mean_demand[:, 0])))
    if tight.any():
        minimum = np.array([product.min_order for product in products], float)
        raised = OrderLimits.of(np.where(tight, minimum, limits.low), np.where(tight, np.inf, limits.high), limits.pack)
        *_, free = rough(items.with_limits(raised))
        for index in rows_where(tight & full & (free.order > limits.high * (1 + ACCURACY))):
            yield notices.capped(products, index, free.order[index])
        if plan.cost - free.cost > _doubt(plan, free):
            for index in rows_where(tight & (plan.order > free.order * (1 + _BOUGHT_AHEAD))):
                yield notices.capped_later(products, index, free.order[index])


def _doubt(plan: HorizonPlan, other: HorizonPlan) -> float:
    """How far the difference between two plans' costs may be off."""
    return (plan.error or 0) + (other.error or 0) + _SAME_COST * np.abs(plan.parts).sum()
