"""The way in for bots: the Model Context Protocol over stateless streamable HTTP."""

import asyncio
import contextlib
import re
from functools import cache, partial
from typing import TYPE_CHECKING

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse

from fractile.api.admission import Admission
from fractile.api.keys import check_key
from fractile.api.replies import advise
from fractile.errors import FractileError
from fractile.operations.operation import SMALL_BODY
from fractile.operations.tools import take_apart

if TYPE_CHECKING:
    from fractile.api.mcp.server import ToolExchange

_PARSE_ERROR, _INVALID_REQUEST = -32700, -32600  # JSON-RPC's codes.
_OTHER_SITE = re.compile(r"https?://(?!(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$)", re.IGNORECASE)

router = APIRouter(include_in_schema=False)


@router.post("/mcp")
async def _answer_message(request: Request) -> Response:
    try:
        await check_key(request)
        _check_origin(request)
        with contextlib.closing(Admission(request)) as admission:
            body = await admission.read()
            task = partial(take_apart, body, admission.settings.limits)
            envelope, arguments = task() if len(body) <= SMALL_BODY else await admission.on_a_worker(task)
            del body, task  # So that a large call is held once.
            exchange = _load_sdk() if _load_sdk.cache_info().currsize else await asyncio.to_thread(_load_sdk)
            return await exchange(request, admission, arguments).reply_to(envelope)
    except FractileError as error:
        return _refusal(error, request)


@cache
def _load_sdk() -> "type[ToolExchange]":
    from fractile.api.mcp.server import ToolExchange  # It takes a second, which a service with no bots is spared.

    return ToolExchange


def _check_origin(request: Request) -> None:
    """The protocol asks for this, against a web page whose name has been pointed at the service. A key does as well."""
    if request.app.state.service.keys.is_open and _OTHER_SITE.match(request.headers.get("origin", "")):
        detail = "A web page that is not on loopback needs an API key here. Set FRACTILE_API_KEYS, and send one."
        raise FractileError("origin_not_allowed", detail, 403)


def _refusal(error: FractileError, request: Request) -> Response:
    """The problem document inside a JSON-RPC error, since the SDK's client shows its user no other."""
    request.scope["error_code"] = error.code
    code = _PARSE_ERROR if error.code == "invalid_json" else _INVALID_REQUEST
    fault = {"code": code, "message": error.detail, "data": error.to_document(request.scope["request_id"])}
    return advise(JSONResponse({"jsonrpc": "2.0", "id": None, "error": fault}, error.status), error)
