"""What an operation tells the ways in (HTTP, MCP, `LocalClient`) about itself, and what they give it in return."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeVar

import pydantic_core
from pydantic import BaseModel

from fractile.errors import FractileError
from fractile.limits import DEFAULT_LIMITS, Limits
from fractile.operations.decoding import decode
from fractile.schemas.batch import BatchEnvelope
from fractile.schemas.parsing import parse
from fractile.schemas.plan_records import RecordsEnvelope

T = TypeVar("T")
# In bytes. A body up to this size is parsed in a few milliseconds at worst. A larger one is parsed on a worker.
SMALL_BODY = 64 * 1024


class Context(NamedTuple):
    """All that a run depends on, besides its request."""

    limits: Limits = DEFAULT_LIMITS
    request_id: str = ""
    # An instance of the operation's `options`, if it has any.
    options: Any = None
    # In bytes: how large a compressed workbook may become.
    unpack_limit: int | None = None


class Workers(Protocol):
    """Other processes that an operation may hand its parts to. `executors.Job` describes each method."""

    @property
    def workers(self) -> int: ...
    def run(self, function: Callable[..., T], *arguments: Any) -> T: ...
    def map(self, function: Callable[..., T], *iterables: Iterable[Any]) -> Iterator[T]: ...
    def try_each(self, function: Callable[[Any], T], problems: Iterable[Any]) -> list[T | FractileError]: ...
    def out_of_time(self) -> FractileError: ...


@dataclass(frozen=True, kw_only=True)
class Operation:
    """One thing that can be asked."""

    # Clients are generated from `id` (OpenAPI's operationId) and `path`, so neither ever changes.
    id: str
    path: str
    summary: str
    description: str
    # Tells a bot when to use it as a tool. If empty, the bot reads `description`.
    when_to_use: str = ""
    request: type[BaseModel]
    reply: type[BaseModel]
    examples: Mapping[str, Any] = field(default_factory=dict)
    # Answers a parsed request in this process, as plain data, an instance of `reply`, or the reply's bytes.
    run: Callable[[Any, Context], Any]
    # Tells, without solving, that a parsed request takes milliseconds and need not queue behind heavy work.
    is_quick: Callable[[Any, Limits], bool] = lambda request, limits: False
    # Whether `run` is a model's solve, so that requests which arrive together can be solved as one array.
    solves_together: bool = False
    # Does the work of `run` on several workers. It gets the body unparsed, since parsing is heavy work too.
    run_in_parts: Callable[[Any, Context, Workers], bytes] | None = None
    # A looser schema to parse the request by, where each of its items is checked later and fails alone.
    envelope: type[BaseModel] | None = None
    # Choices that stand outside the request; over HTTP, in the query string.
    options: type[BaseModel] | None = None
    # The media type of each value, other than json, of the option `format`.
    file_formats: Mapping[str, str] = field(default_factory=dict)
    # Whether it is allowed a plan's larger body and longer time.
    has_plan_limits: bool = False

    def read(self, body: bytes, limits: Limits) -> Any:
        """The request, from JSON."""
        is_batch, is_plan = self.envelope is BatchEnvelope, self.envelope is RecordsEnvelope
        return self.parse(decode(body, limits, items_fail_alone=is_batch, holds_records=is_plan), limits)

    def parse(self, data: Any, limits: Limits) -> Any:
        """The request, from decoded JSON."""
        return parse(self.envelope or self.request, data, limits)

    def answer(self, data: Any, context: Context) -> bytes:
        """The reply to decoded JSON, computed in this process."""
        return encode_reply(self.run(self.parse(data, context.limits), context))


def encode_reply(reply: Any) -> bytes:
    """JSON for plain data or a schema's instance. Bytes are taken to be encoded already."""
    return reply if isinstance(reply, bytes) else pydantic_core.to_json(reply, exclude_none=True)
