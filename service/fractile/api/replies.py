"""Builds HTTP replies."""

from collections.abc import Mapping
from typing import Any, Generic, TypeVar, get_args

from fastapi import Response
from pydantic import BaseModel, GetCoreSchemaHandler
from pydantic_core import CoreSchema

from fractile.errors import FractileError
from fractile.operations.operation import encode_reply
from fractile.schemas.error import ErrorDocument

ReplyT = TypeVar("ReplyT", bound=BaseModel)
PROBLEM_JSON = "application/problem+json"
_ERRORS = {
    400: "The body cannot be read.",
    401: "The API key is missing or wrong.",
    408: "The body stopped arriving.",
    413: "The body is too large.",
    415: "The body is in a compression or a charset that the service does not read.",
    422: "The request is invalid, has no answer, or is past a limit. errors names each field and its remedy.",
    503: "The service cannot take the request now. Send it again after retry_after seconds.",
}
_PROBLEM = {PROBLEM_JSON: {"schema": {"$ref": f"#/components/schemas/{ErrorDocument.__name__}"}}}
# For a route's `responses`.
PROBLEMS: dict[int | str, dict[str, Any]] = {
    status: {"description": description, "content": _PROBLEM} for status, description in _ERRORS.items()
}
PROBLEMS[503]["headers"] = {"Retry-After": {"description": "Seconds to wait.", "schema": {"type": "integer"}}}


class Encoded(Response, Generic[ReplyT]):
    """A reply that is bytes already. FastAPI describes it as `ReplyT`, and does not validate or encode it again."""

    media_type = "application/json"

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return handler.generate_schema(get_args(source)[0])


def problem_reply(error: FractileError, request_id: str, headers: Mapping[str, str] | None = None) -> Response:
    """An RFC 9457 problem document."""
    return advise(Response(encode_reply(error.to_document(request_id)), error.status, headers, PROBLEM_JSON), error)


def advise(reply: Response, error: FractileError) -> Response:
    """The reply, with the headers that tell a refused caller how to try again."""
    if error.retry_after is not None:
        reply.headers["retry-after"] = str(error.retry_after)
    if error.status == 401:
        reply.headers["www-authenticate"] = "Bearer"
    return reply
