"""Judges whether a grid can tell its first order from distant ones that cost almost the same."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fractile.solver.arrays import Bools, Floats
from fractile.solver.multi_period.plan import RivalOrder
from fractile.solver.multi_period.wrong_product.recursion import WrongProductPolicy

# Against a fine one-product recursion, a gap was off by up to 1.6 times its interpolation error.
_MARGIN = 2
# The share of the search's tolerance by which it may treat two policies differently.
_SEARCH_NOISE = 0.1


@dataclass(frozen=True)
class Contest:
    """A rival that the grid cannot rule out, and the `errors` of its policy around each node.

    `too_coarse` marks the products whose axes cause much of the doubt.
    """

    rival: RivalOrder
    errors: list[Floats]
    too_coarse: Bools


def open_contests(
    policy: WrongProductPolicy, orders: Floats, nodes: list[Floats], errors: list[Floats], tolerance: float
) -> Iterator[Contest]:
    """Tests each product's cheapest distant order among `orders`, against the policy's own, which is the first.

    `errors` are those of the policy, and `tolerance` is the money to which its later periods were searched.
    """
    problem, apart = policy.problem, policy.problem.are_apart(orders, policy.first_order)
    prices = problem.cost(policy.first_stage.level_costs(), problem.opening_stock, orders)
    for best in np.unique(np.where(apart, prices, np.inf).argmin(axis=1)[apart.any(axis=1)]):
        theirs = replace(policy, first_order=orders[:, [best]]).followed(nodes)[1]
        differences = [np.concatenate(theirs[own::2]) - np.concatenate(errors[own::2]) for own in (0, 1)]
        # Errors that both policies meet cancel in the gap. A product whose order is the same keeps to much the same
        # stocks, so its errors cancel between nodes too.
        doubts = _MARGIN * np.where(
            apart[:, best], [np.abs(own).sum() for own in differences], [abs(own.sum()) for own in differences]
        )
        gap, error = float(prices[best] - prices[0]), float(doubts.sum()) + _SEARCH_NOISE * tolerance
        if gap < error:
            yield Contest(RivalOrder(orders[:, best], gap, error), theirs, doubts > error / 3)
