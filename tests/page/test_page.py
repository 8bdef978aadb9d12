"""The buyer's page in a browser, against the real service. All are in one module, so that they share the browser."""

import io
import re
from pathlib import Path

import pytest
import xlsxwriter
from playwright.sync_api import expect
from python_calamine import CalamineWorkbook

from fractile.settings import Settings
from tests.servers import serve_in_thread

SHEETS = Path(__file__).parents[2] / "examples/sheets"
ITEMS = "sku,description,supplier,on_hand,unit_cost,selling_price,holding_cost\nA,Mug,Kiln,0,2,5,0.1\n"
SALES = "date,sku,quantity\n" + "".join(f"2025-03-{day},A,{20 + day % 3}\n" for day in range(10, 30))
STATED = "sku,supplier,on_hand,unit_cost,holding_cost,shortage_cost,demand_mean,demand_sd\n"


def give(page, **files):
    """Choose files, whose names say nothing of what they hold."""
    contents = {name: each.encode() if isinstance(each, str) else each for name, each in files.items()}
    with page.expect_response("**/v1/plan*"):
        page.set_input_files("#chooser", [{"name": n, "mimeType": "", "buffer": c} for n, c in contents.items()])
    expect(page.locator("#progress")).to_be_hidden()


def press(page, name):
    """Press a button that makes a plan, and give the service's reply."""
    with page.expect_response("**/v1/plan*") as reply:
        page.get_by_role("button", name=name).click()
    expect(page.locator("#progress")).to_be_hidden()
    return reply.value.json()


def codes(page):
    return page.locator("#orders tr.row button").all_text_contents()


def orders(page):
    cells = page.locator("#orders tr.row td.strong").all_text_contents()
    return {sku: float(cell.split()[0].replace(",", "")) for sku, cell in zip(codes(page), cells, strict=True)}


def planned(client, items, sales, **options):
    """The orders that the API gives for clean files."""
    reply = client.post("/v1/plan", params=options, files={"items": items.encode(), "sales": sales.encode()})
    return {line["sku"]: line["quantity"] for line in reply.json()["lines"]}


def roles(page):
    return page.locator("#roles option:checked").all_text_contents()


def test_the_example_gives_orders_a_chart_the_records_and_a_workbook(page):
    plan = press(page, "Try the example files")
    lines = {line["sku"]: line for line in plan["lines"]}
    assert [file["file"] for file in plan["files"]] == ["items", "sales", "receipts", "counts"]
    assert orders(page) == {sku: line["quantity"] for sku, line in lines.items() if line["quantity"]}
    expect(page.locator("#summary")).to_contain_text(f"{sum(line['order_value'] for line in lines.values()):,.2f}")

    page.get_by_role("button", name="00417").click()
    line, chart = page.get_by_role("dialog"), lines["00417"]["chart"]
    expect(line).to_contain_text(lines["00417"]["explanation"])
    heights = line.locator(".chart :is(.sold, .stocked-out)").evaluate_all("bars => bars.map(b => b.getBBox().height)")
    assert heights == pytest.approx([max(heights) * sold / max(chart["sales"]) for sold in chart["sales"]], abs=0.01)
    expect(line.locator(".chart .stocked-out")).to_have_count(len(chart["stocked_out_periods"]))
    top, bottom, axis = line.locator(".chart").evaluate(
        "c => { const {y, height} = c.querySelector('.range').getBBox();"
        "return [y, y + height, c.querySelector('.axis').getBBox().y] }"
    )
    drawn = [(axis - y) * max(chart["sales"]) / max(heights) for y in (top, bottom)]
    assert drawn == pytest.approx([max(chart["high"]), min(chart["low"])], abs=0.05)
    line.get_by_role("button", name="Close").click()

    for tab, rows in (("Count first", plan["count_first"]), ("Suppliers", plan["suppliers"])):
        page.get_by_role("tab", name=tab).click()
        expect(page.get_by_role("tabpanel").locator("tr.row .about")).to_have_text([row["explanation"] for row in rows])
    page.get_by_role("button", name="Fixings Direct").click()
    assert sorted(codes(page)) == ["M8-30", "M8-35"]

    with page.expect_download() as download:
        page.get_by_role("button", name="Download workbook").click()
    book = CalamineWorkbook.from_filelike(io.BytesIO(download.value.path().read_bytes()))
    (row,) = [row for row in book.get_sheet_by_index(0).to_python() if "00417" in row]
    assert lines["00417"]["quantity"] in row


