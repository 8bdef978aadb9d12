"""The table of operations as a bot sees it: the models behind one tool, and each other operation as a tool of its own.

Workers import this too, since a large call is taken apart there.
"""

from typing import Any, NamedTuple

import pydantic_core
from pydantic import Field
from pydantic.alias_generators import to_snake

from fractile.errors import FieldError, FractileError
from fractile.limits import Limits
from fractile.models.registry import MODELS
from fractile.operations.decoding import decode
from fractile.operations.operation import SMALL_BODY, Operation
from fractile.operations.plan import PlanFiles
from fractile.operations.table import OPERATIONS
from fractile.schemas.base import Request
from fractile.schemas.parsing import in_utf8, parse
from fractile.schemas.problem import Problem

SOLVE = "solve"
MODEL_OPERATIONS = {key: OPERATIONS[model.path] for key, model in MODELS.items()}
TOOL_OPERATIONS = {
    to_snake(operation.id): operation
    for operation in OPERATIONS.values()
    if operation not in MODEL_OPERATIONS.values() and operation.request is not PlanFiles  # A call holds no files.
}
_ARGUMENTS = "/params/arguments"


class SolveArguments(Request):
    """One problem."""

    problem: Problem = Field(description="The problem to solve.")


class Arguments(NamedTuple):
    """What a tool was called with, as JSON. For `solve`, it is the request of the model with this key."""

    body: bytes = b"{}"
    model: str | None = None

    def operation(self, tool: str) -> Operation:
        """The operation that takes `body`."""
        return MODEL_OPERATIONS[self.model] if self.model else TOOL_OPERATIONS[tool]


def take_apart(body: bytes, limits: Limits) -> tuple[bytes, Arguments | FractileError]:
    """A JSON-RPC message without its tool's arguments, and those arguments or what is wrong with them."""
    fault = None
    try:
        message = decode(body, limits)
    except FractileError as error:
        inside = [each for each in error.errors if each.pointer.startswith(_ARGUMENTS + "/")]
        if error.code != "invalid_request" or len(inside) < len(error.errors):
            raise
        # The arguments repeat a name. That is for the bot to mend, so the call must still be answered.
        message = pydantic_core.from_json(in_utf8(body))
        fault = FractileError.of_fields(error.code, [FieldError(at[len(_ARGUMENTS) :], text) for at, text in inside])
    arguments: Arguments | FractileError = Arguments()
    match message:
        case {"method": "tools/call", "params": dict(params)}:
            stated = params.pop("arguments", None)
            arguments = fault or _read_arguments(params.get("name"), {} if stated is None else stated, limits)
    envelope = pydantic_core.to_json(message)
    if len(envelope) > SMALL_BODY:
        detail = f"Beside a tool's arguments, a message may hold {SMALL_BODY // 1024} KB. Send one, with less in it."
        raise FractileError("body_too_large", detail, 413)
    return envelope, arguments


def _read_arguments(tool: Any, stated: Any, limits: Limits) -> Arguments | FractileError:
    if tool != SOLVE:
        return Arguments(pydantic_core.to_json(stated))
    try:
        key = parse(SolveArguments, stated, limits).problem.key
    except FractileError as error:
        return error.with_traceback(None)
    return Arguments(pydantic_core.to_json(stated["problem"][key]), key)
