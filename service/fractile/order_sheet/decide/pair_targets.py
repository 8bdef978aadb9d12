"""Service targets for the models of two products, which take none themselves.

More of either product never lowers a service level, so the orders that meet the targets lie above a falling edge. The
cheapest is sought along it: one order runs over a grid that closes in, and the other is the least that will do.

With a recourse fee, a target may also need deliveries sent back that the real costs would keep. So it is first priced:
the shortage cost is raised by the least penalty at which the best order meets it, which for a fill rate is the
Lagrangian of the constraint. That penalty then decides what is sent back, and is left out of the costs.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from fractile.models.shared.attempt import Attempt
from fractile.models.shared.solution import fill_rates
from fractile.solver.arrays import Batch, Bools, Floats, rows_where
from fractile.solver.item import cost_parts

# Points of the grid, steps kept on each side of its best point, most refinements, and bisections at each point.
_POINTS, _KEPT_STEPS, _ROUNDS, _HALVINGS = 13, 2, 24, 11
_NEARBY_PACKS = np.arange(-3.0, 4.0)
# Without packs, an order is found to this share of its demand's size.
_GRAIN = 1e-6
# The penalty is sought between these powers of two times the cost of a unit left over.
_LOWEST, _HIGHEST = -10.0, 16.0
# A call of the solver costs more than a problem in it, so each round tries several penalties.
_PRICE_ROUNDS, _PRICES = 3, 5
# Rounding error in a service level, and in a cost as a share of it.
_LEVEL_ROUNDING, _COST_ROUNDING = 1e-12, 1e-9
# Floors that keep a step and a penalty above zero when demand or the overage cost is zero.
_SMALLEST_STEP, _SMALLEST_OVERAGE = 1e-12, 1e-9
# An ample order runs short this share as often as the target allows, but no more rarely than a double resolves.
_AMPLE_SHARE, _SMALLEST_TAIL = 0.01, 1e-14
# Taken off a whole number of packs, so that rounding up cannot add a pack.
_PACK_SLACK = 1e-6


@dataclass(frozen=True)
class PairTargets(Batch):
    """Pairs and their targets, with the product on the first axis.

    A `level` of 0 is no target. `penalty` is the part of the problem's shortage costs that is not real.
    """

    problem: Any
    level: Floats
    is_fill_rate: Bools
    penalty: Floats

    def priced(self, penalty: Floats) -> Self:
        """These pairs with their shortage costs raised."""
        raised = zip(self.problem.items, penalty, strict=True)
        items = tuple(replace(item, shortage_cost=item.shortage_cost + own) for item, own in raised)
        return replace(self, problem=replace(self.problem, items=items), penalty=self.penalty + penalty)

    def feasible(self, quantity: Floats) -> Floats:
        """The next feasible orders up, or the largest."""
        return np.array(
            [
                np.where((own > 0) & (limits.low <= limits.high), limits.neighbours(own)[1], 0)
                for limits, own in zip(self.problem.limits, quantity, strict=True)
            ]
        )

    def judge(self, quantity: Floats) -> tuple[Floats, Bools]:
        """The real cost of feasible orders, which is infinite where they miss a target, and the targets missed."""
        assessment = self.problem.assess(quantity)
        reached = np.where(self.is_fill_rate, fill_rates(assessment, self.problem.mean_demand), assessment.in_stock)
        missed = reached < self.level - _LEVEL_ROUNDING
        cost = cost_parts(self.problem.items, assessment).sum(axis=0) - (self.penalty * assessment.unmet).sum(axis=0)
        return np.where(missed.any(axis=0), np.inf, cost), missed

    def cost(self, quantity: Floats) -> Floats:
        """As `judge`, for the next feasible orders."""
        return self.judge(self.feasible(quantity))[0]


def meet_targets(goal: PairTargets, free: Floats) -> tuple[Floats, Floats]:
    """For pairs whose best orders `free` miss a target: the cheapest orders found that meet them, and the penalties.

    Where none does, the orders are ample ones, which show the level within reach.
    """
    laws = [alone.demand for alone in goal.problem.plain()]
    size = np.array([law.mean + law.sd for law in laws])
    lumpiness = np.array([np.fmax((law.sd / law.mean) ** 2, 1) for law in laws])
    chance = np.clip(_AMPLE_SHARE * (1 - goal.level) / lumpiness, _SMALLEST_TAIL, _AMPLE_SHARE).min(axis=0)
    ample = np.array([law.isf(chance) for law in laws])
    pack = np.array([limits.pack for limits in goal.problem.limits])
    # Either order may also have to serve the other product's demand.
    top = np.maximum(free, ample - [item.on_hand for item in goal.problem.items]) + ample[::-1] + pack
    top = np.minimum(top, [np.maximum(limits.high, 0) for limits in goal.problem.limits])
    best = goal.feasible(top)
    if getattr(goal.problem, "fee", None) is not None:
        best, penalty = _price(goal)
        goal = goal.priced(penalty)
    least = goal.judge(best)[0]
    grain = np.where(pack > 0, pack, _GRAIN * size + _SMALLEST_STEP)
    for side in (0, 1):
        if (rows := rows_where(goal.level[side] > 0)).size:
            orders, cost = _along_edge(goal.take(rows), side, top[:, rows], grain[:, rows])
            better = cost < least[rows]
            best[:, rows[better]], least[rows[better]] = orders[:, better], cost[better]
    for side in (0, 1):
        _move_alone(goal, side, best, least, top[side], grain[side])
    _step_to_neighbours(goal, best, least, pack)
    return best, goal.penalty


def _price(goal: PairTargets) -> tuple[Floats, Floats]:
    """The cheapest best orders under a penalty that meet the targets, and that penalty; or those at the highest."""
    rows = np.arange(goal.level.shape[1])
    scale = np.maximum(np.max([item.overage_cost() for item in goal.problem.items], axis=0), _SMALLEST_OVERAGE) * (
        goal.level > 0
    )
    tried: list[tuple[Floats, Floats, Floats]] = []

    def missed_at(exponents: Floats) -> Bools:
        penalty = scale[..., None] * 2**exponents
        many = goal.take(rows.repeat(penalty.shape[2])).priced(penalty.reshape(2, -1))
        orders = Attempt.of(many.problem).optimum.quantity
        cost, missed = many.judge(orders)
        tried.append((orders.reshape(penalty.shape), penalty, cost.reshape(rows.size, -1)))
        return missed.reshape(penalty.shape)

    low, step = np.full((2, rows.size, 1), _LOWEST), _HIGHEST - _LOWEST
    for _ in range(_PRICE_ROUNDS):
        step /= _PRICES + 1
        missed = missed_at(low + step * np.arange(1, _PRICES + 1))
        low = low + step * np.cumprod(missed, axis=2).sum(axis=2, keepdims=True)
    # Each product's bracket was found at other penalties of its partner, so its upper end may just miss.
    missed_at(np.minimum(low + step + np.array([0, 0.1, 1, np.inf]), _HIGHEST))
    orders, penalties, costs = (np.concatenate(each, axis=-1) for each in zip(*tried, strict=True))
    at = np.where(np.isfinite(costs).any(axis=1), costs.argmin(axis=1), -1)
    return orders[:, rows, at], penalties[:, rows, at]


def _along_edge(goal: PairTargets, side: int, top: Floats, grain: Floats) -> tuple[Floats, Floats]:
    """The cheapest orders at which that of product `side` is just enough, and their cost."""
    other, rows = 1 - side, np.arange(top.shape[1])
    best, least = np.zeros(top.shape), np.full(rows.size, np.inf)
    left, right, too_few, enough = 0 * top[other], top[other], -grain[side], top[side]
    for _ in range(_ROUNDS):
        orders, many = np.empty((2, rows.size * _POINTS)), goal.take(rows.repeat(_POINTS))
        grid = np.linspace(left, right, _POINTS, axis=1)
        low, high, step = (each.repeat(_POINTS) for each in (too_few, enough, grain[side, rows]))
        orders[other], orders[side] = grid.ravel(), high
        cost = many.cost(orders)
        for _ in range(_HALVINGS):
            if not (wide := rows_where(np.isfinite(cost) & (high - low >= step))).size:
                break
            orders[side] = (low + high) / 2
            tried = many.take(wide).cost(orders[:, wide])
            met, missed = wide[np.isfinite(tried)], wide[~np.isfinite(tried)]
            high[met], cost[met], low[missed] = orders[side, met], tried[np.isfinite(tried)], orders[side, missed]
        orders[side] = high
        first = np.arange(rows.size) * _POINTS
        at = cost.reshape(-1, _POINTS).argmin(axis=1)
        better = cost[first + at] < least[rows]
        best[:, rows[better]] = many.feasible(orders)[:, (first + at)[better]]
        least[rows[better]] = cost[first + at][better]
        before, after = first + np.maximum(at - _KEPT_STEPS, 0), first + np.minimum(at + _KEPT_STEPS, _POINTS - 1)
        coarse = (grid[:, 1] - grid[:, 0] > grain[other, rows]) | ((high - low)[first + at] >= grain[side, rows])
        going = coarse & np.isfinite(least[rows])
        rows, before, after = rows[going], before[going], after[going]
        if not rows.size:
            break
        left, right, too_few, enough = orders[other, before], orders[other, after], low[after], high[before]
    return best, least


def _move_alone(goal: PairTargets, side: int, best: Floats, least: Floats, top: Floats, grain: Floats) -> None:
    """Beside a far larger product, an order's cost is lost in the other's rounding until that one is held still."""
    rows = rows_where(np.isfinite(least))
    left, right = 0 * top[rows], top[rows]
    for _ in range(_ROUNDS):
        if not rows.size:
            break
        orders, many = best[:, rows].repeat(_POINTS, axis=1), goal.take(rows.repeat(_POINTS))
        orders[side] = np.linspace(left, right, _POINTS, axis=1).ravel()
        cost = many.cost(orders)
        at = np.arange(rows.size) * _POINTS + cost.reshape(-1, _POINTS).argmin(axis=1)
        better = cost[at] < least[rows]
        best[:, rows[better]], least[rows[better]] = many.feasible(orders)[:, at[better]], cost[at[better]]
        step = (right - left) / (_POINTS - 1)
        rows, step = rows[step > grain[rows]], step[step > grain[rows]]
        left, right = np.maximum(best[side, rows] - step, 0), best[side, rows] + step


def _step_to_neighbours(goal: PairTargets, best: Floats, least: Floats, pack: Floats) -> None:
    """Whole packs make the edge a staircase, whose cheapest step need not be where the grid closed in."""
    steps = np.array(np.meshgrid(_NEARBY_PACKS, _NEARBY_PACKS)).reshape(2, 1, -1)
    rows = rows_where(np.isfinite(least) & pack.any(axis=0))
    for _ in range(_ROUNDS):
        if not rows.size:
            break
        nearby = best[:, rows, None] + (steps - _PACK_SLACK) * pack[:, rows, None]
        many = goal.take(rows.repeat(steps.shape[2]))
        cost = many.cost(nearby.reshape(2, -1)).reshape(rows.size, -1)
        better = cost.min(axis=1) < least[rows] - _COST_ROUNDING * np.abs(least[rows])
        chosen = goal.take(rows).feasible(nearby[:, np.arange(rows.size), cost.argmin(axis=1)])
        rows = rows[better]
        best[:, rows], least[rows] = chosen[:, better], cost.min(axis=1)[better]
