"""Sizes the even grid of a substitution horizon: how high each axis goes, and in what steps."""

import math
from collections.abc import Sequence

import numpy as np

from fractile.solver.arrays import Bools, Floats
from fractile.solver.multi_period.interpolation import Grid, GridAxis
from fractile.solver.multi_period.lattice import as_fraction, common_step
from fractile.solver.multi_period.substitution.ordering import dips_around
from fractile.solver.multi_period.substitution.problem import SubstitutionHorizon
from fractile.solver.multi_period.substitution.recursion import Recursion
from fractile.solver.multi_period.tolerances import ON_NODE
from fractile.solver.numerics import ties

# The coarsest grid has from half this many cells to this many on each axis.
_FIRST_CELLS = 72
# The tops of the first grid are moved at most this often, and more boldly once this many elements are transformed.
_MOST_FITS, _MOST_WORK = 12, 2e8
# The periods for which a unit is followed on an infinite horizon.
_LONGEST_WAIT = 500
# Tails of demand: one too thin to change an exact cost, and one of negative demand, for which an axis leaves room.
_RARE, _RARE_RETURN = 1e-11, 1e-4
# The first tops are quantiles of demand, with a stockout probability that follows the costs within this range.
_LEAST_STOCKOUT, _MOST_STOCKOUT = 1e-7, 0.02
_PERIODS_FROM_THE_END = 0, 1, 2, 3, 4, 5, 7, 10, 15, 25, 50
# A level is not in use if it has less than this share of the mean mass of a line of the grid.
_RARELY_VISITED = 1e-6


def even_axes(tops: Floats, steps: Floats) -> Grid:
    """Axes from zero to at least `tops`."""
    cells = np.maximum(np.ceil(tops / steps - ON_NODE), 1)
    return GridAxis(np.arange(cells[0] + 1) * steps[0]), GridAxis(np.arange(cells[1] + 1) * steps[1])


def exact_lattice(problem: SubstitutionHorizon) -> tuple[Floats, Floats] | None:
    """The tops and steps of a grid that holds every stock that a best policy can reach, if there is one."""
    least, most = problem.demand.spans(_RARE)
    limits = problem.items.limits
    sizes = zip(problem.demand.steps(), problem.items.on_hand, limits.pack, limits.high, strict=True)
    steps = [common_step([step, on_hand, (pack or None) if high else 0]) for step, on_hand, pack, high in sizes]
    if least.min() < 0 or None in map(as_fraction, problem.rates):
        return None
    # Substitution leaves fractions of a unit behind, and finer ones with every period.
    for _ in range(problem.periods - 1 if problem.periods else 64):
        if steps[0] is None or steps[1] is None:
            return None
        steps = [common_step([steps[own], problem.rates[1 - own] * (steps[1 - own] or 0)]) for own in (0, 1)]
    tops = [_highest_level(problem, *own) for own in enumerate(_with_substitution(problem, most))]
    # Demand past the top would be folded into the other product's, where it need not fall on a node.
    return None if None in steps else (np.maximum(tops, most), np.array([step or 1.0 for step in steps]))


def is_overstocked(problem: SubstitutionHorizon) -> bool:
    """Whether an opening stock is several times its product's demand, and so decides how high its axis goes."""
    usual = np.maximum(problem.demand.spans(0.1)[1], problem.demand.means)
    return bool((problem.opening_stock[:, 0] > 3 * usual).any())


def _with_substitution(problem: SubstitutionHorizon, demands: Floats) -> Floats:
    """What can be asked of each product when the other has nothing."""
    demands = np.maximum(demands, 0)
    return demands + (demands * problem.rates)[::-1]


def _highest_level(problem: SubstitutionHorizon, index: int, asked: float) -> float:
    """Stock past one period's needs and two minimums could as well be bought later, unless the maximum forbids it."""
    items, limits, periods = problem.items, problem.items.limits, problem.periods
    on_hand, high, lot = items.on_hand.item(index), limits.high.item(index), limits.smallest_order.item(index)
    if not high:
        return on_hand
    if periods and (items.salvage_value > items.unit_cost + items.holding_cost)[index]:
        return on_hand + periods * high
    enough = asked + 2 * lot
    if high < enough:
        ahead = _longest_wait(problem, index) * asked + 2 * lot if asked else 0
        enough = min(ahead, on_hand + (periods or math.inf) * high)
    return max(enough, on_hand)


