"""What a model tells the routes, batches, sweeps and simulations about itself."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from fractile.errors import FractileError
from fractile.schemas.base import Request
from fractile.simulation.ledger import Play
from fractile.simulation.policy import Policy

# Replies are built as plain data in the shape of their schema, since a batch cannot afford an object for each.
Json = dict[str, Any]
Answer = Json | FractileError
RequestT = TypeVar("RequestT", bound=Request)


@dataclass(frozen=True)
class Model(Generic[RequestT]):
    """All that one model can do, declared in its own module."""

    key: str
    path: str
    summary: str
    request: type[RequestT]
    examples: Mapping[str, Json]
    # `solve` takes requests with equal `group` keys, and returns a Solution or an error for each.
    group: Callable[[RequestT], Hashable]
    solve: Callable[[Sequence[RequestT]], list[Answer]]
    # What a simulation plays out when the buyer follows a policy.
    events: Callable[[RequestT, Policy], Play]
    # Tells, without solving, that a request takes milliseconds and need not queue behind heavy work.
    is_quick: Callable[[RequestT], bool]
    # About how many values the solver tabulates for a request, which limits how many are solved at a time.
    table_size: Callable[[RequestT], int] | None = None
    # For a model whose later orders depend on the stock. Without it, the Solution's orders are the whole policy.
    solve_with_policy: Callable[[RequestT], tuple[Json, Policy]] | None = None
    # For a model that can take seconds: ranks a request, still unvalidated, by its work, or gives None for a light
    # one. Batches and sweeps solve each ranked request alone, the least work first, so that it can fail alone.
    effort: Callable[[Any], float | None] | None = None
