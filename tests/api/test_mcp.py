"""The tools at /mcp, called by the SDK's own client on a real server."""

import asyncio
import gzip
import json
import logging

import httpx2
import jsonschema
import pytest
from mcp import Client, MCPError
from mcp.client.streamable_http import streamable_http_client

from fractile.api.mcp.catalogue import TOOLS
from fractile.api.mcp.schemas import full_schema
from fractile.models.registry import MODELS
from fractile.operations.table import OPERATIONS
from fractile.operations.tools import MODEL_OPERATIONS, TOOL_OPERATIONS
from fractile.settings import Settings
from tests.servers import batch_of, connect, newsvendor, read_metric, serve_in_thread, wait_until

KEY = {"X-API-Key": "secret"}
SMALL = {"problem": {"newsvendor": newsvendor()}}


def as_a_bot(url, act, mode="auto", headers=None):
    """The result of `act(bot)`, or the protocol's error."""

    async def session():
        async with (
            httpx2.AsyncClient(headers=headers, trust_env=False, timeout=120) as http,
            Client(streamable_http_client(url, http_client=http), mode=mode) as bot,
        ):
            return await act(bot)

    try:
        return asyncio.run(session())
    except ExceptionGroup as group:
        while isinstance(group, ExceptionGroup):
            group = group.exceptions[0]
        raise group from None


def call_all(url, calls, **options):
    async def act(bot):
        return [await bot.call_tool(*call) for call in calls]

    return as_a_bot(url, act, **options)


def problem_in(result):
    assert result.is_error
    assert result.structured_content is None
    return json.loads(result.content[0].text)


def message(tool, arguments):
    return {"jsonrpc": "2.0", "id": 7, "method": "tools/call", "params": {"name": tool, "arguments": arguments}}


def test_every_operation_but_the_one_on_files_is_offered():
    offered = [each.path for each in (MODEL_OPERATIONS | TOOL_OPERATIONS).values()]
    assert sorted(offered) == sorted(set(OPERATIONS) - {"/v1/plan"})
    assert set(TOOLS) == {"solve", "describe", *TOOL_OPERATIONS}
    assert list(TOOLS["solve"].input_schema["properties"]["problem"]["properties"]) == list(MODELS)
    # A tool runs with its query's defaults, which must not keep a bot from anything that changes an order.
    assert all(set(each.options.model_fields) == {"format"} for each in TOOL_OPERATIONS.values() if each.options)


def test_the_list_is_short_and_spells_each_object_out_once(client):
    listing = client.post("/mcp", json={"jsonrpc": "2.0", "id": 1, "method": "tools/list"})
    assert len(listing.content) < 64_000
    arguments = json.dumps([tool["inputSchema"] for tool in listing.json()["result"]["tools"]])
    assert arguments.count("The family, which decides") == arguments.count('"wrong_product_multi_period": {') == 1
    assert "anyOf" not in listing.text


def test_a_wide_record_spells_out_its_common_fields_and_names_the_rest():
    listed = TOOLS["plan_records"].input_schema["properties"]["items"]["items"]
    named = listed["description"].rpartition(": ")[2].rstrip(".").split(", ")
    every = full_schema(TOOL_OPERATIONS["plan_records"].request)["properties"]["items"]["items"]["properties"]
    assert {"sku", "on_hand"} <= set(listed["properties"])
    assert "scrap_rate" in named
    assert sorted([*listed["properties"], *named]) == sorted(every)


def test_every_example_fits_the_listed_schema_and_a_wrong_one_does_not():
    solve = jsonschema.Draft202012Validator(TOOLS["solve"].input_schema)
    for key, operation in MODEL_OPERATIONS.items():
        for example in operation.examples.values():
            solve.validate({"problem": {key: example}})
    for name, operation in TOOL_OPERATIONS.items():
        for example in operation.examples.values():
            jsonschema.Draft202012Validator(TOOLS[name].input_schema).validate(example)
    assert not solve.is_valid({"problem": {"newsvendor": newsvendor(demand={"type": "bell"})}})


@pytest.mark.parametrize("mode", ["legacy", "auto"])
def test_solve_gives_the_closed_form_as_data_and_as_text(service_url, mode):
    (result,) = call_all(f"{service_url}/mcp", [("solve", SMALL)], mode=mode)
    assert result.structured_content["orders"][0]["quantity"] == pytest.approx(50 + 8 * 1.2815515655)
    assert json.loads(result.content[0].text) == result.structured_content


