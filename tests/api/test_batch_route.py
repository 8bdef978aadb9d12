import json
import pickle
from statistics import NormalDist

import pytest

from fractile.errors import FractileError
from fractile.limits import DEFAULT_LIMITS, Limits
from fractile.models.registry import MODELS
from fractile.operations import batch_parts
from tests.servers import batch_of, newsvendor


@pytest.mark.parametrize("count", [0, 1, 16, 17, 5003])
def test_results_keep_their_order_however_the_batch_is_cut(client, count):
    reply = client.post("/v1/batch", json=batch_of(count)).json()
    assert (reply["solved"], reply["failed"]) == (count, 0)
    assert [result["id"] for result in reply["results"]] == [f"n{at}" for at in range(count)]
    quantities = [result["solution"]["orders"][0]["quantity"] for result in reply["results"]]
    assert quantities == pytest.approx([NormalDist(50 + at, 8).inv_cdf(0.9) for at in range(count)])


@pytest.mark.parametrize("count", [5, 1000])
def test_bad_items_fail_alone_and_point_into_the_whole_batch(client, count):
    items = batch_of(count)["items"]
    items[1], items[-1] = "no item", {"problem": {"newsvendor": newsvendor(float("nan"))}}
    reply = client.post("/v1/batch", content=json.dumps({"items": items}))
    assert (reply.json()["solved"], reply.json()["failed"]) == (count - 2, 2)
    last = reply.json()["results"][-1]
    assert (last["id"], last["error"]["request_id"]) == (str(count - 1), reply.headers["x-request-id"])
    assert last["error"]["errors"][0]["pointer"] == f"/items/{count - 1}/problem/newsvendor/product/demand/mean"


def test_an_item_of_any_model_gets_the_answer_of_its_own_route(client):
    requests = {key: next(iter(model.examples.values())) for key, model in MODELS.items()}
    requests |= {key: request | {"periods": 2} for key, request in requests.items() if key.endswith("multi_period")}
    items = [{"problem": {key: request}} for key, request in requests.items()] + batch_of(20)["items"]
    results = client.post("/v1/batch", json={"items": items}).json()["results"]
    alone = [client.post(MODELS[key].path, json=request).json() for key, request in requests.items()]
    assert [result["solution"] for result in results[: len(alone)]] == alone


def part_sizes(items, workers):
    parts = batch_parts.split(json.dumps({"items": items}).encode(), workers, DEFAULT_LIMITS)
    return [len(pickle.loads(part.pickled)) for part in parts]


def test_every_worker_gets_an_equal_share():
    assert part_sizes([{}] * 3000, 3) == [1000] * 3
    assert part_sizes([{}] * 6000, 2) == [1500] * 4


def test_multi_period_items_stand_alone_and_last_with_the_shortest_first():
    plans = [{"wrong_product_multi_period": {"periods": periods}} for periods in ("many", 9, "3")]
    unused = {"newsvendor": {}, "wrong_product_multi_period": None}
    body = json.dumps({"items": [{"problem": problem} for problem in [unused, *plans, unused, unused]]}).encode()
    parts = batch_parts.split(body, 1, DEFAULT_LIMITS)
    assert [(part.first_position, part.lone_id) for part in parts] == [
        (0, None),
        (4, None),
        (3, "3"),
        (2, "2"),
        (1, "1"),
    ]


def test_an_item_with_a_long_history_stands_alone_too():
    long = {"problem": {"newsvendor": newsvendor(demand={"type": "empirical", "values": [0.5] * 20_000})}}
    assert part_sizes([{}, {}, long, {}, {}, {}], 1) == [2, 3, 1]


def test_a_far_too_long_batch_is_refused_without_reading_to_its_end():
    with pytest.raises(FractileError) as refusal:
        batch_parts.split(b'{"items": [' + b"{}," * 1000 + b"never read", 2, Limits(max_batch_items=10))
    assert refusal.value.code == "limit_exceeded"


def test_braces_in_text_do_not_count_as_items():
    body = json.dumps({"items": [{"id": "{" * 200}] * 10}).encode()
    assert len(batch_parts.split(body, 2, Limits(max_batch_items=10))) == 2
