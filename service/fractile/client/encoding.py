"""Turns what a caller passes into the JSON of a request."""

import datetime
import json
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from pydantic import BaseModel


def encode(request: object) -> bytes:
    """JSON for a schema's instance, plain data, or any mix of the two.

    Nothing is validated here, not even a NaN: the service knows its own limits, and its error names the field.
    """
    return json.dumps(request, default=plain, separators=(",", ":")).encode()


def plain(value: Any) -> Any:
    """One step towards data that JSON can hold."""
    if isinstance(value, BaseModel):
        return {name: getattr(value, name) for name in type(value).model_fields if name in value.model_fields_set}
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, range):
        return list(value)
    if hasattr(value, "tolist"):  # numpy's arrays and numbers, and pandas' columns
        return value.tolist()
    raise TypeError(f"A request cannot hold a {type(value).__name__}. Use numbers, text, lists and dictionaries.")
