"""A product: its demand, stock, costs and order limits."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from fractile.schemas.base import Bounded, NonNegative, Number, Request, refuse
from fractile.schemas.distribution import Unsigned

# A sum of prices such as 0.1 + 0.2 must compare as equal to 0.3.
PRICE_ROUNDING = 1e-12


class ProductTerms(Request):
    """Everything about a product but its demand."""

    sku: str | None = Field(None, max_length=200, description="Your code for the product (text), echoed in the reply.")
    on_hand: Number = Field(0.0, description="Stock before ordering, in stock units. Negative for a backlog.")
    unit_cost: NonNegative = Field(0.0, description="Purchase price, in money per unit.")
    selling_price: NonNegative = Field(0.0, description="Revenue from a sale, in money per unit.")
    salvage_value: Number = Field(
        0.0, description="What a unit left at the end is worth, in money per unit. Negative for a disposal cost."
    )
    holding_cost: NonNegative = Field(0.0, description="Cost of each unit left at a period's end, in money per unit.")
    shortage_cost: NonNegative = Field(
        0.0, description="Cost of each unit short, beyond the lost sale, in money per unit."
    )
    min_order: NonNegative = Field(0.0, description="Smallest order other than none at all, in stock units.")
    max_order: NonNegative | None = Field(None, description="Largest order, in stock units. No limit if left out.")
    pack_size: Annotated[float, Bounded(low=1e-6)] | None = Field(
        None,
        description="Orders are multiples of this, in stock units: 1 for whole units. Any real number if left out.",
    )

    @model_validator(mode="after")
    def _check_terms(self) -> Self:
        if self.max_order is not None and self.max_order < self.min_order:
            raise refuse("max_order", f"Send a max_order of at least min_order ({self.min_order:g}), or leave it out.")
        most = self.selling_price + self.shortage_cost + self.holding_cost
        if self.salvage_value > most * (1 + PRICE_ROUNDING):
            raise refuse(
                "salvage_value",
                f"Send a salvage_value of at most {most:g} (selling_price + shortage_cost + holding_cost), or raise "
                "one of those. As it stands, a unit is worth more left over than sold.",
            )
        return self


class Product(ProductTerms):
    """One product. Quantities are in one stock unit and money in one currency, both yours."""

    demand: Unsigned = Field(description="Demand in one period, in stock units.")
