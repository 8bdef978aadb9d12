"""A service with keys, behind the path prefix /erp."""

import re

import pytest

from fractile.operations.table import OPERATIONS
from fractile.settings import Settings
from tests.servers import connect, newsvendor, read_metric, serve_in_thread


@pytest.fixture(scope="module")
def client():
    with serve_in_thread(Settings(workers=1, api_keys="first,zwö", root_path="/erp")) as url, connect(url) as client:
        yield client


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"X-API-Key": "first"}, 200),
        ({"X-API-Key": "zwö".encode()}, 200),
        ({"Authorization": "Bearer first"}, 200),
        ({"Authorization": "bearer first", "X-API-Key": "a gateway's own"}, 200),
        ({}, 401),
        ({"X-API-Key": ""}, 401),
        ({"X-API-Key": "firs"}, 401),
        ({"X-API-Key": "first,zwö".encode()}, 401),
        ({"X-API-Key": b"\xff"}, 401),
        ({"Authorization": "Bearer"}, 401),
        ({"Authorization": "Basic first"}, 401),
    ],
)
def test_a_key_goes_in_either_header(client, headers, status):
    assert client.post("/v1/newsvendor", json=newsvendor(), headers=headers).status_code == status


@pytest.mark.parametrize("prefix", ["", "/erp"], ids=["stripped by the proxy", "passed on"])
def test_every_route_under_v1_needs_a_key_and_no_other_does(client, prefix):
    for operation in OPERATIONS.values():
        reply = client.post(prefix + operation.path, content="not even read")
        assert (reply.status_code, reply.json()["code"]) == (401, "unauthorized")
        assert reply.headers["www-authenticate"] == "Bearer"
    for path in ("/healthz", "/readyz", "/metrics", "/docs", "/docs/start.js", "/openapi.json"):
        assert client.get(prefix + path).status_code == 200
    assert read_metric(client, "fractile_requests_total", route="unmatched") == 0


def test_the_documents_state_the_prefix(client):
    for name in ("openapi.json", "openapi-3.0.json"):
        assert client.get(name).json()["servers"] == [{"url": "/erp"}]
    assert client.get("swagger-2.0.json").json()["basePath"] == "/erp"


@pytest.mark.parametrize("start", ["/erp/", "/erp/docs/"])
def test_swagger_ui_and_all_that_it_loads_stay_under_the_prefix(client, start):
    page = client.get(start, follow_redirects=True)
    assert page.url.path == "/erp/docs"
    assert "default-src 'self'" in page.headers["content-security-policy"]
    links = [page.url.join(link) for link in re.findall(r'(?:src|href)="([^"]+)"', page.text)]
    assert len(links) == 5
    for link in links:
        assert str(link).startswith(f"{client.base_url}/erp/")
        assert client.get(link).status_code == 200
