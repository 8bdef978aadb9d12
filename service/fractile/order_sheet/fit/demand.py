"""An item's demand over its cover: as stated where it is, and otherwise forecast from its sales, or their average."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from fractile.estimation.demand import fit_demand, of_moments
from fractile.estimation.fit import DistributionSpec, Fit, Floats, NoEvidenceError
from fractile.estimation.forecast import CatalogueForecast, SalesSeries, fit_forecast
from fractile.estimation.mixture import mix
from fractile.order_sheet.fit.parameters import Cycle, Parameter
from fractile.order_sheet.item import DAYS_IN, SalesHistory, StockItem

# A stated mean this many times above or below the sales is more likely a wrong time unit than a forecast.
_SUSPICIOUS_RATIO = 4
# Up to this many units, demand is counted; from there on a gamma is as good, and quicker to solve.
_MANY_UNITS = 100
# The lead time's demand keeps at least this share of the variance that is its due by size.
_LEAST_VARIANCE = 0.25
# An order placed more than this many days after the sales end is forecast from stale figures.
_STALE_DAYS = 62
# Sales lost before the delivery move no order while they are below this share of the cover's standard deviation.
_NEGLIGIBLE_LOSS = 0.02


class Outlook(NamedTuple):
    """Demand's mean and variance over the cover at each lead time that may be, and in a usual review period.

    `until_expiry` is the mean demand until an order placed today has expired.
    """

    cover_means: Floats
    cover_variances: Floats
    review_mean: float
    review_variance: float
    until_expiry: float


class ItemForecast(NamedTuple):
    """The forecast over an item's mean cover, and over its other windows."""

    cover: Fit | NoEvidenceError
    outlook: Outlook


def series_of(sales: SalesHistory) -> SalesSeries:
    """A value for every period."""
    values = np.zeros(sales.length)
    values[sales.periods] = sales.quantities
    if not sales.stocked_out.any():
        return SalesSeries(values)
    shares, known = np.zeros(sales.length), sales.out_share if sales.out_share.size else 0.0
    shares[sales.periods] = np.where(known > 0, known, sales.stocked_out)
    return SalesSeries(values, shares)


class _LazySeries(Sequence[SalesSeries]):
    """Sparse histories, filled out one at a time, since all at once could take gigabytes."""

    def __init__(self, histories: list[SalesHistory]) -> None:
        self.histories = histories

    def __len__(self) -> int:
        return len(self.histories)

    def __getitem__(self, index: Any) -> Any:
        return series_of(self.histories[index])


def forecast_sales(items: Sequence[StockItem]) -> tuple[CatalogueForecast | None, dict[int, int]]:
    """The forecast of all items with sales, and the row in it of each one's position."""
    sales = {index: item.sales for index, item in enumerate(items) if item.sales and "sales" not in item.faults}
    if not sales:
        return None, {}
    histories = list(sales.values())
    return fit_forecast(_LazySeries(histories), histories[0].period), {index: row for row, index in enumerate(sales)}


def lead_times(cycle: Cycle) -> tuple[Floats, Floats]:
    """The lead times that may be, in days, and their chances."""
    law = cycle.lead_time and cycle.lead_time.distribution
    if not law or not law.values:
        return np.array([cycle.lead_days]), np.ones(1)
    return np.array(law.values), np.array(law.weights) / sum(law.weights)


def _days_since_sales(item: StockItem) -> float:
    sales = item.sales
    if sales is None or sales.first_day is None or item.as_of is None:
        return 0.0
    if sales.period == "month":
        after = np.datetime64(sales.first_day, "D").astype("datetime64[M]") + sales.length
        return max(item.as_of - float(after.astype("datetime64[D]").astype(int)), 0.0)
    return max(item.as_of - sales.first_day - sales.length * DAYS_IN[sales.period], 0.0)