def test_each_tool_answers_as_its_route_does(service_url, client):
    """The SDK's client also checks each result against the tool's listed schema."""
    requests = {name: next(iter(it.examples.values())) for name, it in TOOL_OPERATIONS.items() if it.examples}
    requests |= {
        "solve_batch": batch_of(3),
        "simulate": SMALL | {"runs": 100},
        "sweep": SMALL | {"axes": [{"pointers": ["/product/shortage_cost"], "values": [4, 9]}]},
    }
    same_id = {"X-Request-ID": "same"}
    results = call_all(f"{service_url}/mcp", requests.items(), headers=same_id)
    for (name, request), result in zip(requests.items(), results, strict=True):
        assert (
            result.structured_content == client.post(TOOL_OPERATIONS[name].path, json=request, headers=same_id).json()
        )


def test_describe_gives_a_call_that_runs_and_the_meaning_of_its_result(service_url):
    async def act(bot):
        about = (await bot.call_tool("describe", {"name": "random_yield"})).structured_content
        return about, await bot.call_tool(about["tool"], about["examples"][0]["arguments"])

    about, result = as_a_bot(f"{service_url}/mcp", act)
    jsonschema.Draft202012Validator(about["arguments_schema"]).validate(about["examples"][0]["arguments"])
    jsonschema.Draft202012Validator(about["result_schema"]).validate(result.structured_content)
    assert result.structured_content["model"] == "random_yield"
    assert "money" in about["result_schema"]["properties"]["expected_cost"]["description"]


def test_a_full_schema_keeps_every_description():
    fields = full_schema(MODELS["reorder"].request)["properties"]
    for name, field in MODELS["reorder"].request.model_fields.items():
        assert fields[name]["description"].startswith(field.description)


def test_an_error_points_into_the_arguments_and_gives_the_remedy(service_url):
    demand = "/problem/newsvendor/product/demand"
    cases = [
        ("solve", {"problem": {"newsvendor": newsvendor(demand={"type": "normal", "mean": 5, "std": 1})}},
         f"{demand}/std", "Did you mean 'sd'?"),
        ("solve", {"problem": {"news_vendor": newsvendor()}}, "/problem/news_vendor", "Did you mean 'newsvendor'?"),
        ("solve", {"problem": {"newsvendor": newsvendor(holding_cost=0)}}, "/problem/newsvendor/product/", "cost"),
        ("simulate", SMALL | {"runs": 1}, "/runs", "at least 2"),
        ("forecast", None, "/series", "Add 'series'"),
        ("describe", {"name": "reordr"}, "/name", "Did you mean 'reorder'?"),
        ("describe", {"name": "solve"}, "/name", "Name one of its models: newsvendor,"),
    ]  # fmt: skip
    calls = [*(case[:2] for case in cases), ("solve_bach", {}), ("reorder", {})]
    *results, unknown, model = call_all(f"{service_url}/mcp", calls)
    for (*_, pointer, remedy), result in zip(cases, results, strict=True):
        first = problem_in(result)["errors"][0]
        assert first["pointer"].startswith(pointer)
        assert remedy in first["detail"]
    assert "Did you mean 'solve_batch'?" in problem_in(unknown)["detail"]
    assert "call solve, with its request in problem.reorder" in problem_in(model)["detail"]


@pytest.mark.parametrize(("marks", "encoding"), [("", "utf-8"), ("\ufeff\ufeff", "utf-8"), ("\ufeff", "utf-16")])
def test_a_repeated_name_is_not_dropped_in_silence(client, marks, encoding):
    body = json.dumps(message("solve", SMALL)).replace('"sd": 8', '"sd": 8, "sd": 80')
    result = client.post("/mcp", content=(marks + body).encode(encoding)).json()["result"]
    assert result["isError"]
    assert json.loads(result["content"][0]["text"])["errors"][0]["pointer"] == "/problem/newsvendor/product/demand/sd"


@pytest.mark.parametrize(
    ("body", "status", "code"),
    [
        (b"{", 400, -32700),
        (b"[]", 400, -32600),
        (b'{"jsonrpc": "2.0", "id": 1, "id": 2, "method": "ping"}', 422, -32600),
        (json.dumps(message("x" * 70_000, {})), 413, -32600),
        (json.dumps(message(["solve"], {})), 200, -32602),
    ],
    ids=["not JSON", "no message", "two ids", "long name", "name is no text"],
)
def test_a_broken_message_gets_a_json_rpc_error(client, body, status, code):
    reply = client.post("/mcp", content=body)
    assert (reply.status_code, reply.json()["error"]["code"]) == (status, code)


