"""The request of the model of one item that is ordered again and again."""

from typing import Literal, Self

from pydantic import Field, ValidationInfo, model_validator

from fractile.errors import Mention, Sentence
from fractile.schemas.base import Count, NonNegative, check_limit, refuse
from fractile.schemas.distribution import Distribution, Unsigned
from fractile.schemas.model_request import ModelRequest
from fractile.schemas.product import Product
from fractile.schemas.rules import require_no_backlog, require_reason_to_stock
from fractile.schemas.single_product import PayFor, ServiceTarget

_MOST_OPEN_ORDERS = 1000
_PERIODS_TO_PLAY = 100


class ReorderRequest(ModelRequest):
    """One product that keeps. A period is the time between two chances to order: order, receive, meet demand."""

    product: Product = Field(
        description="The product. Its demand and holding_cost are for one period, and on_hand is the recorded stock "
        "less any backlog."
    )
    open_orders: list[NonNegative] = Field(
        [],
        max_length=_MOST_OPEN_ORDERS,
        description="The quantity of each order on its way, in stock units, with any that is due today.",
    )
    lead_time: Count = Field(0, description="Time from order to delivery, in whole periods.")
    lead_time_demand: Unsigned | None = Field(
        None,
        description="Demand until the delivery, in stock units: for a lead time that is random or not whole, or for a "
        "forecast. That of lead_time periods if left out.",
    )
    order_cost: NonNegative = Field(0.0, description="Cost of placing an order of any size, in money.")
    unmet_demand: Literal["backorder", "lost"] = Field(
        "backorder", description="Whether customers who find no stock wait for it (backorder) or go away (lost)."
    )
    yield_factor: Unsigned | None = Field(
        None, description="Units received per unit ordered: 0.95 when 5% go missing. 1 if left out."
    )
    yield_offset: Distribution | None = Field(
        None, description="Units received beyond that, in stock units; negative when short. 0 if left out."
    )
    pay_for: PayFor = Field(
        "received", description="Whether unit_cost is paid on the units received or on those ordered."
    )
    stock_factor: Unsigned | None = Field(
        None, description="Units really there per unit of on_hand: 0.97 when 3% are missing. 1 if left out."
    )
    stock_offset: Distribution | None = Field(
        None, description="Units really there beyond that, in stock units; negative when missing. 0 if left out."
    )
    service_target: ServiceTarget | None = Field(
        None, description="Raise shortage_cost until the best policy reaches this service level in the long run."
    )

    @property
    def products(self) -> list[Product]:
        """The product as a list, as the models with two have it."""
        return [self.product]

    @property
    def periods_to_play(self) -> int:
        """How many periods of the long run one run of a simulation averages."""
        return _PERIODS_TO_PLAY

    @model_validator(mode="after")
    def _check_long_run(self, info: ValidationInfo) -> Self:
        product = self.product
        check_limit(info, "max_lead_time", self.lead_time, "Use longer periods.", "lead_time")
        if not product.holding_cost:
            remedy = (
                "Send a holding_cost above 0, for one period. If stock costs nothing to keep, more is always better."
            )
            raise refuse("product/holding_cost", remedy)
        if product.demand.average() <= 0:
            raise refuse("product/demand", "Send a demand with a mean above 0. What never sells needs no reordering.")
        if self.yield_factor is not None and self.yield_factor.average() <= 0:
            raise refuse("yield_factor", "Send a yield_factor with a mean above 0. As it stands, no order brings more.")
        has_target = self.service_target is not None and self.service_target.level > 0
        if self.unmet_demand == "lost":
            require_no_backlog(self.products, "a model with lost sales")
            if not has_target:
                require_reason_to_stock(self.products)
        elif not (has_target or product.shortage_cost):
            sentence = Sentence(
                "Send a shortage_cost above 0, or ",
                Mention("/service_target", "a service_target"),
                ", or set ",
                Mention("/unmet_demand", "unmet_demand"),
                " to 'lost'. As it stands, customers wait for ever at no cost.",
            )
            raise refuse("product/shortage_cost", sentence)
        return self
