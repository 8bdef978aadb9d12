"""Compass search for many orders at once: take the best step that lowers the cost, and shorten steps that fail.

The cost has ridges where either order or their sum is constant, so those are the three directions of a step. Each has
a length of its own: one product may be a thousand times the other, and a ridge is long but narrow.
"""

from dataclasses import dataclass

import numpy as np

from fractile.solver.arrays import Floats, Ints, rows_where
from fractile.solver.multi_period.interpolation import GridFunction
from fractile.solver.multi_period.tolerances import ROUNDING
from fractile.solver.multi_period.wrong_product.problem import WrongProductHorizon

# Shaped (2 products, forwards and back, 3 directions, 1).
_MOVES = np.array([[1.0, 0.0, 1.0], [0.0, 1.0, -1.0]])[:, None, :, None] * np.array([1.0, -1.0])[:, None, None]
_SHRINK, _GROWTH = 0.25, 3.0
# A round takes as long to set up as it takes to price this many orders.
_OVERHEAD = 1200
# A step is taken only if it gains this share of the tolerance.
_LEAST_GAIN = 0.05
# A first step is at least this share of the larger product's, and this many units, so that an order of zero can move.
_LEAST_STEP_SHARE, _LEAST_STEP = 1e-3, 1e-9


def first_steps(order: Floats, stride: float) -> Floats:
    """Step lengths shaped (3 directions, stocks), as the share `stride` of orders shaped (2, stocks)."""
    size = stride * (order + _LEAST_STEP_SHARE * order.max(axis=0)) + _LEAST_STEP
    return np.array([size[0], size[1], size.min(axis=0)])


@dataclass
class Descent:
    """Feasible orders and their stocks, shaped (2, searches), with their `value` and their next `steps`.

    A minimum sets zero apart from the other orders, and no step crosses that gap.
    """

    problem: WrongProductHorizon
    costs: GridFunction
    stock: Floats
    order: Floats
    value: Floats
    steps: Floats

    def run(self, tolerance: Floats, rounds: int, rival: Floats | None = None) -> int:
        """Improve in place, until within `tolerance` of the least or sure not to beat `rival`. Returns the work."""
        limits, work = self.problem.items.limits, 0
        gap = limits.has_gap[:, None]
        stuck = gap & (self.order == 0)
        # Past the table the cost is a straight line, which may fall by a rounding error for ever.
        most = np.minimum(limits.high, limits.low + limits.pack + limits.round_nearest(self._reach))
        low, high = np.where(stuck, 0.0, gap * limits.low[:, None]), np.where(stuck, 0.0, most[:, None])
        # A step is at least a pack of each product that it changes.
        shortest = np.append(limits.pack, limits.pack.max())[:, None]
        rows: Ints = rows_where((low < high).any(axis=0))
        gained = np.zeros((3, rows.size), np.bool_)
        for _ in range(rounds):
            if not rows.size:
                break
            steps, here, allowed = np.maximum(self.steps.take(rows, 1), shortest), self.value[rows], tolerance[rows]
            wanted = _MOVES * steps
            for own, pack in zip(wanted, limits.pack.tolist(), strict=True):
                if pack:
                    own[:] = np.rint(own / pack) * pack
            wanted += self.order.take(rows, 1)[:, None, None]
            tried = np.minimum(np.maximum(wanted, low.take(rows, 1)[:, None, None]), high.take(rows, 1)[:, None, None])
            flat = tried.reshape(2, 6, -1)
            prices = self.problem.cost(self.costs, self.stock.take(rows, 1), flat)
            work += prices.size + _OVERHEAD
            ahead, back = (prices - here).reshape(2, 3, -1)
            noise = ROUNDING * np.abs(here)
            gains = np.minimum(ahead, back) < -_LEAST_GAIN * allowed - noise
            moved = rows_where(gains.any(axis=0))
            choice = prices.take(moved, 1).argmin(axis=0)
            self.order[:, rows[moved]], self.value[rows[moved]] = flat[:, choice, moved], prices[choice, moved]
            # A convex cost falls no further within a step of a point than it rises on the opposite side.
            rise, enough = np.maximum(ahead, back), 2 * allowed + noise
            too_long = ~gains & (rise > enough) & (steps > shortest)
            # A step that keeps gaining grows even if another gains more, or a long way would take too many rounds.
            self.steps[:, rows] = steps * np.where(too_long, _SHRINK, np.where(gains & gained, _GROWTH, 1.0))
            going = (gains | too_long).any(axis=0)
            if rival is not None:
                hope = np.where(gains, 2 * np.maximum(rise, -np.minimum(ahead, back)), too_long * rise / 2).sum(axis=0)
                going &= here - hope < rival[rows]
            rows, gained = rows[going], gains[:, going]
        return work

    @property
    def _reach(self) -> Floats:
        return np.full(2, max(axis.nodes[-1] - axis.nodes[0] for axis in self.costs.axes))
