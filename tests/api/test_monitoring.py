from tests.servers import batch_of, newsvendor, read_metric


def test_a_started_service_is_healthy_and_ready(client):
    assert client.get("/healthz").json() == client.get("/readyz").json() == {"status": "ok"}
    assert client.head("/healthz").status_code == 200


def test_requests_are_counted_once_wherever_they_are_solved(client):
    def counts():
        return [
            read_metric(client, "fractile_requests_total", route="/v1/newsvendor", status="200"),
            read_metric(client, "fractile_requests_total", route="/v1/batch", status="200"),
            read_metric(client, "fractile_request_duration_seconds_count", route="/v1/batch"),
            read_metric(client, "fractile_errors_total", code="invalid_json"),
        ]

    before, computed = counts(), read_metric(client, "fractile_worker_seconds_total")
    for _ in range(3):
        client.post("/v1/newsvendor", json=newsvendor())
    client.post("/v1/batch", json=batch_of(100))
    client.post("/v1/batch", content="{")
    assert [now - then for now, then in zip(counts(), before, strict=True)] == [3, 1, 2, 1]
    assert read_metric(client, "fractile_worker_seconds_total") > computed


def test_a_callers_text_never_becomes_a_label(client):
    client.get("/made-up-path")
    client.request("PROPFIND", "/healthz")
    metrics = client.get("/metrics").text
    assert 'route="unmatched"' in metrics
    assert "made-up" not in metrics
    assert "PROPFIND" not in metrics
