"""Fits the items: first what they share, over the whole catalogue, and then each by itself, a chunk at a time."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fractile.estimation.demand import of_moments
from fractile.estimation.discrepancy import DiscrepancyFit
from fractile.estimation.drift import Drift
from fractile.estimation.fit import DistributionSpec
from fractile.estimation.forecast import CatalogueForecast
from fractile.models.estimate import field_of
from fractile.models.model import Json
from fractile.models.shared.explain import amount, percent
from fractile.order_sheet.catalogue import Catalogue
from fractile.order_sheet.fit import demand as demands
from fractile.order_sheet.fit import stock as stocks
from fractile.order_sheet.fit.links import Tie, ties_of
from fractile.order_sheet.fit.pairs import Pair, find_pairs, split
from fractile.order_sheet.fit.parameters import Cycle, ItemFit, Parameter
from fractile.order_sheet.fit.suppliers import Deliveries
from fractile.order_sheet.fit.terms import cycle_of, loses_sales, target_of, terms_of
from fractile.order_sheet.item import LARGEST_FACTOR, StockItem
from fractile.schemas.plan_options import PlanOptions
from fractile.sheets.grid import SheetError

# A fitted yield this far from 1 is as likely a fault of the file as of the supplier.
_SUSPICIOUS_YIELD = 1 / LARGEST_FACTOR
# A line's explanation mentions a yield that is off by this share, and a lead time that is off by this many days.
_NOTABLE_SHARE, _NOTABLE_DAYS = 0.01, 1.0


class Chunk(NamedTuple):
    """Items that can be planned apart from all others, with what the whole catalogue has shown of each.

    `pairs` and `forecast_items` count positions within the chunk; the latter are the rows of `forecast`.
    """

    positions: list[int]
    items: list[StockItem]
    pairs: list[Pair]
    deliveries: list[Deliveries]
    drifts: list[Drift | None]
    forecast: CatalogueForecast | None
    forecast_items: list[int]


def chunks_of(catalogue: Catalogue, deliveries: list[Deliveries], options: PlanOptions, size: int) -> Iterator[Chunk]:
    """All that pools items is fitted before they are split, so that no order depends on the chunks or the workers."""
    items, pairs = catalogue.items, find_pairs(catalogue)
    forecast, row_of = demands.forecast_sales(items) if options.demand == "forecast" else (None, {})
    drifts = stocks.learn_drift(items)
    for positions, own_pairs in split(items, pairs, size):
        rows = {index: row_of[position] for index, position in enumerate(positions) if position in row_of}
        yield Chunk(
            positions,
            [items[position] for position in positions],
            own_pairs,
            [deliveries[position] for position in positions],
            [drifts.get(position) for position in positions],
            forecast.take(list(rows.values())) if forecast and rows else None,
            list(rows),
        )


def fit_chunk(chunk: Chunk, options: PlanOptions) -> tuple[list[ItemFit | SheetError | None], list[Tie]]:
    """Each item's fit, or its fault, or None if it is not to be ordered; and the ties between the items."""
    items = chunk.items
    cycles = [cycle_of(item, deliveries.lead_time) for item, deliveries in zip(items, chunk.deliveries, strict=True)]
    ties = ties_of(items, cycles, chunk.pairs)
    for at in {end for tie in ties if not tie.left_out for end in tie.ends}:
        cycles[at] = cycles[at]._replace(repeats=False)
    forecasts = {}
    if chunk.forecast is not None:
        rows = chunk.forecast_items
        ahead = demands.look_ahead(chunk.forecast, [items[at] for at in rows], [cycles[at] for at in rows])
        forecasts = dict(zip(rows, ahead, strict=True))

    def fit(at: int) -> ItemFit | SheetError:
        try:
            evidence = forecasts.get(at), chunk.deliveries[at].yields, chunk.drifts[at]
            return items[at].faults.get("items") or _fit_item(items[at], cycles[at], options, *evidence)
        except SheetError as fault:
            return fault

    return [None if item.not_ordered else fit(at) for at, item in enumerate(items)], ties


