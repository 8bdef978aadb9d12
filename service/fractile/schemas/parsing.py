"""Turns JSON into a request, or into an error that names each wrong field and its remedy."""

import contextlib
import difflib
import itertools
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar, get_args

import pydantic_core
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from fractile.errors import FieldError, FractileError
from fractile.limits import DEFAULT_LIMITS, LARGEST_NUMBER, Limits

Parsed = TypeVar("Parsed", bound=BaseModel)

_MOST_ERRORS = 20
_LONGEST_ECHO = 60
# Stands for the values of a name that an object repeats. No schema takes it, and it survives pickle and marshal.
_REPEATED = ...
_ESCAPED_COLON = re.compile(rb"\\u003[aA]")
# Names in common use that no spelling distance would lead to ours.
_SYNONYMS = {
    "std": "sd",
    "stdev": "sd",
    "stddev": "sd",
    "std_dev": "sd",
    "sigma": "sd",
    "standard_deviation": "sd",
    "mu": "mean",
    "lambda": "mean",
    "min": "low",
    "max": "high",
    "price": "selling_price",
    "cost": "unit_cost",
    "stockout_cost": "shortage_cost",
    "penalty_cost": "shortage_cost",
    "stock": "on_hand",
    "inventory": "on_hand",
    "moq": "min_order",
    "gaussian": "normal",
}
_EXPECTED = {
    "model_type": "a JSON object",
    "model_attributes_type": "a JSON object",
    "dict_type": "a JSON object",
    "list_type": "a JSON array",
    "string_type": "text",
    "string_unicode": "valid Unicode text",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
    "float_type": "a number",
    "float_parsing": "a plain number with a decimal point, such as 1234.5",
    "finite_number": "a finite number, at most 1e12 in size",
    "int_parsing": "a whole number",
    "int_parsing_size": "a whole number, at most 1e12 in size",
    "int_from_float": "a whole number",
}


def read_json(body: bytes, *, items_fail_alone: bool = False) -> Any:
    """Decode a body, and refuse a name that an object repeats.

    NaN and infinities pass, so that `parse` can name the field that holds them. With `items_fail_alone`, a repeated
    name is left for `parse` in the same way.
    """
    body = in_utf8(body)
    try:
        data = pydantic_core.from_json(body)
    except ValueError as error:
        fault = f"The body is not JSON: {error}." if body.strip() else "The body is empty."
        remedy = "Send one JSON object in UTF-8, with names in double quotes."
        raise FractileError("invalid_json", f"{fault} {remedy}", 400) from None
    # A repeated name drops a member, and its colon with it. Counting those costs far less than a hook for each object.
    colons = body.count(b":") + (len(_ESCAPED_COLON.findall(body)) if b"\\" in body else 0)
    if colons < 2 or pydantic_core.to_json(data).count(b":") == colons:
        return data
    del data
    data = json.loads(body, object_pairs_hook=_mark_repeats)
    if not items_fail_alone and (faults := list(itertools.islice(_repeats(data), _MOST_ERRORS))):
        raise FractileError.of_fields("invalid_request", faults)
    return data


def in_utf8(body: bytes) -> bytes:
    """JSON without the byte-order marks or the UTF-16 that Windows tools write. Anything else is left as it is."""
    if (encoding := json.detect_encoding(body)) != "utf-8":
        with contextlib.suppress(UnicodeError):
            if (text := body.decode(encoding).lstrip("\ufeff")) and "\0" not in text:
                return text.encode()
    return body


def containers(data: Any, pointer: str = "") -> Iterator[tuple[str, Any]]:
    """Each object and array of decoded JSON with its pointer, in the order in which they open."""
    if isinstance(data, dict | list):
        yield pointer, data
        for step, child in data.items() if isinstance(data, dict) else enumerate(data):
            if isinstance(child, dict | list):
                yield from containers(child, pointer + _step(step))


def _mark_repeats(members: list[tuple[str, Any]]) -> dict[str, Any]:
    marked: dict[str, Any] = {}
    for name, value in members:
        marked[name] = _REPEATED if name in marked else value
    return marked


def _repeats(data: Any) -> Iterator[FieldError]:
    for pointer, container in containers(data):
        for name, value in container.items() if isinstance(container, dict) else ():
            if value is _REPEATED:
                yield FieldError(pointer + _step(name), _send_once(name))


def _send_once(name: str) -> str:
    return f"'{_printable(name)}' stands more than once in this object. Send it once, with the value that you mean."


