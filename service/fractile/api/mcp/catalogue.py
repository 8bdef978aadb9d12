"""What a bot is told: the list of tools, and on request all about one of them."""

from functools import cache
from typing import Any

from mcp.types import Tool, ToolAnnotations
from pydantic import BaseModel, Field

from fractile.api.mcp.schemas import Abridger, full_schema
from fractile.errors import FractileError
from fractile.models.model import Json
from fractile.operations.operation import SMALL_BODY, encode_reply
from fractile.operations.tools import MODEL_OPERATIONS, SOLVE, TOOL_OPERATIONS, SolveArguments
from fractile.schemas.base import Reply, Request
from fractile.schemas.parsing import containers, parse, read_json, suggest
from fractile.schemas.solution import Solution

DESCRIBE = "describe"
INSTRUCTIONS = """\
Fractile says how much to order when deliveries and stock records cannot be trusted. It stores nothing and places no \
orders. With histories, first estimate or forecast, and paste each result into the field of the same name in solve. \
Quantities are in one stock unit and money in one currency. Probabilities and rates are fractions from 0 to 1. Do not \
make up a cost: ask for it, or use a service_target. Pass on a result's explanation and warnings. An error has a JSON \
Pointer to each wrong argument, and its remedy."""
_SOLVE = """\
How much to order. Use it for one product, or a few that affect each other, once demand and costs are known. Send \
exactly one model's key in problem. For goods that keep and are ordered again and again, use reorder; for one period \
or season, newsvendor; the others add a supplier's or a record's errors. A field with no description has that of the \
last one of its name. Example: """
_DESCRIBE = """\
Examples that run, and every field of the arguments and the result with its meaning and unit. Use it when a tool's \
schema refers to another tool, before the first call of a model, or to read a result."""
_DESCRIBED = MODEL_OPERATIONS | TOOL_OPERATIONS
_CHANGES_NOTHING = ToolAnnotations(read_only_hint=True, open_world_hint=False)


class DescribeArguments(Request):
    """What to describe."""

    name: str = Field(description="A model's key, or a tool.", json_schema_extra={"enum": [*_DESCRIBED]})


class ToolExample(Reply):
    """A call that runs."""

    title: str
    arguments: dict[str, Any]


class ToolDescription(Reply):
    """All about a model or a tool."""

    tool: str
    description: str
    examples: list[ToolExample]
    arguments_schema: dict[str, Any]
    result_schema: dict[str, Any]


def describe(body: bytes) -> bytes:
    """The result of the tool of this name."""
    if len(body) > SMALL_BODY:
        raise FractileError.at("", "Send only a name: that of a model or a tool.", "limit_exceeded")
    name = parse(DescribeArguments, read_json(body)).name
    if name == SOLVE:
        raise FractileError.at("/name", f"Name one of its models: {', '.join(MODEL_OPERATIONS)}.")
    if name not in _DESCRIBED:
        raise FractileError.at("/name", f"That is no model or tool. {suggest(name, [*_DESCRIBED])}")
    return _description_of(name)


@cache
def _description_of(name: str) -> bytes:
    operation, schema = _DESCRIBED[name], full_schema(_DESCRIBED[name].request)
    if name in MODEL_OPERATIONS:
        definitions = {"$defs": schema.pop("$defs", {})}
        schema = definitions | _object_of("problem", _object_of(name, schema))
    described = ToolDescription(
        tool=SOLVE if name in MODEL_OPERATIONS else name,
        description=_when_to_use(name),
        examples=[ToolExample(title=key, arguments=_as_arguments(name, it)) for key, it in operation.examples.items()],
        arguments_schema=schema,
        result_schema=full_schema(operation.reply),
    )
    return encode_reply(described)


def _object_of(field: str, schema: Json) -> Json:
    return {"type": "object", "properties": {field: schema}, "required": [field]}


def _as_arguments(name: str, request: Json) -> Json:
    return {"problem": {name: request}} if name in MODEL_OPERATIONS else request


def _when_to_use(name: str) -> str:
    operation = _DESCRIBED[name]
    return f"{operation.summary}. {operation.when_to_use or operation.description}"


def _solve_schema() -> Json:
    schema = SolveArguments.model_json_schema()
    for key, field in schema["$defs"]["Problem"]["properties"].items():
        field["description"] = MODEL_OPERATIONS[key].summary + "."  # In place of the route that it names.
    return schema


def _fields_in_examples(tool: str) -> set[str] | None:
    if tool not in TOOL_OPERATIONS:
        return None
    parts = containers(list(TOOL_OPERATIONS[tool].examples.values()))
    return {field for _, part in parts if isinstance(part, dict) for field in part}


def _list_tools() -> dict[str, Tool]:
    example = _as_arguments("reorder", next(iter(MODEL_OPERATIONS["reorder"].examples.values())))
    entries: list[tuple[str, str, Json, type[BaseModel]]] = [
        (SOLVE, _SOLVE + encode_reply(example).decode(), _solve_schema(), Solution),
        *((name, _when_to_use(name), it.request.model_json_schema(), it.reply) for name, it in TOOL_OPERATIONS.items()),
        (DESCRIBE, _DESCRIBE, DescribeArguments.model_json_schema(), ToolDescription),
    ]
    abridger = Abridger()
    return {
        name: Tool(
            name=name,
            description=description,
            input_schema=abridger.arguments(name, arguments, _fields_in_examples(name)),
            output_schema=abridger.result(name, result.model_json_schema()),
            annotations=_CHANGES_NOTHING,
        )
        for name, description, arguments, result in entries
    }


TOOLS = _list_tools()
