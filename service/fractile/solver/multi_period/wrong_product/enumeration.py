"""The best whole-number order at every pair of stocks, without trying every order at each.

Fix the total `s` of an order. The two outcomes in which all of it arrives as one product do not depend on the split.
The other two lead to the same levels when the stocks are both higher by `a` and both orders lower by `a`. So the best
split of `s` is the best split of `s - 2a` at the higher stocks, or one of the few splits at the ends. That needs no
convexity, and on a grid of width `n` takes O(n^3) work where trying every order takes O(n^4).

Everything here is in steps of the lattice.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fractile.solver.arrays import Floats, Ints
from fractile.solver.multi_period.wrong_product.problem import CorrectionRule

Shape = tuple[int, int]
# A cost and a fee of this size each still fit a 64-bit integer, and stay below the mark for no order yet.
_LARGEST_WHOLE, _UNREACHED = 2.0**61, np.iinfo(np.int64).max


class SplitsOfTotal(NamedTuple):
    """The ways to split a total order of `size`, each given by the first product's quantity.

    If it `inherits`, they include every split of the total two strides smaller with a stride added to both orders,
    and `inner` lists only the rest. `outer` are those that order nothing of a product that has a minimum.
    """

    size: int
    inherits: bool
    inner: list[int]
    outer: list[int]


@dataclass(frozen=True)
class FeasibleOrders:
    """Each product's unbroken run of feasible orders. Zero is feasible too."""

    ranges: tuple[range, range]

    @cached_property
    def stride(self) -> int:
        """The least amount by which both orders can grow."""
        return math.lcm(self.ranges[0].step, self.ranges[1].step)

    def totals(self, most: int) -> list[SplitsOfTotal]:
        """Every total that can be ordered, up to `most`."""
        first, second = self.ranges
        totals, splits = [], []
        for size in range(most + 1):
            own = {part for part in range(first.start, min(first.stop, size + 1), first.step) if size - part in second}
            splits.append(own)
            earlier = size - 2 * self.stride
            inherited = {part + self.stride for part in splits[earlier]} if earlier >= 0 else set()
            inherits = bool(inherited) and inherited <= own
            ends = {part for part, run in ((0, second), (size, first)) if size in run or not size} - own
            if own or ends:
                totals.append(SplitsOfTotal(size, inherits, sorted(own - inherited if inherits else own), sorted(ends)))
        return totals


def work_of(totals: Sequence[SplitsOfTotal], shape: Shape) -> float:
    """The elements that `best_orders` compares for one rule. An array operation's overhead counts as 3000 of them."""
    most = totals[-1].size
    return sum(
        (len(total.inner) + len(total.outer) + 1.5) * (math.prod(_widened(shape, most, total)) + 3000)
        for total in totals
    )


def best_orders(
    costs: Floats, shape: Shape, feasible: FeasibleOrders, totals: list[SplitsOfTotal], rules: list[CorrectionRule]
) -> Ints:
    """The best order at each pair of stocks, shaped (2, *shape). Of equals, the one with the smallest total.

    `costs` starts at the same corner as the stocks, and reaches further by the largest total.
    """
    # Costs become whole numbers whose last digits name the levels ordered up to, so a minimum carries its own
    # argument. That leaves a cost eleven digits or more, and is three times as quick as keeping a second table.
    height, width = costs.shape
    names = np.add.outer(np.arange(height) * width, np.arange(width) * (width + 1))
    unit, spread = (height + width) * width, float(np.ptp(costs)) or 1.0
    scale = _LARGEST_WHOLE / unit / spread
    scaled, best = (costs - costs.min()) * scale, np.full(shape, _UNREACHED)
    for rule in rules:
        if rule.fee <= spread:
            tables = [(weight * scaled).astype(np.int64) * unit for weight in rule.weights]
            tables[0] += names
            tables[1] += round(rule.fee * scale) * unit
            _lower_by_total(best, tables, feasible.stride, totals)
    both, second = np.divmod(best % unit, width)
    return np.array([both - second, second]) - np.indices(shape)


def _widened(shape: Shape, most: int, total: SplitsOfTotal) -> Shape:
    """The stocks at which a total is needed: larger totals will look it up further along the diagonal."""
    margin = (most - total.size) // 2
    return shape[0] + margin, shape[1] + margin


def _lower_by_total(best: Ints, tables: list[Ints], stride: int, totals: list[SplitsOfTotal]) -> None:
    """Lower `best` to the cost of each total at its best split. `tables` are the four outcomes' weighted costs."""
    right, first_wrong, second_wrong, swapped = tables
    shape, most = (best.shape[0], best.shape[1]), totals[-1].size
    inherited_later = {total.size - 2 * stride for total in totals if total.inherits}
    kept: dict[int, Ints] = {}
    scratch, value = np.empty(right.size, np.int64), np.empty(shape, np.int64)

    def offer(least: Ints, size: int, parts: list[int]) -> None:
        own = scratch[: least.size].reshape(least.shape)
        for part in parts:
            np.add(_window(right, part, size - part, own.shape), _window(swapped, size - part, part, own.shape), own)
            np.minimum(least, own, out=least)

    for total in totals:
        size = total.size
        if total.inherits:
            split = kept.pop(size - 2 * stride)[stride:, stride:]
        else:
            split = np.full(_widened(shape, most, total) if size in inherited_later else shape, _UNREACHED)
        offer(split, size, total.inner)
        if size in inherited_later:
            kept[size] = split
        split = _window(split, 0, 0, shape)
        if total.outer:
            split = split.copy()
            offer(split, size, total.outer)
        np.add(_window(first_wrong, 0, size, shape), _window(second_wrong, size, 0, shape), value)
        value += split
        np.minimum(best, value, out=best)


def _window(table: Ints, row: int, column: int, shape: Sequence[int]) -> Ints:
    return table[row : row + shape[0], column : column + shape[1]]