def look_ahead(forecast: CatalogueForecast, items: Sequence[StockItem], cycles: Sequence[Cycle]) -> list[ItemForecast]:
    """Each item's row of the forecast, over the windows that its order depends on."""
    period = DAYS_IN[forecast.kind.name]
    leads = [lead_times(cycle)[0] for cycle in cycles]
    padded = np.zeros((len(items), max(map(len, leads))))
    for row, days in zip(padded, leads, strict=True):
        row[: days.size] = days
    start = np.array([_days_since_sales(item) for item in items]) / period
    lead, review = np.array([(cycle.lead_days, cycle.review_days or period) for cycle in cycles]).T / period
    means, variances = forecast.moments(start[:, None], padded / period + review[:, None])
    # A review period stands for all the later ones too, so it must not be one particular weekday.
    span = np.maximum(review, DAYS_IN["week"] / period)
    mean, variance = ((moment * review / span).tolist() for moment in forecast.moments(start + lead, span))
    shelf_life = np.array([item.stated.shelf_life_days or 0.0 for item in items]) / period
    until_expiry = forecast.moments(start, lead + shelf_life)[0].tolist()
    by_lead_time = ([row[: days.size] for row, days in zip(each, leads, strict=True)] for each in (means, variances))
    outlooks = map(Outlook, *by_lead_time, mean, variance, until_expiry)
    return list(map(ItemForecast, forecast.fits(start, lead + review), outlooks))


def demand_of(item: StockItem, cycle: Cycle, forecast: ItemForecast | None) -> tuple[Parameter, Outlook]:
    """Demand over the cover, and over the other windows. Raises the item's error."""
    mean, sd, family = item.stated.demand_mean, item.stated.demand_sd, item.stated.demand_type
    # A stated demand is for the cover that the row states, whatever the real lead time.
    days = cycle.cover_days if mean is None else cycle.review_days and cycle.quoted_days + cycle.review_days
    fit = None
    _compare_with_sales(item, days if cycle.lead_time else item.stated.cover_days)
    if mean is None or (sd is None and family != "poisson" and item.sales is not None):
        fit = _fitted(item, cycle, forecast)
        if mean is None and sd is None and family is None:
            outlook = forecast.outlook if forecast else _steady(item, cycle, fit.distribution, days)
            return Parameter("demand", fit.distribution, "history", fit), outlook
        mean = fit.distribution.mean if mean is None else mean
        if sd is None and fit.distribution.mean > 0:
            sd = fit.distribution.sd * mean / fit.distribution.mean
    if sd is None and family != "poisson" and mean > 0:
        item.warn("spread_assumed", "demand_sd is not known, and is taken as the root of the mean, as for a Poisson.")
        family = family or "poisson"
    if sd is None or family == "poisson":
        sd = math.sqrt(mean)
    law = (
        DistributionSpec(family, mean, sd)
        if family
        else of_moments(fit.distribution.family if fit else "normal", mean, sd)
    )
    return Parameter("demand", law, "both" if fit else "stated", fit), _steady(item, cycle, law, days)


def _steady(item: StockItem, cycle: Cycle, law: DistributionSpec, days: float | None) -> Outlook:
    """For a demand over so many days that is alike and independent from day to day."""
    rate, variance, review = law.mean / (days or 1), law.sd**2 / (days or 1), cycle.review_days or 1
    covers = lead_times(cycle)[0] + review
    until_expiry = rate * (cycle.lead_days + (item.stated.shelf_life_days or 0))
    return Outlook(rate * covers, variance * covers, rate * review, variance * review, until_expiry)


def _compare_with_sales(item: StockItem, cover_days: float | None) -> None:
    """A stated mean far from the sales is most often one for a day or a year, and not for the cover."""
    mean, sales = item.stated.demand_mean, item.sales
    if mean is None or cover_days is None or sales is None or "sales" in item.faults:
        return
    periods = sales.length - int(np.isnan(sales.quantities).sum())
    usual = float(np.nansum(sales.quantities)) / max(periods, 1) * cover_days / DAYS_IN[sales.period]
    if usual > 0 and not usual / _SUSPICIOUS_RATIO < mean < usual * _SUSPICIOUS_RATIO:
        detail = f"demand_mean is used as the demand of all {cover_days:g} days, in which sales average {usual:.4g}."
        item.warn("stated_demand_differs", detail)


