"""`fractile serve` as a real process. A paused worker stands in for a long computation, so nothing here is timed."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from typer.testing import CliRunner

from fractile.cli import app
from fractile.cli.serve import startup_warnings
from fractile.settings import Settings
from tests.servers import batch_of, is_alive, newsvendor, read_metric, serve_in_process, wait_until

KEY = "not-for-the-log"


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with serve_in_process(tmp_path_factory.mktemp("serve"), workers=1, max_queue=1, api_keys=KEY) as server:
        server.client.headers["X-API-Key"] = KEY
        yield server


@pytest.fixture
def server(running):
    wait_until(lambda: running.client.get("/readyz").is_success and not read_metric(running.client, "fractile_jobs"))
    wait_until(lambda: read_metric(running.client, "fractile_workers"))
    return running


@pytest.fixture
def threads():
    threads = ThreadPoolExecutor()
    yield threads
    threads.shutdown(wait=False)


def send_heavy(server, threads, place):
    reply = threads.submit(server.client.post, "/v1/batch", json=batch_of(40))
    wait_until(lambda: read_metric(server.client, "fractile_jobs") == place)
    return reply


def pause_worker(server):
    (worker,) = server.workers()
    worker.suspend()
    return worker


def test_a_full_queue_gives_503_while_small_requests_are_answered(server, threads):
    worker = pause_worker(server)
    held = [send_heavy(server, threads, place) for place in (1, 2)]
    refusals = [server.client.post("/v1/batch", json=batch_of(count)) for count in (40, 20_000)]
    small = [
        server.client.get("/healthz"),
        server.client.get("/readyz"),
        server.client.post("/v1/newsvendor", json=newsvendor()),
        server.client.post("/v1/batch", json=batch_of(3)),
    ]
    worker.resume()
    for refusal in refusals:
        assert (refusal.status_code, refusal.json()["code"]) == (503, "overloaded")
        assert int(refusal.headers["retry-after"]) == refusal.json()["retry_after"] >= 1
    assert [reply.status_code for reply in small] == [200] * 4
    assert [reply.result().json()["solved"] for reply in held] == [40, 40]


def test_a_killed_worker_costs_only_its_own_request_and_is_replaced(server, threads):
    worker = pause_worker(server)
    held, queued = (send_heavy(server, threads, place) for place in (1, 2))
    worker.kill()
    assert (held.result().status_code, held.result().json()["code"]) == (503, "worker_lost")
    wait_until(lambda: server.client.get("/readyz").status_code == 503)
    assert queued.result().json()["solved"] == 40
    assert len(server.workers()) == 1
    assert read_metric(server.client, "fractile_errors_total", code="worker_lost") == 1


def test_the_work_of_a_caller_who_hangs_up_is_stopped_and_the_service_stays_ready(server):
    worker = pause_worker(server)
    with pytest.raises(httpx.ReadTimeout):
        server.client.post("/v1/batch", json=batch_of(40), timeout=httpx.Timeout(60, read=1))
    readiness = set()

    def is_replaced():
        readiness.add(server.client.get("/readyz").status_code)
        return not is_alive(worker) and read_metric(server.client, "fractile_workers")

    wait_until(is_replaced)
    assert readiness == {200}
    assert wait_until(lambda: [entry for entry in server.log() if entry.get("status") == 499])


def test_the_log_is_json_with_the_request_id_and_no_body_or_key(server):
    refusal = server.client.post(f"/v1/newsvendor?key={KEY}", json=newsvendor(sku="private-sku", on_hand="private"))
    server.client.get(f"/{KEY}")
    request_id = refusal.json()["request_id"]
    (entry,) = wait_until(lambda: [entry for entry in server.log() if entry.get("request_id") == request_id])
    assert entry.items() >= {"route": "/v1/newsvendor", "status": 422, "code": "invalid_request"}.items()
    wait_until(lambda: server.log()[-1].get("route") == "unmatched")
    assert not any(secret in json.dumps(server.log()) for secret in (KEY, "private"))


def test_a_request_past_its_time_limit_is_stopped_and_workers_die_with_their_server(tmp_path):
    with serve_in_process(tmp_path, workers=1, time_limit_seconds=1) as server:
        worker = pause_worker(server)
        refusal = server.client.post("/v1/batch", json=batch_of(40))
        assert (refusal.status_code, refusal.json()["code"]) == (422, "time_limit_exceeded")
        assert not is_alive(worker)
        wait_until(lambda: server.client.post("/v1/batch", json=batch_of(40)).json().get("solved") == 40)
        (replacement,) = server.workers()
        server.process.kill()
        wait_until(lambda: not is_alive(replacement))


def test_sigterm_finishes_the_requests_in_flight(tmp_path, threads):
    def refuses_connections():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", server.client.base_url.port)) != 0

    with serve_in_process(tmp_path, workers=1) as server:
        worker = pause_worker(server)
        held = [send_heavy(server, threads, place) for place in (1, 2)]
        for process in (server.process, worker):  # As systemd does.
            process.terminate()
        wait_until(refuses_connections)
        worker.resume()
        assert [reply.result().json()["solved"] for reply in held] == [40, 40]
        assert server.process.wait(60) == 0
        assert not is_alive(worker)
        assert {entry["level"] for entry in server.log()} == {"info"}


@pytest.mark.parametrize(
    ("host", "keys", "warns"),
    [
        ("0.0.0.0", (), True),
        ("erp.example", (), True),
        ("0.0.0.0", "k", False),
        ("::1", (), False),
        ("localhost", (), False),
    ],
)
def test_listening_beyond_loopback_with_no_keys_is_warned_of(host, keys, warns):
    assert any("no API keys" in each for each in startup_warnings(Settings(host=host, api_keys=keys))) == warns


def test_a_misspelt_setting_is_warned_of(monkeypatch):
    monkeypatch.setenv("FRACTILE_API_KEY", KEY)
    (warning,) = startup_warnings(Settings())
    assert "Did you mean FRACTILE_API_KEYS?" in warning
    assert KEY not in warning


def test_a_bad_setting_is_named():
    result = CliRunner().invoke(app, ["serve"], env={"FRACTILE_MAX_QUEUE": "lots"})
    assert result.exit_code == 2
    assert "FRACTILE_MAX_QUEUE is not valid" in result.output
