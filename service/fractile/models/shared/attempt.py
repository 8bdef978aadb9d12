"""Optimises the problems that have a best order, and tells why the others have none."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fractile.errors import FractileError
from fractile.models.shared import refusals
from fractile.solver.arrays import Batch, Bools, rows_where
from fractile.solver.problem import Optimum, SinglePeriod
from fractile.solver.single_product import SingleProduct
from fractile.solver.targets import Target, TargetedProblem, narrow_to_target


@dataclass(frozen=True)
class Attempt(Batch):
    """Where a problem is not `solved`, its entries in `optimum` mean nothing."""

    solved: Bools
    optimum: Optimum
    unbounded: Bools
    targeted: TargetedProblem | None

    @classmethod
    def of(cls, problem: SinglePeriod, target: Target | None = None) -> Self:
        unbounded = problem.unbounded()
        solved = ~np.logical_or.reduce(unbounded)
        if target is None or not isinstance(problem, SingleProduct):
            return cls(solved, _optimise(problem, solved, len(unbounded)), unbounded, None)
        narrowed = narrow_to_target(problem, target)
        solved &= narrowed.reachable
        optimum = _optimise(narrowed, solved, 1)
        return cls(solved & ~narrowed.vanishes(optimum.quantity[0]), optimum, unbounded, narrowed)

    def refusal(self, row: int, request: Any) -> FractileError:
        """The error of a problem that is not solved."""
        if self.targeted is None or self.unbounded[:, row].any():
            return refusals.unbounded(request.products, int(self.unbounded[:, row].argmax()))
        if self.targeted.reachable[row]:
            return refusals.vanishing()
        return refusals.out_of_reach(
            request.service_target, self.targeted.best_level[row], self.targeted.capped_by_max_order[row]
        )


def _optimise(search: SinglePeriod | TargetedProblem, wanted: Bools, products: int) -> Optimum:
    if wanted.all():
        return search.optimise()
    quantity, gap, threshold = np.zeros((products, wanted.size)), np.zeros(wanted.shape), np.zeros(wanted.shape)
    if (rows := rows_where(wanted)).size:
        found = search.take(rows).optimise()
        quantity[:, rows], gap[rows] = found.quantity, found.gap
        threshold[rows] = 0 if found.threshold is None else found.threshold
    return Optimum(quantity, gap, threshold)
