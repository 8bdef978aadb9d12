import json

import pytest

from fractile.limits import DEFAULT_LIMITS
from fractile.operations.operation import Context
from fractile.operations.sweep import parts
from fractile.operations.table import answer_body
from fractile.schemas.sweep import SweepQuery

PRODUCT = {"demand": {"type": "poisson", "mean": 6}, "holding_cost": 1, "shortage_cost": 9}
PROBLEM = {"newsvendor": {"product": PRODUCT}}
SWEEP = {"problem": PROBLEM, "axes": [{"pointers": ["/product/holding_cost"], "values": [1, -1, 3]}]}


@pytest.mark.parametrize(
    ("format", "media_type", "start"),
    [
        ("json", "application/json", b'{"solved":2,"failed":1,'),
        ("csv", "text/csv", b"/product/holding_cost,/orders/0/quantity,/expected_cost,"),
        ("svg", "image/svg+xml", b"<?xml"),
        ("png", "image/png", b"\x89PNG"),
    ],
)
def test_a_sweep_replies_in_each_format(client, format, media_type, start):
    reply = client.post("/v1/sweep", params={"format": format}, json=SWEEP)
    assert reply.headers["content-type"].startswith(media_type)
    assert reply.content.startswith(start)


def test_a_sweep_is_shared_among_the_workers_and_reads_as_if_it_were_not(client):
    axes = [*SWEEP["axes"], {"pointers": ["/product/on_hand"], "start": 0, "stop": 4, "count": 5}]
    body = json.dumps({**SWEEP, "axes": axes}).encode()
    assert [len(part) for part in parts.split(body, 4, DEFAULT_LIMITS).shared] == [4, 4, 4, 3]
    reply = client.post("/v1/sweep", content=body, headers={"x-request-id": "same"})
    assert reply.content == answer_body("/v1/sweep", body, Context(request_id="same", options=SweepQuery()))


def test_points_of_several_periods_stand_alone_with_the_fewest_periods_first():
    problem = {"wrong_product_multi_period": {"products": [PRODUCT | {"error_probability": 0.1}] * 2, "periods": 1}}
    body = json.dumps({"problem": problem, "axes": [{"pointers": ["/periods"], "values": [9, 2, 5]}]}).encode()
    assert parts.split(body, 2, DEFAULT_LIMITS)[1:] == ([], [[1], [2], [0]])


def test_a_picture_is_not_an_attachment_which_swagger_ui_would_only_offer_to_save(client):
    assert "content-disposition" not in client.post("/v1/sweep?format=png", json=SWEEP).headers


def test_a_failed_point_carries_the_requests_id(client):
    reply = client.post("/v1/sweep", json=SWEEP)
    assert reply.json()["points"][1]["error"]["request_id"] == reply.headers["x-request-id"]


def test_an_unknown_format_is_refused(client):
    reply = client.post("/v1/sweep?format=pdf", json=SWEEP)
    assert (reply.status_code, reply.json()["errors"][0]["pointer"]) == (422, "/format")


def test_the_same_seed_gives_the_same_bytes(client):
    first, again = (client.post("/v1/simulate", json={"problem": PROBLEM, "runs": 2000, "seed": 3}) for _ in range(2))
    assert first.status_code == 200
    assert first.content == again.content
