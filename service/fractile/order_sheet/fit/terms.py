"""An item's timing, costs and service target: from its row, and from the options where the row is silent."""

from collections.abc import Sequence

from fractile.errors import FractileError
from fractile.estimation.fit import DataWarning, DistributionSpec, Fit
from fractile.models.model import Json
from fractile.order_sheet.fit.parameters import Cycle, Parameter
from fractile.order_sheet.item import DAYS_IN, TARGETS, StockItem
from fractile.schemas.plan_options import PlanOptions

_DAYS_IN_YEAR = 12 * DAYS_IN["month"]
# For each option that an item may need: what the item then lacks, and what the option is.
_LACKS = {
    "service_level": (
        "shortage_cost, selling_price or service target",
        "service_level (the chance of staying in stock, such as 0.95)",
    ),
    "holding_rate": ("holding_cost", "holding_rate (a year's holding cost as a share of unit_cost, such as 0.25)"),
}


def apply_defaults(items: Sequence[StockItem], options: PlanOptions) -> None:
    """Fill the items' empty cells from the options."""
    names = "lead_time_days", "review_days", "order_cost"
    defaults = {name: value for name in names if (value := getattr(options, name)) is not None}
    for item in items:
        missing = {name: value for name, value in defaults.items() if getattr(item.stated, name) is None}
        if options.service_level is not None and not _has_target(item):
            missing |= {"service_level": options.service_level, "service_measure": "in_stock_probability"}
        if missing:
            item.stated = item.stated.model_copy(update=missing)


def _has_target(item: StockItem) -> bool:
    return any(getattr(item.stated, name) is not None for name in TARGETS)


def _has_timing(item: StockItem) -> bool:
    stated = item.stated
    return stated.cover_days is None and (stated.lead_time_days, stated.review_days) != (None, None)


def _keeps(item: StockItem) -> bool:
    cost = item.terms.get("unit_cost", 0.0)
    return _has_timing(item) and item.terms.get("salvage_value", cost) >= cost


def check_costs(items: Sequence[StockItem], options: PlanOptions) -> list[DataWarning]:
    """Say once which options the items need. If no item can be planned without them, that is raised."""
    wanted = [item for item in items if not item.not_ordered and "items" not in item.faults]
    lacking = [(item, names) for item in wanted if (names := _options_needed(item, options))]
    needed = [name for name in _LACKS if any(name in names for _, names in lacking)]
    if lacking and len(lacking) == len(wanted):
        raise FractileError.at(f"/{needed[0]}", f"The items have {_remedy(needed)}", "missing_costs")
    for item, names in lacking:
        column = "shortage_cost" if "service_level" in names else "holding_cost"
        item.fail(column, f"It has {_remedy(names)}", "missing_costs")
    warnings = []
    if lacking:
        warnings.append(DataWarning("missing_costs", f"{len(lacking):,} of the items have {_remedy(needed)}"))
    if options.holding_rate is None and (count := sum(map(_is_thrown_away, wanted))):
        detail = (
            f"With no holding_cost and no salvage_value, what is left of {count:,} of the items counts as thrown away, "
            f"which makes their orders small. If they keep, set the option {_LACKS['holding_rate'][1]}."
        )
        warnings.append(DataWarning("leftovers_discarded", detail))
    return warnings


def _is_thrown_away(item: StockItem) -> bool:
    is_silent = not {"holding_cost", "salvage_value"} & item.terms.keys()
    return is_silent and bool(item.terms.get("unit_cost")) and not (_has_target(item) or "items" in item.faults)


def _options_needed(item: StockItem, options: PlanOptions) -> list[str]:
    terms, names = item.terms, []
    is_linked = item.confused_with or item.substitutes
    if not (terms.get("shortage_cost") or terms.get("selling_price") or _has_target(item) or is_linked):
        names.append("service_level")
    needs_holding = _keeps(item) or (names and "salvage_value" not in terms)
    if needs_holding and "holding_cost" not in terms and options.holding_rate is None and not is_unpriced(item):
        names.append("holding_rate")
    return names


def _remedy(names: Sequence[str]) -> str:
    lacks, options = zip(*(_LACKS[name] for name in names), strict=True)
    return f"no {', and no '.join(lacks)}. Set the option{'s' * (len(names) > 1)} {' and '.join(options)}."


