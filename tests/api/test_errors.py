import codecs
import json
from statistics import NormalDist

import pytest

from fractile.executors import quick
from fractile.operations.operation import SMALL_BODY
from fractile.operations.table import OPERATIONS
from fractile.schemas.error import ErrorDocument
from tests.servers import newsvendor

GOOD = json.dumps(newsvendor())
JSON_PATHS = [path for path in OPERATIONS if path != "/v1/plan"]
on_the_loop_and_on_a_worker = pytest.mark.parametrize("padding", ["", " " * SMALL_BODY], ids=["small", "large"])


def problem(reply, status, code):
    assert (reply.status_code, reply.headers["content-type"]) == (status, "application/problem+json")
    document = ErrorDocument.model_validate(reply.json())
    assert (document.status, document.code, document.request_id) == (status, code, reply.headers["x-request-id"])
    return document


@on_the_loop_and_on_a_worker
@pytest.mark.parametrize(
    ("old", "new", "pointer", "remedy"),
    [
        ('"sd": 8', '"sd": NaN', "/product/demand/sd", "finite"),
        ('"sd": 8', '"sd": 1e999', "/product/demand/sd", "finite"),
        ('"sd": 8', '"sd": -Infinity', "/product/demand/sd", "finite"),
        ("holding_cost", "holding_cots", "/product/holding_cots", "'holding_cost'"),
        ("}}", '}, "service_target": {"measure": "fill_rate", "level": 97.5}}', "/service_target/level", "0.975"),
    ],
)
def test_a_wrong_field_is_named_with_its_remedy(client, padding, old, new, pointer, remedy):
    reply = client.post("/v1/newsvendor", content=GOOD.replace(old, new) + padding)
    fault = problem(reply, 422, "invalid_request").errors[0]
    assert fault.pointer == pointer
    assert remedy in fault.detail


@on_the_loop_and_on_a_worker
def test_an_unbounded_problem_names_a_field(client, padding):
    reply = client.post("/v1/newsvendor", content=json.dumps(newsvendor(holding_cost=0)) + padding)
    assert problem(reply, 422, "unbounded").errors[0].pointer.startswith("/product/")


@pytest.mark.parametrize("path", JSON_PATHS)
def test_every_route_refuses_what_is_not_a_json_object(client, path):
    for body in (b"", GOOD[:-1].encode(), b"\xff\xfe\xfd", b"[" * 100_000, b'{"a": "\\ud800"}', b"a=1&b=2"):
        problem(client.post(path, content=body), 400, "invalid_json")
    for body in ("null", "[]", "7", '"text"', "NaN"):
        problem(client.post(path, content=body), 422, "invalid_request")


@on_the_loop_and_on_a_worker
@pytest.mark.parametrize(("mark", "encoding"), [(b"", "utf-8"), (codecs.BOM_UTF8, "utf-8"), (b"", "utf-16")])
@pytest.mark.parametrize("headers", [{}, {"content-type": "application/x-www-form-urlencoded"}])
def test_a_byte_order_mark_or_a_wrong_content_type_is_no_error(client, padding, mark, encoding, headers):
    reply = client.post("/v1/newsvendor", content=mark + (GOOD + padding).encode(encoding), headers=headers)
    assert reply.json()["orders"][0]["quantity"] == pytest.approx(NormalDist(50, 8).inv_cdf(0.9))


def test_a_wrong_path_or_method_gets_a_problem_document(client):
    assert "/v1/wrong-product?" in problem(client.post("/v1/wrong_product"), 404, "not_found").detail
    reply = client.get("/v1/newsvendor")
    problem(reply, 405, "method_not_allowed")
    assert reply.headers["allow"] == "POST"


def test_a_fault_of_our_own_is_a_problem_document_that_tells_nothing_of_it(client, monkeypatch):
    monkeypatch.setattr(quick, "solve_all", lambda _: {}["inner detail"])
    assert "inner" not in problem(client.post("/v1/newsvendor", content=GOOD), 500, "internal_error").detail


@pytest.mark.parametrize(("sent", "kept"), [("po-4711:a", True), ('a" b', False), ("x" * 500, False)])
def test_a_callers_request_id_is_kept_if_it_is_plain(client, sent, kept):
    reply = client.post("/v1/newsvendor", headers={"X-Request-ID": sent})
    assert (problem(reply, 400, "invalid_json").request_id == sent) == kept
