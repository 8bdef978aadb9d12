"""Requests about two products between which customers switch."""

import math
from typing import Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from fractile.schemas.base import Fraction, NonNegative, PositiveCount, Request, check_limit, refuse
from fractile.schemas.distribution import Share, Unsigned, check_observations
from fractile.schemas.model_request import ModelRequest
from fractile.schemas.product import ProductTerms
from fractile.schemas.rules import refuse_targets, require_no_backlog, require_reason_to_stock
from fractile.schemas.single_product import ServiceTarget

_FORMS = "a demand on each product, or total_demand with first_share, or paired_demand"
_NEGLIGIBLE_WEIGHT = 1e-6


class SubstitutableProduct(ProductTerms):
    """A product whose customers may take the other one when it runs out."""

    demand: Unsigned | None = Field(
        None, description="Demand in one period, in stock units. Leave out with total_demand or paired_demand."
    )
    substitution_rate: Fraction = Field(
        description="Share of this product's unserved customers who ask for the other one, as a fraction from 0 to 1."
    )
    service_target: ServiceTarget | None = Field(
        None,
        description="A service level that this product must reach. Its fill rate counts customers whom the other "
        "product serves. For one period only.",
    )


class PairedDemand(Request):
    """Both products' demands as seen together in past periods, each period equally likely."""

    first: list[NonNegative] = Field(
        min_length=1, fail_fast=True, description="The first product's demand in each period, in stock units."
    )
    second: list[NonNegative] = Field(
        min_length=1, fail_fast=True, description="The second product's demand in the same periods, in stock units."
    )

    @field_validator("first", "second", mode="before")
    @classmethod
    def _check_size(cls, values: Any, info: ValidationInfo) -> Any:
        return check_observations(values, info)

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if len(self.first) != len(self.second):
            raise refuse("second", f"Send as many values as in first ({len(self.first)}); got {len(self.second)}.")
        return self


class SubstitutablePair(ModelRequest):
    """What the substitution models share."""

    products: list[SubstitutableProduct] = Field(min_length=2, max_length=2, description="The two products.")
    total_demand: Unsigned | None = Field(
        None, description="Demand for both products together in one period, in stock units. Goes with first_share."
    )
    first_share: Share | None = Field(
        None, description="The first product's share of total_demand, as a fraction from 0 to 1."
    )
    paired_demand: PairedDemand | None = Field(None, description="Demand as pairs of past observations.")

    @property
    def has_targets(self) -> bool:
        """Whether either product has a service target."""
        return any(product.service_target for product in self.products)

    @model_validator(mode="after")
    def _check_demand(self) -> Self:
        require_no_backlog(self.products, "substitution")
        own = [product.demand is not None for product in self.products]
        split = self.total_demand is not None or self.first_share is not None
        paired = self.paired_demand is not None
        if any(own) + split + paired > 1:
            field = "paired_demand" if paired else "first_share" if self.total_demand is None else "total_demand"
            raise refuse(field, f"State demand in one way only: {_FORMS}.")
        if split and (self.total_demand is None or self.first_share is None):
            field = "total_demand" if self.total_demand is None else "first_share"
            raise refuse(field, f"Add {field}: total_demand and first_share go together.")
        if not split and not paired and not all(own):
            raise refuse(f"products/{own.index(False)}/demand", f"State demand: {_FORMS}.")
        return self


class SubstitutionRequest(SubstitutablePair):
    """Two products for one period; when one runs out, some of its customers take the other."""

    evaluate: list[NonNegative] | None = Field(
        None, min_length=2, max_length=2, description="Two quantities, in stock units, to price instead of optimising."
    )

    @model_validator(mode="after")
    def _check_aim(self) -> Self:
        if self.evaluate is None and not self.has_targets:
            require_reason_to_stock(self.products)
        return self


class SubstitutionMultiPeriodRequest(SubstitutablePair):
    """Two substitutable products whose leftovers carry over. Unmet demand is lost."""

    periods: PositiveCount | None = Field(
        None, description="Length of the plan, in periods. Without end if left out, which needs a discount below 1."
    )
    discount: Fraction = Field(1.0, description="Worth of money one period later, as a fraction from 0 to 1.")

    @property
    def periods_to_play(self) -> int:
        """The horizon. An endless one is cut where money is worth a millionth of today's."""
        if self.periods is not None:
            return self.periods
        return math.ceil(math.log(_NEGLIGIBLE_WEIGHT) / math.log(self.discount)) if self.discount else 1

    @model_validator(mode="after")
    def _check_horizon(self, info: ValidationInfo) -> Self:
        refuse_targets([product.service_target for product in self.products], "/v1/substitution")
        require_reason_to_stock(self.products)
        if self.periods is not None:
            check_limit(info, "max_periods", self.periods, "Plan over fewer periods, or leave it out.", "periods")
        elif self.discount == 1:
            raise refuse("discount", "Send a discount below 1, or add periods: an endless plan has no finite cost.")
        return self
