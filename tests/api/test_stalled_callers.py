import contextlib
import http.client
import socket
import time

import pytest

from fractile.settings import Settings
from tests.servers import serve_in_thread, wait_until

PATIENCE = 0.3
# Its reply repeats each id, and is larger than the system's buffers.
ITEMS = b'{"items":[%b]}' % b",".join([b'{"id":"%b"}' % (b"x" * 200)] * 12_000)
LARGE = b"POST /v1/batch HTTP/1.1\r\nHost: test\r\nConnection: %%b\r\nContent-Length: %d\r\n\r\n%b" % (
    len(ITEMS),
    ITEMS,
)
HEALTH = b"GET /healthz HTTP/1.1\r\nHost: test\r\n\r\n"


@pytest.fixture(scope="module")
def port():
    with serve_in_thread(Settings(workers=1, body_timeout_seconds=PATIENCE)) as url:
        yield int(url.rpartition(":")[2])


@contextlib.contextmanager
def calling(port, sent):
    with socket.socket() as connection:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65536)
        connection.settimeout(60)
        connection.connect(("127.0.0.1", port))
        connection.sendall(sent)
        yield connection


def start_of_reply(connection):
    reply = http.client.HTTPResponse(connection)
    reply.begin()
    return reply


def test_a_connection_that_sends_nothing_is_closed(port):
    with calling(port, b"") as connection:
        assert connection.recv(1) == b""


def test_an_idle_connection_is_kept_until_its_next_headers_stall(port):
    with calling(port, HEALTH) as connection:
        assert b"ok" in start_of_reply(connection).read()
        time.sleep(2 * PATIENCE)
        connection.sendall(HEALTH[:-2])
        reply = start_of_reply(connection)
        assert (reply.status, b"header_timeout" in reply.read()) == (408, True)
        assert connection.recv(1) == b""


@pytest.mark.parametrize(("start", "drop"), [(HEALTH[:-2] + b"X: ", b"a"), (HEALTH, b"\r\n")])
def test_a_trickle_does_not_keep_a_connection_open(port, start, drop):
    with calling(port, start) as connection, pytest.raises(ConnectionError):
        wait_until(lambda: connection.sendall(drop))


def test_a_caller_who_stops_reading_is_dropped_and_cannot_hold_up_the_shutdown(caplog):
    with contextlib.ExitStack() as callers:
        with serve_in_thread(Settings(workers=1, body_timeout_seconds=PATIENCE)) as url:
            port = int(url.rpartition(":")[2])
            replies = [
                start_of_reply(callers.enter_context(calling(port, LARGE % each))) for each in (b"keep-alive", b"close")
            ]
        assert caplog.text.count("stopped reading") == 2
        for reply in replies:
            with pytest.raises((http.client.IncompleteRead, ConnectionError)):
                reply.read()


def test_dropping_a_caller_with_pipelined_requests_logs_no_failure(caplog):
    with (
        serve_in_thread(Settings(workers=1, body_timeout_seconds=PATIENCE)) as url,
        calling(int(url.rpartition(":")[2]), HEALTH.replace(b"healthz", b"openapi.json") * 100),
    ):
        wait_until(lambda: "stopped reading" in caplog.text)
    assert "A request failed" not in caplog.text
