"""The options of an order sheet, and the sheet itself."""

import codecs
import datetime
from typing import Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from fractile.schemas.base import Reply, Request, refuse
from fractile.schemas.error import ErrorDocument
from fractile.schemas.solution import Notice

FileRole = Literal["items", "sales", "receipts", "counts"]
PlanFormat = Literal["json", "csv", "xlsx"]
DateOrder = Literal["day_first", "month_first", "year_first"]
Period = Literal["day", "week", "month"]
BlankSales = Literal["zero", "unknown"]
FILE_ROLES: tuple[FileRole, ...] = get_args(FileRole)

_FOR_ONE_FILE = "It holds for all files; for one, put its name first, as in"


def setting_for(role: str, entries: list[str]) -> str | None:
    """What a list such as `["point", "sales=comma"]` says of one file."""
    split = [_split(entry) for entry in entries]
    return next((value for wanted in (role, "") for name, value in split if name == wanted), None)


def _split(entry: str) -> tuple[str, str]:
    name, equals, value = entry.partition("=")
    name = name.strip().lower()
    return (name, value.strip()) if equals and name in FILE_ROLES else ("", entry.strip())


class PlanOptions(Request):
    """How to read the files, where they leave it open."""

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

    @model_validator(mode="after")
    def _check_span(self) -> Self:
        for name in ("sales_from", "sales_to"):
            if (date := getattr(self, name)) and not 1970 <= date.year < 2100:
                raise refuse(name, "Send a date from 1970 to 2099, as YYYY-MM-DD.")
        if self.sales_from and self.sales_to and self.sales_to < self.sales_from:
            raise refuse("sales_to", f"Send a sales_to of at least sales_from ({self.sales_from}).")
        return self

    def headings_for(self, role: str) -> dict[str, str]:
        """The stated heading of each field of one file."""
        stated = (entry.partition("=") for entry in self.columns)
        named = ((*target.strip().lower().partition(".")[::2], heading) for target, _, heading in stated)
        return {field.strip(): heading.strip() for file, field, heading in named if file.strip() == role}


class PlanQuery(PlanOptions):
    """The options, and the form of the reply."""

    format: PlanFormat = Field("json", description="json, or the order sheet as csv or xlsx.")


class PlanParameter(Reply):
    """One parameter of an item, stated or fitted."""

    name: str = Field(
        description="demand, yield_factor, yield_offset, physical_factor, physical_offset, record_factor, "
        "record_offset, error_probability or substitution_rate, as in the models' requests."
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


class PlanLine(Reply):
    """One item's order, or its error."""

    sku: str = Field(description="The item's code, as in the items file.")
    description: str | None = Field(None, description="The item's description, as in the items file.")
    quantity: float | None = Field(None, description="What to order, in stock units.")
    packs: float | None = Field(None, description="The quantity in packs, with a pack_size.")
    model: str | None = Field(None, description="The key of the model that set the order, such as random_yield.")
    paired_with: str | None = Field(None, description="In a model of two products: the code of the other one.")
    expected_cost: float | None = Field(
        None, description="Mean cost over the cover, in money. In a pair, its own costs and half of the fees."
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
        None, description="What the error modelled costs when the order ignores it, in money. For a pair, both items."
    )
    recourse_rule: str | None = Field(None, description="Wrong product: which deliveries to have put right.")
    parameters: list[PlanParameter] | None = Field(None, description="The parameters, with their sample sizes.")
    left_out: list[LeftOut] | None = Field(None, description="Other kinds of error that the item shows.")
    warnings: list[Notice] = Field(description="What deserves a look before ordering. Often empty.")
    error: ErrorDocument | None = Field(None, description="Why the item has no order.")


class ColumnReading(Reply):
    """How one column was read."""

    heading: str = Field(description="The heading, as in the file.")
    field: str = Field(description="The field that it was read as.")


class FileReading(Reply):
    """How one file was read."""

    file: FileRole = Field(description="Which of the four files this is.")
    format: Literal["text", "xlsx", "xls"] = Field(description="What its content is, whatever its name says.")
    encoding: str | None = Field(None, description="Text: its encoding.")
    separator: str | None = Field(None, description="Text: the character between cells.")
    sheet: str | None = Field(None, description="Workbook: the name of the worksheet.")
    header_row: int = Field(description="The row of the headings, counted from 1.")
    rows: int = Field(description="Number of rows below the headings that are not empty.")
    columns: list[ColumnReading] = Field(description="The columns that were read.")
    ignored_columns: list[str] = Field(description="The headings of the other columns.")
    layout: Literal["long", "wide", "transposed"] | None = Field(
        None, description="Sales: a row for each sale, a column for each sku, or a column for each date."
    )
    period: Period | None = Field(None, description="Sales: the time that one date stands for.")
    periods: int | None = Field(None, description="Sales: length of the history, in periods.")
    first_date: str | None = Field(None, description="Sales: the history's first date, as YYYY-MM-DD.")
    last_date: str | None = Field(None, description="Sales: the history's last date, as YYYY-MM-DD.")


class PlanReply(Reply):
    """An order sheet."""

    planned: int = Field(description="Number of items with an order, orders of zero included.")
    failed: int = Field(description="Number of items with an error.")
    lines: list[PlanLine] = Field(description="One line for each item, in the order of the items file.")
    files: list[FileReading] = Field(description="How each file was read.")
    warnings: list[Notice] = Field(description="What deserves a look in the files, such as rows that were not used.")
