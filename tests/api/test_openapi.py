import json
from pathlib import Path

import jsonschema
import openapi_spec_validator
import pytest
from typer.testing import CliRunner

from fractile.api.openapi import DOCUMENTS, render
from fractile.api.openapi.older import to_openapi_30
from fractile.cli import app
from fractile.operations.table import OPERATIONS

KEPT = Path(__file__).parents[2] / "openapi"
VALIDATORS = {
    "openapi.json": openapi_spec_validator.OpenAPIV31SpecValidator,
    "openapi-3.0.json": openapi_spec_validator.OpenAPIV30SpecValidator,
    "swagger-2.0.json": openapi_spec_validator.OpenAPIV2SpecValidator,
}
GENERATED = {name: json.loads(render(name)) for name in DOCUMENTS}
SCHEMAS = GENERATED["openapi.json"]["components"]["schemas"]
each_document = pytest.mark.parametrize("name", VALIDATORS)


def objects_in(node):
    if isinstance(node, dict):
        yield node
        node = [value for key, value in node.items() if key not in ("examples", "x-examples")]
    for child in node if isinstance(node, list) else ():
        yield from objects_in(child)


def operations_in(document):
    return {(path, method): each for path, methods in document["paths"].items() for method, each in methods.items()}


@each_document
def test_the_kept_document_has_not_drifted_from_the_one_served(client, name):
    assert json.loads((KEPT / name).read_text()) == client.get(name).json(), "Run `make openapi`."


def test_one_command_writes_all_three(tmp_path):
    assert CliRunner().invoke(app, ["openapi", str(tmp_path / "new")]).exit_code == 0
    assert {file.name: json.loads(file.read_text()) for file in (tmp_path / "new").iterdir()} == GENERATED


@each_document
def test_the_document_is_valid(name):
    VALIDATORS[name](GENERATED[name]).validate()


@each_document
def test_the_schemas_are_plain_enough_for_erp_tools(name):
    for node in objects_in(GENERATED[name]):
        assert not node.keys() & {"anyOf", "oneOf", "allOf", "not", "nullable", "prefixItems"}, node
        assert None not in node.values(), node
        assert not isinstance(node.get("type"), list), node
        if node.get("type") == "object":
            assert node["properties"], node
            assert node.get("additionalProperties", False) is False, node
        if node.get("type") == "array":
            assert "$ref" in node["items"] or node["items"]["type"] != "array", node
        if "$ref" in node and name != "openapi.json":
            assert len(node) == 1, node


def test_no_schema_contains_itself():
    def visit(name, above):
        assert name not in above
        for inner in {node["$ref"].rpartition("/")[2] for node in objects_in(SCHEMAS[name]) if "$ref" in node}:
            visit(inner, {*above, name})

    for name in SCHEMAS:
        visit(name, set())


def test_every_schema_field_and_parameter_has_a_description():
    described = dict(SCHEMAS)
    for name, schema in SCHEMAS.items():
        described |= {f"{name}.{field}": each for field, each in schema["properties"].items()}
    for (path, _), operation in operations_in(GENERATED["openapi.json"]).items():
        described |= {path: operation, **{f"{path}?{each['name']}": each for each in operation.get("parameters", ())}}
    assert [name for name, each in described.items() if not each.get("description")] == []


@each_document
def test_every_document_names_the_operations_as_the_table_does(name):
    """tests/released holds the names that may never change."""
    named = {path: each["operationId"] for (path, _), each in operations_in(GENERATED[name]).items()}
    assert named.items() >= {path: operation.id for path, operation in OPERATIONS.items()}.items()
    assert len(set(named.values())) == len(named)


def test_every_operation_has_a_route_whose_signature_names_its_request_and_reply():
    for path, operation in OPERATIONS.items():
        route = GENERATED["openapi.json"]["paths"][path]["post"]
        assert route["responses"]["200"]["content"]["application/json"]["schema"]["$ref"].endswith(
            f"/{operation.reply.__name__}"
        )
        (body,) = (each["schema"] for each in route["requestBody"]["content"].values())
        fields = (SCHEMAS[body["$ref"].rpartition("/")[2]] if "$ref" in body else body)["properties"]
        assert list(fields) == list(operation.request.model_fields)


def test_swagger_2_keeps_the_requests_files_and_units():
    swagger = GENERATED["swagger-2.0.json"]
    (body,) = swagger["paths"]["/v1/newsvendor"]["post"]["parameters"]
    validator = jsonschema.Draft4Validator(body["schema"] | {"definitions": swagger["definitions"]})
    assert all(validator.is_valid(example["value"]) for example in body["x-examples"].values())
    assert not validator.is_valid({"product": {"demand": {"type": "normal", "sd": -1}}})
    form = {each["name"]: each for each in swagger["paths"]["/v1/plan"]["post"]["parameters"]}
    assert form["items"].items() >= {"in": "formData", "type": "file", "required": True}.items()
    assert SCHEMAS["Product"]["properties"]["demand"]["description"] in swagger["definitions"]["Product"]["description"]


def test_swagger_2_has_no_parameter_that_power_platform_refuses():
    for operation in operations_in(GENERATED["swagger-2.0.json"]).values():
        for parameter in operation.get("parameters", ()):
            assert parameter.get("type") != "array", parameter
            assert "collectionFormat" not in parameter, parameter


def test_keywords_that_3_0_lacks_are_translated():
    fields = {"a": {"const": "x", "examples": ["x"]}, "b": {"items": {"exclusiveMinimum": 0}}}
    converted = to_openapi_30({"paths": {}, "components": {"schemas": {"S": {"properties": fields}}}})
    assert converted["components"]["schemas"]["S"]["properties"] == {
        "a": {"enum": ["x"], "example": "x"},
        "b": {"items": {"minimum": 0, "exclusiveMinimum": True}},
    }
