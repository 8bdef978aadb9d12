"""Service targets for the models of two products, which take none themselves.

A target is priced instead: the product's shortage cost is raised by the least penalty at which the pair's best order
meets it, found by narrowing a bracket. For a fill rate that is the Lagrangian of the constraint. The line's costs
leave the penalty out again.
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
# A call of the solver costs more than a problem in it, so each round tries several points.
_ROUNDS, _POINTS = 4, 4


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

    def offer(self, solution: Json, penalties: Floats) -> list[bool]:
        """Keep a solution that is better than the one held, and return which targets it misses."""
        missed = self.misses(solution)
        if isinstance(self.answer, FractileError):
            better = True
        elif any(missed):
            better = any(self.missed) and penalties.sum() > self.penalties.sum()
        else:
            better = any(self.missed) or real_cost(solution, penalties) <= real_cost(self.answer, self.penalties)
        if better:
            self.answer, self.penalties, self.missed = solution, penalties, missed
        return missed


def real_cost(solution: Json, penalties: Floats) -> float:
    """The expected cost without the penalties."""
    return solution["expected_cost"] - float(penalties @ [order["expected_unmet"] for order in solution["orders"]])


def meet_targets(searches: Sequence[Search]) -> None:
    """Solve all pairs together, round by round."""
    unmet = []
    for search, answer in zip(searches, solve_all([search.request for search in searches]), strict=True):
        search.answer = answer
        if not isinstance(answer, FractileError):
            search.missed = search.misses(answer)
            unmet += [search] * any(search.missed)
    low, high = np.full((len(unmet), 1, 2), _LOWEST), np.full((len(unmet), 1, 2), _HIGHEST)
    for _ in range(_ROUNDS):
        step = (high - low) / (_POINTS + 1)
        missed = _try(unmet, low + step * np.arange(1, _POINTS + 1)[:, None])
        low = low + step * np.cumprod(missed, axis=1).sum(axis=1, keepdims=True)
        high = low + step
    # Each product's bracket was found at other penalties of its partner, so its upper end may just miss.
    _try(unmet, np.minimum(high + np.array([0, 0.1, 1])[:, None], _HIGHEST))


def _try(searches: Sequence[Search], exponents: Floats) -> Bools:
    """Solve each pair at several penalties, keep its best answer, and return which targets were missed."""
    trials = [(search, *search.priced(point)) for search, own in zip(searches, exponents, strict=True) for point in own]
    missed = []
    for (search, _, penalties), answer in zip(trials, solve_all([trial[1] for trial in trials]), strict=True):
        missed.append([True, True] if isinstance(answer, FractileError) else search.offer(answer, penalties))
    return np.array(missed, np.bool_).reshape(exponents.shape)
