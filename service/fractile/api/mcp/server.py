"""Answers one message with the SDK, which is shown neither a tool's arguments nor its result.

It would decode and encode them in the event loop, where a large batch would hold up every other request, and it keeps
the last of two values under one name without a word. So they stay bytes, as on any route.
"""

import contextlib
import secrets
from importlib.metadata import version
from typing import Any

import pydantic_core
from fastapi import Request, Response
from mcp import types
from mcp.server import Server, ServerRequestContext
from mcp.server.streamable_http_manager import StreamableHTTPSessionManager
from starlette.types import Message

from fractile.api.admission import Admission
from fractile.api.call import Call
from fractile.api.mcp.catalogue import DESCRIBE, INSTRUCTIONS, TOOLS, describe
from fractile.errors import FractileError
from fractile.operations.operation import encode_reply
from fractile.operations.tools import MODEL_OPERATIONS, Arguments
from fractile.schemas.parsing import suggest

# They tell of the body as it was sent, not of the envelope that the SDK gets.
_BODY_HEADERS = (b"content-length", b"content-encoding", b"content-type", b"transfer-encoding")


class ToolExchange:
    """One message and its reply."""

    def __init__(self, request: Request, admission: Admission, arguments: Arguments | FractileError) -> None:
        self._request, self._admission, self._arguments = request, admission, arguments
        # Holds the result's place in the SDK's reply. It is random, so no text of the caller's is taken for it.
        self._marker = secrets.token_hex()
        self._result: bytes | None = None
        self._failure: Exception | None = None

    async def reply_to(self, envelope: bytes) -> Response:
        """The reply to a message whose arguments were taken out."""
        headers = [each for each in self._request.scope["headers"] if each[0] not in _BODY_HEADERS]
        scope = {**self._request.scope, "headers": [*headers, (b"content-type", b"application/json")], "exchange": self}
        unread: list[Message] = [{"type": "http.request", "body": envelope}]
        sent: list[Message] = []

        async def receive() -> Message:
            return unread.pop() if unread else await self._request.receive()

        async def send(message: Message) -> None:
            sent.append(message)

        # It has no sessions to keep, so it need not outlive the request.
        manager = StreamableHTTPSessionManager(_SERVER, json_response=True, stateless=True)
        async with manager.run():
            await manager.handle_request(scope, receive, send)
        if self._failure:
            raise self._failure
        start, *parts = sent
        kept = {name.decode(): value.decode() for name, value in start["headers"] if name != b"content-length"}
        return Response(self._with_result(b"".join(part.get("body", b"") for part in parts)), start["status"], kept)

    async def call_tool(self, name: str) -> types.CallToolResult:
        """The tool's result, as a marker, or else its problem document."""
        try:
            self._result = await self._run(name)
        except FractileError as error:
            self._request.scope["error_code"] = error.code
            document = encode_reply(error.to_document(self._request.scope["request_id"]))
            return types.CallToolResult(content=[types.TextContent(text=document.decode())], is_error=True)
        except Exception as error:  # A hang-up or a fault of ours is the middleware's to deal with, not the SDK's.
            self._failure = error
        marker = self._marker
        return types.CallToolResult(content=[types.TextContent(text=marker)], structured_content={marker: 0})

    async def _run(self, name: str) -> bytes:
        if name not in TOOLS:
            as_model = f"It is a model: call solve, with its request in problem.{name}."
            remedy = as_model if name in MODEL_OPERATIONS else suggest(name, [*TOOLS])
            raise FractileError("not_found", f"There is no such tool. {remedy}", 404)
        self._request.scope["tool"] = name
        arguments = self._arguments
        if isinstance(arguments, FractileError):
            raise arguments
        if name == DESCRIBE:
            return describe(arguments.body)
        # The call takes over the place in the queue, under its own time limit. No other request runs in between.
        self._admission.close()
        call: Call[Any] = Call(self._request, arguments.operation(name))
        with contextlib.closing(call):
            try:
                return await call.answer_json(arguments.body)
            except FractileError as error:
                raise (error.under(f"/problem/{arguments.model}") if arguments.model else error) from None

    def _with_result(self, reply: bytes) -> bytes:
        """The result goes in twice: as data, and as text for hosts that show a model nothing else."""
        if self._result is None:
            return reply
        marker = self._marker.encode()
        reply = reply.replace(b'{"%b":0}' % marker, self._result, 1)
        return reply.replace(b'"%b"' % marker, pydantic_core.to_json(self._result), 1)


async def _list_tools(_context: ServerRequestContext[Any], _params: Any) -> types.ListToolsResult:
    return types.ListToolsResult(tools=[*TOOLS.values()])


async def _call_tool(context: ServerRequestContext[Any], params: types.CallToolRequestParams) -> types.CallToolResult:
    assert context.request is not None
    return await context.request.scope["exchange"].call_tool(params.name)


_SERVER = Server(
    "fractile",
    title="Fractile",
    version=version("fractile"),
    instructions=INSTRUCTIONS,
    on_list_tools=_list_tools,
    on_call_tool=_call_tool,
)
