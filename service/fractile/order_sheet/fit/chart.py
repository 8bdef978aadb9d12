"""Each item's recent sales and their forecast, as a line's `chart`."""

import math
from collections.abc import Mapping

import numpy as np

from fractile.estimation.fit import Floats
from fractile.estimation.forecast import CatalogueForecast
from fractile.models.model import Json
from fractile.order_sheet.fit.demand import series_of
from fractile.order_sheet.fit.items import Chunk
from fractile.order_sheet.fit.parameters import ItemFit
from fractile.order_sheet.item import DAYS_IN, SalesHistory

# Two years of weeks show a season twice.
_MOST_VALUES = 104
# The forecast runs over the item's cover, but for no fewer and no more periods than these.
_AHEAD = {"day": (14, 56), "week": (8, 26), "month": (3, 12)}
_RANGE = 0.1, 0.9
# More digits would lengthen the reply and move no pixel.
_DIGITS = 4


def charts_of(chunk: Chunk, fits: Mapping[int, ItemFit]) -> dict[int, Json]:
    """The `SalesChart` of each item with sound sales, by its position in the chunk."""
    sold = {at: item.sales for at, item in enumerate(chunk.items) if item.sales and "sales" not in item.faults}
    charts = {at: _history(sales) for at, sales in sold.items()}
    # Where a stated mean sets the order, a forecast beside it would mislead.
    rows = {
        at: row
        for row, at in enumerate(chunk.forecast_items)
        if at in fits and chunk.items[at].stated.demand_mean is None
    }
    for period, (fewest, most) in _AHEAD.items():
        if chunk.forecast is not None and (alike := [at for at in rows if charts[at]["period"] == period]):
            paths = _paths(chunk.forecast.take([rows[at] for at in alike]), period, most)
            for row, at in enumerate(alike):
                ahead = max(math.ceil((fits[at].cycle.cover_days or 0) / DAYS_IN[period]), fewest)
                charts[at] |= {name: _listed(path[row, :ahead]) for name, path in paths.items()}
    return charts


def _history(sales: SalesHistory) -> Json:
    """Days are added up to weeks that end with the sales, so that the forecast's weeks follow on."""
    values, out_shares = series_of(sales)
    width = 7 if sales.period == "day" and sales.length > _MOST_VALUES else 1
    skipped = sales.length - width * min(sales.length // width, _MOST_VALUES)
    totals = values[skipped:].reshape(-1, width)
    known = np.count_nonzero(~np.isnan(totals), axis=1)
    ran_out = np.zeros(0) if out_shares is None else out_shares[skipped:].reshape(-1, width).any(axis=1)
    chart = {
        "period": "week" if width > 1 else sales.period,
        "sales": np.nansum(totals, axis=1).round(6).tolist(),
        "unknown_periods": np.flatnonzero(known == 0).tolist(),
        "stocked_out_periods": np.flatnonzero(ran_out).tolist(),
    }
    if sales.first_day is not None:
        first = np.datetime64(sales.first_day, "D")
        if sales.period == "month":
            chart["first_date"] = f"{first.astype('datetime64[M]') + skipped}-01"
        else:
            chart["first_date"] = str(first + skipped * int(DAYS_IN[sales.period]))
    return chart


def _paths(forecast: CatalogueForecast, period: str, count: int) -> dict[str, Floats]:
    """The mean and the range of each coming period, as [item, period]."""
    length = DAYS_IN[period] / DAYS_IN[forecast.kind.name]
    starts = length * np.arange(count)[None]
    low, high = (forecast.quantiles(starts, length, chance) for chance in _RANGE)
    return {"forecast": forecast.moments(starts, length)[0], "low": low, "high": high}


def _listed(values: Floats) -> list[float]:
    return [float(f"{value:.{_DIGITS}g}") for value in values.tolist()]
