import csv
import io
import zipfile

from python_calamine import CalamineWorkbook

from fractile.order_sheet import make_plan
from tests.order_sheet.plans import EXAMPLES, plan, table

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


def sheets_of(files):
    book = CalamineWorkbook.from_filelike(io.BytesIO(make_plan(files, format="xlsx").content))
    tables = {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
    return {name: [dict(zip(rows[0], row, strict=True)) for row in rows[1:]] for name, rows in tables.items()}


def test_a_workbook_has_the_orders_by_supplier_and_then_what_the_reply_sums_up():
    files = {role: (EXAMPLES / f"{role}.csv").read_bytes() for role in ("items", "sales", "receipts", "counts")}
    sheets, reply = sheets_of(files), plan(**files)
    assert list(sheets)[:5] == ["Orders", "Totals", "Suppliers", "Count first", "Parameters"]
    lines = sorted(reply["lines"], key=lambda line: line["supplier"])
    assert [(row["sku"], row["quantity"]) for row in sheets["Orders"]] == [(e["sku"], e["quantity"]) for e in lines]
    assert round(sheets["Totals"][0]["order_value"] - sum(line["order_value"] for line in lines), 6) == 0
    for name, entries in (("Suppliers", reply["suppliers"]), ("Count first", reply["count_first"])):
        assert [{key: cell for key, cell in row.items() if cell != ""} for row in sheets[name]] == entries
    assert [row["demand_mean"] for row in sheets["Parameters"]] == [line["parameters"][0]["mean"] for line in lines]
    assert "demand_mean" not in sheets["Orders"][0]
