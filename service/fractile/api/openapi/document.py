"""Builds the OpenAPI 3.1 document from the routes' declarations."""

import re
from importlib.metadata import version

from pydantic.alias_generators import to_camel

from fractile.api.openapi.components import component_schemas, query_parameters, reference
from fractile.api.operations import Operation
from fractile.api.replies import PROBLEM_JSON
from fractile.api.routes import monitoring
from fractile.api.routes.registry import OPERATIONS, ROUTERS
from fractile.models.model import Json
from fractile.schemas.error import ErrorDocument

_INTRODUCTION = """\
How much to order when deliveries and stock records cannot be trusted. Open a route, pick an example and press Execute.

Quantities are in one stock unit and money in one currency, both yours. A period is the time one order must cover. \
Probabilities and rates are fractions from 0 to 1. In a request, null means absent and numbers may be sent as text.

To import this API into another tool: [OpenAPI 3.1](openapi.json), [OpenAPI 3.0](openapi-3.0.json), \
[Swagger 2.0](swagger-2.0.json)."""
_ERRORS = {
    "400": "The body cannot be read.",
    "401": "The API key is missing or wrong.",
    "408": "The body stopped arriving.",
    "413": "The body is too large.",
    "422": "The request is invalid, has no answer, or is past a limit. errors names each field and its remedy.",
    "503": "The service cannot take the request now. Send it again after retry_after seconds.",
}
_KEY = "One of the service's API keys. Needed only if it has any."
_SECURITY_SCHEMES = {
    "ApiKey": {"type": "apiKey", "in": "header", "name": "X-API-Key", "description": _KEY},
    "BearerToken": {"type": "http", "scheme": "bearer", "description": _KEY},
}
_MONITORING = {"name": "Monitoring", "description": "For load balancers and Prometheus. These need no key."}
_FILE = {"type": "string", "format": "binary"}


def build_document(root_path: str = "") -> Json:
    """The whole document, for a service under the path prefix `root_path`."""
    models = [model for each in OPERATIONS for model in (each.request, each.reply) if model]
    paths = {each.path: {"post": _describe(each, router.tag)} for router in ROUTERS for each in router.operations}
    return {
        "openapi": "3.1.0",
        "info": {"title": "Fractile", "version": version("fractile"), "description": _INTRODUCTION},
        "servers": [{"url": root_path or "/"}],
        "tags": [*({"name": router.tag, "description": router.description} for router in ROUTERS), _MONITORING],
        "paths": paths | _monitoring_paths(),
        "components": {
            "schemas": component_schemas([*models, ErrorDocument, monitoring.Health]),
            "securitySchemes": _SECURITY_SCHEMES,
        },
    }


def _describe(operation: Operation, tag: str) -> Json:
    content = {"application/json": {"schema": reference(operation.reply)}}
    content |= {media_type: {"schema": _FILE} for media_type in operation.media_types}
    answer = {"description": (operation.reply.__doc__ or "").partition("\n")[0], "content": content}
    return {
        "tags": [tag],
        "operationId": operation.operation_id,
        "summary": operation.summary,
        "description": operation.description,
        **({"parameters": query_parameters(operation.query)} if operation.query else {}),
        "requestBody": {"required": True, "content": _request_content(operation)},
        "responses": {"200": answer, **{status: _error(status) for status in _ERRORS}},
        "security": [{name: []} for name in _SECURITY_SCHEMES],
    }


def _request_content(operation: Operation) -> Json:
    if operation.request is None:
        form = {
            "type": "object",
            "properties": {file.name: {**_FILE, "description": file.description} for file in operation.files},
            "required": [file.name for file in operation.files if file.required],
        }
        return {"multipart/form-data": {"schema": form}}
    examples = {
        re.sub(r"\W+", "_", name.lower()).strip("_"): {"summary": _as_title(name), "value": value}
        for name, value in operation.examples.items()
    }
    return {"application/json": {"schema": reference(operation.request), "examples": examples}}


def _as_title(name: str) -> str:
    return name if " " in name else name.replace("_", " ").capitalize()


def _error(status: str) -> Json:
    response: Json = {"description": _ERRORS[status], "content": {PROBLEM_JSON: {"schema": reference(ErrorDocument)}}}
    if status == "503":
        response["headers"] = {"Retry-After": {"description": "Seconds to wait.", "schema": {"type": "integer"}}}
    return response


def _monitoring_paths() -> Json:
    healthy = {"description": "In order.", "content": {"application/json": {"schema": reference(monitoring.Health)}}}
    responses = {
        "/healthz": {"200": healthy},
        "/readyz": {"200": healthy, "503": _error("503")},
        "/metrics": {"200": {"description": "The metrics.", "content": {"text/plain": {"schema": {"type": "string"}}}}},
    }
    return {
        route.path: {
            "get": {
                "tags": [_MONITORING["name"]],
                "operationId": to_camel(route.name),
                "summary": (route.endpoint.__doc__ or "").rstrip("."),
                "description": route.endpoint.__doc__,
                "responses": responses[route.path],
            }
        }
        for route in monitoring.ROUTES
    }
