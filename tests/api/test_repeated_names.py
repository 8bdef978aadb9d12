import json

import pytest

from fractile import FractileError, LocalClient
from fractile.operations.table import OPERATIONS
from fractile.schemas.parsing import read_json
from tests.servers import batch_of, newsvendor


@pytest.mark.parametrize(
    ("text", "pointers"),
    [
        ('{"a": 1, "a": 1}', ["/a"]),
        ('{"a": null, "\\u0061": 2, "b": [0, {"c/": {}, "c/": []}]}', ["/a", "/b/1/c~1"]),
        ('{"a": 1, "a": "\\u003a"}', ["/a"]),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_each_repeated_name_is_pointed_to(text, pointers, encoding):
    with pytest.raises(FractileError, match="more than once") as refusal:
        read_json(text.encode(encoding))
    assert [fault.pointer for fault in refusal.value.errors] == pointers


def test_colons_in_text_and_equal_names_in_different_objects_are_no_repeats():
    body = rb'{"a": {"a": "\u003A:"}, "b:": "\\u003a"}'
    assert read_json(body) == json.loads(body)


@pytest.mark.parametrize("padding", [0, 70_000], ids=["in the server", "on a worker"])
def test_every_route_and_the_local_client_refuse_a_repeated_name(client, padding):
    for path, operation in OPERATIONS.items():
        for example in list(operation.examples.values())[:1]:
            name = next(iter(example))
            body = f'{{"{name}": 0, {json.dumps(example)[1:]}'.ljust(padding).encode()
            with pytest.raises(FractileError, match="more than once") as refusal:
                LocalClient()._post(path, body)
            assert client.post(path, content=body).json()["errors"] == refusal.value.document["errors"]
            assert refusal.value.errors[0].pointer == f"/{name}"


@pytest.mark.parametrize("count", [2, 700])
def test_a_repeated_name_in_a_batch_fails_only_its_item(client, count):
    items = [*batch_of(count)["items"], {"problem": {"newsvendor": newsvendor(on_hand=3)}}]
    body = json.dumps({"items": items}).replace('"on_hand"', '"on_hand": 30, "on_hand"').encode()
    for reply in client.post("/v1/batch", content=body).json(), json.loads(LocalClient()._post("/v1/batch", body)):
        assert (reply["solved"], reply["failed"]) == (count, 1)
        (fault,) = reply["results"][-1]["error"]["errors"]
        assert fault["pointer"] == f"/items/{count}/problem/newsvendor/product/on_hand"
        assert "more than once" in fault["detail"]
