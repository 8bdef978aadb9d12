import http.client
import json
import socket
from unittest.mock import Mock

import pytest

from fractile.api.protocol import Protocol
from tests.servers import newsvendor

BODY = json.dumps(newsvendor()).encode()
OFFER = b"Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAEAAEAAAAIAAAAB\r\n"
START = b"POST /v1/newsvendor HTTP/1.1\r\nHost: test\r\n"


@pytest.fixture
def connection(client):
    with socket.create_connection(("127.0.0.1", client.base_url.port), timeout=60) as connection:
        yield connection


def read_reply(connection):
    reply = http.client.HTTPResponse(connection)
    reply.begin()
    return reply, json.load(reply)


@pytest.mark.parametrize(
    "rest",
    [
        b"Content-Length: %d\r\n\r\n%b" % (len(BODY), BODY),
        b"Content-Length: 600000\r\n\r\n%b" % BODY.rjust(600_000),
        b"Transfer-Encoding: chunked\r\n\r\n%x\r\n%b\r\n0\r\n\r\n" % (len(BODY), BODY),
    ],
    ids=["small", "large", "chunked"],
)
def test_an_offer_of_http_2_does_not_cost_the_request_its_body(client, connection, rest):
    expected = client.post("/v1/newsvendor", content=BODY).json()
    for _ in range(2):
        connection.sendall(START + OFFER + rest)
        assert read_reply(connection)[1] == expected


@pytest.mark.parametrize("rest", [b"Content-Length: -1\r\n\r\n", b"Transfer-Encoding: chunked\r\n\r\nno\r\n"])
def test_broken_http_gets_a_problem_document(connection, rest):
    connection.sendall(START + rest)
    reply, document = read_reply(connection)
    assert (reply.status, reply.headers["content-type"]) == (400, "application/problem+json")
    assert (document["code"], document["request_id"]) == ("invalid_http", reply.headers["x-request-id"])


@pytest.mark.parametrize(("size", "status"), [(127 * 1024, 200), (128 * 1024, 400)])
def test_the_limit_on_headers_holds_however_they_arrive(connection, size, status):
    connection.sendall(START + b"X-Long: %b\r\nContent-Length: %d\r\n\r\n%b" % (b"a" * size, len(BODY), BODY))
    assert read_reply(connection)[0].status == status


def test_headers_that_never_end_are_refused():
    protocol = Protocol(Mock(root_path="", limit_connection_max_age=None), Mock(), {}, Mock())
    protocol.transport = Mock()
    for data in (START + b"X-Long: ", b"a" * 130_000):
        protocol.data_received(data)
    protocol.transport.close.assert_not_called()
    protocol.data_received(b"a" * 2_000)
    assert b"longer than 128 KB" in protocol.transport.write.call_args.args[0]
    protocol.transport.close.assert_called_once()


def test_a_refusal_in_place_of_100_continue_closes_the_connection(connection):
    connection.sendall(START + b"Expect: 100-continue\r\nContent-Length: 999999999\r\n\r\n")
    reply, _ = read_reply(connection)
    assert (reply.status, reply.headers["connection"]) == (413, "close")
    assert connection.recv(1) == b""


def test_a_refusal_after_100_continue_keeps_the_connection(connection):
    for body, status in [(b"{}", 422), (BODY, 200)]:
        connection.sendall(START + b"Expect: 100-continue\r\nContent-Length: %d\r\n\r\n" % len(body))
        assert connection.recv(100) == b"HTTP/1.1 100 Continue\r\n\r\n"
        connection.sendall(body)
        assert read_reply(connection)[0].status == status
