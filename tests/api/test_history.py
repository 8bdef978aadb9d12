from tests.order_sheet.plans import EXAMPLES

DOUBTFUL = b"Code;Frei;holding_cost;shortage_cost;demand_mean;demand_sd\nA;1.234;1;4;2000;0\n"


def test_the_example_sheets_show_each_kind_of_error(client):
    reply = client.post("/v1/plan", files={path.stem: path.read_bytes() for path in EXAMPLES.glob("*.csv")}).json()
    models = {"newsvendor", "random_yield", "record_inaccuracy", "combined", "substitution", "reorder"}
    assert {line["model"] for line in reply["lines"]} == models


def test_a_doubtful_file_is_named_and_an_option_settles_it(client):
    files, mapping = {"items": ("stock.csv", DOUBTFUL)}, {"columns": ["items.on_hand=Frei", "items.sku=Code"]}
    refused = client.post("/v1/plan", files=files, params=mapping)
    assert (refused.status_code, refused.json()["errors"][0]["pointer"]) == (422, "/items")
    assert refused.json()["detail"].startswith("items (stock.csv), row 2, column 'Frei'")
    sheet = client.post("/v1/plan", files=files, params={**mapping, "format": "csv"}, data={"decimal": "comma"})
    assert sheet.headers["content-type"].startswith("text/csv")
    assert sheet.text.splitlines()[1].startswith("A,,766,")


def test_a_history_with_no_evidence_is_a_422(client):
    reply = client.post("/v1/estimate/demand", json={"values": [4, 5], "stocked_out": [True, True]})
    assert (reply.status_code, reply.json()["code"]) == (422, "no_evidence")