def test_a_large_packed_call_is_answered_by_the_workers(client):
    batch = batch_of(600)
    batch["items"][0]["id"] = 'quoted "é"\\'
    body = json.dumps(message("solve_batch", batch)).encode()
    assert len(body) > 64 * 1024
    result = client.post("/mcp", content=gzip.compress(body), headers={"Content-Encoding": "gzip"}).json()["result"]
    assert result["structuredContent"] == json.loads(result["content"][0]["text"])
    assert result["structuredContent"] == client.post("/v1/batch", json=batch).json()
    wait_until(lambda: read_metric(client, "fractile_jobs") == 0)


def test_calls_are_counted_and_logged_without_their_arguments(client, caplog):
    before = read_metric(client, "fractile_errors_total", code="invalid_request")
    with caplog.at_level(logging.INFO, "fractile.request"):
        client.post("/mcp", json=message("solve", {"private": 1}), headers={"X-Request-ID": "logged"})
        fields = wait_until(lambda: [r.fields for r in caplog.records if r.fields["request_id"] == "logged"])[0]
    assert fields.items() >= {"route": "/mcp", "tool": "solve", "code": "invalid_request", "status": 200}.items()
    assert "private" not in str(fields)
    assert read_metric(client, "fractile_errors_total", code="invalid_request") == before + 1


def test_with_no_keys_a_page_of_another_site_is_refused(client):
    origins = {"http://localhost:6274": 200, "http://localhost.example": 403, "https://erp.example": 403}
    for origin, status in origins.items():
        assert client.post("/mcp", json=message("solve", SMALL), headers={"Origin": origin}).status_code == status


def test_there_is_no_stream_to_open(client):
    reply = client.get("/mcp")
    assert (reply.status_code, reply.headers["allow"]) == (405, "POST")


class TestGuardedService:
    SLOW = message("simulate", {"problem": {"reorder": newsvendor() | {"lead_time": 2}}, "runs": 2_000_000})

    @pytest.fixture(scope="class")
    @classmethod
    def url(cls):
        limits = {"max_body_mb": 1, "max_queue": 0, "time_limit_seconds": 0.5, "max_batch_items": 5}
        with serve_in_thread(Settings(workers=1, api_keys="secret", root_path="/fractile", **limits)) as url:
            yield url

    @pytest.mark.parametrize(("headers", "words"), [({}, "needs an API key"), ({"X-API-Key": "no"}, "not valid")])
    def test_a_bot_without_the_key_is_told_how_to_send_it(self, url, headers, words):
        with pytest.raises(MCPError, match=f"{words}.*X-API-Key") as caught:
            call_all(f"{url}/mcp", [("solve", SMALL)], headers=headers)
        assert caught.value.data["status"] == 401

    @pytest.mark.parametrize("path", ["/mcp", "/fractile/mcp"])
    def test_it_works_behind_a_proxy(self, url, path):
        headers = {"Authorization": "Bearer secret", "Host": "erp.example", "Origin": "https://erp.example"}
        (result,) = call_all(url + path, [("solve", SMALL)], headers=headers)
        assert result.structured_content["status"] == "optimal"

    def test_the_limits_hold(self, url):
        (result,) = call_all(f"{url}/mcp", [("solve_batch", batch_of(6))], headers=KEY)
        assert "max_batch_items" in problem_in(result)["detail"]
        with pytest.raises(MCPError, match="limit of 1 MB"):
            call_all(f"{url}/mcp", [("solve", {"problem": "x" * 2**20})], headers=KEY)

    def test_a_slow_call_fills_the_queue_until_its_time_is_up(self, url):
        async def both():
            async with httpx2.AsyncClient(base_url=url, headers=KEY, trust_env=False, timeout=120) as http:
                return await asyncio.gather(*(http.post("/mcp", json=self.SLOW) for _ in range(2)))

        documents = [json.loads(reply.json()["result"]["content"][0]["text"]) for reply in asyncio.run(both())]
        assert {each["code"]: "retry_after" in each for each in documents} == {
            "overloaded": True,
            "time_limit_exceeded": False,
        }
        with connect(url) as client:
            assert read_metric(client, "fractile_jobs") == 0
