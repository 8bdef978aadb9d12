"""The options of an order sheet: how to read its files, and what holds where they say nothing."""

import codecs
import datetime
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from fractile.schemas.base import Bounded, Fraction, NonNegative, Request, refuse

FileRole = Literal["items", "sales", "receipts", "counts"]
PlanFormat = Literal["json", "csv", "xlsx"]
DateOrder = Literal["day_first", "month_first", "year_first"]
Period = Literal["day", "week", "month"]
BlankSales = Literal["zero", "unknown"]
Days = Annotated[float, Bounded(low=0, high=3660)]
PositiveDays = Annotated[float, Bounded(low=0.01, high=3660)]
FILE_ROLES: tuple[FileRole, ...] = get_args(FileRole)
# What a value in a type or status column can be read as.
ROW_MEANINGS = {
    "items": ("active", "discontinued", "service"),
    "sales": ("sale", "return", "open", "not_sale"),
    "receipts": ("open", "closed", "confirmed", "cancelled"),
}

_FOR_ONE_FILE = "It holds for all files; for one, put its name first, as in"


def setting_for(role: str, entries: list[str]) -> str | None:
    """What a list such as `["point", "sales=comma"]` says of one file."""
    split = [_split(entry) for entry in entries]
    return next((value for wanted in (role, "") for name, value in split if name == wanted), None)


def _split(entry: str) -> tuple[str, str]:
    name, equals, value = entry.partition("=")
    name = name.strip().lower()
    return (name, value.strip()) if equals and name in FILE_ROLES else ("", entry.strip())


class PlanningOptions(Request):
    """The options that hold for files and for records alike."""

    period: Period | None = Field(None, description="The time that one sales date stands for. Detected if left out.")
    blank_sales: BlankSales | None = Field(
        None,
        description="What an empty sales cell means. If left out: zero in a wide file that writes no zeros, "
        "otherwise unknown.",
    )
    sales_sign: Literal["positive", "negative"] | None = Field(
        None, description="The sign of a sale; a stock ledger writes it as negative. Detected if left out."
    )
    sales_from: datetime.date | None = Field(
        None, description="First day of the sales history, as YYYY-MM-DD. The file's first date if left out."
    )
    sales_to: datetime.date | None = Field(
        None, description="Last day of the sales history, as YYYY-MM-DD. The file's last date if left out."
    )
    sales_types: list[str] = Field(
        default=[],
        description="The values of a type or status column that are sales, such as 601; the column's other values are "
        "then no sales. Or the meaning of one value, as Z61=sale, Z62=return, Z63=open or Z64=not_sale.",
    )
    statuses: list[str] = Field(
        default=[],
        description="The meaning of a status in the items or the receipts, as file.value=meaning. items.Z1= takes "
        "active, discontinued or service, and receipts.Z1= takes open, closed, confirmed or cancelled.",
    )
    as_of: datetime.date | None = Field(
        None, description="The day of the order, as YYYY-MM-DD. The day after the last sale's period if left out."
    )
    demand: Literal["forecast", "average"] = Field(
        "forecast", description="How demand is estimated: by a forecast, or as the average of the whole history."
    )
    budget: NonNegative | None = Field(None, description="The most that all the orders may cost together, in money.")
    lead_time_days: Days | None = Field(None, description="Days from order to delivery, for items that state none.")
    review_days: PositiveDays | None = Field(None, description="Days between orders, for items that state none.")
    order_cost: NonNegative | None = Field(
        None, description="The fixed cost of placing an order, in money, for items that state none."
    )
    service_level: Fraction | None = Field(
        None, description="The chance of staying in stock, as a fraction such as 0.95, for items that state no target."
    )
    holding_rate: Annotated[float, Bounded(low=0, high=10)] | None = Field(
        None, description="A year's holding cost as a share of unit_cost, such as 0.25, for items that state none."
    )
    charts: bool = Field(False, description="Add each line's sales history and forecast, to draw.")

    @field_validator("statuses")
    @classmethod
    def _check_statuses(cls, entries: list[str]) -> list[str]:
        for entry in entries:
            role, meaning = entry.partition(".")[0].strip().lower(), entry.rpartition("=")[2].strip().lower()
            if role not in ("items", "receipts") or "=" not in entry:
                raise refuse("", f"Write items.value=meaning or receipts.value=meaning, not {entry[:60]!r}.")
            if meaning not in ROW_MEANINGS[role]:
                raise refuse("", f"End {entry[:60]!r} in one of {', '.join(ROW_MEANINGS[role])}.")
        return entries

    @field_validator("sales_types")
    @classmethod
    def _check_sales_types(cls, entries: list[str]) -> list[str]:
        for entry in entries:
            if "=" in entry and entry.rpartition("=")[2].strip().lower() not in ROW_MEANINGS["sales"]:
                raise refuse("", f"End {entry[:60]!r} in one of {', '.join(ROW_MEANINGS['sales'])}.")
        return entries

    @model_validator(mode="after")
    def _check_span(self) -> Self:
        for name in ("sales_from", "sales_to", "as_of"):
            if (date := getattr(self, name)) and not 1970 <= date.year < 2100:
                raise refuse(name, "Send a date from 1970 to 2099, as YYYY-MM-DD.")
        if self.sales_from and self.sales_to and self.sales_to < self.sales_from:
            raise refuse("sales_to", f"Send a sales_to of at least sales_from ({self.sales_from}).")
        return self

    def meanings_for(self, role: str) -> dict[str, str]:
        """The stated meaning of each type or status of one file."""
        if role == "sales":
            entries = [entry if "=" in entry else f"{entry}=sale" for entry in self.sales_types]
        else:
            split = (entry.partition(".") for entry in self.statuses)
            entries = [rest for file, _, rest in split if file.strip().lower() == role]
        stated = (entry.rpartition("=") for entry in entries)
        return {value.strip(): meaning.strip().lower() for value, _, meaning in stated}


