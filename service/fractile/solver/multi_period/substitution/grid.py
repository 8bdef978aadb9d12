"""Sizes the even grid of a substitution horizon: how high each axis goes, and in what steps."""

import math
from collections.abc import Sequence

import numpy as np

from fractile.solver.arrays import Bools, Floats
from fractile.solver.multi_period.lattice import as_fraction, common_step
from fractile.solver.multi_period.substitution.ordering import dips_around, rounding_in
from fractile.solver.multi_period.substitution.problem import SubstitutionHorizon
from fractile.solver.multi_period.substitution.recursion import Recursion
from fractile.solver.multi_period.tables import Axes, Axis
from fractile.solver.multi_period.terms import Terms, per_product

# The coarsest grid has from half this many cells to this many on each axis.
_FIRST_CELLS = 72
_MOST_FITS = 12
_MOST_WORK = 2e8
_LONGEST_WAIT = 500
_RARE = 1e-11
_RARELY_VISITED = 1e-6


def even_axes(tops: Floats, steps: Floats) -> Axes:
    """Axes from zero to at least `tops`."""
    first, second = (
        Axis(np.arange(max(math.ceil(top / step - 1e-9), 1) + 1) * step) for top, step in zip(tops, steps, strict=True)
    )
    return first, second


def exact_lattice(problem: SubstitutionHorizon) -> tuple[Floats, Floats] | None:
    """The tops and steps of a grid that holds every stock that a best policy can reach, if there is one."""
    least, most = problem.demand.spans(_RARE)
    steps = [
        common_step([step, terms.on_hand, (terms.pack or None) if terms.high else 0])
        for step, terms in zip(problem.demand.steps(), problem.terms, strict=True)
    ]
    if least.min() < 0 or None in map(as_fraction, problem.rates):
        return None
    # Those who switch leave fractions of a unit behind, and finer ones with every period.
    for _ in range(problem.periods - 1 if problem.periods else 64):
        if steps[0] is None or steps[1] is None:
            return None
        steps = [common_step([steps[own], problem.rates[1 - own] * (steps[1 - own] or 0)]) for own in (0, 1)]
    tops = [_highest_level(problem, *own) for own in zip(problem.terms, _asked(problem, most), strict=True)]
    # Demand past the top would be folded into the other product's, where it need not fall on a node.
    return None if None in steps else (np.maximum(tops, most), np.array([step or 1.0 for step in steps]))


def is_overstocked(problem: SubstitutionHorizon) -> bool:
    """Whether an opening stock is several times its product's demand, and so decides how high its axis goes."""
    usual = np.maximum(problem.demand.spans(0.1)[1], problem.demand.means)
    return bool((problem.opening_stock[:, 0] > 3 * usual).any())


def _asked(problem: SubstitutionHorizon, demands: Floats) -> Floats:
    """What can be asked of each product when the other has nothing."""
    demands = np.maximum(demands, 0)
    return demands + (demands * problem.rates)[::-1]


def _highest_level(problem: SubstitutionHorizon, terms: Terms, asked: float) -> float:
    """Stock past one period's needs and two minimums could as well be bought later, unless the maximum forbids it."""
    if not terms.high:
        return terms.on_hand
    enough, periods = asked + 2 * terms.smallest_order, problem.periods
    if periods and terms.salvage_value > terms.unit_cost + terms.holding_cost:
        return terms.on_hand + periods * terms.high
    if terms.high < enough:
        ahead = _longest_wait(problem, terms) * asked + 2 * terms.smallest_order if asked else 0
        enough = min(ahead, terms.on_hand + (periods or math.inf) * terms.high)
    return max(enough, terms.on_hand)


def _longest_wait(problem: SubstitutionHorizon, terms: Terms) -> float:
    """The periods after which a unit that is still unsold has cost more than any sale can bring."""
    gain = per_product(problem.terms, "selling_price").max() + per_product(problem.terms, "shortage_cost").max()
    weights = problem.discount ** np.arange(1 + (problem.periods or _LONGEST_WAIT))
    spent = terms.unit_cost + terms.holding_cost * weights[:-1].cumsum()
    too_long = np.flatnonzero(spent > gain * weights[1:])
    return too_long[0] + 1.0 if too_long.size else problem.periods or math.inf


