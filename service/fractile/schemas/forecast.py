"""Sales histories of a catalogue, and their forecasts."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from fractile.schemas.base import Bounded, NonNegative, Reply, Request, check_limit, refuse
from fractile.schemas.distribution import Distribution
from fractile.schemas.error import ErrorDocument
from fractile.schemas.estimate import History
from fractile.schemas.solution import Notice

# Ten years of days, as for a plan's cover.
_FARTHEST = 3660
# Series times coming periods. Each takes three numbers in the reply, which must be quick enough to wait for.
_MOST_FORECAST_PERIODS = 1_000_000


class ForecastSeries(History):
    """One product's sales."""

    sku: str = Field(min_length=1, max_length=200, description="The product's code, which the reply repeats.")
    values: list[NonNegative | None] = Field(
        min_length=1,
        fail_fast=True,
        description="Sales in each period, oldest first, zeros included, in stock units. A null is a period whose "
        "sales are not known. Series may differ in length, but all end in the same period.",
    )
    stocked_out: list[bool] | None = Field(
        None,
        fail_fast=True,
        description="For each period, true if stock ran out, so that demand was at least the sales.",
    )

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if self.stocked_out is not None and len(self.stocked_out) != len(self.values):
            raise refuse(
                "stocked_out", f"Send one flag for each of the {len(self.values)} values; got {len(self.stocked_out)}."
            )
        return self


class ForecastRequest(Request):
    """The sales of one or more products. Send them together: a short history borrows from the others."""

    series: list[ForecastSeries] = Field(min_length=1, description="One history for each product.")
    period: Literal["day", "week", "month"] = Field(
        description="The time that each value spans. It sets the seasons, so send closed days too, as zeros."
    )
    cover_periods: Annotated[float, Bounded(low=1e-3, high=_FARTHEST)] = Field(
        1.0, description="The time that one order must cover, in these periods. It need not be whole."
    )
    lead_periods: Annotated[float, Bounded(low=0, high=_FARTHEST)] = Field(
        0.0, description="The time from the end of the sales to the start of the cover, in these periods."
    )

    @property
    def horizon(self) -> int:
        """The coming periods, up to the one in which the cover ends."""
        return math.ceil(round(self.lead_periods + self.cover_periods, 9))

    @field_validator("series", mode="before")
    @classmethod
    def _check_count(cls, series: Any, info: ValidationInfo) -> Any:
        if isinstance(series, list):
            check_limit(info, "max_batch_items", len(series), "Send the series in several requests.")
        return series

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if len(self.series) * self.horizon > _MOST_FORECAST_PERIODS:
            remedy = (
                f"Send at most {_MOST_FORECAST_PERIODS // self.horizon:,} series to look {self.horizon} periods ahead."
            )
            raise refuse("series", remedy, "limit_exceeded")
        return self


class Forecast(Reply):
    """One product's coming demand, or the error that leaves it without a forecast."""

    sku: str = Field(description="The product's code, as sent.")
    demand: Distribution | None = Field(
        None, description="Demand over cover_periods, in stock units. Paste it into a product."
    )
    mean: float | None = Field(None, description="The mean of demand, in stock units.")
    sd: float | None = Field(None, description="The standard deviation of demand, in stock units.")
    mean_by_period: list[float] | None = Field(
        None,
        description="Expected demand in each whole period, from the one after the sales to the one in which the cover "
        "ends, in stock units.",
    )
    low_by_period: list[float] | None = Field(
        None, description="The 10% quantile of demand in each of those periods, in stock units."
    )
    high_by_period: list[float] | None = Field(
        None, description="The 90% quantile of demand in each of those periods, in stock units."
    )
    explanation: str | None = Field(None, description="What the forecast rests on, in plain words.")
    warnings: list[Notice] = Field(description="What deserves a look before the forecast is used. Often empty.")
    error: ErrorDocument | None = Field(None, description="Why this product has no forecast.")


class ForecastReply(Reply):
    """A forecast for each series."""

    forecasts: list[Forecast] = Field(description="In the order of the request's series.")