def test_a_change_makes_the_plan_stale_and_a_budget_cuts_it(page):
    give(page, a=STATED + "A,S,0,2,1,9,100,10\nB,S,0,3,1,9,100,10\n")
    page.get_by_label("Budget", exact=True).fill("300")
    expect(page.get_by_role("button", name="Download workbook")).to_be_disabled()
    press(page, "Update orders")
    assert 250 < 2 * orders(page)["A"] + 3 * orders(page)["B"] <= 300
    expect(page.locator("#orders")).to_contain_text("cut from")
    expect(page.get_by_role("button", name="Download workbook")).to_be_enabled()


def test_each_refusal_leads_to_a_control_and_at_last_to_the_clean_files_order(page, client):
    ledger = "Material;Posting Date;Movement Type;Went\n" + "".join(
        f"A;{day:02}/03/2025;601;{20 + day % 3}\nA;{day:02}/03/2025;Z61;500\n" for day in (1, 2, 3, 5, 8, 9, 10, 12)
    )
    clean = "date,sku,quantity\n" + "".join(f"2025-03-{d:02},A,{20 + d % 3}\n" for d in (1, 2, 3, 5, 8, 9, 10, 12))
    items, alert, told = "sku,on_hand,unit_cost\nA,5,2\n", page.get_by_role("alert"), []

    def again():
        told.append(alert.locator("p").inner_text())
        press(page, "Try again")

    give(page, a=ledger, b=items)
    page.get_by_label("Read the sales column Went as").select_option(label="Quantity")
    again()
    alert.get_by_label("Date order").select_option("day_first")
    again()
    page.get_by_label("Read sales rows with Movement Type Z61 as").select_option(label="Not a sale")
    again()
    alert.get_by_label("Service level").fill("0.9")
    page.get_by_role("button", name="Try again").click()
    assert page.evaluate("document.activeElement.validity.rangeUnderflow")
    alert.get_by_label("Service level").fill("90")
    alert.get_by_label("Holding rate").fill("25")
    page.get_by_label("Lead time").first.fill("10")
    again()

    assert orders(page) == planned(client, items, clean, service_level=0.9, holding_rate=0.25, lead_time_days=10)
    assert not [text for text in told if re.search(r"option|_|=", text)]


def test_a_column_that_was_read_can_be_moved_to_its_twin(page, client):
    twins = SALES.replace("\n", ",7\n").replace("quantity,7", "quantity,quantity")
    give(page, a=ITEMS, b=twins)
    page.get_by_label("Read the sales column quantity (column 4) as").select_option(label="Quantity")
    press(page, "Try again")
    assert orders(page) == planned(client, ITEMS, twins, columns="sales.quantity=column 4")
    page.get_by_role("tab", name="Files").click()
    expect(page.get_by_label("Read the sales column quantity (column 3) as")).to_have_value("")
    page.get_by_label("Read the sales column quantity (column 3) as").select_option(label="Quantity")
    expect(page.get_by_label("Read the sales column quantity (column 4) as")).to_have_value("")
    press(page, "Update orders")
    assert orders(page) == planned(client, ITEMS, SALES)


def test_sheets_and_dropped_files_find_their_roles_and_the_buyer_can_change_them(page):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        for text in ("Notes\nNone\n", SALES, ITEMS):
            sheet = book.add_worksheet()
            for at, row in enumerate(text.splitlines()):
                sheet.write_row(at, 0, row.split(","))
    give(page, book=content.getvalue())
    assert roles(page) == ["Sheet3 (book)", "Sheet2 (book)", "No file", "No file"]
    expect(page.locator("#summary")).to_contain_text("Not used: Sheet1 (book)")
    before = orders(page)

    with page.expect_response("**/v1/plan*"):
        page.evaluate(
            """text => { const dataTransfer = new DataTransfer(); dataTransfer.items.add(new File([text], "newer"));
            document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true})) }""",
            SALES.replace(",A,", ",A,1"),
        )
    expect(page.locator("#progress")).to_be_hidden()
    assert roles(page)[:2] == ["Sheet3 (book)", "newer"]
    assert orders(page)["A"] > before["A"] + 90
    page.get_by_label("Sales", exact=True).select_option(label="Sheet2 (book)")
    press(page, "Update orders")
    assert orders(page) == before