def coarsest(problem: SubstitutionHorizon, precision: float) -> Recursion:
    """The recursion on the first grid, whose tops are moved until its policy has room to spare and not much more."""
    tops, may_shrink = _first_tops(problem), np.ones(2, np.bool_)
    # A product that is never stocked keeps an axis the size of its own demand, since a finer grid may stock it.
    usual = np.maximum(problem.demand.spans(0.1)[1], problem.demand.means)
    usual = np.where(usual > 0, usual, tops / 100)
    work = 0
    for _ in range(_MOST_FITS):
        steps = _steps(problem, tops)
        recursion = Recursion(problem, even_axes(tops, steps), precision)
        tops = np.array([axis.nodes[-1] for axis in recursion.axes])
        needed = _highest_needed(recursion)
        cramped, fitting = needed > tops - 1.5 * steps, np.maximum(1.2 * needed + 3 * steps, usual)
        may_shrink &= ~cramped
        roomy = may_shrink & (tops > 1.6 * fitting)
        work += recursion.work
        if not cramped.any() and (not roomy.any() or work > _MOST_WORK):
            break
        tops = np.where(cramped, (2 if work < _MOST_WORK else 8) * tops, np.where(roomy, fitting, tops))
    return recursion


def _first_tops(problem: SubstitutionHorizon) -> Floats:
    overage = min(
        terms.holding_cost
        + terms.unit_cost
        - max(problem.discount * terms.unit_cost, terms.salvage_value * bool(problem.periods))
        for terms in problem.terms
    )
    rare = overage / per_product(problem.terms, "money_per_unit").max() / 4
    least, most = problem.demand.spans(min(max(rare, 1e-7), 0.02))
    tops = np.maximum(
        _asked(problem, most) + 2 * per_product(problem.terms, "smallest_order"), problem.opening_stock[:, 0]
    )
    for own, terms in enumerate(problem.terms):
        if problem.periods and terms.high < math.inf and terms.salvage_value > terms.unit_cost + terms.holding_cost:
            tops[own] = max(tops[own], terms.on_hand + terms.high)
    tops = np.maximum(1.1 * (tops - np.minimum(least, 0)), problem.demand.means)
    return np.where(tops > 0, tops, tops.max() or 1.0)


def _highest_needed(recursion: Recursion) -> Floats:
    """The highest levels that the policy visits, or that a finer grid might prefer to its levels from empty stock."""
    problem, schedule = recursion.problem, recursion.schedule
    mass = recursion.walk.level_mass
    used = np.abs(mass) > _RARELY_VISITED * mass.sum() / mass.size**0.5
    steps = np.array([axis.nodes[1] for axis in recursion.axes])
    within = [axis.nodes <= terms.high for axis, terms in zip(recursion.axes, problem.terms, strict=True)]
    for costs, levels in zip(schedule.level_costs, schedule.levels, strict=True):
        rows, columns = np.nonzero(_lowest_of_each_hollow(costs.values) & np.outer(*within))
        hoped = costs.values[rows, columns] - 2 * dips_around(problem.terms, costs, rows, columns).sum(axis=0)
        rival = hoped < costs(*levels[:, None])
        used[rows[rival], columns[rival]] = True
        used[tuple(np.minimum(np.rint(levels / steps).astype(int), np.subtract(used.shape, 1)))] = True
    highest = np.array([np.flatnonzero(used.any(axis=1 - own)).max() for own in (0, 1)]) * steps
    # Where orders are placed at all, a finer grid may place the smallest one from a higher stock.
    smallest = per_product(problem.terms, "smallest_order")
    return np.maximum(highest + 0.5 * smallest * (highest >= smallest - steps), -problem.demand.spans(1e-4)[0])


def _lowest_of_each_hollow(values: Floats) -> Bools:
    """Where no step down along either axis is as cheap."""
    margin = 100 * rounding_in(values)
    return (np.diff(values, axis=0, prepend=np.inf) < -margin) & (np.diff(values, axis=1, prepend=np.inf) < -margin)


def _steps(problem: SubstitutionHorizon, tops: Floats) -> Floats:
    """Like products share a step, so that the kink where one's stock just covers the other's need lies on nodes."""
    grains = problem.demand.grains()
    if tops.max() <= 2.5 * tops.min():
        tops, shared = np.full(2, tops.max()), common_step(grains)
        grains = [shared, shared] if shared and shared * 4 * _FIRST_CELLS >= tops[0] else grains
    return np.array([_step(*own) for own in zip(problem.terms, grains, tops / _FIRST_CELLS, strict=True)])


def _step(terms: Terms, grain: float | None, least: float) -> float:
    """A step from `least` to twice that. Halving it puts nodes on the packs, and on as many kinks as it can."""
    limits = [terms.low, terms.high if terms.high < math.inf else 0]
    wishes: Sequence[Sequence[float | None]] = [grain, *limits, terms.on_hand], [grain, *limits], [grain], limits
    unit = terms.pack or (grain if grain and 64 * grain >= least else 1.0)
    for wish in wishes:
        common = common_step([*wish, terms.pack])
        if common and common >= (least if terms.pack else least / 4):
            unit = common
            break
    return unit * 2.0 ** math.ceil(math.log2(least / unit))
