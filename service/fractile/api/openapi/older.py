"""Converts our OpenAPI 3.1 document to 3.0.3 and to Swagger 2.0."""

import copy
from typing import Any

from fractile.api.openapi.document import top_schemas
from fractile.models.model import Json


def to_openapi_30(document: Json) -> Json:
    """The same API in 3.0.3, whose schemas are an older dialect of JSON Schema."""
    converted = copy.deepcopy(document) | {"openapi": "3.0.3"}
    for schema in top_schemas(converted):
        _downgrade(schema)
    return converted


def to_swagger_20(document: Json) -> Json:
    """The same API in Swagger 2.0. That has no bearer scheme, so keys go in their header."""
    source = to_openapi_30(document)
    schemes = {name: each for name, each in source["components"]["securitySchemes"].items() if each["type"] == "apiKey"}
    return _relink(
        {
            "swagger": "2.0",
            "info": source["info"],
            "basePath": source["servers"][0]["url"],
            "tags": source["tags"],
            "paths": {
                path: {method: _swagger_operation(operation, schemes) for method, operation in methods.items()}
                for path, methods in source["paths"].items()
            },
            "definitions": source["components"]["schemas"],
            "securityDefinitions": schemes,
        }
    )


def _downgrade(schema: Json) -> None:
    if "const" in schema:
        schema["enum"] = [schema.pop("const")]
    if "examples" in schema:
        schema["example"] = schema.pop("examples")[0]
    for exclusive, bound in (("exclusiveMinimum", "minimum"), ("exclusiveMaximum", "maximum")):
        if exclusive in schema:
            schema[bound], schema[exclusive] = schema[exclusive], True
    if "items" in schema:
        _downgrade(schema["items"])
    # Nothing may stand beside a $ref, and ERP tools refuse the usual allOf around it, so its text moves to the parent.
    notes = []
    for name, field in schema.get("properties", {}).items():
        if "$ref" in field:
            notes += [f"- {name}: {field['description']}"] if "description" in field else []
            schema["properties"][name] = {"$ref": field["$ref"]}
        else:
            _downgrade(field)
    if notes:
        schema["description"] = "\n".join([schema.get("description", ""), "", *notes]).strip()


def _swagger_operation(operation: Json, schemes: Json) -> Json:
    converted = {key: operation[key] for key in ("tags", "operationId", "summary", "description")}
    parameters = [_flatten(parameter) for parameter in operation.get("parameters", ())]
    for media_type, media in operation.get("requestBody", {}).get("content", {}).items():
        converted["consumes"] = [media_type]
        parameters += _form_parameters(media["schema"]) if media_type == "multipart/form-data" else [_body(media)]
    responses = operation["responses"]
    converted["produces"] = list(dict.fromkeys(kind for each in responses.values() for kind in each["content"]))
    if parameters:
        converted["parameters"] = parameters
    converted["responses"] = {status: _swagger_response(response) for status, response in responses.items()}
    if "security" in operation:
        converted["security"] = [{name: []} for name in schemes]
    return converted


def _flatten(parameter: Json) -> Json:
    flat = {key: value for key, value in parameter.items() if key != "schema"} | parameter["schema"]
    if "example" in flat:
        flat["x-example"] = flat.pop("example")
    if flat["type"] != "array":
        return flat
    # Power Platform refuses `collectionFormat: multi`, and Power Apps any parameter that is an array.
    description = f'{flat["description"]} Send one entry, or several as a JSON array: ["first", "second"].'
    return {key: flat[key] for key in ("name", "in", "required")} | {"description": description, "type": "string"}


def _body(media: Json) -> Json:
    return {"name": "body", "in": "body", "required": True, "schema": media["schema"], "x-examples": media["examples"]}


def _form_parameters(form: Json) -> list[Json]:
    return [
        {
            "name": name,
            "in": "formData",
            "type": "file",
            "description": field["description"],
            "required": name in form["required"],
        }
        for name, field in form["properties"].items()
    ]


def _swagger_response(response: Json) -> Json:
    # A response has one schema for all its media types here, so it gets that of the first, which is the default.
    converted = {"description": response["description"], "schema": next(iter(response["content"].values()))["schema"]}
    if "headers" in response:
        converted["headers"] = {name: _flatten(header) for name, header in response["headers"].items()}
    return converted


def _relink(node: Any) -> Any:
    if isinstance(node, list):
        return [_relink(each) for each in node]
    if isinstance(node, dict):
        return {
            key: value.replace("#/components/schemas/", "#/definitions/") if key == "$ref" else _relink(value)
            for key, value in node.items()
        }
    return node
