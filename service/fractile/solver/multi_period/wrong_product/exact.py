"""Solves a wrong-product horizon exactly when demands and packs are multiples of one step, and few enough.

A period's grid runs from the lowest stock that demand can have left up to the stock that will never run out, above
which the cost is linear. A long horizon first tries a narrower grid, which is exact if the policy stays inside it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fractile.solver.arrays import Floats, Ints
from fractile.solver.item import no_costs
from fractile.solver.limits import OrderLimits
from fractile.solver.multi_period.demand import on_lattice, span
from fractile.solver.multi_period.interpolation import GridAxis, GridFunction, node_pairs
from fractile.solver.multi_period.lattice import common_step, step_of
from fractile.solver.multi_period.plan import total_weight
from fractile.solver.multi_period.wrong_product.enumeration import FeasibleOrders, SplitsOfTotal, best_orders, work_of
from fractile.solver.multi_period.wrong_product.problem import WrongProductHorizon, levels_after
from fractile.solver.multi_period.wrong_product.recursion import PeriodOrders, WrongProductPlan, WrongProductPolicy
from fractile.solver.multi_period.wrong_product.stage import Stage
from fractile.solver.numerics import ties
from fractile.solver.problem import ACCURACY

# Chances below this count as none. What they could add to the cost is far below its ninth digit.
_RARE = 1e-10
# The narrowest grid leaves out chances below this. One is tried if it has at most this share of the next one's nodes.
_UNLIKELY, _WORTH_A_TRY = 1e-7, 0.7
# Tails dropped from one period's demand and from a sum of periods: so far below `_RARE` that they cannot add up to it.
_DEMAND_TAIL, _SUM_TAIL = 1e-14, 1e-18
# The work is estimated at levels that run out with this probability.
_USUAL_STOCKOUT = 1e-2
# A plan is exact if the edges of its grid cannot have moved the cost by this share of the sum of its parts' sizes.
_EXACT = ACCURACY / 5
# The largest demand, in steps, that is worth trying. `_NO_MAXIMUM` stands for infinity, which a `range` cannot hold.
_MOST_STEPS, _NO_MAXIMUM = 700, 1e15
# Elements compared: a few seconds.
_MOST_WORK = 1.5e9
_MOST_TABLE_ENTRIES = 2e7


@dataclass(frozen=True)
class StockBounds:
    """Each period's lowest and highest stocks, and the levels that never run out; all shaped (periods, 2).

    They count steps from the opening stock.
    """

    low: Ints
    high: Ints
    ample: Ints

    @property
    def cells(self) -> float:
        return float(np.prod(self.high - self.low + 1.0, axis=1).sum())

    def shape(self, period: int) -> tuple[int, int]:
        rows, columns = (self.high[period] - self.low[period] + 1).tolist()
        return rows, columns


def solve_exactly(problem: WrongProductHorizon) -> WrongProductPlan | None:
    """The optimal plan or one within a known distance of it; None if the problem has no lattice or too large a one."""
    limits, opening = problem.items.limits, problem.items.on_hand * problem.lost_sales
    packs = [pack or None for pack in limits.pack[limits.high > 0]]
    step = common_step([*map(step_of, problem.demands), *packs, *opening])
    if not step or any(np.abs(span(demand, _RARE)).max() > _MOST_STEPS * step for demand in problem.protection_demand):
        return None
    feasible = FeasibleOrders((_order_range(limits, 0, step), _order_range(limits, 1, step)))
    inexact: WrongProductPlan | None = None
    for bounds in _bounds_to_try(problem, step):
        policy = _is_affordable(problem, step, feasible, bounds) and _solve_in(problem, step, feasible, bounds)
        if not policy:
            break
        parts, edge_error = _follow(policy, step, bounds)
        if edge_error <= _EXACT * np.abs(parts).sum() + _RARE:
            return policy.plan(parts, None)
        inexact = policy.plan(parts, edge_error)
    return inexact if inexact and inexact.is_accurate else None


def _follow(policy: WrongProductPolicy, step: float, bounds: StockBounds) -> tuple[Floats, float]:
    """The parts of the cost, and the most that the edges of the grids can have changed it."""
    problem, parts, steps_outside = policy.problem, no_costs(), 0.0
    for period, outcome in enumerate(policy.forward_pass()):
        parts += problem.discount**period * outcome.parts
        if outcome.stage.cost_to_go:
            steps_outside += problem.discount**period * _mass_at_edges(outcome.next_mass, bounds, period + 1, problem)
    steepest = float(problem.items.money_per_unit.max()) * total_weight(problem.discount, problem.periods)
    return parts, steps_outside * step * steepest


def _order_range(limits: OrderLimits, index: int, step: float) -> range:
    """One product's feasible orders in steps, but for a zero that a minimum sets apart."""
    low, high = (limits.low * limits.has_gap)[index], min(limits.high[index], _NO_MAXIMUM * step)
    return range(round(low / step), round(high / step) + 1, max(round(limits.pack[index] / step), 1))


