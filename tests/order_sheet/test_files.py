"""Files as people save them: the same result as a clean file, or a message that says where and what to do."""

import io
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest

from fractile.errors import FractileError
from fractile.order_sheet import make_plan
from tests.order_sheet.plans import codes, day, fitted, plan, refusal, table, workbook

HEADINGS = ["sku", "on_hand", "unit_cost", "demand_mean", "demand_sd", "fill_rate"]
ROWS = [["00417", 1200, 2.5, 4000, 300, 0.95], ["Crème", 0, 1234.56, 20, 4, 0.975]]
CLEAN = table(HEADINGS, *ROWS)
KNOWN = "sku,on_hand,holding_cost,shortage_cost,demand_mean,demand_sd\n"
SAVED_OTHERWISE = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "loose accent": CLEAN.replace("è", "e\u0300"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "separator line": "sep=|\n" + CLEAN.replace(",", "|"),
    "titles and blanks": "Stock, by item\nsku\n,,\n\n" + CLEAN.replace("\n", "\n \n") + ",,,,,\n(2 rows affected)\x1a",
    "spaces and a last separator": CLEAN.replace(",", " , ").replace("\n", ",\n"),
    "units, headings again and a total": table(
        HEADINGS, ["", "pcs", "EUR"], ROWS[0], HEADINGS, ROWS[1], ["Total", 1200, "", 4020]
    ),
    "protected code": CLEAN.replace("00417", '="00417"'),
    "german": (
        "Artikelnummer;Bestand;EK-Preis (€);Demand Mean;Demand SD;Fill Rate;Notiz\n"
        '00417;1.200;2,50 €;4.000,00;300;95%;"a;b\nc"\nCrème;,00;1.234,56 €;20;4;97,5 %;5" tall\n'
    ).encode("cp1252"),
    "american": (
        "Fill Rate %,Item Code,QTY ON HAND,Std Cost,DemandMean,demand-sd\n"
        '95,00417,"1,200",$2.50,"4,000",300\n97.5,Crème,.00,"$1,234.56",20,4'
    ),
    "workbook": workbook(
        Notes=[["Exported on Monday"]],
        Data=[
            [],
            ["", "Stock"],
            ["", *HEADINGS],
            ["", (417, "00000"), "1200", (2.5, "$0.00"), 4000, 300, (0.95, "0%")],
            ["", *ROWS[1][:-1], (0.975, "0.0%")],
        ],
    ),
}


def orders(reply):
    return [(line["sku"], line.get("quantity"), line.get("expected_cost")) for line in reply["lines"]]


@pytest.mark.parametrize("form", SAVED_OTHERWISE)
def test_an_ordinary_file_gives_the_result_of_a_clean_one(form):
    expected = plan(CLEAN)
    assert expected["planned"] == 2
    assert orders(plan(SAVED_OTHERWISE[form])) == orders(expected)


def test_the_reply_says_how_the_columns_were_read():
    (file,) = plan(SAVED_OTHERWISE["german"])["files"]
    assert (file["encoding"], file["separator"], file["ignored_columns"]) == ("cp1252", ";", ["Notiz"])
    assert file["columns"][1] == {"heading": "Bestand", "field": "on_hand"}


@pytest.mark.parametrize(
    ("items", "option", "stock"),
    [
        (KNOWN.replace(",", ";") + "A;1,234;1;4;2000;0", "comma", 1.234),
        (KNOWN.replace(",", ";") + "A;1,234;1;4;2000;0", "items=point", 1234),
        (KNOWN.replace(",", ";") + "A;1.234;1;4;2000;0", "comma", 1234),
    ],
)
def test_a_doubtful_number_names_its_place_and_the_option(items, option, stock):
    error = refusal(items)
    assert error.code == "ambiguous_file"
    assert re.match(r"items, row 2, column 'on_hand': .* option decimal", error.detail)
    assert plan(items, decimal=[option])["lines"][0]["quantity"] == pytest.approx(2000 - stock)


def test_a_mapping_settles_unknown_and_rival_headings():
    items = "Item Code,Product ID,Frei,holding_cost,shortage_cost,demand_mean,demand_sd\nA,7,30,1,4,100,0"
    assert "items.sku=Item Code" in refusal(items).detail
    assert "no_stock_column" in codes(plan(items, columns=["items.sku=item code"]))
    (line,) = plan(items, columns=["items.sku=column 2", "items.on_hand=Frei"])["lines"]
    assert (line["sku"], line["quantity"]) == ("7", 70)
    assert "'Free'" in refusal(items, columns=["items.sku=Free"]).detail
    assert "Did you mean 'on_hand'" in refusal(items, columns=["items.onhand=Frei"]).detail


@pytest.mark.parametrize("heading", ["Cover (weeks)", "cover_dys"])
def test_a_heading_that_only_resembles_a_field_is_not_read_but_named(heading):
    reply = plan(f"{KNOWN.strip()},{heading}\nA,0,1,4,10,0,2")
    assert reply["files"][0]["ignored_columns"] == [heading]
    assert codes(reply) == {"column_not_used"}


def test_a_small_number_under_a_percent_heading_is_in_doubt():
    items = f"{KNOWN.strip()},Yield SD %\nA,0,1,4,10,0,"
    assert "fraction or a percentage" in refusal(items + "0.5").detail
    assert fitted(plan(items + "5")["lines"][0], "yield_factor")["sd"] == 0.05


