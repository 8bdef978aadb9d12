"""Requests of the three models with one product."""

from typing import Literal, Self

from pydantic import Field, model_validator

from fractile.schemas.base import Fraction, NonNegative, Request, refuse
from fractile.schemas.distribution import Distribution, Unsigned
from fractile.schemas.model_request import ModelRequest
from fractile.schemas.product import Product
from fractile.schemas.rules import require_no_backlog, require_reason_to_stock

PayFor = Literal["received", "ordered"]
_PAY_FOR = "Whether unit_cost is paid on the units received or on the units ordered."


class ServiceTarget(Request):
    """A service level that the order must reach."""

    measure: Literal["fill_rate", "in_stock_probability"] = Field(
        description="fill_rate: the share of demand served. in_stock_probability: the chance of serving all of it."
    )
    level: Fraction = Field(description="The level to reach, as a fraction from 0 to 1: 0.975 for 97.5%.")


class SingleProductRequest(ModelRequest):
    """What the models with one product share."""

    product: Product = Field(description="The product to order.")
    service_target: ServiceTarget | None = Field(
        None, description="Return the cheapest order that reaches this service level."
    )
    evaluate: list[NonNegative] | None = Field(
        None, min_length=1, max_length=1, description="One quantity, in stock units, to price instead of optimising."
    )

    @property
    def products(self) -> list[Product]:
        """The product as a list, as the models with two have it."""
        return [self.product]

    @model_validator(mode="after")
    def _check_aim(self) -> Self:
        if self.service_target is None and self.evaluate is None:
            require_reason_to_stock(self.products)
        return self


class NewsvendorRequest(SingleProductRequest):
    """One product; what is ordered arrives, and the record is right."""


class RandomYieldRequest(SingleProductRequest):
    """One product; an order of Q brings yield_factor * Q + yield_offset."""

    yield_factor: Unsigned | None = Field(
        None, description="Units received per unit ordered: 0.95 when 5% go missing. 1 if left out."
    )
    yield_offset: Distribution | None = Field(
        None, description="Units received beyond that, in stock units; negative when short. 0 if left out."
    )
    pay_for: PayFor = Field("received", description=_PAY_FOR)

    @model_validator(mode="after")
    def _check_errors(self) -> Self:
        if self.yield_factor is None and self.yield_offset is None:
            raise refuse("yield_factor", "Add yield_factor, yield_offset or both. With neither, use the newsvendor.")
        return self


class RecordInaccuracyRequest(SingleProductRequest):
    """One product; the record and the shelf each differ from on_hand plus the order, by a factor or an offset."""

    record_factor: Unsigned | None = Field(
        None, description="Units that the system shows per nominal unit: 1.02 when it shows 2% more. 1 if left out."
    )
    physical_factor: Unsigned | None = Field(
        None, description="Units on the shelf per nominal unit: 0.97 when 3% are missing. 1 if left out."
    )
    record_offset: Distribution | None = Field(
        None, description="What the system shows beyond the nominal stock, in stock units. 0 if left out."
    )
    physical_offset: Distribution | None = Field(
        None, description="What the shelf holds beyond the nominal stock, in stock units. 0 if left out."
    )
    broken_commitment_cost: NonNegative = Field(
        0.0, description="Cost of each unit promised from the record but not on the shelf, in money per unit."
    )
    pay_for: PayFor = Field("received", description=_PAY_FOR)

    @property
    def additive(self) -> bool:
        """Whether the errors are offsets."""
        return self.record_offset is not None or self.physical_offset is not None

    @model_validator(mode="after")
    def _check_errors(self) -> Self:
        require_no_backlog(self.products, "record inaccuracy")
        multiplicative = self.record_factor is not None or self.physical_factor is not None
        if multiplicative and self.additive:
            field = "physical_offset" if self.record_offset is None else "record_offset"
            raise refuse(field, "Send factors or offsets, not both. When in doubt, use factors.")
        if not multiplicative and not self.additive:
            raise refuse(
                "physical_factor",
                "Add record_factor or physical_factor, or else record_offset or physical_offset. With no error, use "
                "the newsvendor.",
            )
        return self
