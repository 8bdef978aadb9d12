"""Chooses the lattice of positions: its step, and a first guess at its ends."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from fractile.solver.reorder.laws import ON_LATTICE, LatticeLaw, common_step
from fractile.solver.reorder.problem import Reorder

# A policy's value takes a time that grows with the cube of the positions: 10 ms for this many.
MOST_POSITIONS = 640
# A first lattice that need not be exact has at most this many, and a whole unit is its step if it needs no more.
_FIRST_POSITIONS, _UNIT_POSITIONS = 160, 240
# Steps to a standard deviation. Counts that spread over few values have kinks that need more.
_STEPS_PER_SD, _STEPS_PER_SD_OF_COUNTS, _FEW_COUNTS = 3.0, 6.0, 9.0
# A long cycle's cost is mostly holding, which this many steps to an order resolve.
_STEPS_PER_ORDER = 40
# With this many packs to a step, whole packs cost nothing that the lattice could see.
_PACKS_PER_STEP = 3
# The errors of the stock and the open orders are added up on a lattice this much finer.
_FINER = 6
# Tails beyond this many standard deviations are left to the checks on a solved lattice's ends.
_MOST_SCORE = 6.0


@dataclass(frozen=True)
class PositionLattice:
    """Positions from `bottom` to `top`, in units, at multiples of `step`.

    It is `exact` if every quantity of the long run lies on it, and `smooth` if it takes cubic weights.
    """

    step: float
    bottom: float
    top: float
    exact: bool
    smooth: bool

    @property
    def size(self) -> float:
        """About how many positions it has."""
        return (self.top - self.bottom) / self.step

    def is_fluid(self, problem: Reorder) -> bool:
        """Whether orders are taken as any real number, and rounded to packs only at the end."""
        return not self.exact and problem.pack * _PACKS_PER_STEP <= self.step

    def covering(self, problem: Reorder, bottom: float, top: float) -> Self:
        """Extended to these positions, with a longer step if it would have too many."""
        wider = replace(self, bottom=min(self.bottom, bottom), top=max(self.top, top))
        if wider.size <= MOST_POSITIONS:
            return wider
        step = _aligned(problem, (wider.top - wider.bottom) / MOST_POSITIONS, math.ceil)
        return replace(wider, step=step, exact=False, smooth=step <= _spread(problem))

    def refined(self, problem: Reorder, factor: float) -> Self | None:
        """With a step shorter by `factor`, or as short as can be held. None if that gains little."""
        step = _aligned(problem, max(self.step / factor, (self.top - self.bottom) / MOST_POSITIONS), math.floor)
        finer = replace(self, step=step, smooth=step <= _spread(problem))
        return finer if step < 0.8 * self.step and finer.size <= 1.5 * MOST_POSITIONS else None


def first_lattice(problem: Reorder, underage: float, tolerance: float, most_exact: int) -> PositionLattice:
    """The exact lattice if it has at most `most_exact` positions, and else one that should meet the `tolerance`."""
    bottom, top = _ends(problem, underage)
    for with_position in (True, False) if not problem.pack else (True,):
        if step := _exact_step(problem, with_position):
            # An ERP counts in units, so the levels should too, even if demand and packs come in dozens.
            step = 1.0 if step.is_integer() and top - bottom <= min(_UNIT_POSITIONS, most_exact) else step
            if (top - bottom) / step <= most_exact:
                return PositionLattice(step, bottom, top, exact=True, smooth=False)
    spread, grain = _spread(problem), problem.demand.grain or 0.0
    steps = _STEPS_PER_SD_OF_COUNTS if spread < _FEW_COUNTS * grain else _STEPS_PER_SD
    step = max(spread / steps, _lot(problem) / _STEPS_PER_ORDER) * min(tolerance / 1e-3, 16) ** 0.25
    step = _aligned(problem, max(step, (top - bottom) / _FIRST_POSITIONS), round)
    return PositionLattice(step, bottom, top, exact=False, smooth=step <= spread)


def lead_time_law(problem: Reorder, lattice: PositionLattice, today: bool, less: float = 0) -> tuple[LatticeLaw, float]:
    """`W - less`, and the variance, in squared steps, that is left in it from sharing a demand once."""
    step, smooth = lattice.step, lattice.smooth
    stated = problem.lead_time_demand
    table, copies = (stated.table(step), 1) if stated else (problem.demand.table(step), problem.lead_time)
    excess = table.excess if smooth and copies else 0.0
    law = table.law.trimmed()
    law = law.plus(law.narrowed(excess).times(copies - 1)) if copies > 1 else law.times(copies)
    doubts = problem.doubts(today=True) if today else problem.usual_doubts
    if not doubts and not less:
        return law, excess
    # Each part is measured from its largest value, and the sum is centred once, so that whole units stay whole.
    fine, total, centre = step / _FINER, None, -less
    for atoms, count in doubts:
        largest = atoms.values.max()
        part = LatticeLaw.of((largest - atoms.values) / fine, atoms.mass).times(count)
        total, centre = part if total is None else total.plus(part), centre - count * (largest - atoms.mean)
    points, mass = (np.zeros(1), np.ones(1)) if total is None else (total.points, total.mass)
    return law.plus(LatticeLaw.of((points * fine + centre) / step, mass, smooth)), excess


def holds_today(problem: Reorder, lattice: PositionLattice) -> bool:
    """Whether today's position and open orders lie on an exact lattice too."""
    steps = np.array([problem.position, *_doubted_values(problem, today=True)]) / lattice.step
    return lattice.exact and bool((np.abs(steps - np.rint(steps)) <= ON_LATTICE).all())


