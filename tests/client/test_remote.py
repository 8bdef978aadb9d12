"""The HTTP client against a stand-in that is busy, slow or not Fractile at all."""

import json
import threading
import time
from email.utils import formatdate

import httpx
import pytest

from fractile import Client, FractileError, LocalClient
from fractile.client import batches, remote

REQUEST = {"product": {"demand": {"type": "constant", "value": 5}, "holding_cost": 1, "shortage_cost": 9}}
ITEM = {"problem": {"newsvendor": REQUEST}}


@pytest.fixture
def waits(monkeypatch):
    waits = []
    monkeypatch.setattr(remote, "sleep", waits.append)
    return waits


def solved(request):
    return httpx.Response(200, content=LocalClient()._post(request.url.path, request.content))


def refused(code, status, retry_after=None):
    document = FractileError(code, "Not now.", status, retry_after=retry_after).to_document("r1")
    return httpx.Response(status, json=document, headers={"retry-after": str(retry_after)} if retry_after else {})


def served_by(handler, **options):
    return Client(transport=httpx.MockTransport(handler), **options)


def after(*failures, **options):
    """A client whose first requests fail in these ways."""
    left = list(failures)

    def handler(request):
        failure = left.pop(0) if left else solved(request)
        if isinstance(failure, Exception):
            raise failure
        return failure

    return served_by(handler, **options)


def test_a_503_is_retried_when_it_says(waits):
    by_date = httpx.Response(503, headers={"retry-after": formatdate(time.time() + 200, usegmt=True)})
    client = after(refused("overloaded", 503, 7), by_date, httpx.Response(503))
    assert client.newsvendor(REQUEST).orders[0].quantity == 5
    assert 7 <= waits[0] <= 7.7
    assert 150 <= waits[1] <= 220
    assert 1 <= waits[2] <= 1.1


def test_the_last_503_is_raised(waits):
    with pytest.raises(FractileError) as raised:
        after(*(refused("overloaded", 503, 2) for _ in range(3)), retries=2).newsvendor(REQUEST)
    assert (raised.value.code, raised.value.retry_after, raised.value.request_id) == ("overloaded", 2, "r1")
    assert len(waits) == 2


@pytest.mark.parametrize(
    ("failure", "code"),
    [
        (refused("unauthorized", 401), "unauthorized"),
        (refused("time_limit_exceeded", 422), "time_limit_exceeded"),
        (refused("overloaded", 503, 86_400), "overloaded"),
        (httpx.Response(502, html="<h1>Bad gateway</h1>"), "unexpected_reply"),
        (httpx.Response(200, html="<h1>Sign in</h1>"), "unexpected_reply"),
        (httpx.ConnectError("refused"), "connection_failed"),
        (httpx.ReadTimeout("timed out"), "connection_failed"),
    ],
)
def test_other_failures_are_raised_at_once(waits, failure, code):
    with pytest.raises(FractileError) as raised:
        after(failure).newsvendor(REQUEST)
    assert (raised.value.code, waits) == (code, [])


def test_a_request_that_loses_its_worker_is_tried_once_more_only(waits):
    lost, busy = refused("worker_lost", 503, 1), refused("overloaded", 503, 1)
    assert after(lost, busy, busy).newsvendor(REQUEST).expected_cost == 0
    with pytest.raises(FractileError) as raised:
        after(lost, busy, lost).newsvendor(REQUEST)
    assert raised.value.code == "worker_lost"


@pytest.mark.parametrize(("host", "asks"), [("erp.example", True), ("127.0.0.1", False), ("[::1]", False)])
def test_compressed_replies_are_asked_for_only_across_a_network(host, asks):
    seen = []
    served_by(lambda request: seen.append(request) or solved(request), base_url=f"http://{host}").newsvendor(REQUEST)
    assert ("gzip" in seen[0].headers["accept-encoding"]) == asks


def test_a_dropped_connection_is_tried_again():
    assert after(httpx.RemoteProtocolError("closed")).newsvendor(REQUEST).expected_cost == 0


def test_the_key_and_a_proxys_prefix_are_sent():
    seen = []
    client = served_by(
        lambda request: seen.append(request) or httpx.Response(200), base_url="http://host/erp/", api_key="k\n"
    )
    assert client.is_ready()
    assert (seen[0].url.path, seen[0].headers["x-api-key"]) == ("/erp/readyz", "k")


def test_parts_are_in_flight_together_and_come_back_in_order():
    together = threading.Barrier(3, timeout=30)

    def handler(request):
        together.wait()
        return solved(request)

    reply = served_by(handler, batch_size=2, concurrency=3).batch([ITEM] * 11)
    assert [result.id for result in reply.results] == [str(position) for position in range(11)]


def test_parts_are_bounded_in_bytes(monkeypatch):
    monkeypatch.setattr(batches, "_PART_BYTES", 500)
    sizes = []
    assert (
        served_by(lambda request: sizes.append(len(request.content)) or solved(request)).batch([ITEM] * 9).solved == 9
    )
    assert len(sizes) == 3
    assert max(sizes) < 520


@pytest.mark.parametrize(
    ("failure", "code"),
    [(refused("time_limit_exceeded", 422), "time_limit_exceeded"), (httpx.Response(413, html="no"), "body_too_large")],
)
def test_an_item_that_sinks_its_part_fails_alone(failure, code):
    def handler(request):
        return failure if "5" in (item["id"] for item in json.loads(request.content)["items"]) else solved(request)

    reply = served_by(handler).batch([ITEM] * 8)
    assert (reply.solved, reply.results[5].id, reply.results[5].error.code) == (7, "5", code)


def test_a_batch_stops_at_an_error_that_no_item_caused():
    seen = []
    client = served_by(
        lambda request: seen.append(request) or refused("unauthorized", 401), batch_size=1, concurrency=2
    )
    with pytest.raises(FractileError, match="Not now"):
        client.batch([ITEM] * 50)
    assert len(seen) <= 2
