"""Service targets for the models of two products, which take none themselves.

A target is priced instead: the product's shortage cost is raised by the least penalty at which the pair's best order
meets it, found by bisection. For a fill rate that is the Lagrangian of the constraint. The line's costs leave the
penalty out again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from fractile.errors import FractileError
from fractile.estimation.fit import Bools, Floats
from fractile.planning.model import Answer, Json
from fractile.planning.solve import solve_all
from fractile.schemas.base import Request

# The penalty is sought between these powers of two times the cost of a unit left over.
_LOWEST, _HIGHEST = -10.0, 16.0
_BISECTIONS = 13


@dataclass
class Search:
    """One pair. `answer` is the cheapest so far that meets the targets or, if `missed`, the nearest."""

    request: Request
    targets: Sequence[Json | None]
    answer: Answer = field(init=False)
    penalties: Floats = field(default_factory=lambda: np.zeros(2))
    missed: list[bool] = field(default_factory=lambda: [False, False])

    def priced(self, exponents: Floats) -> tuple[Request, Floats]:
        """The request with penalties on the products that have a target, and those penalties."""
        products = self.request.products  # type: ignore[attr-defined]
        scale = max(max(each.unit_cost + each.holding_cost - each.salvage_value for each in products), 1e-9)
        penalties = scale * 2**exponents * [target is not None for target in self.targets]
        raised = [
            product.model_copy(update={"shortage_cost": product.shortage_cost + penalty})
            for product, penalty in zip(products, penalties.tolist(), strict=True)
        ]
        return self.request.model_copy(update={"products": raised}), penalties

    def misses(self, solution: Json) -> list[bool]:
        """Which products fall short of their target."""
        pairs = zip(solution["orders"], self.targets, strict=True)
        return [target is not None and order[target["measure"]] < target["level"] - 1e-9 for order, target in pairs]


def real_cost(solution: Json, penalties: Floats) -> float:
    """The expected cost without the penalties."""
    return solution["expected_cost"] - float(penalties @ [order["expected_unmet"] for order in solution["orders"]])


def meet_targets(searches: Sequence[Search]) -> None:
    """Solve all pairs together, round by round."""
    unmet = []
    for search, answer in zip(searches, solve_all([search.request for search in searches]), strict=True):
        search.answer = answer
        if not isinstance(answer, FractileError) and any(search.misses(answer)):
            unmet.append(search)
    reachable = []
    for search, (answer, penalties) in zip(unmet, _solve(unmet, np.full((len(unmet), 2), _HIGHEST)), strict=True):
        search.answer, search.penalties = answer, penalties
        if not isinstance(answer, FractileError):
            search.missed = search.misses(answer)
            if not any(search.missed):
                reachable.append(search)
    low, high = np.full((len(reachable), 2), _LOWEST), np.full((len(reachable), 2), _HIGHEST)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        missed = _try(reachable, middle)
        low, high = np.where(missed, middle, low), np.where(missed, high, middle)
    # Each product's bracket was found at other penalties of its partner, so its upper end may just miss.
    for margin in (0.0, 0.02, 0.1, 0.5, 2.0):
        failing = _try(reachable, np.minimum(high + margin, _HIGHEST)).sum(axis=1) > 0
        reachable, high = [search for search, fails in zip(reachable, failing, strict=True) if fails], high[failing]


def _solve(searches: Sequence[Search], exponents: Floats) -> list[tuple[Answer, Floats]]:
    priced = [search.priced(own) for search, own in zip(searches, exponents, strict=True)]
    return list(zip(solve_all([request for request, _ in priced]), [own for _, own in priced], strict=True))


def _try(searches: Sequence[Search], exponents: Floats) -> Bools:
    """Keep any cheaper answer that meets the targets, and return which targets were missed."""
    missed = np.ones((len(searches), 2), np.bool_)
    for row, (search, (answer, penalties)) in enumerate(zip(searches, _solve(searches, exponents), strict=True)):
        if isinstance(answer, FractileError) or isinstance(search.answer, FractileError):
            continue
        missed[row] = search.misses(answer)
        if not missed[row].any() and real_cost(answer, penalties) <= real_cost(search.answer, search.penalties):
            search.answer, search.penalties = answer, penalties
    return missed
