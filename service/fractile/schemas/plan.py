"""An order sheet."""

from typing import Literal

from pydantic import Field

from fractile.schemas.base import Reply
from fractile.schemas.error import ErrorDocument
from fractile.schemas.plan_files import FileReading
from fractile.schemas.plan_summary import ItemToCount, PlanBudget, PlanSupplier
from fractile.schemas.solution import Notice


class PlanParameter(Reply):
    """One parameter of an item, stated or fitted."""

    name: str = Field(
        description="demand, yield_factor, yield_offset, physical_factor, physical_offset, record_factor, "
        "record_offset, error_probability or substitution_rate, as in the models' requests; or lead_time_days."
    )
    source: Literal["stated", "history", "both"] = Field(
        description="stated in the items file, fitted to history, or both: one of the mean and the sd from each."
    )
    type: str | None = Field(None, description="The distribution's family. Left out for a rate.")
    mean: float = Field(description="The mean, or the rate itself, in the parameter's unit. Demand is over the cover.")
    sd: float | None = Field(None, description="The standard deviation, in the parameter's unit.")
    low: float | None = Field(None, description="Lower end of a fitted rate's 95% interval, as a fraction.")
    high: float | None = Field(None, description="Upper end of a fitted rate's 95% interval, as a fraction.")
    other_sku: str | None = Field(None, description="For a rate: the code of the other product.")
    observations: int = Field(description="Number of periods or lines behind it; 0 if stated.")
    explanation: str | None = Field(None, description="Which form was fitted and why, in plain words.")


class LeftOut(Reply):
    """A kind of error that an item shows, and that its order does not allow for."""

    model: str = Field(description="The key of the model that would allow for it.")
    other_sku: str | None = Field(None, description="For a pair: the code of the other product.")
    cost_if_ignored: float | None = Field(None, description="What it costs when the order ignores it, in money.")
    reason: str = Field(description="Why it was left out, in plain words.")


class SalesChart(Reply):
    """An item's recent sales and their forecast, to draw."""

    period: Literal["day", "week", "month"] = Field(description="The time that each value stands for.")
    first_date: str | None = Field(
        None, description="The day on which the first value's period starts, as YYYY-MM-DD, if the sales are dated."
    )
    sales: list[float] = Field(description="Sales in each of at most 104 periods, in stock units; 0 where unknown.")
    unknown_periods: list[int] = Field(default=[], description="Positions in sales, from 0, that are not known.")
    stocked_out_periods: list[int] = Field(
        default=[], description="Positions in sales, from 0, in which the item was out of stock for some of the time."
    )
    forecast: list[float] | None = Field(
        None, description="Mean demand in each period after the sales, in stock units, if demand is forecast."
    )
    low: list[float] | None = Field(None, description="Lower end of each forecast's 80% range, in stock units.")
    high: list[float] | None = Field(None, description="Upper end of each forecast's 80% range, in stock units.")


class PlanLine(Reply):
    """One item's order, or its error."""

    sku: str = Field(description="The item's code, as in the items file.")
    description: str | None = Field(None, description="The item's description, as in the items file.")
    location: str | None = Field(None, description="The item's location, where the items file names one.")
    supplier: str | None = Field(None, description="The item's supplier, or else that of its latest purchase line.")
    quantity: float | None = Field(None, description="What to order, in stock units.")
    wanted_quantity: float | None = Field(
        None, description="For a line that the budget cut: the order without a budget, in stock units."
    )
    packs: float | None = Field(None, description="The quantity in packs, with a pack_size.")
    order_value: float | None = Field(None, description="The quantity times unit_cost, in money.")
    position: float | None = Field(
        None, description="Stock plus the supply that counts, less what is reserved or owed, in stock units."
    )
    reorder_point: float | None = Field(
        None, description="The ERP's min: order when stock plus open orders is at or below this, in stock units."
    )
    order_up_to: float | None = Field(
        None, description="The ERP's max: the level of stock plus open orders to order up to, in stock units."
    )
    explanation: str | None = Field(None, description="The order and what it rests on, in plain words.")
    model: str | None = Field(None, description="The key of the model that set the order, such as random_yield.")
    paired_with: str | None = Field(None, description="The code of the item that it is most strongly linked with.")
    expected_cost: float | None = Field(
        None,
        description="Mean cost over the cover, in money; for reorder, over a review period in the long run. For a "
        "linked item, its own costs and its share of the fees.",
    )
    fill_rate: float | None = Field(None, description="Share of demand served, as a fraction from 0 to 1.")
    in_stock_probability: float | None = Field(
        None, description="Chance that its own stock meets its own demand in full, as a fraction from 0 to 1."
    )
    cost_of_errors: float | None = Field(
        None, description="expected_cost less the cost with no errors, in money. Left out for substitution."
    )
    plain_quantity: float | None = Field(None, description="The order if nothing ever went wrong, in stock units.")
    cost_if_ignored: float | None = Field(
        None, description="What the errors cost when the order ignores them, in money; for linked items, all together."
    )
    recourse_rule: str | None = Field(None, description="Wrong product: which deliveries to have put right.")
    parameters: list[PlanParameter] | None = Field(None, description="The parameters, with their sample sizes.")
    left_out: list[LeftOut] | None = Field(None, description="What the item shows that its model cannot weigh.")
    chart: SalesChart | None = Field(None, description="With the option charts: its sales and their forecast.")
    warnings: list[Notice] = Field(description="What deserves a look before ordering. Often empty.")
    error: ErrorDocument | None = Field(None, description="Why the item has no order.")


class PlanReply(Reply):
    """An order sheet."""

    planned: int = Field(description="Number of items with an order, orders of zero included.")
    failed: int = Field(description="Number of items with an error.")
    lines: list[PlanLine] = Field(description="One line for each item, in the order of the items file.")
    suppliers: list[PlanSupplier] | None = Field(None, description="Each named supplier, the largest order first.")
    count_first: list[ItemToCount] | None = Field(
        None, description="The items whose doubtful stock records cost most, the costliest first."
    )
    budget: PlanBudget | None = Field(None, description="With the option budget: what it changed.")
    files: list[FileReading] = Field(description="How each file was read.")
    warnings: list[Notice] = Field(description="What deserves a look in the files, such as rows that were not used.")
