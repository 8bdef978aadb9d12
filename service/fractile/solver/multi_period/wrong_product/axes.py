"""Places the nodes of one product's axis.

The first grid knows only the problem: it is dense around the demand and the opening stock, and thins out
geometrically to ends that the stock cannot reach. Each later grid moves most of its nodes to where the one before
lost the most, which is where the stock is likely to be and the cost is curved.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fractile.solver.arrays import Floats
from fractile.solver.multi_period.demand import most_over, own_atoms, quantile_above, span
from fractile.solver.multi_period.lattice import common_step, step_of
from fractile.solver.multi_period.tables import Table
from fractile.solver.multi_period.wrong_product.problem import NARROW, WrongProductHorizon

# The share of nodes that ignores earlier grids, so that a region they wrongly avoided is refined all the same. That
# is likelier where packs or minimums give the cost several hollows.
_PRIOR_SHARE = 0.3
_LUMPY_PRIOR_SHARE = 0.45
_MOST_KINKS = 200


@dataclass(frozen=True)
class Ruler:
    """`prior` is the share of the first grid's nodes that lies below each of `points`.

    The cost has a kink at each of `kinks` and perhaps at the multiples of `step`. If the problem is `closed`, the
    stock takes no other values than those multiples.

    Only the two ends lie outside `inner`. The cost is continued past an end from the last cell, and a narrow one would
    magnify its rounding and ripples period after period.
    """

    points: Floats
    inner: tuple[float, float]
    prior: Floats
    prior_share: float
    kinks: Floats
    step: float | None
    closed: bool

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
        if problem.is_lumpy:
            ripples = np.clip(points, *_usual_range(problem, index, after_delivery))
            prior = 0.4 * prior + 0.6 * (ripples - ripples[0]) / np.ptp(ripples) if np.ptp(ripples) else prior
        atoms = own_atoms(problem.covered[index], _MOST_KINKS)
        kinks = atoms[0][np.argsort(-atoms[1], kind="stable")] if atoms else _whole_periods(problem, index)
        # From the stock that never runs out the cost is a straight line, which a node there makes exact.
        kinks = np.append(most_over(problem.demands[index], problem.periods + problem.lead_time), kinks)
        share = _LUMPY_PRIOR_SHARE if problem.is_lumpy else _PRIOR_SHARE
        backlog = 0.0 if problem.lost_sales else most_over(problem.demands[index], problem.periods)
        return cls(points, (low + backlog / 2, 0.75 * high), prior, share, kinks, *_lattice(problem, index))

    def nodes(self, count: int, earlier: Floats | None = None, losses: Floats | None = None) -> Floats:
        """About `count` nodes, given what interpolation lost around each node of an `earlier` grid."""
        points, share = self.points, self.prior
        if earlier is not None and losses is not None and losses.any():
            # A cell's loss falls with the square of its parts, so the best number of parts goes with the cube root.
            wanted = np.convolve(np.cbrt(losses), [0.5, 0.5], "valid")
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
        return nodes[np.diff(nodes, prepend=-np.inf) > 1e-9 * np.abs(nodes) + 1e-14 * (high - low)]

    def true_loss(self, nodes: Floats, losses: Floats) -> float:
        """The sum of `losses`, but for cells between which a closed problem's stock never falls."""
        if not (self.closed and self.step):
            return float(losses.sum())
        widths = np.diff(nodes)
        skipped = np.convolve(np.maximum(1 - (self.step / widths) ** 2, 0), [0.5, 0.5])
        return float(losses @ skipped)

    def _snapped(self, nodes: Floats) -> Floats:
        if not self.step:
            return nodes
        halvings = np.ceil(np.log2(np.maximum(np.gradient(nodes) / self.step, 1e-9)))
        unit = self.step if self.closed else self.step * 2.0 ** np.minimum(halvings, 0)
        return np.rint(nodes / unit) * unit


