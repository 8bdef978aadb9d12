"""Chooses the lattice of positions: its step, and a first guess at its ends."""

import math
from collections.abc import Callable, Iterator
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
# Fewer positions than this are no quicker.
_FEWEST_POSITIONS = 24
# Steps to a standard deviation. Counts that spread over few values have kinks that need more.
_STEPS_PER_SD, _STEPS_PER_SD_OF_COUNTS, _FEW_COUNTS = 3.0, 6.0, 9.0
# A long cycle's cost is mostly holding, which this many steps to an order resolve.
_STEPS_PER_ORDER = 40
# With this many packs to a step, whole packs cost nothing that the lattice could see.
_PACKS_PER_STEP = 3
# The errors of the stock and the open orders are added up on a lattice this much finer.
_FINER = 6
# Together they may span this many steps.
_WIDEST_DOUBT = 30_000
# Tails beyond this many standard deviations are left to the checks on a solved lattice's ends.
_MOST_SCORE = 6.0


@dataclass(frozen=True)
class PositionLattice:
    """Positions from `bottom` to `top`, in units, `step` apart.

    It is `exact` if demands and receipts move the position from one of its points to another, and `smooth` if it
    takes cubic weights.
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
        return not self.exact and problem.pack * problem.yield_factor.mean * _PACKS_PER_STEP <= self.step

    def is_diffuse(self, problem: Reorder) -> bool:
        """Whether positions occur between its points, so that each point stands for a cell."""
        return not self.exact and (problem.position_grain or 0) < self.step * (1 - ON_LATTICE)

    def resolves(self, problem: Reorder) -> bool:
        """Whether a step is short enough to see a period's demand, or else a long cycle."""
        return self.exact or self.step <= max(problem.demand.mean + problem.demand.sd, _lot(problem) / 10)

    def origin(self, problem: Reorder) -> float:
        """What the positions exceed multiples of the step by. Whole packs and demands never change today's fraction.

        Under lost sales an empty shelf ends it. A lattice that held it there would have the policy run out on purpose,
        for a slight gain without end.
        """
        if not (self.exact and problem.pack) or problem.lost_sales:
            return 0.0
        fraction = problem.position / self.step % 1
        return fraction * self.step if ON_LATTICE < fraction < 1 - ON_LATTICE else 0.0

    def no_finer_than_moves(self, problem: Reorder) -> Self:
        """Points between multiples of the `position_grain` would never be reached."""
        grain = problem.position_grain
        return replace(self, step=grain, exact=True, smooth=False) if grain and grain >= self.step else self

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
        finer = replace(self, step=step, smooth=step <= _spread(problem)).no_finer_than_moves(problem)
        return finer if (finer.exact or step < 0.8 * self.step) and finer.size <= 1.5 * MOST_POSITIONS else None


def first_lattice(problem: Reorder, underage: float, tolerance: float, most_exact: int) -> PositionLattice:
    """The exact lattice if it has at most `most_exact` positions, and else one that should meet the `tolerance`."""
    bottom, top = _ends(problem, underage)
    for step in _exact_steps(problem, top - bottom, most_exact):
        if (top - bottom) / step <= most_exact:
            return PositionLattice(step, bottom, top, exact=True, smooth=False)
    spread, grain = _spread(problem), problem.demand.grain or 0.0
    steps = _STEPS_PER_SD_OF_COUNTS if spread < _FEW_COUNTS * grain else _STEPS_PER_SD
    step = max(spread / steps, _lot(problem) / _STEPS_PER_ORDER) * min(tolerance / 1e-3, 16) ** 0.25
    step = min(max(step, (top - bottom) / _FIRST_POSITIONS), (top - bottom) / _FEWEST_POSITIONS)
    step = _aligned(problem, step, round)
    return PositionLattice(step, bottom, top, exact=False, smooth=step <= spread).no_finer_than_moves(problem)


def lead_time_law(problem: Reorder, lattice: PositionLattice, today: bool, less: float = 0) -> tuple[LatticeLaw, float]:
    """`W` less the origin and `less`, and the variance, in squared steps, left in it from sharing a demand once."""
    step, smooth, less = lattice.step, lattice.smooth, less + lattice.origin(problem)
    stated = problem.lead_time_demand
    table, copies = (stated.table(step), 1) if stated else (problem.demand.table(step), problem.lead_time)
    excess = table.excess if smooth and copies else 0.0
    law = table.trimmed
    law = law.plus(law.narrowed(excess).times(copies - 1)) if copies > 1 else law.times(copies)
    doubts = problem.doubts(today=True) if today else problem.usual_doubts
    if not doubts and not less:
        return law, excess
    # Each part is measured from its largest value, and the sum is centred once, so that whole units stay whole.
    fine, total, centre = step / _FINER, None, -less
    for atoms, count in doubts:
        largest = atoms.values.max()
        points = (largest - atoms.values) / fine
        if points.max() * count + (total.last if total else 0) > _WIDEST_DOUBT * _FINER:
            raise OverflowError("An error of the stock or of an open order dwarfs the demand.")
        part = LatticeLaw.of(points, atoms.mass).times(count)
        total, centre = part if total is None else total.plus(part), centre - count * (largest - atoms.mean)
    points, mass = (np.zeros(1), np.ones(1)) if total is None else (total.points, total.mass)
    return law.plus(LatticeLaw.of((points * fine + centre) / step, mass, smooth)), excess


