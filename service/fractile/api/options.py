"""Reads a route's options from its query string or form."""

from collections.abc import Iterable
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel

from fractile.errors import FractileError
from fractile.schemas.parsing import parse

Parsed = TypeVar("Parsed", bound=BaseModel)


def parse_options(schema: type[Parsed], pairs: Iterable[tuple[str, str]]) -> Parsed:
    """A list field takes every repeat of its name, and any other must have one value. A blank counts as absent."""
    options: dict[str, Any] = {}
    for name, value in pairs:
        field = schema.model_fields.get(name)
        if field is None:
            options[name] = value
        elif value and _is_list(field.annotation):
            options.setdefault(name, []).append(value)
        elif value and options.setdefault(name, value) != value:
            raise FractileError.at(f"/{name}", f"Send one value for '{name}', not several.")
    return parse(schema, options)


def _is_list(annotation: Any) -> bool:
    return get_origin(annotation) is list or any(map(_is_list, get_args(annotation)))
