"""Solves a wrong-product horizon exactly when demands and packs are multiples of one step, and few enough.

A period's grid runs from the lowest stock that demand can have left up to the stock that will never run out, above
which the cost is linear. A long horizon first tries a narrower grid, which is exact if the policy stays inside it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fractile.solver.arrays import Floats, Ints
from fractile.solver.multi_period.demand import on_lattice, span
from fractile.solver.multi_period.lattice import common_step, step_of
from fractile.solver.multi_period.plan import total_weight
from fractile.solver.multi_period.tables import Axis, Table, node_pairs
from fractile.solver.multi_period.terms import Terms
from fractile.solver.multi_period.wrong_product.enumeration import Menu, best_orders, work_of
from fractile.solver.multi_period.wrong_product.problem import WrongProductHorizon
from fractile.solver.multi_period.wrong_product.recursion import Period, Schedule, WrongProductPlan
from fractile.solver.multi_period.wrong_product.stage import Stage

# Chances below this count as none. What they could add to the cost is far below its ninth digit.
_RARE = 1e-10
# A share of the cost. The bound that is held to it overstates the error many times.
_EXACT = 2e-7
_MOST_STEPS = 700
# Elements compared: a few seconds.
_MOST_WORK = 1.5e9
_MOST_TABLE_ENTRIES = 2e7
_TIE = 1e-11


@dataclass(frozen=True)
class Boxes:
    """Each period's lowest and highest stocks, and the levels that never run out; all shaped (periods, 2).

    They count steps from the opening stock.
    """

    low: Ints
    high: Ints
    ample: Ints

    def shape(self, period: int) -> tuple[int, int]:
        rows, columns = (self.high[period] - self.low[period] + 1).tolist()
        return rows, columns


def solve_exactly(problem: WrongProductHorizon) -> WrongProductPlan | None:
    """The optimal plan or one within a known distance of it; None if the problem has no lattice or too large a one."""
    opening = [terms.on_hand for terms in problem.terms] if problem.lost_sales else []
    packs = [terms.pack or None for terms in problem.terms if terms.high]
    step = common_step([*map(step_of, problem.demands), *packs, *opening])
    if not step or any(np.abs(span(demand, _RARE)).max() > _MOST_STEPS * step for demand in problem.covered):
        return None
    menu = Menu((_run(problem.terms[0], step), _run(problem.terms[1], step)))
    nearly: WrongProductPlan | None = None
    for boxes in _boxes(problem, step):
        schedule = _is_affordable(problem, step, menu, boxes) and _solve_in(problem, step, menu, boxes)
        if not schedule:
            break
        parts, doubt = _follow(schedule, step, boxes)
        if doubt <= _EXACT * np.abs(parts).sum() + _RARE:
            return schedule.plan(parts, None)
        nearly = schedule.plan(parts, doubt)
    return nearly if nearly and nearly.on_target else None


def _follow(schedule: Schedule, step: float, boxes: Boxes) -> tuple[Floats, float]:
    """The parts of the cost, and the most that the edges of the boxes can have changed it."""
    problem, parts, steps_outside = schedule.problem, np.zeros(7), 0.0
    for period, visit in enumerate(schedule.visits()):
        parts += problem.discount**period * visit.parts
        if visit.stage.future:
            steps_outside += problem.discount**period * _mass_at_edges(visit.next_mass, boxes, period + 1, problem)
    steepest = max(terms.money_per_unit for terms in problem.terms) * total_weight(problem.discount, problem.periods)
    return parts, steps_outside * step * steepest


def _run(terms: Terms, step: float) -> range:
    low, high = (terms.low if terms.has_gap else 0.0), min(terms.high, 1e15 * step)
    return range(round(low / step), round(high / step) + 1, max(round(terms.pack / step), 1))


def _boxes(problem: WrongProductHorizon, step: float) -> list[Boxes]:
    """The narrow boxes, if they are much narrower, and then the full ones."""
    periods, lead = problem.periods, problem.lead_time
    opening = problem.opening_stock[:, 0] / step
    most, least, depth = np.array([_totals(problem, index, step) for index in (0, 1)]).transpose(1, 2, 0)
    empty = np.floor(-opening).astype(np.intp)
    ample = most[lead + periods : lead : -1] + empty + 1
    low = np.tile(np.rint(-opening).astype(np.intp), (periods, 1)) if problem.lost_sales else -most[:periods] - 1
    # Stock above the grid is read from its top two nodes. Were those below the opening stock, demand would take them
    # under the low edge.
    high = np.maximum(ample + 2, low + 2 if problem.lost_sales else 1)
    low[0] = high[0] = 0
    full = Boxes(low, high, ample)
    lumps = sum(terms.smallest_order for terms in problem.terms) / step
    # A run of misses floods the other product, and faster if every order also makes up for a growing backlog.
    flooding = (0.6 if problem.lost_sales else 1.5) * depth[-1].sum()
    flood = math.ceil(2 * lumps + flooding + np.maximum(-opening, 0).sum()) - least[1]
    narrow_low = np.maximum(low, np.minimum(empty, 0) - depth[-1] - math.ceil(lumps))
    narrow = Boxes(narrow_low, np.minimum(high, np.maximum(empty + most[lead + 1], 0) + flood), ample)
    cells = [np.prod(each.high - each.low + 1.0, axis=1).sum() for each in (narrow, full)]
    return [narrow, full] if cells[0] < 0.5 * cells[1] else [full]


def _totals(problem: WrongProductHorizon, index: int, step: float) -> list[list[int]]:
    """For each number of periods from 0: the most and the least demand, and the deepest that a run of misses goes."""
    low, high = span(problem.demands[index], 1e-14)
    start, masses = on_lattice(problem.demands[index], step, round(low / step), round(high / step))
    miss = problem.chances[1 + index]
    total, first = np.ones(1), 0
    most, least, depth = [0], [0], [0]
    for count in range(1, problem.periods + problem.lead_time + 1):
        total = np.convolve(total, masses)
        above = np.cumsum(total[::-1])[::-1]
        first += start
        most.append(max(first + int(np.count_nonzero(above > _RARE)) - 1, most[-1]))
        least.append(min(first, 0))
        likely = int(np.count_nonzero(above * miss ** (count - 1) > _RARE))
        depth.append(max(first + likely - 1 if likely else 0, depth[-1]))
        begin, end = np.count_nonzero(np.cumsum(total) < 1e-18), np.count_nonzero(above > 1e-18)
        total, first = total[begin:end], first + int(begin)
    return [most, least, depth]


def _mass_at_edges(mass: Floats, boxes: Boxes, period: int, problem: WrongProductHorizon) -> float:
    """What reached an edge beyond which the cost is not known to be linear, weighted by how far it went past."""
    leak = 0.0
    for index, own in enumerate((mass.sum(axis=1), mass.sum(axis=0))):
        leak += 0.0 if problem.lost_sales else abs(own[0])
        leak += abs(own[-1]) if boxes.high[period, index] <= boxes.ample[period, index] else 0.0
    return leak


def _largest_total(menu: Menu, low: Ints, rising: Sequence[float] | Ints) -> float:
    """Above the `rising` levels more stock only costs more, so an order that passes both can lose a pack."""
    reach = max(np.max(np.subtract(rising, low)), 0)
    return sum(min(max(reach + run.step, run.start), run[-1]) for run in menu.runs)


def _is_affordable(problem: WrongProductHorizon, step: float, menu: Menu, boxes: Boxes) -> bool:
    """Judged with the levels at which a period's demand is usually met, before any work is done."""
    usual = np.array([span(demand, 1e-2)[1] for demand in problem.covered]) - problem.opening_stock[:, 0]
    sizes = [_largest_total(menu, low, usual / step) for low in boxes.low]
    widths = (boxes.high - boxes.low + 1).astype(float)
    if max(*sizes, widths.max()) > 2 * _MOST_STEPS:
        return False
    totals = menu.totals(int(max(sizes)))
    work = sum(
        work_of([total for total in totals if total.size <= size], boxes.shape(period))
        for period, size in enumerate(sizes)
    )
    entries = (widths * (widths + np.array(sizes)[:, None])).sum() + 3 * widths.prod(axis=1).sum()
    return bool(work * len(problem.patterns) <= _MOST_WORK and entries <= _MOST_TABLE_ENTRIES)


