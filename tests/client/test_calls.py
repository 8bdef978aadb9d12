"""Both clients against the real service."""

import io
import math
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

import fractile
from fractile import BatchItem, Client, Distribution, FractileError, Limits, LocalClient, NewsvendorRequest, Product
from fractile.operations.table import OPERATIONS

PRODUCT = {"demand": {"type": "uniform", "low": 0, "high": 10}, "holding_cost": 1, "shortage_cost": 9}
ITEMS = b"sku,on_hand,holding_cost,shortage_cost,cover_days\nA,1,1,9,7\n"
SALES = b"date,sku,moved\n" + b"".join(b"0%d/02/2025,A,%d\n" % (day, day % 4) for day in range(1, 10))
OPTIONS = {"columns": ["sales.quantity=moved", "sales.sku=sku"], "date_order": "day_first", "sales_to": "2025-02-12"}


@pytest.fixture(scope="module")
def remote(service_url):
    with Client(service_url, batch_size=3) as remote:
        yield remote


@pytest.fixture(params=["remote", "local"])
def either(request, remote):
    return remote if request.param == "remote" else LocalClient()


def item(stock, **fields):
    return {"problem": {"newsvendor": {"product": {**PRODUCT, "on_hand": stock}}}, **fields}


def without_request_ids(data):
    if isinstance(data, dict):
        return {name: without_request_ids(value) for name, value in data.items() if name != "request_id"}
    return list(map(without_request_ids, data)) if isinstance(data, list) else data


def test_every_route_has_a_call_that_gives_the_routes_reply(client, remote):
    for path, operation in OPERATIONS.items():
        if path.startswith("/v1/plan"):  # Its calls take files or records, not a request.
            continue
        name = path.removeprefix("/v1/").replace("/", "_").replace("-", "_")
        request = dict(next(iter(operation.examples.values())))
        request |= {"periods": 2} if path.endswith("multi-period") else {}
        expected = without_request_ids(client.post(path, json=request).json())
        for each in remote, LocalClient():
            assert without_request_ids(getattr(each, name)(request).model_dump(exclude_none=True)) == expected, path


def test_a_plan_takes_paths_bytes_and_open_files(client, either, tmp_path):
    expected = client.post("/v1/plan", files={"items": ITEMS, "sales": SALES}, params=OPTIONS).json()
    (tmp_path / "items.csv").write_bytes(ITEMS)
    reply = either.plan(tmp_path / "items.csv", sales=io.BytesIO(SALES), options=OPTIONS)
    assert reply.model_dump(exclude_none=True) == expected
    assert (reply.planned, reply.files[1].last_date) == (1, "2025-02-12")
    assert either.plan_file(ITEMS, "xlsx", sales=SALES, options=OPTIONS).startswith(b"PK")


def test_schemas_dictionaries_and_arrays_may_be_mixed(either):
    typed = Product(demand=Distribution(type="empirical", values=[1, 2, 3]), holding_cost=1.5, shortage_cost=9)
    loose = {"demand": {"type": "empirical", "values": np.arange(1, 4)}, "holding_cost": Decimal("1.5")}
    expected = either.newsvendor(NewsvendorRequest(product=typed))
    assert expected.orders[0].quantity == 3
    assert either.newsvendor({"product": typed}) == expected
    assert either.newsvendor({"product": {**loose, "shortage_cost": np.int64(9)}}) == expected


def test_an_error_carries_the_problem_document(client, either):
    request = {"product": {**PRODUCT, "on_hand": "lots"}}
    with pytest.raises(FractileError) as raised:
        either.newsvendor(request)
    expected = client.post("/v1/newsvendor", json=request).json()
    assert without_request_ids(raised.value.document) == without_request_ids(expected)
    assert bool(raised.value.request_id) == isinstance(either, Client)


def test_a_nan_is_refused_by_the_name_of_its_field(either):
    with pytest.raises(FractileError, match="/product/on_hand"):
        either.newsvendor({"product": {**PRODUCT, "on_hand": math.nan}})


def test_a_split_batch_reads_as_one_request_would(client, remote):
    items = [item(stock) for stock in range(11)]
    items[4:9] = [item("lots"), item(1, id="mine"), "no item", item(1, id=["no id"]), item("lots", id="2")]
    expected = without_request_ids(client.post("/v1/batch", json={"items": items}).json())
    assert (expected["solved"], expected["failed"]) == (7, 4)
    for each in remote, LocalClient(limits=Limits(max_batch_items=2)):
        assert without_request_ids(each.batch(iter(items)).model_dump(exclude_none=True)) == expected


def test_a_batch_may_be_typed_or_empty(either):
    assert either.batch([BatchItem(**item(2))]).results[0].solution.orders[0].quantity == pytest.approx(7)
    assert either.batch([]).results == []
    with pytest.raises(FractileError, match="Did you mean 'items'"):
        either.batch({"item": []})


def test_the_service_is_ready(remote):
    assert remote.is_ready()


def test_the_public_names_are_those_that_the_manual_lists():
    manual = (Path(__file__).parents[2] / "docs" / "python.md").read_text()
    listed = manual.partition("## Public names")[2].split("|", 1)[1].split("`")[1::2]
    assert sorted(listed) == fractile.__all__
    assert all(getattr(fractile, name).__name__ == name for name in listed)


def test_calling_a_service_needs_no_numpy():
    code = "import sys; from fractile import Client; print({'numpy', 'fastapi'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
