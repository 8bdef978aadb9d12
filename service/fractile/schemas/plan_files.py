"""The account of how each file of an order sheet was read."""

from typing import Literal

from pydantic import Field

from fractile.schemas.base import Reply
from fractile.schemas.plan_options import FileRole, Period


class ColumnReading(Reply):
    """How one column was read."""

    heading: str = Field(description="The heading, as in the file.")
    field: str = Field(description="The field that it was read as.")


class UnreadColumn(Reply):
    """A column that was not read."""

    heading: str = Field(description="The heading, as in the file.")
    suggested_field: str | None = Field(None, description="The field that its words and values suggest, if any.")


class RowType(Reply):
    """How the rows with one value in a type or status column were read."""

    column: str = Field(description="The column's heading, as in the file.")
    value: str = Field(description="The value, as in the file.")
    count: int = Field(description="Number of rows that have it.")
    read_as: str = Field(
        description="Sales: sale, return, open or not_sale, which the option sales_types can change. Receipts: open, "
        "closed, confirmed or cancelled, and items: active, discontinued or service, which the option statuses can "
        "change. In a refusal, also unknown."
    )


class RefusedFile(Reply):
    """What was seen in a file that was refused, from which to set the options columns and sales_types."""

    name: FileRole = Field(description="Which of the four files this is.")
    headings: list[str] = Field(description="Its headings, as in the file.")
    fields: list[str] = Field(description="The fields that the option columns can name in this file.")
    row_types: list[RowType] = Field(description="Each value of its type and status columns, if they were reached.")


class FileReading(Reply):
    """How one file was read."""

    file: FileRole = Field(description="Which of the four files this is.")
    format: Literal["text", "xlsx", "xls", "records"] = Field(
        description="What its content is, whatever its name says."
    )
    encoding: str | None = Field(None, description="Text: its encoding.")
    separator: str | None = Field(None, description="Text: the character between cells.")
    sheet: str | None = Field(None, description="Workbook: the name of the worksheet.")
    header_row: int = Field(description="The row of the headings, counted from 1. For records, 0.")
    rows: int = Field(description="Number of rows below the headings that are not empty.")
    columns: list[ColumnReading] = Field(description="The columns that were read.")
    ignored_columns: list[str] = Field(description="The headings of the other columns.")
    unread_columns: list[UnreadColumn] | None = Field(None, description="The other columns, with what they may hold.")
    row_types: list[RowType] | None = Field(None, description="Each value of the type and status columns.")
    fields: list[str] | None = Field(None, description="The fields that the option columns can name in this file.")
    layout: Literal["long", "wide", "transposed"] | None = Field(
        None, description="Sales: a row for each sale, a column for each sku, or a column for each date."
    )
    period: Period | None = Field(None, description="Sales: the time that one date stands for.")
    periods: int | None = Field(None, description="Sales: length of the history, in periods.")
    first_date: str | None = Field(None, description="Sales: the history's first date, as YYYY-MM-DD.")
    last_date: str | None = Field(None, description="Sales: the history's last date, as YYYY-MM-DD.")
