"""Solves problems with and without their order limits, to tell the buyer what the limits do."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from fractile.models.model import Json
from fractile.models.shared import notices
from fractile.models.shared.attempt import Attempt
from fractile.schemas.product import ProductTerms
from fractile.solver.arrays import Floats, Ints, rows_where
from fractile.solver.problem import ACCURACY, SinglePeriod
from fractile.solver.targets import Target

# Two searches' costs differ by up to this many times their rounding even where their optima are the same.
_ROUNDINGS_BETWEEN_SEARCHES = 100
# Up to this many problems, numpy's overhead is most of a solve, so their relaxed copies join them in one batch.
_FEW_PROBLEMS = 64


@dataclass(frozen=True)
class Relaxations:
    """Attempts on a group of problems, with and without their limits.

    `stated` covers every row. `unpacked` covers the rows in `packed`, without their minimums and packs, and `uncapped`
    the rows in `capped`, without their maximums.
    """

    products: Sequence[Sequence[ProductTerms]]
    problem: SinglePeriod
    packed: Ints
    capped: Ints
    stated: Attempt
    unpacked: Attempt | None
    uncapped: Attempt | None

    @classmethod
    def of(cls, products: Sequence[Sequence[ProductTerms]], problem: SinglePeriod, target: Target | None) -> Self:
        limits, size = [item.limits for item in problem.items], len(products)
        packed = rows_where(np.logical_or.reduce([(own.low > 0) | (own.pack > 0) for own in limits]))
        capped = rows_where(np.logical_or.reduce([own.high < np.inf for own in limits]))
        if not packed.size + capped.size:
            return cls(products, problem, packed, capped, Attempt.of(problem, target), None, None)
        rows = np.concatenate([np.arange(size), packed, capped])
        parts = np.split(np.arange(rows.size), [size, size + packed.size])
        copies, target = problem.take(rows), target and target.take(rows)
        for index, item in enumerate(copies.items):  # `take` has copied the arrays.
            maximums = (products[row][index].max_order for row in packed.tolist())
            item.limits.high[parts[1]] = [np.inf if each is None else each for each in maximums]
            item.limits.low[parts[1]] = item.limits.pack[parts[1]] = 0
            item.limits.high[parts[2]] = np.inf
        together = Attempt.of(copies, target) if size <= _FEW_PROBLEMS else None

        def attempt(part: Ints) -> Attempt:
            return together.take(part) if together else Attempt.of(copies.take(part), target and target.take(part))

        unpacked, uncapped = (attempt(part) if part.size else None for part in parts[1:])
        return cls(products, problem, packed, capped, attempt(parts[0]), unpacked, uncapped)

    def warnings(self, cost: Floats) -> Iterator[tuple[int, Json]]:
        """Each warning with the row of its problem. `cost` is that of the stated problems, and NaN where unsolved."""
        if self.unpacked:
            yield from self._about_packs_and_minimums(self.unpacked, self.packed, cost)
        if self.uncapped:
            yield from self._about_maximums(self.uncapped, self.capped)

    def _about_packs_and_minimums(self, free: Attempt, rows: Ints, cost: Floats) -> Iterator[tuple[int, Json]]:
        problem, wanted = self.problem.take(rows), free.optimum.quantity
        free_cost, margin = problem.cost(wanted), _ROUNDINGS_BETWEEN_SEARCHES * problem.rounding(wanted)
        extra = np.where(free.solved, cost[rows] - free_cost - margin, 0)
        limited = np.array([(item.limits.low > 0) | (item.limits.pack > 0) for item in problem.items])
        zeroed = limited & (self.stated.optimum.quantity[:, rows] == 0) & (wanted > 0) & (extra > 0)
        for index, at in zip(*zeroed.nonzero(), strict=True):
            yield rows[at], notices.zero_by_limit(self.products[rows[at]], index, wanted[index, at])
        for at in rows_where(extra > notices.COSTLY_SHARE * np.abs(free_cost)):
            yield rows[at], notices.costly_limit(self.products[rows[at]], extra[at], list(wanted[:, at]))

    def _about_maximums(self, free: Attempt, rows: Ints) -> Iterator[tuple[int, Json]]:
        maximum, wanted = np.array([item.limits.high[rows] for item in self.problem.items]), free.optimum.quantity
        solved = self.stated.solved[rows]
        for index, at in zip(*(solved & free.unbounded & (maximum < np.inf)).nonzero(), strict=True):
            yield rows[at], notices.capped_only(self.products[rows[at]], index)
        for index, at in zip(*(solved & free.solved & (wanted > maximum * (1 + ACCURACY))).nonzero(), strict=True):
            yield rows[at], notices.capped(self.products[rows[at]], index, wanted[index, at])
