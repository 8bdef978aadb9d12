"""Describes what a program may rely on, one fact on a line.

At a release, `python -m tests.released.interface > tests/released/interface.txt` freezes it.
"""

import inspect
import json
import re

import typer.main
from pydantic import BaseModel

import fractile
from fractile.cli import app
from fractile.settings import Settings
from tests.servers import connect, serve_in_thread

PAGES = ("/docs", "/healthz", "/readyz", "/metrics", "/openapi.json", "/openapi-3.0.json", "/swagger-2.0.json")


def facts(client):
    """Everything that the service behind an HTTP client, and the installed package, offer."""
    document = client.get("/openapi.json").json()
    metrics = re.findall(r"# TYPE (fractile_\w+ \w+)", client.get("/metrics").text)
    return {
        *_routes(document["paths"]),
        *_schemas(document["components"]["schemas"]),
        *(f"page {page} {client.get(page).status_code}" for page in PAGES),
        *(f"metric {metric}" for metric in metrics if "_created " not in metric),
        *(f"setting FRACTILE_{name.upper()}" for name in Settings.model_fields),
        *_flags(),
        *_python_names(),
    }


def _kind(schema):
    if "$ref" in schema:
        return schema["$ref"].rpartition("/")[2]
    return f"[{_kind(schema['items'])}]" if "items" in schema else schema.get("type", "any")


def _field(place, schema):
    yield f"{place} is {_kind(schema)}"
    yield from (f"{place} may be {choice}" for choice in schema.get("enum", ()))
    if "default" in schema:
        yield f"{place} defaults to {json.dumps(schema['default'])}"


def _routes(paths):
    for path, methods in paths.items():
        for method, operation in methods.items():
            route = f"route {method.upper()} {path}"
            yield f"{route} is named {operation['operationId']}"
            yield from (f"{route} takes ?{each['name']}" for each in operation.get("parameters", ()))
            yield from (f"{route} reads {kind}" for kind in operation.get("requestBody", {}).get("content", ()))
            yield from (f"{route} gives {kind}" for kind in operation["responses"]["200"]["content"])


def _schemas(schemas):
    for name, schema in schemas.items():
        yield f"schema {name} exists"
        for field, own in schema.get("properties", {}).items():
            yield from _field(f"schema {name}.{field}", own)
        yield from (f"schema {name}.{field} is required" for field in schema.get("required", ()))


def _flags():
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            yield from (f"command {name} {flag}" for flag in [*parameter.opts, *parameter.secondary_opts])


def _python_names():
    for name in fractile.__all__:
        thing = getattr(fractile, name)
        yield f"python {name}"
        if issubclass(thing, BaseModel):
            yield from (f"python {name}.{field}" for field in thing.model_fields)
            continue
        for method, function in inspect.getmembers(thing, inspect.isfunction):
            if method == "__init__" or not method.startswith("_"):
                for position, parameter in enumerate(inspect.signature(function).parameters.values()):
                    how = "by keyword" if parameter.kind == parameter.KEYWORD_ONLY else f"at {position}"
                    yield f"python {name}.{method} takes {parameter.name} {how}"


if __name__ == "__main__":
    with serve_in_thread(Settings(workers=1)) as url, connect(url) as client:
        print(*sorted(facts(client)), sep="\n")
