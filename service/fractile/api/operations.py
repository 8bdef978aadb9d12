'''Declares routes. One declaration gives both the endpoint and its entry in the OpenAPI documents.

router = Router("Analysis", "What the group is for.")

@router.post("/v1/simulate", "simulate", request=SimulateRequest, reply=Simulation, examples=EXAMPLES)
async def simulate(call: Call) -> Response:
    """The summary.

    The description, in Markdown.
    """
    return await call.answer(SimulateRequest, play_out)
'''

import inspect
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pydantic import BaseModel
from starlette.responses import Response

from fractile.api.call import Call
from fractile.api.uploads import FileField

Handler = Callable[[Call], Awaitable[Response]]
HandlerT = TypeVar("HandlerT", bound=Handler)


@dataclass(frozen=True)
class Operation:
    """One POST route."""

    path: str
    operation_id: str
    summary: str
    description: str
    handler: Handler
    reply: type[BaseModel]
    request: type[BaseModel] | None
    examples: Mapping[str, Any]
    files: Sequence[FileField]
    query: type[BaseModel] | None
    media_types: Sequence[str]


@dataclass
class Router:
    """A group of routes, under one heading in the documentation."""

    tag: str
    description: str
    operations: list[Operation] = field(default_factory=list)

    def post(
        self,
        path: str,
        operation_id: str,
        *,
        reply: type[BaseModel],
        request: type[BaseModel] | None = None,
        examples: Mapping[str, Any] | None = None,
        files: Sequence[FileField] = (),
        query: type[BaseModel] | None = None,
        media_types: Sequence[str] = (),
        doc: str | None = None,
    ) -> Callable[[HandlerT], HandlerT]:
        """Declare a route that takes a JSON `request` with named `examples`, or else multipart `files`.

        `query` has a field for each query parameter, and `media_types` lists the replies other than JSON. The summary
        and description come from `doc`, or else from the handler's docstring. A route with `files` has the size and
        time limits of a plan.
        """

        def declare(handler: HandlerT) -> HandlerT:
            summary, _, description = (doc or inspect.getdoc(handler) or "").partition("\n")
            self.operations.append(
                Operation(
                    path=path,
                    operation_id=operation_id,
                    summary=summary.rstrip("."),
                    description=description.strip() or summary,
                    handler=handler,
                    reply=reply,
                    request=request,
                    examples=examples or {},
                    files=files,
                    query=query,
                    media_types=media_types,
                )
            )
            return handler

        return declare
