"""Forecasts for the series of a request. One that has none gets its own error."""

import numpy as np

from fractile.errors import FractileError
from fractile.estimation.fit import Floats, NoEvidenceError
from fractile.estimation.forecast import SalesSeries, fit_forecast
from fractile.limits import LARGEST_NUMBER
from fractile.models.estimate import warnings_to_json
from fractile.models.model import Json
from fractile.operations.operation import Context
from fractile.schemas.forecast import ForecastRequest, ForecastSeries

_LOW, _HIGH = 0.1, 0.9

_TWO_YEARS = [96, 104, 99, 110, 95, 102, 98, 107, 101, 112, 180, 420, 108, 99, 113, 105, 109, 116, 104, 111, 118, 121]
EXAMPLES = {
    "A gift before its season": {
        "series": [{"sku": "CANDLE", "values": [170, 390, *_TWO_YEARS]}],
        "period": "month",
        "cover_periods": 2,
    },
    "Weeks that sold out, and a slow mover": {
        "series": [
            {
                "sku": "FILTER",
                "values": [84, 100, 91, 100, 77, 95, 100, 88, 72, 100, 93, 86],
                "stocked_out": [False, True, False, True, False, False, True, False, False, True, False, False],
            },
            {"sku": "GASKET", "values": [0, 0, 1, 0, 0, 0, 3, 0, 0, 1, 0, 0, 0, 0, 2, 0, 0, 0, 4, 0]},
        ],
        "period": "week",
        "cover_periods": 2.5,
        "lead_periods": 1,
    },
}


def run(request: ForecastRequest, context: Context) -> Json:
    """A `ForecastReply`."""
    forecast = fit_forecast([_sales(series) for series in request.series], request.period)
    coming = np.arange(request.horizon)[None]
    paths = {
        "mean_by_period": forecast.mean_by_period(request.horizon),
        "low_by_period": forecast.quantiles(coming, 1, _LOW),
        "high_by_period": forecast.quantiles(coming, 1, _HIGH),
    }
    forecasts = []
    for row, fit in enumerate(forecast.fits(request.lead_periods, request.cover_periods)):
        found: Json
        if isinstance(fit, NoEvidenceError):
            found = _failure(row, str(fit), "no_evidence", context)
        elif max(fit.distribution.mean, fit.distribution.sd, *fit.distribution.values) > LARGEST_NUMBER:
            detail = f"The forecast is past {LARGEST_NUMBER:g}, the largest number in a request. Check the units."
            found = _failure(row, detail, "limit_exceeded", context)
        else:
            found = {
                "demand": fit.distribution.to_json(),
                "mean": fit.distribution.mean,
                "sd": fit.distribution.sd,
                **{name: _rounded(path[row]) for name, path in paths.items()},
                "explanation": fit.explanation,
                "warnings": warnings_to_json(fit.warnings),
            }
        forecasts.append({"sku": request.series[row].sku, **found})
    return {"forecasts": forecasts}


def _sales(series: ForecastSeries) -> SalesSeries:
    share = None if series.stocked_out is None else np.array(series.stocked_out, float)
    return SalesSeries(np.array(series.values, float), share)


def _failure(row: int, detail: str, code: str, context: Context) -> Json:
    return {"warnings": [], "error": FractileError.at(f"/series/{row}", detail, code).to_document(context.request_id)}


def _rounded(values: Floats) -> list[float]:
    """To the digits that the forecaster's single precision holds."""
    return [float(f"{value:.7g}") for value in values.tolist()]
