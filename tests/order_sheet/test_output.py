import csv
import io
import zipfile

from python_calamine import CalamineWorkbook

from fractile.order_sheet import make_plan
from tests.order_sheet.plans import table

CODES = ["=1+1", "+A", "-B", "@SUM(C1)", "00417", "Crème"]
HEADINGS = ["sku", "description", "holding_cost", "shortage_cost", "demand_mean", "demand_sd", "=D1"]
FILES = {"items": table(HEADINGS, *([code, code, 1, 4, 12.5, 0] for code in CODES)).encode()}


def test_text_stays_text_in_a_csv():
    rows = list(csv.DictReader(io.StringIO(make_plan(FILES, format="csv").content.decode("utf-8-sig"))))
    assert [row["sku"] for row in rows] == ["'" + code for code in CODES[:4]] + CODES[4:]
    assert not any(cell.startswith(tuple("=+-@")) for row in rows for cell in row.values())
    assert {row["quantity"] for row in rows} == {"12.5"}
    assert "on_hand" in rows[0]["file_warnings"]


def test_text_stays_text_in_a_workbook():
    content = io.BytesIO(make_plan(FILES, format="xlsx").content)
    with zipfile.ZipFile(content) as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())
    content.seek(0)
    book = CalamineWorkbook.from_filelike(content)
    assert [row[:3] for row in book.get_sheet_by_name("Orders").to_python()[1:]] == [[c, c, 12.5] for c in CODES]
    assert ["items", "=D1", "not read"] in book.get_sheet_by_name("Columns").to_python()


def test_a_csv_has_the_levels_and_the_reason_after_its_other_columns():
    items = b"sku,supplier,unit_cost,holding_cost,shortage_cost,demand_mean,demand_sd,lead_time_days,review_days\n"
    content = make_plan({"items": items + b"A,Acme,2,1,4,30,0,14,7"}, format="csv").content
    (row,) = csv.DictReader(io.StringIO(content.decode("utf-8-sig")))
    assert [row[name] for name in ("supplier", "quantity", "order_value", "order_up_to")] == ["Acme", "30", "60", "30"]
    assert row["explanation"].startswith("Order 30")
    assert list(row)[:5] == ["sku", "description", "quantity", "packs", "model"]
