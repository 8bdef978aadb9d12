"""What a model tells the routes, batches, sweeps and simulations about itself."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from fractile.errors import FractileError
from fractile.schemas.base import Request

# Replies are built as plain data in the shape of their schema, since a batch cannot afford an object for each.
Json = dict[str, Any]
Answer = Json | FractileError
RequestT = TypeVar("RequestT", bound=Request)


@dataclass(frozen=True)
class Model(Generic[RequestT]):
    """One model.

    `solve` takes requests with equal `group` keys and returns a Solution or an error for each. `is_quick` tells,
    without solving, that a request takes milliseconds, so that it need not queue behind heavy work. `table_size` is
    about how many values the solver tabulates for it, which limits how many are solved at a time.
    """

    key: str
    path: str
    summary: str
    request: type[RequestT]
    examples: Mapping[str, Json]
    group: Callable[[RequestT], Hashable]
    solve: Callable[[Sequence[RequestT]], list[Answer]]
    is_quick: Callable[[RequestT], bool]
    table_size: Callable[[RequestT], int] | None = None