def _longest_wait(problem: SubstitutionHorizon, index: int) -> float:
    """The periods after which a unit that is still unsold has cost more than any sale can bring."""
    gain = problem.items.selling_price.max() + problem.items.shortage_cost.max()
    weights = problem.discount ** np.arange(1 + (problem.periods or _LONGEST_WAIT))
    spent = problem.items.unit_cost[index] + problem.items.holding_cost[index] * weights[:-1].cumsum()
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
    """A first guess: the demand well past the critical fractile, substitution included, and two smallest orders."""
    items, limits, finite = problem.items, problem.items.limits, bool(problem.periods)
    regained = np.maximum(problem.discount * items.unit_cost, items.salvage_value * finite)
    rare = (items.holding_cost + items.unit_cost - regained).min() / items.money_per_unit.max() / 4
    least, most = problem.demand.spans(min(max(rare, _LEAST_STOCKOUT), _MOST_STOCKOUT))
    tops = np.maximum(_with_substitution(problem, most) + 2 * limits.smallest_order, items.on_hand)
    # Stock that is worth more than it costs is bought up to the limit.
    profitable = finite & (limits.high < math.inf) & (items.salvage_value > items.unit_cost + items.holding_cost)
    tops = np.where(profitable, np.maximum(tops, items.on_hand + limits.high), tops)
    tops = np.maximum(1.1 * (tops - np.minimum(least, 0)), problem.demand.means)
    return np.where(tops > 0, tops, tops.max() or 1.0)


def _highest_needed(recursion: Recursion) -> Floats:
    """The highest levels that the policy visits, or that a finer grid might prefer to its levels from empty stock."""
    problem, policy = recursion.problem, recursion.policy
    mass = recursion.forward_pass.level_mass
    used = np.abs(mass) > _RARELY_VISITED * mass.sum() / mass.size**0.5
    steps = recursion.steps
    within = [axis.nodes <= high for axis, high in zip(recursion.axes, problem.items.limits.high, strict=True)]
    # The levels change near the end of a horizon and hardly at all far from it.
    last = len(policy.level_costs) - 1
    for period in {0, *(max(last - back, 0) for back in _PERIODS_FROM_THE_END)}:
        costs, levels = policy.level_costs[period], policy.levels_in(period)
        rows, columns = np.nonzero(_cheaper_than_below(costs.values) & np.outer(*within))
        lower_bound = costs.values[rows, columns] - 2 * dips_around(problem.items, costs, rows, columns).sum(axis=0)
        rival = lower_bound < costs(*levels[:, None])
        used[rows[rival], columns[rival]] = True
        used[tuple(np.minimum(np.rint(levels / steps).astype(int), np.subtract(used.shape, 1)))] = True
    highest = np.array([np.flatnonzero(used.any(axis=1 - own)).max() for own in (0, 1)]) * steps
    # Where orders are placed at all, a finer grid may place the smallest one from a higher stock.
    smallest = problem.items.limits.smallest_order
    return np.maximum(highest + 0.5 * smallest * (highest >= smallest - steps), -problem.demand.spans(_RARE_RETURN)[0])


def _cheaper_than_below(values: Floats) -> Bools:
    """The nodes that are cheaper than the one below on both axes, by well more than rounding."""
    margin = 100 * ties.table_rounding(values)
    return (np.diff(values, axis=0, prepend=np.inf) < -margin) & (np.diff(values, axis=1, prepend=np.inf) < -margin)


def _steps(problem: SubstitutionHorizon, tops: Floats) -> Floats:
    """Like products share a step, so that the kink where one's stock just covers the other's need lies on nodes."""
    kink_steps = problem.demand.kink_steps()
    if tops.max() <= 2.5 * tops.min():
        tops, shared = np.full(2, tops.max()), common_step(kink_steps)
        kink_steps = [shared, shared] if shared and shared * 4 * _FIRST_CELLS >= tops[0] else kink_steps
    return np.array([_step(problem, own, kink_steps[own], tops[own] / _FIRST_CELLS) for own in (0, 1)])


def _step(problem: SubstitutionHorizon, index: int, kink_step: float | None, least: float) -> float:
    """A step from `least` to twice that. Halving it puts nodes on the packs, and on as many kinks as it can."""
    on_hand, limits = problem.items.on_hand[index], problem.items.limits
    pack, ends = limits.pack[index], [limits.low[index], np.nan_to_num(limits.high[index], posinf=0)]
    # What the step should divide, from the most that can be hoped for to the least.
    wishes: Sequence[Sequence[float | None]] = [kink_step, *ends, on_hand], [kink_step, *ends], [kink_step], ends
    unit = pack or (kink_step if kink_step and 64 * kink_step >= least else 1.0)
    for wish in wishes:
        common = common_step([*wish, pack])
        if common and common >= (least if pack else least / 4):
            unit = common
            break
    return unit * 2.0 ** math.ceil(math.log2(least / unit))