def holds_all(problem: Reorder, lattice: PositionLattice, today: bool) -> bool:
    """Whether `W` lies on an exact lattice too, and with `today` also today's `W` and position."""
    if not lattice.exact or (values := _other_values(problem, today, lattice.origin(problem))) is None:
        return False
    return all(abs(each / lattice.step - round(each / lattice.step)) <= ON_LATTICE for each in values)


def _other_values(problem: Reorder, today: bool, origin: float = 0) -> list[float] | None:
    """Quantities that generate every value of `W`, or None if it has a density."""
    values = [problem.position - origin] * today
    if stated := problem.lead_time_demand:
        if stated.grain is None:
            return None
        values.append(stated.grain)
    for doubts in [problem.usual_doubts] + [problem.doubts(today=True)] * today:
        if not all(atoms.exact for atoms, _ in doubts):
            return None
        values += [each for atoms, _ in doubts for each in (atoms.values - atoms.values[0]).tolist()]
        values.append(sum(count * (atoms.mean - float(atoms.values[0])) for atoms, count in doubts) - origin)
    return values


def _exact_steps(problem: Reorder, span: float, most_positions: int) -> Iterator[float]:
    """Steps that hold every quantity, and then those that hold all but today's."""
    grain = problem.position_grain
    if not problem.pack and problem.demand.grain and problem.yield_factor.values.tolist() == [1]:
        # Any real order is feasible, and the best ones end on the lattice.
        limits = [problem.low] + [problem.high] * math.isfinite(problem.high)
        grain = common_step([problem.demand.grain, *limits, *problem.yield_offset.values.tolist()])
    if not grain or not problem.yield_offset.exact or span > grain * most_positions:
        return
    units_fit = span <= min(_UNIT_POSITIONS, most_positions)
    for today in (True, False):
        if (values := _other_values(problem, today)) is None or not (step := common_step([grain, *values])):
            continue
        step = grain if problem.pack else step
        # An ERP counts in units, so the levels should too, even if demand and packs come in dozens.
        yield 1.0 if step.is_integer() and units_fit and not (problem.lost_sales and problem.pack) else step


def _spread(problem: Reorder) -> float:
    """The length over which a period's cost bends. Only demands smooth it for sure: an error can be one rare lump."""
    own = problem.demand.sd**2
    demands = own + problem.lead_time_variance
    doubts = sum(count * atoms.variance for atoms, count in problem.usual_doubts if not atoms.exact)
    # An empty shelf forgets the lead time's demand.
    if problem.lost_sales:
        return (own * (demands + doubts)) ** 0.25
    # Each period's demand is shared before they are added up, so a long lead time must not blur one altogether.
    return math.sqrt(demands + doubts) / (1 if problem.lead_time_demand else (problem.lead_time + 1) ** 0.1)


def _lot(problem: Reorder) -> float:
    """About what an order brings at the least, for the sake of its cost or its limits."""
    return max(min(problem.economic_order(), problem.mean_receipt(problem.high)), problem.mean_receipt(problem.low))


def _aligned(problem: Reorder, step: float, rounding: Callable[[float], int]) -> float:
    """A step near this one that is a multiple or a divisor of the demand's grain, or else of the pack."""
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
    slack = max(sd, min(0.05 * demand.mean, 5 * sd or math.inf), min(demand.grain or 0, demand.mean * 4, 1))
    top = level + 1.1 * lot + problem.pack + slack + 0.5 * failure + queue * math.log1p(underage / holding)
    if problem.lost_sales:
        return 0.0, max(top, 2 * slack)
    backlog = lot * math.sqrt(holding / underage) if underage < holding else lot * holding / underage
    depth = 1.5 * slack + backlog + smallest + 2 * problem.pack + 12 * queue
    if problem.has_random_yield or math.isfinite(problem.high):
        depth += demand.mean + 2 * demand.sd
    return min(level, mean + sd) - depth - 0.1 * lot, top