def _doubted_values(problem: Reorder, today: bool) -> list[float]:
    """Quantities that generate every value of `E[T] - T`."""
    doubts = problem.doubts(today)
    values = [each for atoms, _ in doubts for each in (atoms.values - atoms.values[0]).tolist()]
    return [*values, sum(count * (atoms.mean - float(atoms.values[0])) for atoms, count in doubts)]


def _exact_step(problem: Reorder, with_position: bool) -> float | None:
    demands = [each.grain for each in (problem.demand, problem.lead_time_demand) if each]
    errors = [problem.yield_factor, problem.yield_offset, *problem.stock_parts]
    if None in demands or not all(each.exact for each in errors):
        return None
    factors = problem.yield_factor.values.tolist()
    if not problem.pack and factors != [1]:
        return None  # Any real order is feasible, and the best need not bring a multiple of the step.
    values = [each or 0.0 for each in demands] + [problem.low, problem.pack] + [problem.pack * g for g in factors]
    values += [problem.high] * math.isfinite(problem.high) + problem.yield_offset.values.tolist()
    if common_step(values) is None:
        return None
    values += _doubted_values(problem, today=False)
    return common_step([*values, problem.position, *_doubted_values(problem, today=True)] if with_position else values)


def _spread(problem: Reorder) -> float:
    """The length over which a period's cost bends. Only demands smooth it for sure: an error can be one rare lump."""
    own = problem.demand.sd**2
    demands = own + problem.lead_time_variance
    doubts = sum(count * atoms.variance for atoms, count in problem.usual_doubts if not atoms.exact)
    # An empty shelf forgets the lead time's demand.
    return math.sqrt(math.sqrt(own * (demands + doubts)) if problem.lost_sales else demands + doubts)


def _lot(problem: Reorder) -> float:
    """About what an order brings at the least, for the sake of its cost or its limits."""
    return max(min(problem.economic_order(), problem.mean_receipt(problem.high)), problem.mean_receipt(problem.low))


def _aligned(problem: Reorder, step: float, rounding: object) -> float:
    """A step near this one that is a multiple or a divisor of the demand's grain, or else of the pack."""
    assert callable(rounding)
    unit = problem.demand.grain or problem.pack or step
    if step >= unit:
        return float(unit * rounding(step / unit))
    return float(unit / max(-rounding(-unit / step), 1))


def _ends(problem: Reorder, underage: float) -> tuple[float, float]:
    """Around the newsvendor's level for `W + D`, with room for a lot, for failed deliveries and for a queue."""
    demand, holding, factor = problem.demand, problem.holding_cost, problem.yield_factor
    mean = demand.mean + problem.mean_lead_time_demand
    doubt = sum(count * atoms.variance for atoms, count in problem.usual_doubts)
    delivery = factor.variance * problem.usual_order**2 + problem.yield_offset.variance
    sd = math.sqrt(demand.sd**2 + problem.lead_time_variance + doubt + delivery)
    score = min(max(float(special.ndtri(underage / (underage + holding))), -_MOST_SCORE), _MOST_SCORE)
    # The Cornish-Fisher term of a gamma with this mean and sd.
    level = mean + sd * (score + min(sd / mean, 2) * max(score * score - 1, 0) / 3 * (score > 0))
    lot, smallest = _lot(problem), max(problem.mean_receipt(problem.low), problem.pack)
    # With a tight max_order the shortfall is a queue, with about this mean (Kingman's bound).
    room = problem.mean_receipt(problem.high) - demand.mean
    queue = (demand.sd**2 + delivery) / (2 * room) if room > 0 else 2 * sd
    queue = min(queue, 10 * sd) if problem.lost_sales else queue
    failure = (1 - float(factor.values.min()) / factor.mean) * demand.mean
    slack = max(sd, 0.05 * demand.mean, min(demand.grain or 0, demand.mean * 4, 1))
    top = level + 1.1 * lot + problem.pack + slack + 0.5 * failure + queue * math.log1p(underage / holding)
    if problem.lost_sales:
        return 0.0, max(top, 2 * slack)
    backlog = lot * math.sqrt(holding / underage) if underage < holding else lot * holding / underage
    depth = 1.5 * slack + backlog + smallest + 2 * problem.pack + 12 * queue
    if problem.has_random_yield or math.isfinite(problem.high):
        depth += demand.mean + 2 * demand.sd
    return min(level, mean + sd) - depth - 0.1 * lot, top