def is_unpriced(item: StockItem) -> bool:
    """Whether the row names no money at all, so that only a service target can set its order."""
    prices = "unit_cost", "selling_price", "holding_cost", "shortage_cost"
    return not (any(map(item.terms.get, prices)) or item.stated.order_cost)


def loses_sales(item: StockItem) -> bool:
    """Whether a customer who finds no stock goes elsewhere."""
    stated = item.stated.unmet_demand
    return stated == "lost" if stated else bool(item.terms.get("selling_price"))


def cycle_of(item: StockItem, learnt: Fit | None) -> Cycle:
    """The item's timing, given the lead time that its supplier's lines show."""
    stated, period = item.stated, item.sales.period if item.sales else None
    if not _has_timing(item):
        if stated.cover_days and (stated.lead_time_days or 0) >= stated.cover_days:
            detail = (
                f"The order is for the {stated.cover_days:g} cover_days alone, and takes {stated.lead_time_days:g} "
                "days to come. To allow for the lead time, state review_days in place of cover_days."
            )
            item.warn("lead_time_not_used", detail)
        return Cycle(stated.cover_days or (DAYS_IN[period] if period and stated.demand_mean is None else None))
    if stated.review_days is None:
        item.warn(
            "review_assumed",
            f"review_days is not stated, so an order is taken to be possible every {period or 'week'}.",
        )
    quoted = stated.lead_time_days
    if learnt:
        lead_time = Parameter("lead_time_days", learnt.distribution, "history", learnt)
        item.warnings += learnt.warnings
    else:
        lead_time = Parameter("lead_time_days", DistributionSpec("constant", quoted or 0.0, 0.0), "stated")
        if quoted is None:
            item.warn("lead_time_assumed", "lead_time_days is not stated and no receipt shows it, so it is taken as 0.")
    review_days, keeps = stated.review_days or DAYS_IN[period or "week"], _keeps(item)
    quoted = lead_time.distribution.mean if quoted is None else quoted
    return Cycle(review_days, lead_time, quoted, keeps, keeps)


def terms_of(item: StockItem, cycle: Cycle, holding_rate: float | None) -> dict[str, float]:
    """The product's costs and order limits. Raises the item's error."""
    terms = {name: value for name, value in item.terms.items() if name != "on_hand"}
    cost, by_rate = terms.get("unit_cost", 0.0), holding_rate is not None and "holding_cost" not in terms
    if by_rate and cost:
        if cycle.review_days is None:
            raise item.fault_in("cover_days", "holding_rate needs a time. State review_days or cover_days.")
        terms["holding_cost"] = cost * (holding_rate or 0.0) * cycle.review_days / _DAYS_IN_YEAR
    if cycle.keeps and not terms.get("holding_cost"):
        if not is_unpriced(item):
            remedy = "Holding it would cost nothing. State a holding_cost, or a unit_cost for holding_rate to apply to."
            raise item.fault_in("holding_cost" if cost else "unit_cost", remedy, "missing_costs")
        # The least stock that meets a target is the same at any price.
        terms["holding_cost"] = 1.0
    if cycle.repeats:
        terms.pop("salvage_value", None)
    elif cost and (cycle.keeps or by_rate) and terms.setdefault("salvage_value", cost) == cost:
        # A unit short is bought in the next cycle, so running out must not seem to save its price.
        terms["selling_price"] = max(terms.get("selling_price", 0.0), cost)
    is_waiting_priced = terms.get("shortage_cost") or _has_target(item)
    if not cycle.repeats and item.stated.unmet_demand == "backorder" and is_waiting_priced:
        # A customer who waits still pays, so no margin is at stake.
        terms["selling_price"] = cost
    if item.whole_units:
        terms.setdefault("pack_size", 1.0)
    return terms


def target_of(item: StockItem) -> Json | None:
    """The service target, as a request states it."""
    stated = item.stated
    for measure in ("fill_rate", "in_stock_probability"):
        if (level := getattr(stated, measure)) is not None:
            return {"measure": measure, "level": level}
    if stated.service_level is None:
        return None
    if stated.service_measure is None:
        detail = "The service level is taken as an in_stock_probability. For a share of demand, use a fill_rate column."
        item.warn("measure_assumed", detail)
    return {"measure": stated.service_measure or "in_stock_probability", "level": stated.service_level}
