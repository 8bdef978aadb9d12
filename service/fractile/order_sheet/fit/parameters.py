"""An item's demand and errors: as stated where they are, and otherwise fitted to its history."""

import math
from typing import NamedTuple

import numpy as np

from fractile.estimation.demand import fit_demand, of_moments
from fractile.estimation.discrepancy import fit_discrepancy
from fractile.estimation.fit import Fit, Floats, Law, NoEvidenceError
from fractile.models.estimate import distribution_of, field_of
from fractile.models.model import Json
from fractile.order_sheet.item import Item
from fractile.order_sheet.read.periods import DAYS_IN

# One or two bad lines could double an order, on no real evidence.
_FEWEST_LINES = 3
_FAR_OFF = 4


class Parameter(NamedTuple):
    """A distribution under its name in a request, and the fit behind it if there is one."""

    name: str
    law: Law
    source: str
    fit: Fit | None = None

    @property
    def harmless(self) -> bool:
        """Whether, as an error, it changes nothing."""
        return self.law.sd == 0 and self.law.mean == (0 if self.name.endswith("offset") else 1)

    def stated(self) -> Json:
        """As a field of a request."""
        return {self.name: distribution_of(self.law)}

    def described(self) -> Json:
        """As a `PlanParameter`."""
        law, fit = self.law, self.fit
        described = {"name": self.name, "source": self.source, "type": law.family}
        figures = {"mean": float(f"{law.mean:.10g}"), "sd": float(f"{law.sd:.10g}")}
        explanation = {"explanation": fit.reason} if fit and self.source == "history" else {}
        return {**described, **figures, "observations": fit.observations if fit else 0, **explanation}


def demand_of(item: Item) -> Parameter:
    """Demand over the cover. Raises the item's error."""
    mean, sd, family = item.stated.demand_mean, item.stated.demand_sd, item.stated.demand_type
    fit = None
    _compare_with_sales(item)
    if mean is None or (sd is None and family != "poisson" and item.sales is not None):
        fit = _fitted_demand(item)
        if mean is None and sd is None and family is None:
            return Parameter("demand", fit.law, "history", fit)
        mean = fit.law.mean if mean is None else mean
        if sd is None and fit.law.mean > 0:
            sd = fit.law.sd * mean / fit.law.mean
    if sd is None and family != "poisson" and mean > 0:
        item.warn("spread_assumed", "demand_sd is not known, and is taken as the root of the mean, as for a Poisson.")
        family = family or "poisson"
    if sd is None or family == "poisson":
        sd = math.sqrt(mean)
    law = Law(family, mean, sd) if family else of_moments(fit.law.family if fit else "normal", mean, sd)
    return Parameter("demand", law, "both" if fit else "stated", fit)


def _compare_with_sales(item: Item) -> None:
    """A stated mean far from the sales is most often one for a day or a year, and not for the cover."""
    mean, cover_days, sales = item.stated.demand_mean, item.stated.cover_days, item.sales
    if mean is None or cover_days is None or sales is None or "sales" in item.faults:
        return
    periods = sales.length - int(np.isnan(sales.quantities).sum())
    usual = float(np.nansum(sales.quantities)) / max(periods, 1) * cover_days / sales.days
    if usual > 0 and not usual / _FAR_OFF < mean < usual * _FAR_OFF:
        detail = f"demand_mean is used as the demand of all {cover_days:g} days, in which sales average {usual:.4g}."
        item.warn("stated_demand_differs", detail)


def _fitted_demand(item: Item) -> Fit:
    if "sales" in item.faults:
        raise item.faults["sales"]
    if item.sales is None:
        remedy = "Its demand is not known. State demand_mean and demand_sd, or add its sales under this code."
        raise item.refusal("demand_mean", remedy, "no_demand")
    sales, cover_days = item.sales, item.stated.cover_days
    values, stocked_out = np.zeros(sales.length), np.zeros(sales.length, np.bool_)
    values[sales.periods], stocked_out[sales.periods] = sales.quantities, sales.stocked_out
    known = ~np.isnan(values)
    if not known.any():
        raise item.refusal("demand_mean", "None of its sales has a value. Add some, or state demand_mean.", "no_demand")
    if cover_days is None:
        period = next(name for name, days in DAYS_IN.items() if days == sales.days)
        item.warn("cover_assumed", f"cover_days is not stated, so the order covers one {period}, as the sales do.")
    try:
        fit = fit_demand(values[known], stocked_out[known], (cover_days or sales.days) / sales.days)
    except NoEvidenceError as error:
        raise item.refusal("demand_mean", str(error), "no_evidence") from None
    item.cautions += fit.cautions
    return fit


def yield_of(item: Item) -> Parameter | None:
    """What arrives of an order, if anything is known of that."""
    stated = item.stated
    factor, offset = (stated.yield_mean, stated.yield_sd), (stated.yield_offset_mean, stated.yield_offset_sd)
    return _stated_error("yield", factor, offset) or _fitted_error(item, "yield", "receipts", "ordered", item.receipts)


def record_errors_of(item: Item) -> list[Parameter]:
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
        law = Law("normal" if offset[1] else "constant", offset[0] or 0.0, offset[1] or 0.0)
        return Parameter(f"{stem}_offset", law, "stated")
    return None


def _fitted_error(
    item: Item, stem: str, file: str, basis: str, lines: tuple[Floats, Floats] | None
) -> Parameter | None:
    if file in item.faults:
        raise item.faults[file]
    if lines is None:
        return None
    fit = fit_discrepancy(*lines, basis)
    parameter = Parameter(field_of(stem, fit), fit.law, "history", fit)
    if fit.observations < _FEWEST_LINES and not parameter.harmless:
        detail = (
            f"Its {file} show an error, but {fit.observations} lines are too few to fit, and it is not allowed for."
        )
        item.warn("few_observations", detail)
        return None
    if not fit.additive and fit.law.mean == 0:
        item.warn("history_not_used", f"Every line of its {file} came to nothing, which no order can allow for.")
        return None
    for code, detail in fit.cautions:
        item.warn(code, f"{file.capitalize()}: {detail}")
    return parameter


def target_of(item: Item) -> Json | None:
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
