"""What an order sheet says beyond its lines: of the suppliers, the counts and the budget."""

from pydantic import Field

from fractile.schemas.base import Reply


class PlanSupplier(Reply):
    """One supplier's order, its record, and what its errors cost."""

    supplier: str = Field(description="The supplier's name, as in the files.")
    items: int = Field(description="Number of its items in the plan, whether or not they are ordered today.")
    order_value: float | None = Field(
        None, description="The sum of its lines' order_value, in money. Left out if none of its items has a unit_cost."
    )
    min_order_value: float | None = Field(None, description="The highest minimum that its items state, in money.")
    short_of_minimum: float | None = Field(
        None, description="What must be added to reach min_order_value, in money; 0 if it is met or nothing is ordered."
    )
    purchase_lines: int | None = Field(None, description="Number of closed purchase lines behind its record.")
    complete_rate: float | None = Field(None, description="Share of those lines that came in full, from 0 to 1.")
    on_time_rate: float | None = Field(None, description="Share of its dated lines that came on time, from 0 to 1.")
    right_product_rate: float | None = Field(
        None, description="Share of those lines that came as the product ordered, from 0 to 1."
    )
    lead_time_days: float | None = Field(None, description="The mean time seen from order to delivery, in days.")
    yearly_cost_of_errors: float | None = Field(
        None, description="What its short, late and wrong deliveries add to its items' costs, in money a year."
    )
    explanation: str | None = Field(None, description="Its order, record and cost, in plain words.")


class ItemToCount(Reply):
    """An item whose stock record is in doubt, and what the doubt costs."""

    sku: str = Field(description="The item's code, as in the items file.")
    location: str | None = Field(None, description="The item's location, where the items file names one.")
    description: str | None = Field(None, description="The item's description, as in the items file.")
    last_count: str | None = Field(None, description="The day of its last count, as YYYY-MM-DD, if counts are dated.")
    yearly_cost_of_doubt: float | None = Field(
        None, description="What doubt as large as today's adds to its costs, in money a year. Lost stock is not in it."
    )
    explanation: str | None = Field(None, description="How far the record may be off, in plain words.")


class PlanBudget(Reply):
    """How the orders were held to the option budget."""

    limit: float = Field(description="The budget, in money.")
    spent: float = Field(description="The value of the orders, in money.")
    wanted: float = Field(description="The value of the orders without a budget, in money.")
    marginal_return: float | None = Field(
        None, description="The expected cost that one more unit of money in the budget would save, in money."
    )
    fill_rate: float | None = Field(None, description="Share of demand served within the budget, from 0 to 1.")
    wanted_fill_rate: float | None = Field(None, description="Share of demand served without a budget, from 0 to 1.")
    lines_cut: int | None = Field(None, description="Number of lines whose order the budget made smaller.")
    explanation: str | None = Field(None, description="What the budget changed, in plain words.")
