"""A plan's four tables as typed records. Their fields are the columns that the files take."""

import contextlib
import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, Field, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from fractile.schemas.base import Bounded, Fraction, NonNegative, Number, Request, refuse
from fractile.schemas.plan_options import Days, PlanFormat, PlanningOptions, PlanOptions
from fractile.schemas.single_product import PayFor


def _day(value: Any) -> datetime.date:
    """Unlike pydantic's own dates, this takes no number for a timestamp, and drops a time of day."""
    if isinstance(value, datetime.date):
        return datetime.date(value.year, value.month, value.day)
    if isinstance(value, str) and value[4:8:3] == "--":
        with contextlib.suppress(ValueError):
            return datetime.datetime.fromisoformat(value).date()
    raise refuse("", f"Send a date as YYYY-MM-DD, not {str(value)[:40]!a}.")


def _one_or_several(value: Any, check: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(value, str) and ";" in value:
        return "; ".join(str(check(part)) for part in value.split(";"))
    return check(value)


Day = Annotated[datetime.date, BeforeValidator(_day)]
Rates = Annotated[Fraction, WrapValidator(_one_or_several)]
Ratio = Annotated[float, Bounded(low=0, high=2)]


def _optional(description: str) -> Any:
    return Field(None, description=description)


_SKU = "The item's code (text)."
_LOCATION = "The item's location (text), where the items name one."
_UNIT = "The unit of this record's quantities (text). The stock unit if left out."
_FACTOR = "Stock units in each unit_of_measure."
_SEVERAL = "For several items, one rate that holds for each, or text such as '0.1; 0.2'."
_SALES_TYPE = "(text): sale, return, open, not_sale or an ERP's own word. The option sales_types settles unknown ones."


class ItemRecord(Request):
    """A product, or one of its locations or lots. A stated value wins over history."""

    sku: str = Field(description=_SKU)
    description: str | None = _optional("Text to carry to the order sheet.")
    location: str | None = _optional("Where it is stocked (text). Each item and location gets a line.")
    supplier: str | None = _optional("Whom it is bought from (text).")
    unit_of_measure: str | None = _optional("The stock unit (text), such as pcs or kg. Pieces are ordered whole.")
    lot: str | None = _optional("The lot (text). Lots of one item and location add up.")
    expiry_date: Day | None = _optional("The last day on which this stock counts, as YYYY-MM-DD.")
    launch_date: Day | None = _optional("The start of its sales history, as YYYY-MM-DD.")
    discontinued: bool | None = _optional("If true, nothing is ordered.")
    active: bool | None = _optional("If false, nothing is ordered.")
    stocked: bool | None = _optional("If false, it is a service, and nothing is ordered.")
    status: str | None = _optional("active, discontinued, service or an ERP's own word. See the option statuses.")
    item_type: str | None = _optional("The kind of item (text). A service is not ordered.")
    on_hand: Number | None = _optional("Recorded stock on the shelf, in stock units.")
    unusable: Number | None = _optional("The part of on_hand that is damaged or blocked, in stock units.")
    reserved: Number | None = _optional("Stock promised to customers, in stock units.")
    backordered: Number | None = _optional("What is owed to customers, in stock units.")
    available: Number | None = _optional("on_hand less reserved, in stock units. It stands in for one that none has.")
    on_order: NonNegative | None = _optional(
        "Stock on its way, in stock units. If no item has it, the open receipts are the supply; if any has, it is 0 "
        "for the others."
    )
    unit_cost: NonNegative | None = _optional("Purchase price, in money per unit.")
    selling_price: NonNegative | None = _optional("Revenue from a sale, in money per unit.")
    salvage_value: Number | None = _optional("What a unit left at the end of the cover is worth, in money.")
    holding_cost: NonNegative | None = _optional("Cost of a unit kept for a review period or the cover, in money.")
    shortage_cost: NonNegative | None = _optional("Cost of each unit short, beyond the lost sale, in money.")
    order_cost: NonNegative | None = _optional("The fixed cost of placing an order, in money.")
    min_order: NonNegative | None = _optional("Smallest order other than none at all, in stock units.")
    max_order: NonNegative | None = _optional("Largest order, in stock units.")
    pack_size: NonNegative | None = _optional("Orders are multiples of this, in stock units. 0 counts as left out.")
    min_order_value: NonNegative | None = _optional("The smallest order that its supplier takes, in money.")
    lead_time_days: Days | None = _optional("Days from order to delivery, as quoted.")
    review_days: Days | None = _optional("Days between orders. 0 counts as left out.")
    cover_days: Days | None = _optional("Days that one order must last, for an item that is bought for one cycle.")
    shelf_life_days: NonNegative | None = _optional("Days from delivery to expiry. 0 counts as left out.")
    unmet_demand: Literal["backorder", "lost"] | None = _optional("Whether customers wait. lost with a selling_price.")
    fill_rate: Fraction | None = _optional("A target for the share of demand served, as a fraction.")
    in_stock_probability: Fraction | None = _optional("A target for the chance of staying in stock, as a fraction.")
    service_level: Fraction | None = _optional("A target for the service_measure, as a fraction.")
    service_measure: Literal["fill_rate", "in_stock_probability"] | None = _optional(
        "What service_level measures. in_stock_probability if left out."
    )
    demand_mean: NonNegative | None = _optional("Mean demand over the whole cover, in stock units.")
    demand_sd: NonNegative | None = _optional("Standard deviation of that demand, in stock units.")
    demand_type: Literal["normal", "lognormal", "gamma", "uniform", "poisson", "negative_binomial"] | None = _optional(
        "The family of that demand."
    )
    yield_mean: Ratio | None = _optional("Mean units received per unit ordered.")
    yield_sd: Ratio | None = _optional("Standard deviation of the units received per unit ordered.")
    yield_offset_mean: Number | None = _optional("Mean of received less ordered, in stock units.")
    yield_offset_sd: NonNegative | None = _optional("Standard deviation of received less ordered, in stock units.")
    scrap_rate: Fraction | None = _optional("The share of an order that is lost, as a fraction: 1 less yield_mean.")
    pay_for: PayFor | None = _optional("Whether the units received or those ordered are paid. received if left out.")
    physical_factor_mean: Ratio | None = _optional("Mean units on the shelf per unit recorded.")
    physical_factor_sd: Ratio | None = _optional("Standard deviation of the units on the shelf per unit recorded.")
    physical_offset_mean: Number | None = _optional("Mean of shelf less record, in stock units.")
    physical_offset_sd: NonNegative | None = _optional("Standard deviation of shelf less record, in stock units.")
    record_factor_mean: Ratio | None = _optional("Where the record itself errs: mean units shown per unit booked.")
    record_factor_sd: Ratio | None = _optional("Standard deviation of the units shown per unit booked.")
    record_offset_mean: Number | None = _optional("Mean of shown less booked, in stock units.")
    record_offset_sd: NonNegative | None = _optional("Standard deviation of shown less booked, in stock units.")
    broken_commitment_cost: NonNegative | None = _optional("Cost of a unit promised and not there, in money.")
    confused_with: str | None = _optional("The code of the item that arrives in its place, or several as 'B; C'.")
    error_probability: Rates | None = _optional(f"How often that happens, as a fraction. {_SEVERAL}")
    recourse_cost: NonNegative | None = _optional("The fee for having a wrong delivery put right, in money.")
    substitute: str | None = _optional("The code of the item that its customers take instead, or several as 'B; C'.")
    substitution_rate: Rates | None = _optional(f"The share who do, as a fraction. {_SEVERAL}")


class SalesRecord(Request):
    """A sale, or the sales of a day, a week or a month. A period with no record sold nothing."""

    sku: str = Field(description=_SKU)
    date: Day = Field(description="The day, or the first day of the week or month, as YYYY-MM-DD.")
    quantity: Number | None = _optional("Units sold, negative for a credit. If left out, the period is unknown.")
    location: str | None = _optional(_LOCATION)
    stocked_out: bool | None = _optional("If true, the period's sales are only a lower bound on demand.")
    stockout_days: NonNegative | None = _optional("The days of the period without stock.")
    returned_quantity: Number | None = _optional("Units that came back, which are taken off quantity.")
    quantity_in: Number | None = _optional("A ledger's inward units. On a sale's kind of document, a return.")
    cancelled: bool | None = _optional("If true, the record is left out.")
    entry_type: str | None = _optional(f"The kind of movement {_SALES_TYPE}")
    document_type: str | None = _optional("The kind of document (text), read like entry_type.")
    status: str | None = _optional("The order's status (text), read like entry_type. A return undoes its own record.")
    fulfilment_status: str | None = _optional("A second status (text).")
    payment_status: str | None = _optional("A third status (text).")
    order: str | None = _optional("The order's number (text), for your own reference.")
    unit_of_measure: str | None = _optional(_UNIT)
    stock_unit: str | None = _optional("The stock unit (text), if the item names none.")
    conversion_factor: NonNegative | None = _optional(_FACTOR)


class ReceiptRecord(Request):
    """A purchase line. A closed one tells of its supplier, and an open one is supply."""

    sku: str = Field(description=_SKU)
    ordered: Number = Field(description="Units ordered.")
    received: Number | None = _optional("Units received so far. If left out, the line is open.")
    rejected: Number | None = _optional("The units of received that were unusable.")
    outstanding: Number | None = _optional("Units still to come. It stands in for received if no line has that.")
    received_sku: str | None = _optional("The code of the product that came (text), if it may be another.")
    location: str | None = _optional(_LOCATION)
    supplier: str | None = _optional("The supplier (text). The item's own if left out.")
    order_date: Day | None = _optional("When it was ordered, as YYYY-MM-DD.")
    due_date: Day | None = _optional("When it is or was due, as YYYY-MM-DD.")
    received_date: Day | None = _optional("When it came, as YYYY-MM-DD.")
    status: str | None = _optional("open, closed, confirmed, cancelled or an ERP's own word. See the option statuses.")
    open: bool | None = _optional("If true, more is to come. If any line has it, send it on all.")
    closed: bool | None = _optional("If true, no more is to come. If any line has it, send it on all.")
    cancelled: bool | None = _optional("If true, the line is left out.")
    order: str | None = _optional("The order's number (text). Parts of one delivery share it, sku and ordered.")
    order_line: str | None = _optional("The line's number within the order (text).")
    unit_of_measure: str | None = _optional(_UNIT)
    conversion_factor: NonNegative | None = _optional(_FACTOR)


class CountRecord(Request):
    """A stock count."""

    sku: str = Field(description=_SKU)
    recorded: Number | None = _optional("What the system showed, in stock units.")
    counted: NonNegative | None = _optional("What was on the shelf, in stock units.")
    difference: Number | None = _optional("counted less recorded, in stock units. It stands in for one that none has.")
    date: Day | None = _optional("The day of the count, as YYYY-MM-DD.")
    location: str | None = _optional(_LOCATION)


RECORDS: dict[str, type[BaseModel]] = {
    "items": ItemRecord,
    "sales": SalesRecord,
    "receipts": ReceiptRecord,
    "counts": CountRecord,
}


class RecordOptions(PlanningOptions):
    """What to plan with, where the records leave it open."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_file_options(cls, data: Any) -> Any:
        for name in data if isinstance(data, dict) else ():
            if name in PlanOptions.model_fields and name not in cls.model_fields:
                raise refuse(name, f"Leave '{name}' out. It says how to read a file, and records are typed.")
        return data


class RecordsEnvelope(Request):
    """`PlanRecords` with its records unchecked. They are checked a field at a time, and a bad value fails one item."""

    items: list[Any] = Field(min_length=1, description="A record for each product.")
    sales: list[Any] = Field(default=[])
    receipts: list[Any] = Field(default=[])
    counts: list[Any] = Field(default=[])
    options: RecordOptions = RecordOptions()


class PlanRecords(Request):
    """The items to plan, and their history."""

    items: list[ItemRecord] = Field(min_length=1, description="A record for each product, location or lot.")
    sales: list[SalesRecord] | None = _optional("Past sales, by day, week or month.")
    receipts: list[ReceiptRecord] | None = _optional("Purchase lines, closed and open.")
    counts: list[CountRecord] | None = _optional("Stock counts.")
    options: RecordOptions | None = _optional("What to plan with, where the records leave it open.")


class RecordsQuery(Request):
    """The form of the reply."""

    format: PlanFormat = Field("json", description="json, or the order sheet as csv or xlsx.")
