"""Compass search for many orders at once: take the best step that lowers the cost, and shorten steps that fail.

The cost has ridges where either order or their sum is constant, so those are the three directions of a step. Each has
a length of its own: one product may be a thousand times the other, and a ridge is long but narrow.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from fractile.solver.arrays import Floats, Ints, clip, rows_where
from fractile.solver.multi_period.interpolation import GridFunction
from fractile.solver.multi_period.item_pair import ItemPair
from fractile.solver.multi_period.tolerances import ROUNDING

# The mean cost of orders at stocks. Both have the product on their first axis.
OrderCost = Callable[[Floats, Floats], Floats]
Range = tuple[float, float]
Box = tuple[Range, Range]

_DIRECTIONS = np.array([[1.0, 0.0, 1.0], [0.0, 1.0, -1.0]])
_MOST_ROUNDS = 100
_SHRINK, _GROWTH = 0.2, 3.0
# A search is given up once its gain in a round is falling, and is below this share of its gap to the best cost known.
_TOO_SLOW = 0.02
# Arrays of this many elements stay in the processor's cache.
_BLOCK = 16_000
# A round takes as long to set up as it takes to price this many orders.
_OVERHEAD = 1200
# A step is taken only if it gains this share of the tolerance.
_LEAST_GAIN = 0.05
# A first step is at least this share of the larger product's, and this many units, so that an order of zero can move.
_LEAST_STEP_SHARE, _LEAST_STEP = 1e-3, 1e-9


def feasible_boxes(items: ItemPair, costs: GridFunction) -> list[Box]:
    """The unbroken ranges of both orders, as far as a table reaches. A minimum sets zero apart from the rest."""
    limits, reach = items.limits, np.full(2, max(np.ptp(axis.nodes) for axis in costs.axes))
    highs = np.minimum(limits.high, limits.low + limits.pack + limits.round_nearest(reach))
    ends = zip(limits.low.tolist(), highs.tolist(), limits.has_gap, strict=True)
    first, second = ([(low, high), (0.0, 0.0)] if gap else [(0.0, high)] for low, high, gap in ends)
    return list(product(first, second))


def first_steps(size: Floats) -> Floats:
    """Step lengths shaped (3 directions, stocks), from a `size` shaped (2, stocks)."""
    size = size + _LEAST_STEP_SHARE * size.max(axis=0) + _LEAST_STEP
    return np.array([size[0], size[1], size.min(axis=0)])


def in_blocks(cost: OrderCost, stock: Floats, orders: Floats) -> Floats:
    """The cost of several orders, shaped (2, orders, stocks), at each pair of stocks."""
    width = max(_BLOCK // orders.shape[1], 1)
    blocks = (slice(start, start + width) for start in range(0, stock.shape[1], width))
    return np.concatenate([cost(stock[:, block], orders[:, :, block]) for block in blocks], axis=1)


@dataclass
class CompassSearch:
    """Orders within one box, shaped (2, stocks), and the lengths of their next steps, shaped (3 directions, stocks)."""

    items: ItemPair
    box: Box
    order: Floats
    steps: Floats
    evaluations: int = 0

    def run(self, cost: OrderCost, stock: Floats, value: Floats, rows: Ints, tolerance: Floats, rival: Floats) -> None:
        """Improve `order` and `value` at `rows`, until within `tolerance` of the least or sure not to beat `rival`."""
        fixed = [low == high for low, high in self.box]
        open_ways = rows_where(~_DIRECTIONS[fixed].any(axis=0))
        directions = _DIRECTIONS[:, open_ways]
        # A step is at least a pack of each product that it changes.
        shortest = (np.abs(directions) * self.items.limits.pack[:, None]).max(axis=0)[:, None]
        gained, last_gain = np.zeros((open_ways.size, rows.size), np.bool_), np.zeros(rows.size)
        for _ in range(_MOST_ROUNDS if open_ways.size else 0):
            if not rows.size:
                return
            steps, here = np.maximum(self.steps[open_ways[:, None], rows], shortest), value[rows]
            change = self.items.limits.round_nearest((directions[:, :, None] * steps).T).T
            wanted = self.order[:, None, rows] + np.concatenate([change, -change], axis=1)
            tried = np.array([clip(own, *limits) for own, limits in zip(wanted, self.box, strict=True)])
            costs = in_blocks(cost, stock[:, rows], tried)
            self.evaluations += costs.size + _OVERHEAD
            ahead, back = (costs - here).reshape(2, *steps.shape)
            noise = ROUNDING * np.abs(here)
            gains = np.minimum(ahead, back) < -_LEAST_GAIN * tolerance[rows] - noise
            improved = gains.any(axis=0)
            moved = rows_where(improved)
            choice = costs[:, moved].argmin(axis=0)
            self.order[:, rows[moved]], value[rows[moved]] = tried[:, choice, moved], costs[choice, moved]
            # A convex cost falls no further within a step of a point than it rises on the opposite side, if the
            # box has left room for one.
            two_sided = (tried == wanted).reshape(4, *steps.shape).all(axis=0)
            enough = np.maximum(2 * tolerance[rows], two_sided * np.maximum(here - rival[rows], 0) / 2) + noise
            too_long = ~gains & (np.maximum(ahead, back) > enough) & (steps > shortest)
            # A step that keeps gaining grows even if another gains more, or a long way would take too many rounds.
            again = gains & gained
            self.steps[open_ways[:, None], rows] = steps * np.where(too_long, _SHRINK, 1.0 + (_GROWTH - 1) * again)
            gain = here - value[rows]
            fading = improved & (gain < np.minimum(last_gain, _TOO_SLOW * (here - rival[rows])))
            going = (improved | too_long.any(axis=0)) & ~fading
            rows, gained, last_gain = rows[going], gains[:, going], np.where(improved, gain, last_gain)[going]


def descend(
    items: ItemPair,
    boxes: list[Box],
    cost: OrderCost,
    stock: Floats,
    order: Floats,
    value: Floats,
    tolerance: Floats,
    rival: Floats,
    stride: float = 0.03,
) -> int:
    """Improve feasible orders and their `value` in place, each within its own box. Returns the orders priced.

    The first steps are the share `stride` of the orders. An order whose value is infinite is left alone.
    """
    evaluations = 0
    for first, second in boxes:
        rows = rows_where((clip(order[0], *first) == order[0]) & (clip(order[1], *second) == order[1]))
        descent = CompassSearch(items, (first, second), order, first_steps(stride * (order + order[::-1] / 3)))
        descent.run(cost, stock, value, rows[np.isfinite(value[rows])], tolerance, rival)
        evaluations += descent.evaluations
    return evaluations
