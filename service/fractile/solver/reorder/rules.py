"""A solved policy as a rule for any position, and the min/max rule that an ERP can store in its place."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from fractile.solver.arrays import Floats, clip
from fractile.solver.reorder.chain import Chain, OrderMix
from fractile.solver.reorder.laws import ON_LATTICE
from fractile.solver.reorder.problem import Reorder
from fractile.solver.reorder.search import TIE, Optimised, cost_scale

# On an exact lattice this many of the most promising maxima are priced, and then the neighbours of the best.
_EXACT_CANDIDATES = 12
# A low yield puts the best maximum far above any position, and it is sought up to this many lattices' lengths.
_MOST_LEVELS = 4


@dataclass(frozen=True)
class OrderRule:
    """Orders at or below `threshold`. `reorder_point` is the highest such position that can occur."""

    problem: Reorder
    positions: Floats
    orders: Floats
    stride: int
    reorder_point: float
    threshold: float

    @classmethod
    def of(cls, chain: Chain, best: Optimised) -> Self:
        problem, step = chain.problem, chain.lattice.step
        # Stock beyond the lattice's top is forgotten, which can make an order there seem to pay.
        left = chain.positions + problem.yield_factor.mean * best.orders - problem.demand.mean
        ordering = (best.advantage > 0) & ((left <= chain.positions[-1]) | (best.advantage > 0).cumprod().astype(bool))
        ordering = ordering.nonzero()[0]
        if not ordering.size or (problem.lost_sales and ordering[0] > 0):
            return cls(problem, chain.positions, best.orders, chain.stride, -math.inf, -math.inf)
        last = int(ordering[-1])
        point = float(chain.positions[last])
        if chain.lattice.exact or last + 1 == chain.size or best.advantage[last + 1] > 0:
            return cls(problem, chain.positions, best.orders, chain.stride, point, point + step / 2)
        here, above = best.advantage[last : last + 2].tolist()
        # Where the order shrinks to nothing its advantage has no slope, and the order itself tells where it ends.
        point += min(step * here / (here - above), problem.yield_factor.mean * (best.orders[last] - problem.low / 2))
        return cls(problem, chain.positions, best.orders, chain.stride, point, point)

    def placed(self, positions: Floats) -> Floats:
        """The order at each position, were one placed."""
        orders = np.interp(positions, self.positions, self.orders)
        if self.stride and positions.min() < self.positions[0]:
            length = self.positions[self.stride] - self.positions[0]
            strides = np.maximum(np.ceil((self.positions[0] - positions) / length - ON_LATTICE), 0)
            inside = positions + strides * length
            orders = np.interp(inside, self.positions, self.orders)
            orders += strides * (orders - np.interp(inside + length, self.positions, self.orders))
        return orders

    def __call__(self, positions: Floats) -> Floats:
        """The feasible order at each position."""
        return np.where(positions <= self.threshold, self.problem.feasible(self.placed(positions)), 0.0)


def ordering_share(chain: Chain, threshold: float) -> Floats:
    """How much of each position's cell lies at or below a threshold. An empty shelf is a point, and no cell."""
    steps = (threshold - chain.positions) / chain.lattice.step
    share = clip(steps + 0.5, 0, 1) if chain.diffuse else (steps >= -ON_LATTICE).astype(float)
    share[0] = steps[0] >= 0
    return share


def best_maximum(chain: Chain, best: Optimised, rule: OrderRule) -> tuple[float, Floats]:
    """The smallest best level to order up to from the rule's reorder point, and the mean measures that it gives.

    What a level's orders lose against the best ones, where the best policy spends its time, ranks the levels. The
    search prices the most promising, and walks downhill from there.
    """
    problem, step, exact = chain.problem, chain.lattice.step, chain.lattice.exact
    share = ordering_share(chain, rule.threshold)
    if chain.fluid and problem.fixed_cost <= 0 and problem.low <= step:
        share = (best.advantage > 0).astype(float)
    used = share.nonzero()[0]
    prices = chain.prices(best.underage)
    tie = 5 * TIE * cost_scale(chain, best.value.means, best.underage)

    def mix_of(levels: Floats) -> OrderMix:
        """Shaped (term, level, used position)."""
        wanted = levels[:, None] - chain.positions[used]
        # Over a cell, rounding up is rounding to the nearest from half a pack higher.
        orders = wanted + problem.pack / 2 if chain.diffuse else problem.feasible(wanted, round_up=True)
        return chain.mix_of(orders, share[used] + 0 * orders)

    lowest = math.floor((rule.reorder_point - chain.origin) / step + ON_LATTICE) + (not chain.diffuse)
    highest = math.ceil(float((chain.positions[used] + best.orders[used]).max()) / step) + 1
    levels = (
        np.arange(lowest, min(max(highest, lowest + 2), lowest + _MOST_LEVELS * chain.size) + 1) * step + chain.origin
    )
    mix = mix_of(levels)
    regret = (best.costs[used, mix.column] * mix.weight).sum(axis=0) @ np.maximum(best.value.occupancy[used], 0)
    priced: dict[int, Floats] = {}

    def cost(index: int) -> float:
        if index not in priced:
            found, at = mix, index
            if index >= levels.size:
                found, at = mix_of(np.array([(lowest + index) * step + chain.origin])), 0
            # The other positions order nothing.
            shape = len(found.column), chain.size
            whole = OrderMix(np.zeros(shape, np.intp), np.zeros(shape))
            whole.weight[0] = 1
            whole.column[:, used], whole.weight[:, used] = found.column[:, at], found.weight[:, at]
            priced[index] = chain.evaluate(whole, means_only=True).means
        return float(priced[index] @ prices)

    index = int((regret <= regret.min() + tie).argmax())
    if cost(index) > best.value.means @ prices + tie or not exact:
        if exact:
            index = min(sorted(regret.argsort(kind="stable")[:_EXACT_CANDIDATES].tolist()), key=cost)
        while index + 1 < _MOST_LEVELS * chain.size and cost(index + 1) < cost(index) - tie:
            index += 1
        least = cost(index)
        while index and cost(index - 1) <= least + tie:
            index, least = index - 1, min(least, cost(index - 1))
    level = (lowest + index) * step + chain.origin
    if chain.diffuse and index - 1 in priced and index + 1 in priced:
        below, middle, above = (priced[index + side] for side in (-1, 0, 1))
        slope, bend = (above - below) / 2, above + below - 2 * middle
        shift = min(max(-float(slope @ prices) / max(float(bend @ prices), tie), -1), 1)
        return max(level + shift * step, rule.reorder_point), middle + shift * (slope + shift * bend / 2)
    return max(level, rule.reorder_point), priced[index]
