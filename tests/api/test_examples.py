"""Every example in the published document, sent as it stands."""

import copy
import json

import jsonschema
import pytest

from fractile.api.openapi import render

DOCUMENT = json.loads(render("openapi.json"))
BODIES = {
    path: methods["post"]["requestBody"]["content"].get("application/json")
    for path, methods in DOCUMENT["paths"].items()
    if "post" in methods
}
# A reply's schema stays open, for the clients of later releases. Here a field that it does not list is a fault.
CLOSED = copy.deepcopy(DOCUMENT["components"])
for _schema in CLOSED["schemas"].values():
    _schema["additionalProperties"] = False


def check(data, schema):
    jsonschema.Draft202012Validator(schema | {"components": CLOSED}).validate(data)


def refuse_constant(name):
    raise AssertionError(f"The reply holds {name}.")


def test_every_json_route_has_an_example():
    assert [path for path, body in BODIES.items() if body and not body["examples"]] == []


@pytest.mark.parametrize(
    ("path", "name"), [(path, name) for path, body in BODIES.items() if body for name in body["examples"]]
)
def test_the_example_runs_and_its_reply_fits_the_schema(client, path, name):
    example = BODIES[path]["examples"][name]["value"]
    check(example, BODIES[path]["schema"])
    reply = client.post(path, json=example)
    assert reply.status_code == 200, reply.text
    content = DOCUMENT["paths"][path]["post"]["responses"]["200"]["content"]
    check(reply.json(parse_constant=refuse_constant), content[reply.headers["content-type"]]["schema"])
    assert '"error":' not in reply.text
