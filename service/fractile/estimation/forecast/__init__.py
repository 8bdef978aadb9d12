"""Demand forecasts for a catalogue of sales histories that end in the same period.

    demand in a period = level * weekday's index * time of year's index + error

`history` cleans the sales, `stockouts` restores the demand that they hid, `seasons` finds the indices, `smoothers`
follows the level at several speeds and records each speed's past errors, and `pooling` combines the speeds and sets the
spread, from the series' own record and the catalogue's. The result is a `CatalogueForecast`, which answers for any
window of the future.
"""

from fractile.estimation.forecast.fitting import fit_forecast
from fractile.estimation.forecast.history import SalesSeries
from fractile.estimation.forecast.model import CatalogueForecast

__all__ = ["CatalogueForecast", "SalesSeries", "fit_forecast"]
