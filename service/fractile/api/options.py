"""Reads a route's options from its query string or form.

FastAPI's `Query` would take the last of two contradictory values without a word, and cannot merge in a form's fields.
"""

from collections.abc import Iterable
from typing import Any, TypeVar, get_args, get_origin

import pydantic_core
from pydantic import BaseModel

from fractile.errors import FractileError
from fractile.schemas.parsing import parse

Parsed = TypeVar("Parsed", bound=BaseModel)


def parse_options(schema: type[Parsed], pairs: Iterable[tuple[str, str]]) -> Parsed:
    """A list field takes every repeat of its name, and any other must have one value. A blank counts as absent.

    A list may also come as one JSON array, from tools that cannot repeat a name. No separator would do for that, since
    a heading may hold any character; but no entry starts with a bracket.
    """
    options: dict[str, Any] = {}
    for name, value in pairs:
        field = schema.model_fields.get(name)
        if field is None:
            options[name] = value
        elif value and _is_list(field.annotation):
            options.setdefault(name, []).extend(_entries(name, value))
        elif value and options.setdefault(name, value) != value:
            raise FractileError.at(f"/{name}", f"Send one value for '{name}', not several.")
    return parse(schema, options)


def describe_options(schema: type[BaseModel]) -> list[dict[str, Any]]:
    """An OpenAPI query parameter for each field. Every option has a default."""
    return [
        {"name": name, "in": "query", "description": field.pop("description"), "required": False, "schema": field}
        for name, field in schema.model_json_schema()["properties"].items()
    ]


def _entries(name: str, value: str) -> list[Any]:
    if not value.lstrip().startswith("["):
        return [value]
    try:
        return pydantic_core.from_json(value)
    except ValueError:
        remedy = f"""Send one entry as '{name}', or several as a JSON array such as ["first", "second"]."""
        raise FractileError.at(f"/{name}", remedy) from None


def _is_list(annotation: Any) -> bool:
    return get_origin(annotation) is list or any(map(_is_list, get_args(annotation)))
