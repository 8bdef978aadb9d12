import gzip
import http.client
import json
import select
import socket
import urllib.error
import urllib.request

import pytest

from fractile.settings import Settings
from tests.servers import batch_of, connect, newsvendor, read_metric, serve_in_thread, wait_until

LIMIT = 2**18


@pytest.fixture(scope="module")
def client():
    settings = Settings(
        workers=1,
        max_body_mb=0.25,
        max_plan_body_mb=0.5,
        max_batch_items=30,
        max_empirical_values=5,
        body_timeout_seconds=1,
    )
    with serve_in_thread(settings) as url, connect(url) as client:
        yield client
        wait_until(lambda: read_metric(client, "fractile_jobs") == 0)


def start_request(client, path, headers, sent=b""):
    """The reply to a request whose body is never finished."""
    connection = http.client.HTTPConnection("127.0.0.1", client.base_url.port, timeout=60)
    connection.putrequest("POST", path)
    for name, value in headers.items():
        connection.putheader(name, value)
    connection.endheaders(sent)
    reply = connection.getresponse()
    code = json.load(reply)["code"]
    connection.close()
    return reply.status, code


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize(("size", "status"), [(LIMIT, 200), (LIMIT + 1, 413)])
def test_the_body_limit_is_exact(client, chunked, size, status):
    body = json.dumps(newsvendor()).ljust(size).encode()
    content = iter([body[:999], body[999:]]) if chunked else body
    assert client.post("/v1/newsvendor", content=content).status_code == status


@pytest.mark.parametrize(("size", "status"), [(LIMIT, 200), (LIMIT + 1, 413), (20 * LIMIT, 413)])
def test_the_body_limit_is_for_the_unpacked_body(client, size, status):
    body = gzip.compress(json.dumps(newsvendor()).ljust(size).encode())
    assert client.post("/v1/newsvendor", content=body, headers={"content-encoding": "gzip"}).status_code == status


def test_a_stated_length_is_refused_before_the_body_is_sent(client):
    assert start_request(client, "/v1/batch", {"Content-Length": str(10**12)}) == (413, "body_too_large")


def test_a_chunked_body_is_refused_before_it_ends(client):
    chunk = b"%x\r\n%b\r\n" % (LIMIT, b" " * LIMIT)
    assert start_request(client, "/v1/batch", {"Transfer-Encoding": "chunked"}, chunk * 2) == (413, "body_too_large")


def test_a_caller_who_reads_only_after_sending_still_gets_the_refusal(client):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with pytest.raises(urllib.error.HTTPError) as refusal:
        opener.open(f"{client.base_url}/v1/batch", b" " * 30_000_000)
    assert json.load(refusal.value)["code"] == "body_too_large"


def test_a_body_that_stalls_gives_up_its_place_in_the_queue(client):
    assert start_request(client, "/v1/batch", {"Content-Length": str(LIMIT)}, b"{") == (408, "body_timeout")
    assert read_metric(client, "fractile_jobs") == 0


def test_a_body_that_trickles_in_is_refused_too(client):
    with socket.create_connection(("127.0.0.1", client.base_url.port)) as connection:
        connection.sendall(b"POST /v1/batch HTTP/1.1\r\nHost: test\r\nContent-Length: 200\r\n\r\n")
        while not select.select([connection], [], [], 0.1)[0]:
            connection.sendall(b" ")
        assert connection.recv(12) == b"HTTP/1.1 408"


@pytest.mark.parametrize(("size", "too_large"), [(LIMIT + 1000, False), (2 * LIMIT + 1, True)])
def test_a_plan_has_a_body_limit_of_its_own(client, size, too_large):
    assert (client.post("/v1/plan", files={"items": b" " * size}).status_code == 413) == too_large


@pytest.mark.parametrize("count", [31, 1000])
def test_too_many_items_are_refused(client, count):
    assert client.post("/v1/batch", json=batch_of(30)).json()["solved"] == 30
    refusal = client.post("/v1/batch", json=batch_of(count)).json()
    assert (refusal["code"], refusal["errors"][0]["pointer"]) == ("limit_exceeded", "/items")


def test_the_limits_reach_single_requests_and_the_workers(client):
    request = newsvendor(demand={"type": "empirical", "values": [1, 2, 3, 4, 5, 6]})
    assert client.post("/v1/newsvendor", json=request).json()["code"] == "limit_exceeded"
    results = client.post("/v1/batch", json={"items": [{"problem": {"newsvendor": request}}] * 30}).json()["results"]
    assert {result["error"]["code"] for result in results} == {"limit_exceeded"}