def parse(schema: type[Parsed], data: Any, limits: Limits = DEFAULT_LIMITS) -> Parsed:
    """Validate decoded JSON, or raise a `FractileError`."""
    try:
        return schema.__pydantic_validator__.validate_python(data, context=limits)
    except ValidationError as error:
        faults = error.errors(include_url=False)
    # A misspelt name is the cause of the missing field beside it, so it goes first.
    faults = sorted(faults, key=lambda fault: fault["type"] != "extra_forbidden")[:_MOST_ERRORS]
    code = "limit_exceeded" if all(map(_is_past_limit, faults)) else "invalid_request"
    raise FractileError.of_fields(code, [FieldError(_pointer(fault), _remedy(schema, fault)) for fault in faults])


def closest(name: str, known: Iterable[str]) -> str | None:
    """The known name that `name` most likely stands for."""
    names = list(known)
    plain = re.sub(r"(?<=[a-z])(?=[A-Z])|[ -]", "_", name[:_LONGEST_ECHO].strip()).lower()
    if _SYNONYMS.get(plain) in names:
        return _SYNONYMS[plain]
    return next(iter(difflib.get_close_matches(plain, names, n=1)), None)


def _is_past_limit(fault: ErrorDetails) -> bool:
    bounds = fault.get("ctx", {})
    return fault["type"] == "limit_exceeded" or LARGEST_NUMBER in (bounds.get("le"), -bounds.get("ge", 0))


def _pointer(fault: ErrorDetails) -> str:
    below = fault.get("ctx", {}).get("field")
    return "".join(map(_step, fault["loc"])) + (f"/{below}" if below else "")


def _step(step: int | str) -> str:
    return "/" + _printable(str(step)).replace("~", "~0").replace("/", "~1")


def _printable(text: str) -> str:
    shortened = text if len(text) <= _LONGEST_ECHO else text[:_LONGEST_ECHO] + "..."
    return shortened.encode(errors="replace").decode()


def _echo(value: Any) -> str:
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "an array"
    if isinstance(value, int) and abs(value) > LARGEST_NUMBER**2:
        return "a number this large"
    return _printable(json.dumps(value, default=str))


def _schema_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_schema_in, get_args(annotation))), None)


def _fields_beside(schema: type[BaseModel], location: tuple[int | str, ...]) -> dict[str, Any]:
    for step in location[:-1]:
        if isinstance(step, str) and step in schema.model_fields:
            schema = _schema_in(schema.model_fields[step].annotation) or schema
    return schema.model_fields


def suggest(name: str, known: list[str]) -> str:
    """What to send in place of an unknown name."""
    match = closest(name, known)
    return f"Did you mean '{match}'?" if match else f"Use one of: {', '.join(known)}."


def _remedy(schema: type[BaseModel], fault: ErrorDetails) -> str:
    kind, value, context = fault["type"], fault["input"], fault.get("ctx", {})
    name = str(fault["loc"][-1]) if fault["loc"] else ""
    if value is _REPEATED:
        return _send_once(name)
    if "remedy" in context:
        return context["remedy"]
    if kind == "extra_forbidden":
        return f"Unknown field '{_printable(name)}'. {suggest(name, list(_fields_beside(schema, fault['loc'])))}"
    if kind == "missing":
        field = _fields_beside(schema, fault["loc"]).get(name)
        return f"Add '{name}', which is required. {(field and field.description) or ''}".strip()
    if kind in ("literal_error", "enum"):
        known = re.findall(r"'([^']+)'", context["expected"])
        return f"{_echo(value)} is not known here. {suggest(value if isinstance(value, str) else '', known)}"
    if kind == "less_than_equal" and context["le"] == 1:
        hint = f" For {float(value):g}%, send {float(value) / 100:g}." if float(value) <= 100 else ""
        return f"Send a fraction from 0 to 1, not a percentage; got {_echo(value)}.{hint}"
    if kind == "less_than_equal":
        return f"Send a number of at most {context['le']:g}, not {_echo(value)}."
    if kind == "greater_than_equal":
        return f"Send a number of at least {context['ge']:g}, not {_echo(value)}."
    if kind == "too_short":
        return f"Send at least {context['min_length']} here; got {context['actual_length']}."
    if kind == "too_long":
        return f"Send at most {context['max_length']} here."
    if kind == "string_too_long":
        return f"Send at most {context['max_length']} characters."
    if kind == "float_parsing" and str(value).strip().endswith("%"):
        return f"Send a number, not {_echo(value)}. A percentage goes as a fraction: 0.05 for 5%."
    if kind in _EXPECTED:
        return f"Send {_EXPECTED[kind]}, not {_echo(value)}."
    return f"{fault['msg']}."