def test_a_long_plan_is_worked_by_keyboard_with_doubtful_lines_first(page):
    rows = "".join(f"P{at},{'Abel' if at % 2 else 'Zeta'},0,1,1,9,{100 + at},10\n" for at in range(150))
    give(page, a=STATED + rows + "BAD,Zeta,lots,1,1,9,5,1\n")
    assert codes(page)[:2] == ["BAD", "P148"]
    assert len(codes(page)) == 100
    keys = page.keyboard

    def tab_to(selector):
        for _ in range(15):
            keys.press("Tab")
            if page.evaluate("selector => document.activeElement.matches(selector)", selector):
                return
        pytest.fail(f"Tab never reaches {selector}.")

    tab_to("[role=tab]")
    keys.press("ArrowLeft")
    expect(page.get_by_role("tabpanel", name="Files")).to_be_visible()
    keys.press("Home")
    tab_to("#search")
    keys.type("abel p14")
    assert codes(page) == ["P149", "P147", "P145", "P143", "P141"]
    tab_to("thead .strong button")
    keys.press("Enter")
    keys.press("Enter")
    assert codes(page)[:2] == ["P141", "P143"]
    expect(page.locator("#orders [aria-sort=ascending]")).to_have_text("Order")
    tab_to("tr.row button")
    keys.press("Enter")
    keys.press("Shift+Tab")
    keys.press("Enter")
    expect(page.get_by_role("dialog", name="P143")).to_be_visible()
    keys.press("Escape")
    expect(page.get_by_role("button", name="P143")).to_be_focused()

    page.get_by_label("Search the orders").fill("")
    first = codes(page)
    page.get_by_role("button", name="Next", exact=True).press("Enter")
    assert len({*first, *codes(page)}) == 151


def test_users_text_stays_text_and_all_is_labelled_and_fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 700})
    markup = "<img src=x onerror=alert(1)><b>bold</b>"
    items = ITEMS.replace("Mug", markup).replace("Kiln", markup).replace("cost\n", f"cost,{markup}\n")
    give(page, **{markup: items, "b": SALES + f"2025-03-20,{markup},1\n"})
    session = page.context.new_cdp_session(page)

    def check(part):
        expect(part).to_contain_text(markup)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        nodes = session.send("Accessibility.getFullAXTree")["nodes"]
        kinds = {"button", "combobox", "spinbutton", "searchbox", "checkbox", "tab", "dialog", "image", "table", "Date"}
        names = [node["name"]["value"] for node in nodes if node.get("role", {}).get("value") in kinds]
        assert names
        assert all(names)

    for tab in ("Files", "Suppliers", "Orders"):
        page.get_by_role("tab", name=tab).click()
        check(page.get_by_role("tabpanel"))
    page.locator("#orders tr.row button").click()
    check(page.get_by_role("dialog"))
    expect(page.locator("img[src=x]")).to_have_count(0)


def test_progress_shows_and_a_plan_can_be_cancelled_or_tried_again(page):
    held = []
    page.route("**/v1/plan*", lambda route: held.append(route))
    with page.expect_request("**/v1/plan*"):
        page.set_input_files("#chooser", SHEETS / "items.csv")
    expect(page.get_by_role("progressbar")).to_be_visible()
    page.get_by_role("button", name="Cancel").click()
    expect(page.get_by_role("progressbar")).to_be_hidden()
    page.route("**/v1/plan*", lambda route: route.fulfill(status=502, body="<h1>Bad gateway</h1>"), times=1)
    page.get_by_role("button", name="Plan orders").click()
    expect(page.get_by_role("alert")).to_contain_text("status 502")
    page.unroute_all()
    assert press(page, "Try again")["planned"] == 2


def test_it_works_behind_a_prefix_with_a_key(page):
    asked = []
    with serve_in_thread(Settings(workers=1, api_keys=["open-sesame-123456"], root_path="/tools/stock")) as url:
        page.on("request", note := lambda request: asked.append(request.url))
        page.goto(f"{url}/tools/stock/app/")
        page.set_input_files("#chooser", {"name": "a", "mimeType": "", "buffer": f"{STATED}A,S,0,1,1,3,70,5".encode()})
        for key, heading in (("wrong", "needs a key"), ("open-sesame-123456", "not valid")):
            expect(page.get_by_role("alert")).to_contain_text(heading)
            page.get_by_label("API key").fill(key)
            page.keyboard.press("Enter")
        expect(page.locator("#overview")).to_be_visible()
        page.remove_listener("request", note)
    assert orders(page) == {"A": 70}
    assert all(each.startswith(f"{url}/tools/stock/") for each in asked)
