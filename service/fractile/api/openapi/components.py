"""JSON Schemas in the plain style that ERP tools import: no composition and no null."""

from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema
from pydantic_core import core_schema

from fractile.models.model import Json

SCHEMAS = "#/components/schemas/"


class _PlainSchema(GenerateJsonSchema):
    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])  # Optional means absent, never null.

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        if schema.get("default") is None:
            return self.generate_inner(schema["schema"])
        return super().default_schema(schema)

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def component_schemas(models: Iterable[type[BaseModel]]) -> Json:
    """The schemas of the models and of all that they contain, by name."""
    _, schemas = models_json_schema(
        [(model, "validation") for model in dict.fromkeys(models)],
        ref_template=SCHEMAS + "{model}",
        schema_generator=_PlainSchema,
    )
    return schemas["$defs"]


def reference(model: type[BaseModel]) -> Json:
    """A link to a model's schema."""
    return {"$ref": SCHEMAS + model.__name__}


def query_parameters(model: type[BaseModel]) -> list[Json]:
    """A query parameter for each field of a model."""
    schema = model.model_json_schema(schema_generator=_PlainSchema)
    return [
        {
            "name": name,
            "in": "query",
            "description": field.pop("description", ""),
            "required": name in schema.get("required", ()),
            "schema": field,
        }
        for name, field in schema["properties"].items()
    ]