def _solve_in(problem: WrongProductHorizon, step: float, menu: Menu, boxes: Boxes) -> Schedule | None:
    def nodes(period: int, last: Ints) -> list[Floats]:
        ends = zip(problem.terms, boxes.low[period], last, strict=True)
        return [terms.on_hand + step * np.arange(first, own + 1) for terms, first, own in ends]

    future: Table | None = None
    later: list[Period] = []
    work = 0.0
    for period in reversed(range(problem.periods)):
        low, shape = boxes.low[period], boxes.shape(period)
        ample = np.maximum(boxes.ample[period], low) + 2
        if (ample - low).max() > 4 * _MOST_STEPS:
            return None
        rising = _rising_levels(Stage.at_levels(problem, nodes(period, ample), future).level_costs().values)
        size = _largest_total(menu, np.zeros(2, np.intp), rising)
        if size > 2 * _MOST_STEPS:
            return None
        totals = menu.totals(int(size))
        work += work_of(totals, shape) * len(problem.patterns)
        if work > 2 * _MOST_WORK:
            return None
        stage = Stage.at_levels(problem, nodes(period, boxes.high[period] + totals[-1].size + 1), future)
        if period == 0:
            return Schedule(problem, _first_order(stage, step, menu, totals[-1].size), stage, later[::-1])
        orders, value = best_orders(stage.level_costs().values, shape, menu, totals, problem.patterns)
        first, second = map(Axis, nodes(period, boxes.high[period]))
        later.append(Period(stage, (first, second), orders.astype(np.float64) * step))
        future = Table((first, second), value - problem.worth(node_pairs((first, second))).reshape(shape))
    return None


def _rising_levels(costs: Floats) -> list[float]:
    """For each product, the step from which the cost never falls again. Infinite if it still falls at the end."""
    levels = []
    for own in costs, costs.T:
        falls = np.flatnonzero((np.diff(own, axis=0) < -_TIE * np.abs(costs).max()).any(axis=1))
        levels.append(0.0 if not falls.size else math.inf if falls[-1] == len(own) - 2 else falls[-1] + 1.0)
    return levels


def _first_order(stage: Stage, step: float, menu: Menu, most: int) -> Floats:
    """By trying every order. Of equals: the smallest total, the most even split, and then more of the first."""
    options = [np.union1d(np.arange(run.start, min(run.stop, most + 1), run.step), 0) for run in menu.runs]
    orders = np.array(np.meshgrid(*options)).reshape(2, -1)
    orders = orders[:, orders.sum(axis=0) <= most]
    cost = stage.problem.cost(stage.level_costs(), stage.problem.opening_stock, orders * step)
    first, second = tied = orders[:, cost <= cost.min() + _TIE * np.abs(cost).max()]
    return tied[:, np.lexsort((second, np.abs(first - second), first + second))[:1]] * step
