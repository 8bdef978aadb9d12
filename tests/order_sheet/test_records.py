"""Plans from typed records: the same as from files, with nothing guessed, and errors that point to the record."""

import csv
import datetime
import io
import json
import re
from pathlib import Path

import pytest

from fractile import Client, FractileError, ItemRecord, Limits, LocalClient, PlanRecords, SalesRecord
from fractile.operations.decoding import decode
from fractile.operations.plan_records import EXAMPLES as REQUESTS
from fractile.order_sheet.messages import in_record_terms
from fractile.order_sheet.read.vocabulary import FIELDS
from fractile.schemas.plan_options import PlanOptions
from fractile.schemas.plan_records import RECORDS, RecordOptions
from tests.order_sheet.plans import EXAMPLES, codes, day, fitted, plan

TWINS = sorted((Path(__file__).parent / "read" / "exports").glob("*/clean"))
TERMS = {"on_hand": 0, "holding_cost": 1, "shortage_cost": 4, "cover_days": 1}
SOLD = [30, 41, 22, 35, 52, 28, 33, 47, 36, 39]


def request(**changes):
    """Two items, whose records alternate in each list."""
    return {
        "items": [{"sku": sku, **TERMS} for sku in "AB"],
        "sales": [
            {"sku": sku, "date": str(day(at)), "quantity": units} for at, units in enumerate(SOLD) for sku in "AB"
        ],
        "receipts": [{"sku": sku, "ordered": 50, "received": units} for units in (50, 45, 48) for sku in "AB"],
        "counts": [{"sku": sku, "recorded": 50, "counted": units} for units in (50, 49, 47) for sku in "AB"],
        "options": {"demand": "average"},
        **changes,
    }


def changed(role, index, **values):
    records = request()
    records[role][index] |= values
    return records


def planned(records):
    return LocalClient().plan_records(records).model_dump(exclude_none=True)


def refused(records):
    with pytest.raises(FractileError) as caught:
        planned(records)
    return caught.value.errors[0]


def typed(role, text):
    kinds = {name: field.annotation for name, field in RECORDS[role].model_fields.items()}

    def value(name, cell):
        if re.search(r"\bfloat\b", str(kinds[name])):
            return float(cell.replace("%", "e-2"))
        return f"{cell}-01"[:10] if name == "date" else cell

    rows = csv.DictReader(io.StringIO(text))
    return [{name: value(name, cell) for name, cell in row.items() if cell} for row in rows]


def without_wording(reply):
    return [line | {"warnings": codes(line), "error": line.get("error", {}).get("code")} for line in reply["lines"]]


def test_records_have_the_fields_of_the_files_and_all_options_but_those_of_reading():
    assert {role: set(schema.model_fields) for role, schema in RECORDS.items()} == {
        role: set(fields) for role, fields in FIELDS.items()
    }
    only_for_files = PlanOptions.model_fields.keys() - RecordOptions.model_fields.keys()
    assert only_for_files == {"columns", "decimal", "encoding", "sheet", "date_order"}


@pytest.mark.parametrize("folder", [EXAMPLES, *TWINS], ids=lambda folder: folder.parent.name)
def test_records_give_the_plan_of_the_files(folder):
    files = {path.stem: path.read_text("utf-8") for path in folder.glob("*.csv") if path.stem in RECORDS}
    from_files, from_records = plan(**files), planned({role: typed(role, text) for role, text in files.items()})
    assert from_files["planned"]
    assert without_wording(from_records) == without_wording(from_files)
    assert codes(from_records) == codes(from_files)


@pytest.mark.parametrize(
    ("role", "name", "value", "says"),
    [
        ("items", "on_hand", "1,234", "decimal point"),
        ("items", "on_hand", True, "Send a number"),
        ("items", "fill_rate", "95%", "as a fraction"),
        ("items", "fill_rate", 95, "send 0.95"),
        ("items", "pack_size", "a dozen", "plain number"),
        ("items", "discontinued", "perhaps", "true or false"),
        ("items", "expiry_date", 45700, "YYYY-MM-DD"),
        ("items", "unmet_demand", "lots", "'lost'"),
        ("items", "substitute", "C", "no other item"),
        ("sales", "quantity", "12 pcs", "plain number"),
        ("sales", "quantity", [12], "not an array"),
        ("sales", "quantity", float("nan"), "finite"),
        ("sales", "date", "01/02/2025", "YYYY-MM-DD"),
        ("sales", "date", None, "Add 'date'"),
        ("sales", "date", "1900-01-01", "Send a date"),
        ("sales", "cancelled", {}, "true or false"),
        ("receipts", "due_date", "2025-02-30", "YYYY-MM-DD"),
        ("receipts", "rejected", 60, "at most the quantity received"),
        ("counts", "counted", -1, "at least 0"),
    ],
)
def test_a_bad_value_costs_only_its_item_and_is_pointed_to(role, name, value, says):
    bad, good = planned(changed(role, 0, **{name: value}))["lines"]
    (error,) = bad["error"]["errors"]
    assert error["pointer"] == f"/{role}/0/{name}"
    assert says in error["detail"]
    assert bad["error"]["detail"] == f"{error['pointer']}: {error['detail']}"
    assert good["quantity"] > 0


