"""A fitted item, as the models' requests state it."""

import math

from fractile.limits import DEFAULT_LIMITS
from fractile.models.model import Json
from fractile.order_sheet.fit.parameters import ItemFit, Parameter
from fractile.order_sheet.fit.terms import loses_sales
from fractile.order_sheet.item import StockItem

# The reorder model's name for what an item's row or counts say of the shelf.
_STOCK_FIELDS = {"physical_factor": "stock_factor", "physical_offset": "stock_offset"}
# 0.3 / 0.1 is a hair below 3, and is still three packs.
_PACK_SLACK = 1e-9


def errors_of(*parameters: Parameter | None) -> Json:
    """The fields for those of the errors that change anything."""
    return {each.name: each.distribution.to_json() for each in parameters if each and not each.is_neutral}


def product_of(item: StockItem, fit: ItemFit) -> Json:
    """For a model of one cycle, to which the supply on its way is stock."""
    return {"sku": item.sku, **fit.terms, "on_hand": fit.stock.position, "demand": fit.servable.to_json()}


def owed_beyond_supply(item: StockItem, fit: ItemFit) -> float:
    """Units promised to customers who wait though new ones would not, and that no supply covers."""
    return max(-fit.stock.position, 0.0) if fit.cycle.repeats and loses_sales(item) else 0.0


def reorder_request(item: StockItem, fit: ItemFit) -> Json:
    """For an item that is ordered again and again. The model's period is the review period."""
    (free, open_orders), is_lost = fit.stock, loses_sales(item)
    if is_lost and free < 0:
        # A model of lost sales has no backlog, so what is owed comes out of the supply on its way.
        free, open_orders = 0.0, [fit.stock.position] * (fit.stock.position > 0)
    stock_errors = errors_of(*fit.record_errors)
    return {
        "product": {**product_of(item, fit), "on_hand": free},
        "open_orders": open_orders,
        # Beside a lead_time_demand, this only sizes the usual pipeline.
        "lead_time": min(round(fit.cycle.lead_days / (fit.cycle.review_days or 1)), DEFAULT_LIMITS.max_lead_time),
        "lead_time_demand": fit.lead_time_demand and fit.lead_time_demand.to_json(),
        "order_cost": item.stated.order_cost,
        "unmet_demand": "lost" if is_lost else "backorder",
        "pay_for": item.stated.pay_for,
        "service_target": fit.target,
        **errors_of(fit.yield_error),
        **{field: stock_errors[name] for name, field in _STOCK_FIELDS.items() if name in stock_errors},
    }


def largest_in_time(item: StockItem, fit: ItemFit) -> float:
    """The largest feasible order that is expected to sell within its shelf life, after the stock ahead of it."""
    if fit.most_in_time is None:
        return math.inf
    ahead = fit.stock.position
    if loses_sales(item):
        # Customers who come before the delivery do not wait for it.
        share = fit.cycle.lead_days / (fit.cycle.cover_days or 1)
        ahead = max(ahead, fit.lead_time_demand.mean if fit.lead_time_demand else share * fit.demand.mean)
    is_factor = fit.yield_error and fit.yield_error.name == "yield_factor"
    room = max(fit.most_in_time - ahead, 0) / (
        fit.yield_error.distribution.mean if fit.yield_error and is_factor else 1
    )
    if pack := fit.terms.get("pack_size"):
        room = pack * math.floor(room / pack + _PACK_SLACK)
    return room if room >= fit.terms.get("min_order", 0) else 0.0


def feasible_from(fit: ItemFit, quantity: float) -> float:
    """The next order up that keeps to the minimum and to whole packs, or the largest."""
    quantity, most = max(quantity, fit.terms.get("min_order", 0)), fit.terms.get("max_order", math.inf)
    if not (pack := fit.terms.get("pack_size")):
        return min(quantity, most)
    packs = math.ceil(quantity / pack - _PACK_SLACK)
    return pack * (packs if packs * pack <= most else math.floor(most / pack + _PACK_SLACK))
