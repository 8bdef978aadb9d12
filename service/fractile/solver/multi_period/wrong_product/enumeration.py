"""The best whole-number order at every pair of stocks, without trying every order at each.

Fix the total `s` of an order. The two outcomes in which all of it arrives as one product do not depend on the split.
The other two lead to the same levels when the stocks are both higher by `a` and both orders lower by `a`. So the best
split of `s` is the best split of `s - 2a` at the higher stocks, or one of the few splits at the ends. That needs no
convexity, and on a grid of width `n` takes O(n^3) work where trying every order takes O(n^4).

Everything here is in steps of the lattice.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fractile.solver.arrays import Floats, Ints
from fractile.solver.multi_period.wrong_product.problem import CorrectionRule

Shape = tuple[int, int]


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


class _Cheapest:
    """The least of the values offered at each pair of stocks, and the label of the first offer to reach it."""

    def __init__(self, value: Floats, label: Ints) -> None:
        self.value, self.label = value, label

    @classmethod
    def empty(cls, shape: Sequence[int]) -> "_Cheapest":
        return cls(np.full(shape, np.inf), np.zeros(shape, np.intp))

    def offer(self, value: Floats, label: Ints | int) -> None:
        np.copyto(self.label, label, where=value < self.value)
        np.minimum(self.value, value, out=self.value)


def work_of(totals: Sequence[SplitsOfTotal], shape: Shape) -> float:
    """The elements that `best_orders` compares for one rule. An array operation's overhead counts as 3000 of them."""
    most = totals[-1].size
    return sum(
        (len(total.inner) + len(total.outer) + 1.5) * (math.prod(_widened(shape, most, total)) + 3000)
        for total in totals
    )


def best_orders(
    costs: Floats, shape: Shape, feasible: FeasibleOrders, totals: list[SplitsOfTotal], rules: list[CorrectionRule]
) -> tuple[Ints, Floats]:
    """The best order, shaped (2, *shape), and its expected level cost, shaped `shape`, at each pair of stocks.

    `costs` starts at the same corner as the stocks, and reaches further by the largest total.
    """
    # One label holds both the total and the difference of the two orders, as digits in base `2 * base`.
    best, base = _Cheapest.empty(shape), totals[-1].size + 1
    for rule in rules:
        for size, value, lead in _by_total(costs, shape, feasible, totals, rule):
            best.offer(value, lead + (size * 2 + 1) * base)
    sizes, leads = np.divmod(best.label, 2 * base)
    first = (sizes + leads - base) // 2
    return np.array([first, sizes - first]), best.value


def _widened(shape: Shape, most: int, total: SplitsOfTotal) -> Shape:
    """The stocks at which a total is needed: larger totals will look it up further along the diagonal."""
    margin = (most - total.size) // 2
    return shape[0] + margin, shape[1] + margin


def _by_total(
    costs: Floats, shape: Shape, feasible: FeasibleOrders, totals: list[SplitsOfTotal], rule: CorrectionRule
) -> Iterator[tuple[int, Floats, Ints]]:
    """Each total, its cost at the best split, and by how much the first order then exceeds the second."""
    right, first_wrong, second_wrong, swapped = (weight * costs for weight in rule.weights)
    first_wrong += rule.fee
    stride, most = feasible.stride, totals[-1].size
    inherited_later = {total.size - 2 * stride for total in totals if total.inherits}
    kept: dict[int, _Cheapest] = {}

    def offer(best: _Cheapest, size: int, parts: list[int]) -> None:
        for part in parts:
            value = _window(right, part, size - part, best.value.shape)
            best.offer(value + _window(swapped, size - part, part, value.shape), 2 * part - size)

    for total in totals:
        size = total.size
        if total.inherits:
            earlier = kept.pop(size - 2 * stride)
            best = _Cheapest(earlier.value[stride:, stride:], earlier.label[stride:, stride:])
        else:
            best = _Cheapest.empty(_widened(shape, most, total) if size in inherited_later else shape)
        offer(best, size, total.inner)
        if size in inherited_later:
            kept[size] = best
        own = _Cheapest(_window(best.value, 0, 0, shape), _window(best.label, 0, 0, shape))
        if total.outer:
            own = _Cheapest(own.value.copy(), own.label.copy())
            offer(own, size, total.outer)
        value = _window(first_wrong, 0, size, shape) + _window(second_wrong, size, 0, shape)
        value += own.value
        yield size, value, own.label


def _window(table: "np.ndarray", row: int, column: int, shape: Sequence[int]) -> "np.ndarray":
    return table[row : row + shape[0], column : column + shape[1]]
