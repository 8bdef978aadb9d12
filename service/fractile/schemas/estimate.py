"""Histories, and the parameters estimated from them."""

from typing import Annotated, Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from fractile.schemas.base import Bounded, NonNegative, Number, Reply, Request, refuse
from fractile.schemas.distribution import Distribution, check_observations
from fractile.schemas.solution import Notice


class History(Request):
    """A request whose lists are observations."""

    @field_validator("values", "stocked_out", "receipts", "counts", "lines", mode="before", check_fields=False)
    @classmethod
    def _check_size(cls, values: Any, info: ValidationInfo) -> Any:
        return check_observations(values, info)


class DemandHistory(History):
    """One product's sales in past periods of equal length."""

    values: list[NonNegative] = Field(
        min_length=1, fail_fast=True, description="Sales in each period, oldest first, zeros included, in stock units."
    )
    stocked_out: list[bool] | None = Field(
        None,
        fail_fast=True,
        description="For each period, true if stock ran out, so that demand was at least the sales.",
    )
    cover_periods: Annotated[float, Bounded(low=1e-3, high=1e5)] = Field(
        1.0, description="The time that one order must cover, in these periods. It need not be whole."
    )

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if self.stocked_out is not None and len(self.stocked_out) != len(self.values):
            raise refuse(
                "stocked_out", f"Send one flag for each of the {len(self.values)} values; got {len(self.stocked_out)}."
            )
        return self


class Receipt(Request):
    """One purchase line."""

    ordered: NonNegative = Field(description="What was ordered, in stock units.")
    received: NonNegative | None = Field(
        None, description="What arrived, in stock units: 0 if nothing came. Leave out while the line is still open."
    )
    rejected: NonNegative = Field(0.0, description="The part of received that was unusable, in stock units.")

    @model_validator(mode="after")
    def _check_rejected(self) -> Self:
        if self.rejected > (self.received or 0.0):
            raise refuse("rejected", "Send a rejected of at most received, which includes the rejected units.")
        return self


class YieldHistory(History):
    """Past deliveries of one product, or of one supplier's like products."""

    receipts: list[Receipt] = Field(min_length=1, fail_fast=True, description="The purchase lines.")


class StockCount(Request):
    """One count of a shelf."""

    recorded: Number = Field(description="What the system showed, in stock units.")
    counted: NonNegative = Field(description="What the shelf held, in stock units.")


class CountHistory(History):
    """Past counts of one product, or of like products."""

    counts: list[StockCount] = Field(min_length=1, fail_fast=True, description="The counts.")


class DeliveryLine(Request):
    """What was ordered on one purchase line, and what came."""

    ordered_sku: str = Field(min_length=1, max_length=200, description="Code of the product ordered (text).")
    received_sku: str = Field(min_length=1, max_length=200, description="Code of the product that arrived (text).")


class DeliveryHistory(History):
    """Past deliveries, the right ones included."""

    lines: list[DeliveryLine] = Field(min_length=1, fail_fast=True, description="The purchase lines.")


class Estimate(Reply):
    """What every estimate holds."""

    observations: int = Field(description="Number of periods or lines that the estimate rests on.")
    warnings: list[Notice] = Field(description="What deserves a look before the estimate is used. Often empty.")


class FittedEstimate(Estimate):
    """An estimate of one distribution."""

    mean: float = Field(description="The distribution's mean, in its unit.")
    sd: float = Field(description="The distribution's standard deviation, in its unit.")
    explanation: str = Field(description="Which form was chosen and why, in plain words.")


class DemandEstimate(FittedEstimate):
    """Demand over the cover."""

    demand: Distribution = Field(description="Demand over cover_periods, in stock units. Paste it into a product.")


class YieldEstimate(FittedEstimate):
    """Exactly one of a factor and an offset. Paste it into a request to /v1/random-yield."""

    yield_factor: Distribution | None = Field(None, description="Usable units received per unit ordered.")
    yield_offset: Distribution | None = Field(None, description="Usable receipt less the order, in stock units.")


class RecordEstimate(FittedEstimate):
    """Exactly one of a factor and an offset. Paste it into a request to /v1/record-inaccuracy."""

    physical_factor: Distribution | None = Field(None, description="Units on the shelf per unit recorded.")
    physical_offset: Distribution | None = Field(None, description="The shelf less the record, in stock units.")


class ConfusionRate(Reply):
    """How often an order for one product arrives as one other."""

    ordered_sku: str = Field(description="Code of the product ordered.")
    received_sku: str = Field(description="Code of the product that arrives in its place.")
    error_probability: float = Field(description="The estimated chance, as a fraction. Never exactly 0 or 1.")
    low: float = Field(description="Lower end of its 95% interval, as a fraction from 0 to 1.")
    high: float = Field(description="Upper end of its 95% interval, as a fraction from 0 to 1.")
    wrong: int = Field(description="Number of lines on which this happened.")
    observations: int = Field(description="Number of lines on which ordered_sku was ordered.")


class WrongProductEstimate(Estimate):
    """The rates at which products are confused."""

    pairs: list[ConfusionRate] = Field(
        description="Both directions of each pair that was ever confused, or of the only two products named."
    )
