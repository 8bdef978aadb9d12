"""A problem that outlasts the time limit, among others. The executor is told which one that is, so nothing is timed."""

import pickle

import pytest

from fractile import Client
from fractile.executors.failures import OutOfTimeError
from fractile.executors.local import LocalExecutor
from fractile.operations.batch_parts import Items
from tests.servers import newsvendor

PAIR = [newsvendor(error_probability=0.1)["product"]] * 2
QUICK = {"problem": {"newsvendor": newsvendor()}}


def plan(periods):
    return {"wrong_product_multi_period": {"products": PAIR, "periods": periods}}


SLOW = {"id": "slow", "problem": plan(100)}
SHORT = {"problem": plan(1)}


@pytest.fixture(autouse=True)
def slow_item_or_first_point_never_ends(monkeypatch):
    execute = LocalExecutor._execute

    def stop_if_slow(executor, task, *limits):
        part = task.args[-1] if task.args else None
        if part == [0] or (isinstance(part, Items) and pickle.loads(part.pickled) == [SLOW]):
            raise OutOfTimeError
        return execute(executor, task, *limits)

    monkeypatch.setattr(LocalExecutor, "_execute", stop_if_slow)


def test_a_slow_item_gets_its_own_error_and_the_rest_are_solved(client):
    reply = client.post("/v1/batch", json={"items": [QUICK, SLOW, SLOW, SHORT, QUICK]}).json()
    assert (reply["solved"], reply["failed"]) == (3, 2)
    assert [result["id"] for result in reply["results"]] == ["0", "slow", "slow", "3", "4"]
    error = reply["results"][2]["error"]
    assert (error["code"], error["errors"][0]["pointer"]) == ("time_limit_exceeded", "/items/2")


def test_a_slow_point_gets_its_own_error_and_the_rest_are_solved(client):
    sweep = {"problem": plan(1), "axes": [{"pointers": ["/periods"], "values": [100, 1]}]}
    slow, short = client.post("/v1/sweep", json=sweep).json()["points"]
    assert (slow["values"], slow["error"]["code"]) == ([100], "time_limit_exceeded")
    assert short["solution"]["model"] == "wrong_product_multi_period"


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("/v1/batch", {"items": [SLOW] * 3}),
        ("/v1/sweep", {"problem": plan(1), "axes": [{"pointers": ["/periods"], "values": [100]}]}),
    ],
)
def test_a_request_with_nothing_finished_is_refused_whole(client, path, body):
    reply = client.post(path, json=body)
    assert (reply.status_code, reply.json()["code"]) == (422, "time_limit_exceeded")


def test_the_client_sends_again_what_never_had_its_turn(client, service_url):
    items = [QUICK, SLOW, SLOW, {"problem": {"wrong_product_multi_period": {}}}]
    assert client.post("/v1/batch", json={"items": items}).json()["results"][3]["error"]["detail"].endswith("them.")
    with Client(service_url) as remote:
        results = remote.batch(items).results
    codes = [result.error and result.error.code for result in results]
    assert codes == [None, "time_limit_exceeded", "time_limit_exceeded", "invalid_request"]