@pytest.mark.parametrize(
    "row",
    [
        "A,#N/A,1,4,10,0",
        "A,n/a,1,4,10,0",
        "A,0,5%,4,10,0",
        "A,$5,1,4,10,0",
        "A,0,$1,€4,10,0",
        "A,1,234,1,4,10,0",
        "A,1e13,1,4,10,0",
        "A,0,-1,4,10,0",
        ",0,1,4,10,0",
        "4.00638E+12,0,1,4,10,0",
    ],
)
def test_a_bad_row_loses_only_its_own_order(row):
    bad, good = plan(f"{KNOWN}{row}\nB,0,1,4,10,0")["lines"]
    assert bad["error"]["detail"].startswith("items, row 2")
    assert ("quantity" in bad, good["quantity"]) == (False, 10)


def test_a_second_table_with_other_columns_is_not_read_under_the_first_headings():
    second = KNOWN.replace("on_hand,holding_cost", "holding_cost,on_hand")
    assert "row 3: A second table" in refusal(f"{KNOWN}A,0,1,4,10,0\n{second}B,1,0,4,10,0").detail


def test_a_product_may_be_called_total():
    assert plan(f"{KNOWN}A,0,1,4,10,0\nTOTAL,3,2,5,20,0")["lines"][1]["quantity"] == 17


@pytest.mark.parametrize("last", ["C,0,1,4,10,0", 'C 5",0,1,4,10,0'])
def test_an_open_quotation_mark_swallows_no_rows(last):
    assert "row 2: A quotation mark" in refusal(f'{KNOWN}"A,0,1,4,10,0\nB,0,1,4,10,0\n{last}\n').detail


def test_codes_in_an_unmarked_code_page_are_confirmed_and_never_guessed():
    kettle = "Чайник"
    items = f"{KNOWN.strip()},cover_days\n{kettle},0,1,4,,,1\n"
    assert "option encoding" in refusal(items.encode("cp1251")).detail
    sales = table(["date", "sku", "qty"], *([day(number), kettle, 9] for number in range(6))).encode("cp1251")
    assert orders(plan(items, sales)) == orders(plan(items.encode("cp1251"), sales, encoding=["cp1251"]))
    assert orders(plan(items, sales)) == [(kettle, 9, 0)]


def test_error_cells_of_a_workbook_are_not_read_as_empty():
    def failed(sheet, row, column):
        sheet.write_formula(row, column, "=1/0", None, "#DIV/0!")

    def never_computed(sheet, row, column):
        sheet.write_formula(row, column, "=1+1", None, "")

    def computed(sheet, row, column):
        sheet.write_formula(row, column, "=1+1", None, 2)

    stocks = enumerate([failed, never_computed, True, computed])
    lines = plan(workbook(Items=[KNOWN.split(","), *([sku, stock, 1, 4, 10, 0] for sku, stock in stocks)]))["lines"]
    assert [line.get("quantity") for line in lines] == [None, None, None, 8]
    assert "#DIV/0!" in lines[0]["error"]["detail"]


def test_an_old_workbook_holds_two_of_the_tables():
    content = (Path(__file__).parents[1] / "sheets" / "excel97.xls").read_bytes()
    good, bad = plan(content, content)["lines"]
    assert (good["sku"], good["quantity"]) == ("00417", 66)
    assert "#N/A" in bad["error"]["detail"]


def test_two_likely_worksheets_need_the_option():
    content = workbook(North=[HEADINGS, ROWS[0]], South=[HEADINGS, ROWS[1]])
    assert "option sheet" in refusal(content).detail
    assert plan(content, sheet=["south"])["lines"][0]["sku"] == "Crème"


def test_a_code_merged_over_rows_belongs_to_each():
    def merged(sheet, row, column):
        sheet.merge_range(row, column, row + 4, column, "A", sheet.default_url_format)

    sales = workbook(S=[["date", "qty", "sku"], [day(0), 6, merged], *([day(number), 6] for number in range(1, 5))])
    assert plan(sales=sales)["lines"][0]["quantity"] == 6


def test_a_workbook_past_the_limit_is_refused():
    def far_away(sheet, *_):
        sheet.write(1_000_000, 16_000, 1)

    swollen = io.BytesIO(workbook(Items=[HEADINGS, *ROWS]))
    with zipfile.ZipFile(swollen, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(2**21))
    for content in (swollen.getvalue(), workbook(Items=[HEADINGS, *ROWS, [far_away]])):
        with pytest.raises(FractileError) as caught:
            make_plan({"items": content}, unpack_limit=2**20)
        assert (caught.value.code, caught.value.status) == ("workbook_too_large", 413)


@pytest.mark.parametrize(
    "content", [b"", b"PK\x03\x04 cut", b"\xd0\xcf\x11\xe0 cut", b"<html><table>", b"%PDF-1.7", b"\xff\xfea", KNOWN]
)
def test_what_is_no_table_is_refused(content):
    assert refusal(content).code == "unreadable_file"


def test_damaged_files_give_a_plan_or_a_refusal():
    rng, outcomes = np.random.default_rng(0), set()
    for form in ("german", "american", "utf-16 with tabs", "workbook"):
        whole = SAVED_OTHERWISE[form]
        for _ in range(25):
            content = bytearray(whole.encode() if isinstance(whole, str) else whole)
            content[rng.integers(len(content))] = rng.choice(list(b'",;\n\0\xff-.%'))
            try:
                outcomes.add(plan(bytes(content))["failed"])
            except FractileError as error:
                outcomes.add(error.code)
    assert outcomes >= {0, 1, "unreadable_file"}
