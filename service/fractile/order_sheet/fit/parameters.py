"""An item's demand and errors: as stated where they are, and otherwise fitted to its history."""

import math
from typing import NamedTuple

import numpy as np

from fractile.estimation.demand import fit_demand, of_moments
from fractile.estimation.discrepancy import fit_discrepancy
from fractile.estimation.fit import DistributionSpec, Fit, Floats, NoEvidenceError
from fractile.models.estimate import field_of
from fractile.models.model import Json
from fractile.order_sheet.item import DAYS_IN, StockItem
from fractile.sheets.grid import SheetError

# One or two bad lines could double an order, on no real evidence.
_FEWEST_LINES = 3
# A stated mean this many times above or below the sales is more likely a wrong time unit than a forecast.
_SUSPICIOUS_RATIO = 4


class Parameter(NamedTuple):
    """A distribution under its name in a request, and the fit behind it if there is one."""

    name: str
    distribution: DistributionSpec
    source: str
    fit: Fit | None = None

    @property
    def is_neutral(self) -> bool:
        """Whether, as an error, it changes nothing."""
        return self.distribution.sd == 0 and self.distribution.mean == (0 if self.name.endswith("offset") else 1)

    def to_json(self) -> Json:
        """As a `PlanParameter`."""
        distribution, fit = self.distribution, self.fit
        to_json = {"name": self.name, "source": self.source, "type": distribution.family}
        figures = {"mean": float(f"{distribution.mean:.10g}"), "sd": float(f"{distribution.sd:.10g}")}
        explanation = {"explanation": fit.explanation} if fit and self.source == "history" else {}
        return {**to_json, **figures, "observations": fit.observations if fit else 0, **explanation}


class ItemFit(NamedTuple):
    """What the models need to know of an item, beside its costs and stock."""

    demand: Parameter
    yield_error: Parameter | None
    record_errors: list[Parameter]
    target: Json | None


def fit_item(item: StockItem) -> ItemFit | SheetError:
    """The item's parameters, or the fault that leaves it without an order."""
    try:
        return item.faults.get("items") or ItemFit(
            _demand(item), _yield_error(item), _record_errors(item), _target(item)
        )
    except SheetError as fault:
        return fault


def _demand(item: StockItem) -> Parameter:
    """Demand over the cover. Raises the item's error."""
    mean, sd, family = item.stated.demand_mean, item.stated.demand_sd, item.stated.demand_type
    fit = None
    _compare_with_sales(item)
    if mean is None or (sd is None and family != "poisson" and item.sales is not None):
        fit = _fitted_demand(item)
        if mean is None and sd is None and family is None:
            return Parameter("demand", fit.distribution, "history", fit)
        mean = fit.distribution.mean if mean is None else mean
        if sd is None and fit.distribution.mean > 0:
            sd = fit.distribution.sd * mean / fit.distribution.mean
    if sd is None and family != "poisson" and mean > 0:
        item.warn("spread_assumed", "demand_sd is not known, and is taken as the root of the mean, as for a Poisson.")
        family = family or "poisson"
    if sd is None or family == "poisson":
        sd = math.sqrt(mean)
    distribution = (
        DistributionSpec(family, mean, sd)
        if family
        else of_moments(fit.distribution.family if fit else "normal", mean, sd)
    )
    return Parameter("demand", distribution, "both" if fit else "stated", fit)


def _compare_with_sales(item: StockItem) -> None:
    """A stated mean far from the sales is most often one for a day or a year, and not for the cover."""
    mean, cover_days, sales = item.stated.demand_mean, item.stated.cover_days, item.sales
    if mean is None or cover_days is None or sales is None or "sales" in item.faults:
        return
    periods = sales.length - int(np.isnan(sales.quantities).sum())
    usual = float(np.nansum(sales.quantities)) / max(periods, 1) * cover_days / DAYS_IN[sales.period]
    if usual > 0 and not usual / _SUSPICIOUS_RATIO < mean < usual * _SUSPICIOUS_RATIO:
        detail = f"demand_mean is used as the demand of all {cover_days:g} days, in which sales average {usual:.4g}."
        item.warn("stated_demand_differs", detail)


