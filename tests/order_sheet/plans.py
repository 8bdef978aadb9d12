"""Small files, and plans of them."""

import datetime
import io
import json
from pathlib import Path

import pytest
import xlsxwriter

from fractile.errors import FractileError
from fractile.order_sheet import make_plan
from fractile.schemas.parsing import parse
from fractile.schemas.plan import PlanReply
from fractile.schemas.plan_options import PlanOptions

EXAMPLES = Path(__file__).parents[2] / "examples" / "sheets"
ITEMS = "sku,holding_cost,shortage_cost,cover_days\nA,1,4,1\nB,1,4,1\n"


def table(*rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def day(number):
    return datetime.date(2025, 1, 1) + datetime.timedelta(number)


def workbook(**sheets):
    """A cell may be a pair of a value and its number format, or a function that writes it."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"default_date_format": "dd/mm/yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                for column, cell in enumerate(row):
                    if callable(cell):
                        cell(sheet, number, column)
                    elif isinstance(cell, tuple):
                        sheet.write(number, column, cell[0], book.add_format({"num_format": cell[1]}))
                    else:
                        sheet.write(number, column, cell)
    return buffer.getvalue()


def plan(items=ITEMS, sales=None, receipts=None, counts=None, **options):
    given = {"items": items, "sales": sales, "receipts": receipts, "counts": counts}
    files = {role: file.encode() if isinstance(file, str) else file for role, file in given.items() if file is not None}
    reply = json.loads(make_plan(files, parse(PlanOptions, options)).content)
    assert PlanReply(**reply).model_dump(exclude_none=True) == reply
    return reply


def refusal(*files, **options):
    with pytest.raises(FractileError) as caught:
        plan(*files, **options)
    return caught.value


def fitted(line, name="demand"):
    return next(parameter for parameter in line["parameters"] if parameter["name"] == name)


def codes(holder):
    return {warning["code"] for warning in holder["warnings"]}