def _bounds_to_try(problem: WrongProductHorizon, step: float) -> list[StockBounds]:
    """Narrow bounds, each with far fewer nodes than the next, and then those that hold every reachable stock."""
    periods, lead = problem.periods, problem.lead_time
    opening = problem.opening_stock[:, 0] / step
    by_product = np.array([_cumulative_demand(problem, index, step) for index in (0, 1)])
    most, least, depth, likely_depth = by_product.transpose(1, 2, 0)
    empty = np.floor(-opening).astype(np.intp)
    ample = most[lead + periods : lead : -1] + empty + 1
    low = np.tile(np.rint(-opening).astype(np.intp), (periods, 1)) if problem.lost_sales else -most[:periods] - 1
    # Stock above the grid is read from its top two nodes. Were those below the opening stock, demand would take them
    # under the low edge.
    high = np.maximum(ample + 2, low + 2 if problem.lost_sales else 1)
    low[0] = high[0] = 0
    full = StockBounds(low, high, ample)
    lots = problem.items.limits.smallest_order.sum() / step
    covered = np.array([span(demand, _USUAL_STOCKOUT) for demand in problem.protection_demand]).T / step - opening
    tried = [full]
    # From no stock, with all but the rarest pile-ups; or from the usual levels, with those that could show in the cost.
    for bottom, top, deep in (empty, empty + most[lead + 1], depth), (*covered, likely_depth):
        # When one product's orders go wrong several times in a row, they pile up as stock of the other. With
        # backorders the pile grows faster, since each order also makes up for the backlog.
        misdelivered = (0.6 if problem.lost_sales else 1.5) * deep[-1].sum()
        pile_up = 2 * lots + misdelivered + np.maximum(-opening, 0).sum() - least[1]
        narrow_low = np.maximum(low, np.floor(np.minimum(bottom, 0) - deep[-1] - lots).astype(np.intp))
        narrow_high = np.minimum(high, np.ceil(np.maximum(top, 0) + pile_up).astype(np.intp))
        narrow = StockBounds(narrow_low, narrow_high, ample)
        if narrow.cells < _WORTH_A_TRY * tried[0].cells:
            tried.insert(0, narrow)
    return tried


def _cumulative_demand(problem: WrongProductHorizon, index: int, step: float) -> list[list[int]]:
    """Four lists, in steps, with an entry for each number of periods from 0.

    They are the most total demand, the least, and the most that can build up while every delivery goes wrong: but
    for `_RARE` chances, and but for `_UNLIKELY` ones.
    """
    low, high = span(problem.demands[index], _DEMAND_TAIL)
    start, masses = on_lattice(problem.demands[index], step, round(low / step), round(high / step))
    goes_wrong = problem.probabilities[1 + index]
    total, first = np.ones(1), 0
    most, least, depth, likely_depth = [0], [0], [0], [0]
    for count in range(1, problem.periods + problem.lead_time + 1):
        total = np.convolve(total, masses)
        above = np.cumsum(total[::-1])[::-1]
        first += start
        most.append(max(first + int(np.count_nonzero(above > _RARE)) - 1, most[-1]))
        least.append(min(first, 0))
        for depths, chance in (depth, _RARE), (likely_depth, _UNLIKELY):
            reached = int(np.count_nonzero(above * goes_wrong ** (count - 1) > chance))
            depths.append(max(first + reached - 1 if reached else 0, depths[-1]))
        begin, end = np.count_nonzero(np.cumsum(total) < _SUM_TAIL), np.count_nonzero(above > _SUM_TAIL)
        total, first = total[begin:end], first + int(begin)
    return [most, least, depth, likely_depth]


def _mass_at_edges(mass: Floats, bounds: StockBounds, period: int, problem: WrongProductHorizon) -> float:
    """The mass at an edge beyond which the cost is not known to be linear, weighted by how far it went past."""
    at_edges = 0.0
    for index, own in enumerate((mass.sum(axis=1), mass.sum(axis=0))):
        at_edges += 0.0 if problem.lost_sales else abs(own[0])
        at_edges += abs(own[-1]) if bounds.high[period, index] <= bounds.ample[period, index] else 0.0
    return at_edges


