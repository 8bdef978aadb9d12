"""Tells the buyer what the order limits do, by solving again without them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fractile.models.model import Json
from fractile.models.shared import notices
from fractile.models.shared.attempt import Attempt
from fractile.schemas.product import ProductTerms
from fractile.schemas.rules import product_path
from fractile.solver.arrays import Floats, rows_where
from fractile.solver.problem import ACCURACY, SinglePeriod
from fractile.solver.targets import Target

# Two searches' costs differ by up to this many times their rounding even where their optima are the same.
_ROUNDINGS_BETWEEN_SEARCHES = 100


def about_packs_and_minimums(
    products: Sequence[Sequence[ProductTerms]],
    problem: SinglePeriod,
    target: Target | None,
    quantity: Floats,
    cost: Floats,
) -> Iterator[tuple[int, Json]]:
    """Warnings, each with the row of its problem, where these limits stop an order or make it much dearer."""
    limited = np.array([(item.limits.low > 0) | (item.limits.pack > 0) for item in problem.items])
    rows = rows_where(limited.any(axis=0))
    if not rows.size:
        return
    part, none = problem.take(rows), np.zeros(rows.size)
    free_limits = []
    for index, item in enumerate(part.items):
        stated = [products[row][index].max_order for row in rows]
        high = np.array([np.inf if each is None else each for each in stated], float)
        free_limits.append(replace(item.limits, low=none, high=high, pack=none))
    free = part.with_limits(*free_limits)
    attempt = Attempt.of(free, target and target.take(rows))
    wanted = attempt.optimum.quantity
    free_cost = free.cost(wanted)
    extra = np.where(attempt.solved, cost[rows] - free_cost - _ROUNDINGS_BETWEEN_SEARCHES * free.rounding(wanted), 0)
    zeroed = limited[:, rows] & (quantity[:, rows] == 0) & (wanted > 0) & (extra > 0)
    for index, at in zip(*zeroed.nonzero(), strict=True):
        own = products[rows[at]]
        yield rows[at], notices.zero_by_limit(product_path(own, index), own[index], wanted[index, at])
    for at in rows_where(extra > notices.COSTLY_SHARE * np.abs(free_cost)):
        yield rows[at], notices.costly_limit(products[rows[at]], extra[at], list(wanted[:, at]))


def about_maximums(
    products: Sequence[Sequence[ProductTerms]], problem: SinglePeriod, target: Target | None
) -> Iterator[tuple[int, Json]]:
    """Warnings, each with the row of its problem, where the best order without `max_order` would be above it."""
    maximum = np.array([item.limits.high for item in problem.items])
    rows = rows_where(np.isfinite(maximum).any(axis=0))
    if not rows.size:
        return
    part = problem.take(rows)
    free = part.with_limits(*(replace(item.limits, high=np.full(rows.size, np.inf)) for item in part.items))
    attempt = Attempt.of(free, target and target.take(rows))
    for index, at in zip(*(attempt.unbounded & np.isfinite(maximum[:, rows])).nonzero(), strict=True):
        yield rows[at], notices.capped_only(products[rows[at]], index)
    wanted = attempt.optimum.quantity
    above = attempt.solved & (wanted > maximum[:, rows] * (1 + ACCURACY))
    for index, at in zip(*above.nonzero(), strict=True):
        yield rows[at], notices.capped(products[rows[at]], index, wanted[index, at])