def _fitted(item: StockItem, cycle: Cycle, forecast: ItemForecast | None) -> Fit:
    if "sales" in item.faults:
        raise item.faults["sales"]
    if (sales := item.sales) is None:
        remedy = "Its demand is not known. State demand_mean and demand_sd, or add its sales under this code."
        raise item.fault_in("demand_mean", remedy, "no_demand")
    if np.isnan(sales.quantities).sum() == sales.length:
        remedy = "None of its sales has a value. Add some, or state demand_mean."
        raise item.fault_in("demand_mean", remedy, "no_demand")
    if item.stated.cover_days is None and cycle.lead_time is None:
        detail = (
            f"Neither lead_time_days nor cover_days is stated, so the order covers one {sales.period}, as the sales do."
        )
        item.warn("cover_assumed", detail)
    if (stale := _days_since_sales(item)) > _STALE_DAYS:
        item.warn("old_sales", f"The sales end {stale:.0f} days before as_of, and demand may have moved since.")
    period = DAYS_IN[sales.period]
    fit = forecast.cover if forecast else _average(sales, (cycle.cover_days or period) / period)
    if isinstance(fit, NoEvidenceError):
        raise item.fault_in("demand_mean", str(fit), "no_evidence")
    item.warnings += fit.warnings
    return fit


def _average(sales: SalesHistory, cover: float) -> Fit | NoEvidenceError:
    values, shares = series_of(sales)
    known = ~np.isnan(values)
    try:
        return fit_demand(values[known], None if shares is None else shares[known] > 0, cover)
    except NoEvidenceError as error:
        return error


def over_cover(demand: Parameter, cycle: Cycle, outlook: Outlook, whole: bool) -> DistributionSpec:
    """The demand that one order must meet, however long it takes to come."""
    if not cycle.lead_time or not cycle.lead_time.fit:
        return demand.distribution
    return mix(lead_times(cycle)[1], outlook.cover_means, outlook.cover_variances, _family(demand, whole))


def split_at_delivery(
    demand: Parameter, cycle: Cycle, outlook: Outlook, whole: bool, daily_loss: tuple[float, float]
) -> tuple[DistributionSpec, DistributionSpec]:
    """The demand until the delivery, and that of the review period after it. Stock lost unseen counts as demand.

    The reorder model adds the two as independent, but a forecast that is too low is so in both. So the first gets all
    of the cover's variance that the second does not have.
    """
    (days, chances), review = lead_times(cycle), cycle.review_days or 0.0
    loss, loss_variance = daily_loss
    means = np.maximum(outlook.cover_means - outlook.review_mean, 0)
    due = outlook.cover_variances * np.divide(means, outlook.cover_means, out=0 * means, where=means > 0)
    variances = np.maximum(outlook.cover_variances - outlook.review_variance, _LEAST_VARIANCE * due)
    means, variances = means + loss * days, variances + loss_variance * days
    after = _law(demand, whole, outlook.review_mean + loss * review, outlook.review_variance + loss_variance * review)
    if days.size > 1:
        return mix(chances, means, variances, _family(demand, whole)), after
    return _law(demand, whole, float(means[0]), float(variances[0])), after


def servable(demand: Parameter, cycle: Cycle, outlook: Outlook, whole: bool, stock: float) -> DistributionSpec | None:
    """min(D_lead, stock) + D_review, as customers who find no stock before the delivery do not wait for it.

    It has the mean and variance that a gamma D_lead gives. None where the stock all but surely lasts.
    """
    before, after = split_at_delivery(demand, cycle, outlook, whole, (0.0, 0.0))
    mean, variance = min(before.mean, stock), 0.0
    if before.sd > 0:
        scale = before.sd**2 / before.mean
        within, first, second = special.gammainc(before.mean / scale + np.arange(3), stock / scale).tolist()
        mean = before.mean * first + stock * (1 - within)
        variance = max(before.mean * (before.mean + scale) * second + stock**2 * (1 - within) - mean**2, 0.0)
    if before.mean - mean <= _NEGLIGIBLE_LOSS * math.hypot(before.sd, after.sd):
        return None
    return _law(demand, whole, mean + after.mean, variance + after.sd**2)


def _family(demand: Parameter, whole: bool) -> str:
    """For the parts of a mixture. A heavy tail over the cover is one over any other window too."""
    if demand.distribution.family == "lognormal":
        return "lognormal"
    return "negative_binomial" if whole or demand.distribution.family in ("poisson", "negative_binomial") else "gamma"


def _law(demand: Parameter, whole: bool, mean: float, variance: float) -> DistributionSpec:
    family = demand.distribution.family
    if family in ("lognormal", "uniform") and mean > 0:
        return DistributionSpec(family, mean, math.sqrt(variance))
    if demand.source == "history" and family != "normal":
        family = "negative_binomial" if whole and mean < _MANY_UNITS else "gamma"
    return of_moments(family, mean, math.sqrt(variance))
