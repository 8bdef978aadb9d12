"""Requests about two products that a supplier confuses."""

from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, model_validator

from fractile.schemas.base import Count, Fraction, NonNegative, PositiveCount, Reply, Request, check_limit, refuse
from fractile.schemas.model_request import ModelRequest
from fractile.schemas.product import Product
from fractile.schemas.rules import refuse_targets, require_no_backlog, require_reason_to_stock
from fractile.schemas.single_product import ServiceTarget
from fractile.schemas.solution import Action

_FEE = "Fee for having a wrong delivery put right at once, in money per delivery."
_ERROR_PROBABILITY = "Chance that this product's whole order arrives as the other product, as a fraction from 0 to 1."


class ConfusableProduct(Product):
    """A product whose order may arrive as the other product."""

    error_probability: Fraction = Field(description=_ERROR_PROBABILITY)
    service_target: ServiceTarget | None = Field(
        None, description="A service level that this product must reach. For one period only."
    )


class DeliveredProduct(Product):
    """A product at the dock. It may be pasted from the request that set the order, unless it has a service_target."""

    error_probability: Fraction | None = Field(None, description=f"{_ERROR_PROBABILITY} Not used at the dock.")

    @model_validator(mode="before")
    @classmethod
    def _refuse_target(cls, data: Any) -> Any:
        if not isinstance(data, dict) or "service_target" not in data:
            return data
        if data["service_target"] is not None:
            raise refuse(
                "service_target",
                "Remove service_target to decide on cost alone. A target holds over all deliveries, so to keep it, "
                "follow the action in the outcomes of /v1/wrong-product.",
            )
        return {name: value for name, value in data.items() if name != "service_target"}


class ConfusablePair(ModelRequest):
    """What the wrong-product models share."""

    products: list[ConfusableProduct] = Field(min_length=2, max_length=2, description="The two products.")
    recourse_cost: NonNegative | None = Field(None, description=f"{_FEE} If left out, every delivery is kept.")

    @property
    def has_targets(self) -> bool:
        """Whether either product has a service target."""
        return any(product.service_target for product in self.products)


class WrongProductRequest(ConfusablePair):
    """Two products for one period; the order for either may arrive as the other."""

    evaluate: list[NonNegative] | None = Field(
        None, min_length=2, max_length=2, description="Two quantities, in stock units, to price instead of optimising."
    )

    @model_validator(mode="after")
    def _check_aim(self) -> Self:
        if self.evaluate is None and not self.has_targets:
            require_reason_to_stock(self.products)
        return self


class WrongProductMultiPeriodRequest(ConfusablePair):
    """Two confusable products whose stock carries over from period to period."""

    periods: PositiveCount = Field(description="Length of the plan, in periods. A period is the time between orders.")
    discount: Fraction = Field(1.0, description="Worth of money one period later, as a fraction from 0 to 1.")
    unmet_demand: Literal["backorder", "lost"] = Field(
        "backorder", description="Whether unserved customers wait for a later period or are lost."
    )
    lead_time: Count = Field(
        0, description="Time from order to delivery, in periods. With one, on_hand includes what is on its way."
    )

    @property
    def periods_to_play(self) -> int:
        """The horizon."""
        return self.periods

    @model_validator(mode="after")
    def _check_horizon(self, info: ValidationInfo) -> Self:
        refuse_targets([product.service_target for product in self.products], "/v1/wrong-product")
        check_limit(info, "max_periods", self.periods, "Plan over fewer periods.", "periods")
        check_limit(info, "max_lead_time", self.lead_time, "Use longer periods.", "lead_time")
        require_reason_to_stock(self.products)
        if self.unmet_demand == "lost":
            require_no_backlog(self.products, "a model with lost sales")
            if self.lead_time:
                raise refuse("lead_time", "Send a lead_time of 0 with lost sales, or set unmet_demand to 'backorder'.")
        return self


class RecourseRequest(Request):
    """A delivery at the dock that is not what was ordered."""

    products: list[DeliveredProduct] = Field(
        min_length=2, max_length=2, description="The two products, with on_hand as it is before this delivery."
    )
    ordered_quantities: list[NonNegative] = Field(
        min_length=2, max_length=2, description="What was ordered of each product, in stock units."
    )
    received_quantities: list[NonNegative] = Field(
        min_length=2, max_length=2, description="What arrived of each product, in stock units."
    )
    recourse_cost: NonNegative = Field(description=_FEE)


class RecourseDecision(Reply):
    """Whether to keep a delivery or have it put right."""

    action: Action = Field(description="keep the delivery, or correct it for the fee. On a tie, keep.")
    cost_if_kept: float = Field(description="Expected cost of the period with what arrived, in money.")
    cost_if_corrected: float = Field(description="Expected cost with what was ordered, fee included, in money.")
    saving: float = Field(description="How much cheaper the action is than the other one, in money.")
    explanation: str = Field(description="The decision in plain words.")