def _fit_item(
    item: StockItem,
    cycle: Cycle,
    options: PlanOptions,
    forecast: demands.ItemForecast | None,
    yields: DiscrepancyFit | None,
    drift: Drift | None,
) -> ItemFit:
    over_cover, outlook = demands.demand_of(item, cycle, forecast)
    is_sold = over_cover.distribution.mean > 0
    if cycle.repeats and not (is_sold and outlook.review_mean > 0 and item.terms.get("max_order") != 0):
        # What will not sell, or cannot be bought, has no long run.
        cycle = cycle._replace(repeats=False)
    target, stated_errors = target_of(item), _stated_errors(item, "physical", "record")
    yield_error = next(iter(_stated_errors(item, "yield")), None) or _fitted_yield(item, yields, cycle, target)
    doubt = None if stated_errors else stocks.record_doubt(item, cycle, drift)
    if doubt and not is_sold:
        doubt = doubt._replace(daily_loss=(0.0, 0.0))
    if cycle.repeats:
        loss = doubt.daily_loss if doubt else (0.0, 0.0)
        before, demand = demands.split_at_delivery(over_cover, cycle, outlook, item.whole_units, loss)
        offset = doubt and doubt.offset
    else:
        before, demand = None, demands.over_cover(over_cover, cycle, outlook, item.whole_units)
        offset = doubt and stocks.by_end_of_cover(doubt, cycle)
    terms = terms_of(item, cycle, options.holding_rate)
    shown = [over_cover, cycle.lead_time, yield_error, *stated_errors, doubt and doubt.parameter]
    stock = stocks.stock_of(item, cycle, over_cover.distribution.mean / (cycle.cover_days or 1))
    reasons, servable = list(_reasons(cycle, over_cover, forecast is not None, yield_error, doubt)), None
    # A stated demand for goods that spoil may be a season's, which starts only when the order has come.
    is_running = cycle.keeps or item.stated.demand_mean is None
    if not cycle.repeats and cycle.lead_days and is_running and loses_sales(item):
        on_shelf = max(stock.position + (doubt.offset.mean if doubt else 0.0), 0.0)
        servable = demands.servable(over_cover, cycle, outlook, item.whole_units, on_shelf)
    if servable and (lost := round(demand.mean - servable.mean)) > 0:
        reasons.append(f"Sales of about {lost:,} will be lost before the delivery, and are not ordered for.")
    return ItemFit(
        cycle,
        terms,
        target,
        stock,
        demand,
        before,
        yield_error,
        [Parameter("physical_offset", offset, "history")] if offset else stated_errors,
        outlook.until_expiry if _may_expire(item, cycle, terms) else None,
        [parameter for parameter in shown if parameter],
        reasons,
        servable,
    )


def _may_expire(item: StockItem, cycle: Cycle, terms: dict[str, float]) -> bool:
    """Whether a shelf life must limit the order. One cycle that writes off its leftovers has allowed for it."""
    if (days := item.stated.shelf_life_days) is None:
        return False
    if cycle.review_days is None:
        raise item.fault_in("cover_days", "shelf_life_days needs the time that demand_mean is for. State cover_days.")
    return days < cycle.review_days or cycle.keeps or terms.get("salvage_value", 0.0) >= terms.get("unit_cost", np.inf)


def _stated_errors(item: StockItem, *stems: str) -> list[Parameter]:
    found = []
    for stem in stems:
        factor = "yield" if stem == "yield" else f"{stem}_factor"
        mean, sd = getattr(item.stated, f"{factor}_mean"), getattr(item.stated, f"{factor}_sd")
        if (mean, sd) != (None, None):
            found.append(Parameter(f"{stem}_factor", of_moments("normal", mean or 1.0, sd or 0.0), "stated"))
        mean, sd = getattr(item.stated, f"{stem}_offset_mean"), getattr(item.stated, f"{stem}_offset_sd")
        if (mean, sd) != (None, None):
            law = DistributionSpec("normal" if sd else "constant", mean or 0.0, sd or 0.0)
            found.append(Parameter(f"{stem}_offset", law, "stated"))
    return found