def test_a_bad_value_costs_only_its_own_location():
    records = request(items=[{"sku": "A", "location": place, **TERMS} for place in "AB"], receipts=[], counts=[])
    records["sales"] = [sale | {"sku": "A", "location": sale["sku"]} for sale in records["sales"]]
    records["sales"][17]["quantity"] = "many"
    good, bad = planned(records)["lines"]
    assert (fitted(good)["mean"], bad["error"]["errors"][0]["pointer"]) == (36.3, "/sales/17/quantity")


@pytest.mark.parametrize(
    ("records", "pointer", "says"),
    [
        (changed("sales", 17, quantiy=3), "/sales/17/quantiy", "'quantity'"),
        (changed("items", 1, moq=None), "/items/1/moq", "'min_order'"),
        (request(sale=[]), "/sale", "'sales'"),
        (request(counts=[{"sku": "A"}, 7]), "/counts/1", "a JSON object"),
        (request(items=[]), "/items", "at least 1"),
        (request(sales=[{"sku": "A", "date": "13/01/2025"}]), "/sales/0/date", "YYYY-MM-DD"),
        (request(options={"decimal": ["comma"]}), "/options/decimal", "how to read a file"),
        (request(options={"date_order": "day_first"}), "/options/date_order", "how to read a file"),
        (request(options={"sales_from": "2026-01-01"}), "/sales", "sales_from"),
        ({"items": [{"sku": "A", "demand_mean": 5, "lead_time_days": 7}]}, "/options/service_level", "service_level"),
    ],
)
def test_a_fault_of_the_whole_request_is_pointed_to(records, pointer, says):
    error = refused(records)
    assert error.pointer == pointer
    assert says in error.detail


def test_nothing_is_guessed():
    total = {"sku": "Total", **TERMS, "on_hand": "1.234", "demand_mean": 5, "supplier": ""}
    lines = planned({"items": [total | {"sku": 417}, total]})["lines"]
    assert [line["sku"] for line in lines] == ["417", "Total"]
    assert "1.23" in lines[1]["explanation"]
    # In a file, a later line of an order takes the cells of its first.
    records = request()
    records["sales"][0]["order"] = "S1"
    del records["sales"][1]["date"]
    assert planned(records)["lines"][1]["error"]["errors"][0]["pointer"] == "/sales/1/date"


def test_times_of_day_and_the_schemas_own_objects_give_the_same_plan():
    records = request()
    timed = [sale | {"date": sale["date"] + "T23:30:00-08:00"} for sale in records["sales"]]
    dated = [SalesRecord(**sale | {"date": datetime.date.fromisoformat(sale["date"])}) for sale in records["sales"]]
    objects = PlanRecords(**records | {"sales": dated, "items": [ItemRecord(**item) for item in records["items"]]})
    assert planned(request(sales=timed)) == planned(objects) == planned(records)


def test_lots_add_up_and_open_lines_are_supply():
    lots = [{"sku": "A", "lot": lot, **TERMS, "on_hand": units} for lot, units in (("1", 3), ("2", 4))]
    (line,) = planned(request(items=lots, receipts=[{"sku": "A", "ordered": 20}], counts=None))["lines"]
    assert "7 in stock and 20 on order" in line["explanation"]
    assert "/items/0, /items/1." in planned(request(items=lots[:1] * 2))["lines"][0]["error"]["detail"]


def test_several_links_may_have_a_rate_each():
    items = [{"sku": sku, **TERMS, "demand_mean": 20} for sku in "ABC"]
    items[0] |= {"substitute": "B; C", "substitution_rate": "0.6; 0.5"}
    assert "add up to 1.1" in planned({"items": items})["lines"][0]["error"]["detail"]


def test_warnings_speak_of_records():
    records = changed("sales", 17, cancelled=True)
    records["sales"].append({"sku": "row", "date": str(day(0)), "quantity": 1})
    assert [warning["detail"] for warning in planned(records)["warnings"]] == [
        "/sales: 1 records are of codes that are not items: 'row'.",
        "/sales: Not used, as cancelled: /sales/17.",
    ]
    advice = "The item's row is odd. Add a column lot. Or, to skip it, set the option columns to items.lot=."
    assert in_record_terms(advice) == "The item's record is odd. Add a field lot."


def test_records_are_limited_by_the_body_and_not_by_the_items():
    limits = Limits(max_batch_items=1, max_empirical_values=1)
    body = b'{"receipts":[%s]}' % b",".join([b'{"sku":"A","ordered":1}'] * 110_000)
    assert len(decode(body, limits, holds_records=True)["receipts"]) == 110_000
    with pytest.raises(FractileError, match="objects and arrays"):
        decode(b"[%s]" % b",".join([b"{}"] * 150_000), limits, holds_records=True)
    with pytest.raises(FractileError, match="max_batch_items"):
        LocalClient(limits=limits).plan_records(request())


def test_the_service_gives_the_plan_in_each_format(service_url, client):
    records = next(iter(REQUESTS.values()))
    with Client(service_url) as remote:
        assert remote.plan_records(records) == LocalClient().plan_records(records)
        assert remote.plan_records_file(records, "csv") == LocalClient().plan_records_file(records, "csv")
    reply = client.post("/v1/plan/records?format=xlsx", json=records)
    assert (reply.content[:2], reply.headers["content-disposition"]) == (b"PK", 'attachment; filename="orders.xlsx"')
    reply = client.post("/v1/plan/records?as_of=2025-03-03", content=json.dumps(records))
    assert reply.json()["errors"][0]["pointer"] == "/as_of"
