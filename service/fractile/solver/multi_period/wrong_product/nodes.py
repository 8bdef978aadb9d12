"""Places the nodes of one product's axis.

The first grid knows only the problem: it is dense around the demand and the opening stock, and thins out
geometrically to ends that the stock cannot reach. Each later grid moves most of its nodes to where the one before
had the most interpolation error, which is where the stock is likely to be and the cost is curved.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fractile.solver.arrays import Floats
from fractile.solver.multi_period.demand import atoms_if_few, quantile_above, span, total_demand_bound
from fractile.solver.multi_period.interpolation import GridFunction
from fractile.solver.multi_period.lattice import common_step, step_of
from fractile.solver.multi_period.wrong_product.problem import NARROW, WrongProductHorizon

# The share of nodes that ignores earlier grids, so that a region they wrongly avoided is refined all the same. That
# is likelier where packs or minimums give the cost several local minima.
_PRIOR_SHARE = 0.3
_LARGE_LOT_PRIOR_SHARE = 0.45
# Teeth are resolved evenly, with this share of the nodes, up to the stock of this many periods.
_TOOTHED_PRIOR_SHARE, _TOOTHED_PERIODS = 0.8, 7
_MOST_KINKS = 200
# Nodes closer than these shares of their value and of the axis are one node: the slope between them would be noise.
_SAME_VALUE, _SAME_ON_AXIS = 1e-9, 1e-14
# In steps: the least spacing whose logarithm is taken, since two nodes may coincide.
_LEAST_SPACING = 1e-9
# An axis with backorders reaches below zero by at least this share of its top, even if there is no demand.
_LEAST_BACKLOG = 1e-6
# A line of the grid that holds less probability adds nothing to the error.
_NEVER = 1e-12


@dataclass(frozen=True)
class NodePlacer:
    """Places nodes at the quantiles of a density. For the first grid, `prior` is its cumulative share at `points`.

    The cost has a kink at each of `kinks` and perhaps at the multiples of `step`. `stays_on_lattice` says
    that the stock takes no other values than those multiples.

    Only the two ends lie outside `inner`. The cost is continued past an end from the last cell, and a narrow one would
    magnify its errors period after period.
    """

    points: Floats
    inner: tuple[float, float]
    prior: Floats
    prior_share: float
    kinks: Floats
    step: float | None
    stays_on_lattice: bool

    @classmethod
    def of(cls, problem: WrongProductHorizon, index: int, after_delivery: bool) -> Self:
        """For a product's levels after a delivery, or else for its stocks before an order."""
        low, high = _ends(problem, index)
        high *= 2 if after_delivery else 1
        centres, widths = _centres(problem, index, after_delivery, high)
        offsets = np.sinh(np.linspace(-1, 1, 801)[:, None] * np.arcsinh((high - low) / widths))
        points = np.unique(np.clip(np.append(centres + widths * offsets, [low, high]), low, high))
        # Steeper than a logarithm near each centre, or the far field would take most of the nodes.
        distance = (points[:, None] - centres) / widths
        prior = (np.arctan(distance / 3) + 0.1 * np.arcsinh(distance)).sum(axis=1)
        prior = (prior - prior[0]) / np.ptp(prior)
        if problem.has_large_lots:
            usual = np.clip(points, *_usual_range(problem, index, after_delivery))
            even = 0.85 if _is_lured(problem, index) else 0.6
            prior = (1 - even) * prior + even * (usual - usual[0]) / np.ptp(usual) if np.ptp(usual) else prior
        atoms = atoms_if_few(problem.protection_demand[index], _MOST_KINKS)
        kinks = atoms[0][np.argsort(-atoms[1], kind="stable")] if atoms else _whole_periods(problem, index)
        # From the stock that never runs out the cost is a straight line, which a node there makes exact.
        kinks = np.append(total_demand_bound(problem.demands[index], problem.periods + problem.lead_time), kinks)
        share = _LARGE_LOT_PRIOR_SHARE if problem.has_large_lots else _PRIOR_SHARE
        share = _TOOTHED_PRIOR_SHARE if _is_lured(problem, index) else share
        backlog = 0.0 if problem.lost_sales else total_demand_bound(problem.demands[index], problem.periods)
        return cls(points, (low + backlog / 2, 0.75 * high), prior, share, kinks, *_lattice(problem, index))

    def nodes(self, count: int, earlier: Floats | None = None, errors: Floats | None = None) -> Floats:
        """About `count` nodes, given the interpolation error around each node of an `earlier` grid."""
        points, share = self.points, self.prior
        if earlier is not None and errors is not None and errors.any():
            # A cell split in `m` has `1 / m^2` of its error, so the total is least when `m` goes with the cube root.
            wanted = np.convolve(np.cbrt(errors), [0.5, 0.5], "valid")
            found = np.concatenate([[0.0], np.cumsum(wanted)]) / wanted.sum()
            points = np.union1d(points, earlier)
            share = self.prior_share * np.interp(points, self.points, self.prior)
            share += (1 - self.prior_share) * np.interp(points, earlier, found)
        asked = count
        # Nodes merge when they are moved onto a lattice, so ask for more until enough are left.
        for _ in range(4):
            nodes = np.unique(self._snapped(np.interp(np.linspace(0, 1, asked), share, points)))
            if nodes.size > 0.9 * count:
                break
            asked = round(asked * min(count / nodes.size, 2))
        nodes = np.union1d(nodes, self.kinks[: count // 4])
        low, high = self.points[[0, -1]]
        nodes = np.concatenate([[low], np.clip(nodes[(nodes > low) & (nodes < high)], *self.inner), [high]])
        return nodes[np.diff(nodes, prepend=-np.inf) > _SAME_VALUE * np.abs(nodes) + _SAME_ON_AXIS * (high - low)]

    def total_error(self, nodes: Floats, errors: Floats) -> float:
        """The sum of `errors`. A stock that stays on the lattice is never interpolated in a cell one step wide."""
        if not (self.stays_on_lattice and self.step):
            return float(errors.sum())
        widths = np.diff(nodes)
        skipped = np.convolve(np.maximum(1 - (self.step / widths) ** 2, 0), [0.5, 0.5])
        return float(errors @ skipped)

    def _snapped(self, nodes: Floats) -> Floats:
        if not self.step:
            return nodes
        halvings = np.ceil(np.log2(np.maximum(np.gradient(nodes) / self.step, _LEAST_SPACING)))
        unit = self.step if self.stays_on_lattice else self.step * 2.0 ** np.minimum(halvings, 0)
        return np.rint(nodes / unit) * unit


def _whole_periods(problem: WrongProductHorizon, index: int) -> Floats:
    """Where narrow demand bends the cost sharply: at stocks that just last a whole number of periods, nearest first."""
    demand, protection_demand = problem.demands[index], problem.protection_demand[index]
    if demand.sd >= NARROW * demand.mean:
        return np.zeros(0)
    periods = np.array(sorted(range(-problem.periods, problem.periods + 1), key=abs))
    spread = np.hypot(protection_demand.sd, demand.sd * np.sqrt(np.abs(periods)))
    return np.ravel(protection_demand.mean + periods * demand.mean + spread * np.array([[-0.5], [1.0]]), order="F")


def _lattice(problem: WrongProductHorizon, index: int) -> tuple[float | None, bool]:
    """The step at whose multiples a product's cost has kinks, and whether its stock takes only those."""
    own = step_of(problem.demands[index])
    limits = problem.items.limits
    sizes = np.ravel([problem.items.on_hand, limits.low, limits.pack, np.nan_to_num(limits.high, posinf=0)], "F")
    shared = common_step([*map(step_of, problem.demands), *sizes])
    stays_on_lattice = bool(shared and ((limits.pack > 0) | (limits.high == 0)).all())
    return shared if shared and (stays_on_lattice or 16 * shared >= (own or 0)) else own, stays_on_lattice


def _usual_range(problem: WrongProductHorizon, index: int, after_delivery: bool) -> tuple[float, float]:
    """Where the stock usually is: from a period's demand too little, to a smallest order and a period's too much."""
    mean, (least, most) = problem.demands[index].mean.item(), span(problem.protection_demand[index], 0.05)
    used = 0.0 if after_delivery else mean
    ahead = min(problem.periods - 1, _TOOTHED_PERIODS) if _is_lured(problem, index) else 1
    return least - mean - used, most + 1.5 * problem.items.limits.smallest_order[index] + ahead * mean - used


def _is_lured(problem: WrongProductHorizon, index: int) -> bool:
    """A chord across a pack's tooth can understate the cost, and so draw the policy to where the nodes are sparse."""
    return bool(problem.has_teeth[index] and problem.items.limits.pack[index] > problem.demand_sd[index] > 0)


def _ends(problem: WrongProductHorizon, index: int) -> tuple[float, float]:
    """The lowest and highest nodes, well beyond any stock that the horizon can reach."""
    items, limits, periods = problem.items, problem.items.limits, problem.periods
    demands = np.array([total_demand_bound(demand, periods + problem.lead_time) for demand in problem.demands])
    needs = demands + np.abs(items.on_hand) + limits.smallest_order * min(periods, 4)
    if (items.salvage_value > items.unit_cost + items.holding_cost).any():
        # Stock that is worth more than it costs is bought up to the limit.
        needs += np.nan_to_num(limits.high, posinf=0) * periods
    high = 2 * float(needs.sum() if any(problem.error_probabilities) else needs[index]) or 1.0
    if problem.lost_sales:
        return 0.0, high
    lowest_start = min(items.on_hand[index], span(problem.protection_demand[index])[0], 0)
    return lowest_start - 1.5 * total_demand_bound(problem.demands[index], periods) - _LEAST_BACKLOG * high, high


def _centres(problem: WrongProductHorizon, index: int, after_delivery: bool, high: float) -> tuple[Floats, Floats]:
    """The four stocks around which the first grid is dense, and the width of each dense stretch."""
    demand, protection_demand = problem.demands[index], problem.protection_demand[index]
    lot = problem.items.limits.smallest_order[index]
    mean, typical = demand.mean.item(), quantile_above(protection_demand, 0.5)
    middle = (quantile_above(protection_demand, 0.1) - quantile_above(protection_demand, 0.9)) / 2.5
    width = max(middle or protection_demand.sd.item(), 0.01 * mean) or 0.01 * high
    wide = max(width, mean / 2)
    used = 0.0 if after_delivery else mean
    centres = [typical + width - used, typical, problem.items.on_hand[index] - used, typical + lot / 2]
    return np.array(centres), np.array([width, width, wide, wide + lot / 4])


def interpolation_errors(table: GridFunction, mass: Floats, index: int) -> Floats:
    """Around each node of one axis, about how much interpolation adds to the table's mean under `mass`.

    In a cell of width `h` the mean error is `f'' h^2 / 12`, and `f'' h` is the change of slope at a node.
    """
    values, weights = (table.values.T, mass.T) if index else (table.values, mass)
    used = np.abs(weights).max(axis=0) > _NEVER
    widths = np.diff(table.axes[index].nodes)
    bends = np.abs(np.diff(np.diff(values[:, used], axis=0) / widths[:, None], axis=0))
    weights = np.abs(weights[:, used])
    inner = (bends * weights[1:-1]).sum(axis=1) * (widths[:-1] + widths[1:]) / 24
    return np.concatenate([[0.0], inner, [0.0]])