def _fitted_yield(item: StockItem, fit: DiscrepancyFit | None, cycle: Cycle, target: Json | None) -> Parameter | None:
    if "receipts" in item.faults:
        raise item.faults["receipts"]
    if fit is None:
        return None
    for code, detail in fit.warnings:
        item.warn(code, f"Receipts: {detail}")
    if not fit.observations:
        return None
    if not fit.additive and not _SUSPICIOUS_YIELD <= fit.distribution.mean <= LARGEST_FACTOR:
        detail = (
            f"The receipts show {percent(fit.distribution.mean)} of an order arriving, and the order allows for that. "
            "Check that ordered and received are in one unit, and that open lines are marked as open."
        )
        item.warn("suspicious_factor", detail)
    if target and not cycle.repeats and not fit.additive:
        fit = _within_reach(item, fit, target["level"])
    return Parameter(field_of("yield", fit), fit.distribution, "history", fit)


def _within_reach(item: StockItem, fit: DiscrepancyFit, level: float) -> DiscrepancyFit:
    """No single order can insure against its own loss. Other items' lost lines must not cost this one its order."""
    law, own = fit.distribution, item.purchases
    if (
        not law.values
        or law.values[0] > 0
        or (own is not None and (~own.is_open & ~own.mixed_up & (own.usable == 0)).any())
    ):
        return fit
    if (lost := law.weights[0] / sum(law.weights)) < (1 - level) / 2:
        return fit
    detail = (
        f"Other items' lines suggest that {percent(lost)} of deliveries never come. No single order can make up for "
        "that, so the service target is met only if this one comes."
    )
    item.warn("target_if_delivered", detail)
    return replace(fit, distribution=DistributionSpec.of_values(np.array(law.values[1:]), np.array(law.weights[1:])))


def _reasons(
    cycle: Cycle, demand: Parameter, is_forecast: bool, yields: Parameter | None, doubt: stocks.RecordDoubt | None
) -> Iterator[str]:
    """What the order rests on: the demand, and whatever is notably other than on paper."""
    mean = amount(float(f"{demand.distribution.mean:.3g}"))
    if demand.source != "history" or demand.fit is None:
        yield (
            f"Demand is stated, at {mean} over the cover."
            if demand.source == "stated"
            else f"Demand is taken as {mean} over the cover."
        )
    elif is_forecast:
        yield f"Sales: {demand.fit.explanation[0].lower()}{demand.fit.explanation[1:]}"
    else:
        yield f"Sales average {mean} over a cover, in the whole history."
    if cycle.lead_time and cycle.lead_time.fit:
        law, quoted = cycle.lead_time.distribution, cycle.quoted_days
        against = f", against {quoted:g} quoted" * (abs(law.mean - quoted) >= _NOTABLE_DAYS)
        spread = f", give or take {law.sd:.0f}" * (law.sd >= _NOTABLE_DAYS)
        yield f"Deliveries take {law.mean:.0f} days{spread}{against}."
    if yields and yields.name == "yield_factor" and abs(yields.distribution.mean - 1) >= _NOTABLE_SHARE:
        yield f"On average {yields.distribution.mean:.0%} of an order arrives fit to sell."
    if doubt and doubt.parameter.fit and doubt.daily_loss[0]:
        yield doubt.parameter.fit.explanation
    elif doubt and (units := round(doubt.offset.mean)):
        yield f"By the counts, the shelf holds about {abs(units):,} {'more' if units > 0 else 'fewer'} than recorded."