def _fitted_demand(item: StockItem) -> Fit:
    if "sales" in item.faults:
        raise item.faults["sales"]
    if item.sales is None:
        remedy = "Its demand is not known. State demand_mean and demand_sd, or add its sales under this code."
        raise item.fault_in("demand_mean", remedy, "no_demand")
    sales, cover_days = item.sales, item.stated.cover_days
    values, stocked_out = np.zeros(sales.length), np.zeros(sales.length, np.bool_)
    values[sales.periods], stocked_out[sales.periods] = sales.quantities, sales.stocked_out
    known = ~np.isnan(values)
    if not known.any():
        raise item.fault_in(
            "demand_mean", "None of its sales has a value. Add some, or state demand_mean.", "no_demand"
        )
    if cover_days is None:
        item.warn(
            "cover_assumed", f"cover_days is not stated, so the order covers one {sales.period}, as the sales do."
        )
    try:
        fit = fit_demand(values[known], stocked_out[known], cover_days / DAYS_IN[sales.period] if cover_days else 1.0)
    except NoEvidenceError as error:
        raise item.fault_in("demand_mean", str(error), "no_evidence") from None
    item.warnings += fit.warnings
    return fit


def _yield_error(item: StockItem) -> Parameter | None:
    """What arrives of an order, if anything is known of that."""
    stated = item.stated
    factor, offset = (stated.yield_mean, stated.yield_sd), (stated.yield_offset_mean, stated.yield_offset_sd)
    return _stated_error("yield", factor, offset) or _fitted_error(item, "yield", "receipts", "ordered", item.receipts)


def _record_errors(item: StockItem) -> list[Parameter]:
    """How the shelf and the record differ from the nominal stock, if anything is known of that."""
    stated = []
    for stem in ("physical", "record"):
        factor, offset = (
            (getattr(item.stated, f"{stem}_{form}_mean"), getattr(item.stated, f"{stem}_{form}_sd"))
            for form in ("factor", "offset")
        )
        stated.append(_stated_error(stem, factor, offset))
    found = stated if any(stated) else [_fitted_error(item, "physical", "counts", "recorded", item.counts)]
    return [parameter for parameter in found if parameter]


_Moments = tuple[float | None, float | None]


def _stated_error(stem: str, factor: _Moments, offset: _Moments) -> Parameter | None:
    if factor != (None, None):
        return Parameter(f"{stem}_factor", of_moments("normal", factor[0] or 1.0, factor[1] or 0.0), "stated")
    if offset != (None, None):
        distribution = DistributionSpec("normal" if offset[1] else "constant", offset[0] or 0.0, offset[1] or 0.0)
        return Parameter(f"{stem}_offset", distribution, "stated")
    return None


def _fitted_error(
    item: StockItem, stem: str, file: str, basis: str, lines: tuple[Floats, Floats] | None
) -> Parameter | None:
    if file in item.faults:
        raise item.faults[file]
    if lines is None:
        return None
    fit = fit_discrepancy(*lines, basis)
    parameter = Parameter(field_of(stem, fit), fit.distribution, "history", fit)
    if fit.observations < _FEWEST_LINES and not parameter.is_neutral:
        detail = (
            f"Its {file} show an error, but {fit.observations} lines are too few to fit, and it is not allowed for."
        )
        item.warn("few_observations", detail)
        return None
    if not fit.additive and fit.distribution.mean == 0:
        item.warn("history_not_used", f"Every line of its {file} came to nothing, which no order can allow for.")
        return None
    for code, detail in fit.warnings:
        item.warn(code, f"{file.capitalize()}: {detail}")
    return parameter


def _target(item: StockItem) -> Json | None:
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