class PlanOptions(PlanningOptions):
    """How to read the files, and what to plan with where they leave it open."""

    columns: list[str] = Field(
        default=[],
        description="Which heading holds a field, as file.field=heading: sales.quantity=Shipped. With nothing after "
        "the equals sign, the field is not read.",
    )
    decimal: list[str] = Field(
        default=[],
        description=f"The decimal mark, point or comma, for numbers such as 1,234. {_FOR_ONE_FILE} sales=comma.",
    )
    encoding: list[str] = Field(
        default=[],
        description=f"The code page of text that is not Unicode, such as cp1250. {_FOR_ONE_FILE} items=cp1250.",
    )
    sheet: list[str] = Field(default=[], description=f"The name of the worksheet. {_FOR_ONE_FILE} sales=2025.")
    date_order: DateOrder | None = Field(None, description="How to read a sales date such as 01/02/2025.")

    @field_validator("columns")
    @classmethod
    def _check_columns(cls, entries: list[str]) -> list[str]:
        for entry in entries:
            if "=" not in entry or entry.partition(".")[0].strip().lower() not in FILE_ROLES:
                raise refuse(
                    "", f"Write file.field=heading, not {entry[:60]!r}. The files are {', '.join(FILE_ROLES)}."
                )
        return entries

    @field_validator("decimal")
    @classmethod
    def _check_decimal(cls, entries: list[str]) -> list[str]:
        for entry in entries:
            if _split(entry)[1] not in ("point", "comma"):
                raise refuse("", f"Write point or comma, or for one file sales=comma; not {entry[:60]!r}.")
        return entries

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, entries: list[str]) -> list[str]:
        for entry in entries:
            try:
                name = codecs.lookup(_split(entry)[1]).name
                known = "a,1".encode(name).decode(name) and name not in ("idna", "punycode") and "escape" not in name
            except (LookupError, ValueError):
                known = False
            if not known:
                raise refuse("", f"Write an encoding such as cp1252, cp1251 or gbk; not {entry[:60]!r}.")
        return entries

    def headings_for(self, role: str) -> dict[str, str]:
        """The stated heading of each field of one file."""
        stated = (entry.partition("=") for entry in self.columns)
        named = ((*target.strip().lower().partition(".")[::2], heading) for target, _, heading in stated)
        return {field.strip(): heading.strip() for file, field, heading in named if file.strip() == role}


class PlanQuery(PlanOptions):
    """The options, and the form of the reply."""

    format: PlanFormat = Field("json", description="json, or the order sheet as csv or xlsx.")
