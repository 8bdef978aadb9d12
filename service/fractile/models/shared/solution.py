"""Builds the Solutions of many problems from the solver's arrays."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fractile.models.model import Json
from fractile.schemas.product import ProductTerms
from fractile.solver.arrays import Floats, clip, round_significant
from fractile.solver.item import Assessment, CostPart, Item, cost_parts
from fractile.solver.numerics.descent import unsolvable

_PARTS = [part.name.lower() for part in CostPart]
# A quantity over its pack size is this close to a whole number of packs, or else is not one.
_PACK_ROUNDING = 1e-11
# Rounding an error estimate to three digits must not lower it.
_ROUNDED_UP = 1.005
_ORDER = (
    "order_up_to",
    "safety_stock",
    "expected_received",
    "expected_leftover",
    "expected_unmet",
    "fill_rate",
    "in_stock_probability",
)


def listed(values: Floats, digits: int = 12) -> Any:
    """Numbers fit for a reply, as nested lists with the problem first. One that is not finite is an error."""
    if not np.isfinite(values).all():
        raise unsolvable()
    return round_significant(values, digits).T.tolist()


def difference(first: Floats, second: Floats) -> Floats:
    """`first - second`, without the digits that are only rounding."""
    return round_significant(first - second, 12, np.maximum(np.abs(first), np.abs(second)))


def fill_rates(assessment: Assessment, mean_demand: Floats) -> Floats:
    """The share of each product's demand that is served; all of it where there is none."""
    return clip(1 - assessment.unmet / np.where(mean_demand > 0, mean_demand, np.inf), 0, 1)


def solutions(
    model: str,
    products: Sequence[Sequence[ProductTerms]],
    items: tuple[Item, ...],
    mean_demand: Floats,
    assessment: Assessment,
    status: str = "optimal",
    error: Floats | None = None,
    parts: Floats | None = None,
    revenue: Floats | None = None,
) -> list[Json]:
    """A Solution up to its cost breakdown for each problem. The caller adds the rest, in the schema's order.

    A problem whose `error` is a number, and not NaN, is `approximate`. Over several periods `assessment` is the first
    period's, and `parts` (as `cost_parts`) and `revenue` (of all demand) are the whole horizon's.
    """
    if parts is None:
        parts = cost_parts(items, assessment)
    if revenue is None:
        revenue = (np.array([item.selling_price for item in items]) * mean_demand).sum(axis=0)
    cost = parts.sum(axis=0)
    totals, breakdowns = listed(np.array([cost, difference(revenue, cost)])), listed(parts)
    errors = [math.nan] * cost.size if error is None else error.tolist()
    replies = []
    for own, (own_cost, profit), breakdown, estimate in zip(
        _orders(products, items, mean_demand, assessment), totals, breakdowns, errors, strict=True
    ):
        reply: Json = {"model": model, "status": status}
        if not math.isnan(estimate):
            reply.update(status="approximate", error_estimate=listed(np.array(estimate * _ROUNDED_UP), 3))
        reply["orders"], reply["expected_cost"], reply["expected_profit"] = own, own_cost, profit
        reply["cost_breakdown"] = dict(zip(_PARTS, breakdown, strict=True))
        replies.append(reply)
    return replies


def _orders(
    products: Sequence[Sequence[ProductTerms]], items: tuple[Item, ...], mean_demand: Floats, assessment: Assessment
) -> list[list[Json]]:
    on_hand, quantity = np.array([item.on_hand for item in items]), assessment.quantity
    figures = [
        on_hand + quantity,
        difference(on_hand + assessment.received, mean_demand),
        assessment.received,
        assessment.leftover,
        np.maximum(assessment.unmet, 0),
        fill_rates(assessment, mean_demand),
        clip(assessment.in_stock, 0, 1),
    ]
    orders = []
    for own_products, quantities, rows in zip(products, listed(quantity, 15), listed(np.array(figures)), strict=True):
        own = []
        for product, units, row in zip(own_products, quantities, rows, strict=True):
            order: Json = {"quantity": units} if product.sku is None else {"sku": product.sku, "quantity": units}
            if product.pack_size is not None:
                packs = units / product.pack_size
                order["packs"] = round(packs) if abs(packs - round(packs)) <= _PACK_ROUNDING * packs else packs
            order.update(zip(_ORDER, row, strict=True))
            own.append(order)
        orders.append(own)
    return orders