def _whole_periods(problem: WrongProductHorizon, index: int) -> Floats:
    """Where narrow demand bends the cost sharply: at stocks that just last a whole number of periods, nearest first."""
    demand, covered = problem.demands[index], problem.covered[index]
    if demand.sd >= NARROW * demand.mean:
        return np.zeros(0)
    periods = np.array(sorted(range(-problem.periods, problem.periods + 1), key=abs))
    spread = np.hypot(covered.sd, demand.sd * np.sqrt(np.abs(periods)))
    return np.ravel(covered.mean + periods * demand.mean + spread * np.array([[-0.5], [1.0]]), order="F")


def _lattice(problem: WrongProductHorizon, index: int) -> tuple[float | None, bool]:
    """The step at whose multiples a product's cost has kinks, and whether its stock takes only those."""
    own = step_of(problem.demands[index])
    sizes = [(each.on_hand, each.low, each.pack, each.high if each.high < np.inf else 0.0) for each in problem.terms]
    shared = common_step([*map(step_of, problem.demands), *sizes[0], *sizes[1]])
    closed = bool(shared) and all(each.pack or not each.high for each in problem.terms)
    return shared if shared and (closed or 16 * shared >= (own or 0)) else own, closed


def _usual_range(problem: WrongProductHorizon, index: int, after_delivery: bool) -> tuple[float, float]:
    """From a period's worth short to a smallest order and a period's worth over."""
    mean, (least, most) = problem.demands[index].mean.item(), span(problem.covered[index], 0.05)
    used = 0.0 if after_delivery else mean
    return least - mean - used, most + 1.5 * problem.terms[index].smallest_order + mean - used


def _ends(problem: WrongProductHorizon, index: int) -> tuple[float, float]:
    horizon = problem.periods + problem.lead_time
    needs = [
        most_over(demand, horizon) + abs(terms.on_hand) + terms.smallest_order * min(problem.periods, 4)
        for demand, terms in zip(problem.demands, problem.terms, strict=True)
    ]
    for own, terms in enumerate(problem.terms):
        # Stock that is worth more than it costs is bought up to the limit.
        if terms.high < np.inf and any(
            each.salvage_value > each.unit_cost + each.holding_cost for each in problem.terms
        ):
            needs[own] += terms.high * problem.periods
    both = needs[0] + needs[1]
    high = 2 * (both if any(problem.error_probabilities) else needs[index]) or 1.0
    if problem.lost_sales:
        return 0.0, high
    demand, on_hand = problem.demands[index], problem.terms[index].on_hand
    return min(on_hand, span(problem.covered[index])[0], 0) - 1.5 * most_over(
        demand, problem.periods
    ) - 1e-6 * high, high


def _centres(problem: WrongProductHorizon, index: int, after_delivery: bool, high: float) -> tuple[Floats, Floats]:
    demand, covered, terms = problem.demands[index], problem.covered[index], problem.terms[index]
    mean, typical = demand.mean.item(), quantile_above(covered, 0.5)
    middle = (quantile_above(covered, 0.1) - quantile_above(covered, 0.9)) / 2.5
    width = max(middle or covered.sd.item(), 0.01 * mean) or 0.01 * high
    wide = max(width, mean / 2)
    used = 0.0 if after_delivery else mean
    centres = [typical + width - used, typical, terms.on_hand - used, typical + terms.smallest_order / 2]
    return np.array(centres), np.array([width, width, wide, wide + terms.smallest_order / 4])


def interpolation_losses(table: Table, mass: Floats, index: int) -> Floats:
    """Around each node of one axis, about how much reading the table between nodes adds to its mean under `mass`."""
    values, weights = (table.values.T, mass.T) if index else (table.values, mass)
    used = np.abs(weights).max(axis=0) > 1e-12
    widths = np.diff(table.axes[index].nodes)
    bends = np.abs(np.diff(np.diff(values[:, used], axis=0) / widths[:, None], axis=0))
    weights = np.abs(weights[:, used])
    inner = (bends * weights[1:-1]).sum(axis=1) * (widths[:-1] + widths[1:]) / 24
    return np.concatenate([[0.0], inner, [0.0]])
