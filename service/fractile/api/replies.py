"""Builds HTTP replies."""

from collections.abc import Mapping
from typing import Any

import pydantic_core
from starlette.responses import Response

from fractile.errors import FractileError

PROBLEM_JSON = "application/problem+json"


def encode(data: Any) -> bytes:
    """JSON for plain data or a schema's instance. Bytes are taken to be JSON already."""
    return data if isinstance(data, bytes) else pydantic_core.to_json(data, exclude_none=True)


def json_reply(data: Any) -> Response:
    """A 200 in JSON. Encode large data on a worker, and pass the bytes."""
    return Response(encode(data), media_type="application/json")


def file_reply(content: bytes, media_type: str, filename: str | None = None) -> Response:
    """A 200 in another format. With a `filename`, which must not be the caller's text, browsers save it."""
    headers = {"content-disposition": f'attachment; filename="{filename}"'} if filename else None
    return Response(content, media_type=media_type, headers=headers)


def problem_reply(error: FractileError, request_id: str, headers: Mapping[str, str] | None = None) -> Response:
    """An RFC 9457 problem document."""
    reply = Response(encode(error.to_document(request_id)), error.status, headers, PROBLEM_JSON)
    if error.retry_after is not None:
        reply.headers["retry-after"] = str(error.retry_after)
    if error.status == 401:
        reply.headers["www-authenticate"] = "Bearer"
    return reply
