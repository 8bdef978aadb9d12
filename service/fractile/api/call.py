"""A request for an operation: its options, and where its work runs."""

import asyncio
import contextlib
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Any, Generic, TypeVar, get_args

from fastapi import Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel, GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from fractile.api.admission import Admission
from fractile.api.body import read_chunks
from fractile.api.keys import check_key, require_key
from fractile.api.options import parse_options
from fractile.api.replies import Encoded
from fractile.api.uploads import FormReader
from fractile.executors.quick import DeadlineError
from fractile.operations.operation import SMALL_BODY, Context, Operation, encode_reply
from fractile.operations.table import OPERATIONS, answer_body

RequestT = TypeVar("RequestT", bound=BaseModel)


class Call(Admission, Generic[RequestT]):
    """A route's body parameter. FastAPI describes it as `RequestT`, but the body is still unread.

    So the key is checked and the queue has its say before a large body takes memory, and a worker can parse it.
    Large data goes to the workers and back as bytes, since unpickling it would hold up every other request.
    """

    def __init__(self, request: Request, operation: Operation) -> None:
        super().__init__(request)
        self._operation = operation
        if operation.has_plan_limits:
            self._largest_body = self.settings.max_plan_body_bytes
            self._time_limit = self.settings.plan_time_limit_seconds

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        described = handler.generate_schema(get_args(source)[0])
        return core_schema.no_info_plain_validator_function(lambda call: call, json_schema_input_schema=described)

    async def answer(self, *, save_as: dict[str, str] | None = None) -> Encoded[Any]:
        """Run the route's operation on a JSON body. `save_as` has a file name for each format that browsers save."""
        context = self._context([])
        return self._reply(await self._run(await self.read(), context), context, save_as)

    async def answer_json(self, body: bytes) -> bytes:
        """The reply to JSON that is read already, with every option at its default."""
        options = self._operation.options
        return await self._run(body, self._context_with(options and options()))

    async def answer_form(self, *, save_as: dict[str, str] | None = None) -> Encoded[Any]:
        """As `answer`, for a multipart body of files. Options may then be fields of the form too."""
        schema, options = self._operation.request, self._operation.options
        reader = FormReader(
            self._request.headers.get("content-type", ""), schema, options.model_fields if options else ()
        )
        async for chunk in read_chunks(self._request, self.settings.body_timeout_seconds, self._check_size):
            reader.feed(chunk)
        uploads, form_options = await asyncio.to_thread(reader.finish)
        if "encoding" not in self._request.query_params and not dict(form_options).get("encoding"):
            form_options += [("encoding", f"{name}={codec}") for name, codec in reader.file_codecs.items()]
        context = self._context(form_options)
        return self._reply(await self._run_on_workers(uploads, context), context, save_as)

    def _context(self, form_options: list[tuple[str, str]]) -> Context:
        schema = self._operation.options
        pairs = [*self._request.query_params.multi_items(), *form_options] if schema else []
        return self._context_with(schema and parse_options(schema, pairs))

    def _context_with(self, options: Any) -> Context:
        return Context(self.settings.limits, self._request.scope["request_id"], options, self._largest_body)

    def _reply(self, content: bytes, context: Context, save_as: dict[str, str] | None) -> Encoded[Any]:
        format = context.options.format if self._operation.file_formats else "json"
        filename = save_as and save_as.get(format)
        headers = {"content-disposition": f'attachment; filename="{filename}"'} if filename else None
        return Encoded(content, headers=headers, media_type=self._operation.file_formats.get(format))

    async def _run(self, body: bytes, context: Context) -> bytes:
        return await self._run_if_quick(body, context) or await self._run_on_workers(body, context)

    async def _run_if_quick(self, body: bytes, context: Context) -> bytes | None:
        """The reply, or `None` if it needs the workers. A small body that is invalid is refused without queueing."""
        if len(body) > SMALL_BODY:
            return None
        operation, lane = self._operation, self.service.quick
        request = operation.read(body, context.limits)
        if operation.is_quick(request, context.limits):
            with contextlib.suppress(DeadlineError):
                if operation.solves_together:
                    return encode_reply(await lane.solve(request))
                return encode_reply(await lane.run(partial(operation.run, request, context)))
        return None

    async def _run_on_workers(self, body: Any, context: Context) -> bytes:
        if run_in_parts := self._operation.run_in_parts:  # It blocks while it waits for its parts, so it gets a thread.
            work = self.service.coordinators.submit(run_in_parts, body, context, self._admit())
            return await self._while_connected(work)
        return await self.on_a_worker(partial(answer_body, self._operation.path, body, context))


class _UnreadRequest(Request):
    """Where FastAPI would read the body, it gets the `Call`, and passes that to the route."""

    call: Call[Any]

    async def body(self) -> Any:
        return self.call

    json = body


class OperationRoute(APIRoute):
    """A route to the operation of the same path. Its function takes a `Call`, which is closed afterwards.

    FastAPI's resolving of dependencies costs half as much again as a request that is solved in a group. So for such an
    operation, if the key is its route's only dependency, the key is checked and the function called from here.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle, operation = super().get_route_handler(), OPERATIONS[self.path]
        direct = operation.solves_together and [each.call for each in self.dependant.dependencies] == [require_key]

        async def handle_unread(request: Request) -> Response:
            call: Call[Any] = Call(request, operation)
            with contextlib.closing(call):
                if direct:
                    await check_key(request)
                    return await self.endpoint(call)
                unread = _UnreadRequest(request.scope, request.receive)
                unread.call = call
                return await handle(unread)

        return handle_unread