def _largest_total(feasible: FeasibleOrders, low: Ints, rising: Sequence[float] | Ints) -> float:
    """The largest total worth ordering, given that above the `rising` levels more stock only costs more."""
    reach = max(np.max(np.subtract(rising, low)), 0)
    return sum(min(max(reach + run.step, run.start), run[-1]) for run in feasible.ranges)


def _is_affordable(problem: WrongProductHorizon, step: float, feasible: FeasibleOrders, bounds: StockBounds) -> bool:
    """Judged with the levels at which a period's demand is usually met, before any work is done."""
    usual = np.array([span(demand, _USUAL_STOCKOUT)[1] for demand in problem.protection_demand])
    sizes = [_largest_total(feasible, low, (usual - problem.items.on_hand) / step) for low in bounds.low]
    widths = (bounds.high - bounds.low + 1).astype(float)
    if max(*sizes, widths.max()) > 2 * _MOST_STEPS:
        return False
    totals = feasible.totals(int(max(sizes)))
    work = sum(
        work_of([total for total in totals if total.size <= size], bounds.shape(period))
        for period, size in enumerate(sizes)
    )
    entries = (widths * (widths + np.array(sizes)[:, None])).sum() + 3 * widths.prod(axis=1).sum()
    return bool(work * len(problem.rules) <= _MOST_WORK and entries <= _MOST_TABLE_ENTRIES)


def _solve_in(
    problem: WrongProductHorizon, step: float, feasible: FeasibleOrders, bounds: StockBounds
) -> WrongProductPolicy | None:
    """Backward induction within the bounds; None if it turns out to be too much work."""

    def nodes(period: int, last: Ints) -> list[Floats]:
        ends = zip(problem.items.on_hand, bounds.low[period], last, strict=True)
        return [on_hand + step * np.arange(first, own + 1) for on_hand, first, own in ends]

    cost_to_go: GridFunction | None = None
    later: list[PeriodOrders] = []
    known: list[SplitsOfTotal] = []
    work = 0.0
    for period in reversed(range(problem.periods)):
        low, shape = bounds.low[period], bounds.shape(period)
        ample = np.maximum(bounds.ample[period], low) + 2
        if (ample - low).max() > 4 * _MOST_STEPS:
            return None
        rising = _rising_levels(Stage.at_levels(problem, nodes(period, ample), cost_to_go).level_costs().values)
        size = _largest_total(feasible, np.zeros(2, np.intp), rising)
        if size > 2 * _MOST_STEPS:
            return None
        if not known or known[-1].size < size:
            known = feasible.totals(int(size))
        totals = [total for total in known if total.size <= size]
        work += work_of(totals, shape) * len(problem.rules)
        if work > 2 * _MOST_WORK:
            return None
        stage = Stage.at_levels(problem, nodes(period, bounds.high[period] + totals[-1].size + 1), cost_to_go)
        if period == 0:
            return WrongProductPolicy(problem, _first_order(stage, step, feasible, totals[-1].size), stage, later[::-1])
        costs, (first, second) = stage.level_costs(), map(GridAxis, nodes(period, bounds.high[period]))
        orders = best_orders(costs.values, shape, feasible, totals, problem.rules)
        later.append(PeriodOrders(stage, (first, second), orders.astype(np.float64) * step))
        reached = np.array(levels_after(np.indices(shape, np.float64), orders.astype(np.float64)), np.intp)
        value = problem.mean_over_outcomes(costs.values[reached[:, 0], reached[:, 1]][problem.possible])
        value -= problem.purchase_value(node_pairs((first, second))).reshape(shape)
        cost_to_go = GridFunction((first, second), value)
    return None


def _rising_levels(costs: Floats) -> list[float]:
    """For each product, the step from which the cost never falls again. Infinite if it still falls at the end."""
    levels = []
    for own in costs, costs.T:
        falls = np.flatnonzero((np.diff(own, axis=0) < -ties.RECURSION_ROUNDING * np.abs(costs).max()).any(axis=1))
        levels.append(0.0 if not falls.size else math.inf if falls[-1] == len(own) - 2 else falls[-1] + 1.0)
    return levels


def _first_order(stage: Stage, step: float, feasible: FeasibleOrders, most: int) -> Floats:
    """The best order from the opening stock, shaped (2, 1), by trying every one with a total of up to `most` steps."""
    options = [np.union1d(np.arange(run.start, min(run.stop, most + 1), run.step), 0) for run in feasible.ranges]
    orders = np.array(np.meshgrid(*options)).reshape(2, -1)
    orders = orders[:, orders.sum(axis=0) <= most]
    cost = stage.problem.cost(stage.level_costs(), stage.problem.opening_stock, orders * step)
    return ties.preferred(orders[:, cost <= cost.min() + ties.RECURSION_ROUNDING * np.abs(cost).max()]) * step
