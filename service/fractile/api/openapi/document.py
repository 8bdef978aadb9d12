"""FastAPI's OpenAPI 3.1 document, in the plain style that ERP tools import: no unions and no null."""

from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI

from fractile.api.routes import monitoring, v1
from fractile.models.model import Json

_INTRODUCTION = """\
How much to order when deliveries and stock records cannot be trusted. Open a route, pick an example and press Execute.

Quantities are in one stock unit and money in one currency, both yours. A period is the time one order must cover. \
Probabilities and rates are fractions from 0 to 1. In a request, null means absent and numbers may be sent as text.

To import this API into another tool: [OpenAPI 3.1](openapi.json), [OpenAPI 3.0](openapi-3.0.json), \
[Swagger 2.0](swagger-2.0.json)."""
_TAGS = {
    "Models": "How much to order of one product, or of two that are confused or substituted.",
    "Batch": "A whole catalogue in one call.",
    "Analysis": "How bad a bad period gets, and what a change to an input is worth.",
    "History": "From sales, goods receipts and stock counts to parameters, or straight to an order sheet.",
    "Monitoring": "For load balancers and Prometheus. These need no key.",
}


class DescribedApp(FastAPI):
    """The routes that the documents describe. It needs no settings and starts no workers."""

    def __init__(self, **options: Any) -> None:
        super().__init__(
            title="Fractile",
            version=version("fractile"),
            description=_INTRODUCTION,
            openapi_tags=[{"name": name, "description": description} for name, description in _TAGS.items()],
            openapi_url=None,  # routes/documentation.py serves all three documents, and Swagger UI from this host.
            separate_input_output_schemas=False,
            **options,
        )
        self.router.routes += v1.router.routes  # `include_router` would match each request's path twice.
        self.include_router(monitoring.router)

    def openapi(self) -> Json:
        document = super().openapi()
        # Swagger 2.0 and some importers take a form's fields only in place, not by reference.
        for methods in document["paths"].values():
            form = methods.get("post", {}).get("requestBody", {}).get("content", {}).get("multipart/form-data")
            if form and "$ref" in form["schema"]:
                named = document["components"]["schemas"].pop(form["schema"]["$ref"].rpartition("/")[2])
                form["schema"] = {key: named[key] for key in ("type", "properties", "required")}
        for schema in top_schemas(document):
            _make_plain(schema)
        return document


def top_schemas(document: Json) -> Iterator[Json]:
    """Every schema of a document that is not inside another."""
    yield from document["components"]["schemas"].values()
    for methods in document["paths"].values():
        for operation in methods.values():
            yield from (parameter["schema"] for parameter in operation.get("parameters", ()))
            for message in (operation.get("requestBody", {}), *operation["responses"].values()):
                yield from (media["schema"] for media in message.get("content", {}).values())


def _make_plain(schema: Json) -> None:
    if "anyOf" in schema:  # Optional means absent, never null. Any other union fails here.
        (choice,) = (each for each in schema.pop("anyOf") if each != {"type": "null"})
        schema.update(choice | schema)
    if "properties" not in schema:
        schema.pop("title", None)  # A field's title only repeats its name.
    if schema.get("type") == "integer":  # FastAPI writes every bound as a float.
        schema.update({bound: int(schema[bound]) for bound in ("minimum", "maximum") if bound in schema})
    for part in filter(None, [schema.get("items"), *schema.get("properties", {}).values()]):
        _make_plain(part)
