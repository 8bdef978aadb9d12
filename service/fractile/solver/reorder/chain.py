"""The Markov decision process on a lattice.

With `receipts` shaped (order, receipt), the cost of every order at every position is one product of it with a Hankel
matrix, and a policy's value is one linear solve. Below the lowest position, values go on as they do over the lowest two
`stride`s: linear, but for a pattern that repeats with the pack. That is exact wherever an order makes up any shortfall.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg import lapack

from fractile.solver.arrays import Floats, Ints, clip
from fractile.solver.deadline import check_deadline
from fractile.solver.reorder.lattice import PositionLattice, holds_all, lead_time_law
from fractile.solver.reorder.laws import ON_LATTICE, LatticeLaw, neighbours
from fractile.solver.reorder.matrices import hankel, held_within
from fractile.solver.reorder.problem import IN_STOCK, LEFTOVER, ORDERS, SHORT, UNSERVED, Reorder

# Known demand in packs splits the positions into classes that never meet. A slight discount keeps the solve regular.
_DAMPING = 1e-9
# A delivery counts up to this many times the lattice's length.
_LONGEST_RECEIPT = 4
# A mean yield near 0 would otherwise call for orders without number.
_ORDERS_PER_STEP = 4


class OrderMix(NamedTuple):
    """A policy: at each position, some columns of the chain's orders and their weights, shaped (term, position)."""

    column: Ints
    weight: Floats


class PolicyValue(NamedTuple):
    """A policy's long-run `means` (measure,), `relative` values (position, measure) and share of time at each."""

    means: Floats
    relative: Floats
    occupancy: Floats
    receipts: Floats


class Chain:
    """Positions are `origin + (first + i) * step` for `i < size`. Column 0 of `orders` is no order at all.

    A chain `like` this one has the same demand and lead time, and lends what it can.
    """

    def __init__(self, problem: Reorder, lattice: PositionLattice, like: "Chain | None" = None) -> None:
        self.problem, self.lattice, step = problem, lattice, lattice.step
        self.smooth, self.fluid, self.diffuse = lattice.smooth, lattice.is_fluid(problem), lattice.is_diffuse(problem)
        pack = max(round(problem.pack * problem.yield_factor.values.max() / step), 1)
        self.stride = (
            0 if problem.lost_sales else pack * (1 if lattice.exact else max(int(lattice.size / 12 / pack), 1))
        )
        self.origin = lattice.origin(problem)
        # Positions that are not a multiple of this many steps apart never meet.
        self.cycle = max(round((problem.position_grain or 0) / step), 1) if lattice.exact else 1
        self.first = 0 if problem.lost_sales else math.floor(lattice.bottom / step) - 1
        self.size = max(math.ceil(lattice.top / step) + 2 - self.first, 2 * self.stride + self.cycle + 3)
        self.positions = np.arange(self.first, self.first + self.size) * step + self.origin
        self.rows = np.arange(self.size)
        self.orders = np.concatenate([[0.0], self.orders_up_to(self.size * step)])
        self.fluid &= self.orders.size > 4
        self.least_receipt, self.receipts = self._receipts()
        self.waits = problem.lost_sales and problem.lead_time > 0

        table = problem.demand.table(step)
        self.demand, self.excess = table.trimmed, table.excess * self.smooth
        self._tabulate_demand()
        law, excess = lead_time_law(problem, lattice, today=False)
        reach = self.size + self.receipts.shape[1] - 1
        # Shaped (measure, position, receipt): the period in which the order arrives.
        if problem.lost_sales:
            left = self.remainders(law, excess, 0, self.size, self.size + max(-law.first, 0) + 1)
            stocks = self.measures(self.least_receipt, reach + left.shape[1] - self.size)
            self.period = left @ np.ascontiguousarray(hankel(stocks, left.shape[1]))
        else:
            self.period = hankel(self.after(law, excess, self.first + self.least_receipt, reach), self.size)
        # Where demand takes each position: before the delivery if lost sales wait for it, and else after.
        if self.waits:
            self.drop: Floats = (
                like.drop
                if like and like.lattice == lattice and like.size == self.size
                else self.remainders(self.demand, self.excess, 0, self.size, self.size)
            )
            self._length = fft.next_fast_len(reach, real=True)
            both = np.zeros((self.size + self.orders.size, self._length))
            both[: self.size, : self.size], both[self.size :, : self.receipts.shape[1]] = self.drop, self.receipts
            spectra = np.fft.rfft(both)
            self._spectra = spectra[: self.size], spectra[self.size :]
        else:
            self.drop = self.drops(self.first + self.least_receipt, reach)
        self.start = self.at(problem.position)
        self._prices = np.array([problem.holding_cost, problem.saved_cost, -problem.saved_cost, 0, problem.fixed_cost])

    def orders_up_to(self, receipt: float) -> Floats:
        """The positive orders to try, up to one that brings this much on average."""
        problem, step = self.problem, self.lattice.step
        if problem.high < problem.low or not problem.high:
            return np.zeros(0)
        spacing = step / problem.yield_factor.mean if self.fluid or not problem.pack else problem.pack
        low = problem.low or (spacing if not self.fluid else 1e-6 * spacing)
        count = min(receipt / problem.yield_factor.mean / spacing, _ORDERS_PER_STEP * receipt / step)
        high = min(problem.high, low + spacing * max(math.ceil(count), 3))
        if not self.fluid or high <= low:
            return low + spacing * np.arange(max(round((high - low) / spacing), 0) + 1)
        count = max(math.ceil((high - low) / spacing - ON_LATTICE), 3)
        return low + (high - low) / count * np.arange(count + 1)

    def _receipts(self) -> tuple[int, Floats]:
        count, longest = self.orders.size, _LONGEST_RECEIPT * self.size
        if count == 1:
            return 0, np.ones((1, 1))
        values, mass = self.problem.receipts(self.orders[1:])
        points = clip(values / self.lattice.step, -longest, longest)
        least = min(math.floor(points.min() + ON_LATTICE), 0)
        index, weight = neighbours(points, self.smooth, low=least)
        width = max(int(index[-1].max()), 0) - least + 1
        cells = index + (np.arange(1, count) * width - least)[:, None]
        receipts = np.bincount(cells.ravel(), (weight * mass).ravel(), count * width).reshape(count, width)
        receipts[0, -least] = 1
        return least, receipts.astype(float, copy=False)

    def _tabulate_demand(self) -> None:
        problem, step = self.problem, self.lattice.step
        law, _, beyond, _ = problem.demand.table(step)
        # Each starts at the point before the law's first.
        above, self._met = np.zeros((2, law.mass.size + 1))
        above[1:-1] = law.mass[:0:-1].cumsum()[::-1]
        if problem.demand.law.discrete and self._stock_is_diffuse():
            beyond = above[1:] + law.mass / 2  # A point stands for the stocks on both sides of it.
        self._loss = above[::-1].cumsum()[::-1] * step
        self._loss[0] += step
        self._met[1:], self._table_first = 1 - beyond, law.first - 1

    def _stock_is_diffuse(self) -> bool:
        problem = self.problem
        stated = problem.lead_time_demand
        blurred = problem.has_errors or bool(stated and not stated.law.discrete)
        return blurred and not holds_all(problem, self.lattice, today=False)

    def measures(self, first: int, count: int) -> Floats:
        """A period's measures at `count` stocks from the lattice point `first` on, shaped (measure, stock)."""
        step, points = self.lattice.step, np.arange(first, first + count)
        index = points - self._table_first
        found = np.empty((ORDERS, count))
        found[SHORT] = short = self._loss.take(index, mode="clip") - np.minimum(index, 0) * step
        found[LEFTOVER] = short + (points * step - self.problem.demand.mean)
        at_zero = self._loss[min(max(-self._table_first, 0), self._loss.size - 1)] + max(self._table_first, 0) * step
        found[UNSERVED] = np.minimum(short, at_zero)
        found[IN_STOCK] = self._met.take(index, mode="clip")
        return found

    def after(self, law: LatticeLaw, excess: float, first: int, count: int) -> Floats:
        """The mean measures when `law`, narrowed by `excess`, is first taken from each of these stocks."""
        law = law.narrowed(excess)
        stocks = self.measures(first - law.last, count + law.mass.size - 1)
        if 0 <= (empty := law.last - first) < stocks.shape[1]:
            # Sharing was exact for the kink at an empty shelf, so narrowing is undone there.
            stocks[UNSERVED, empty] -= excess / 2 * self.lattice.step * (1 - self._met[max(-self._table_first, 0)])
        return np.array([np.convolve(row, law.mass, "valid") for row in stocks])

    @staticmethod
    def _differences(law: LatticeLaw, first: int, count: int, lowest: int, width: int) -> Floats:
        """Entry (i, j) is the chance that `first + i` less the law is `lowest + j`."""
        padded = np.concatenate([[0], law.mass, [0]])
        start = first - lowest - width + 2 - law.first
        return hankel(padded.take(np.arange(start, start + count + width - 1), mode="clip"), count)[:, ::-1]

    @classmethod
    def remainders(cls, law: LatticeLaw, excess: float, first: int, count: int, width: int) -> Floats:
        """The law of `(y - law)+` for `count` points `y` from `first` on, cut at `width - 1`. Shaped (y, remainder)."""
        left = cls._differences(law, first, count, 0, width).copy()
        left[:, -1] = cls._at_most(law, first - width + 1, count)
        left[:, 0] = 0
        if excess:
            # Sharing is exact for the kink at an empty shelf, so only what is left above it is narrowed.
            moved = left[:, 1:-1] * (excess / 2)
            left[:, 1:-1] += 2 * moved
            left[:, :-2] -= moved
            left[:, 2:] -= moved
        left[:, 0] += 1 - left.sum(axis=1)
        return left

    @staticmethod
    def _at_most(law: LatticeLaw, first: int, count: int) -> Floats:
        start = first - law.first + 1
        return np.concatenate([[0], law.mass.cumsum()]).take(np.arange(start, start + count), mode="clip")

    def drops(self, first: int, count: int) -> Floats:
        """The weights of the positions that demand leaves of `count` points from `first` on, shaped (y, position)."""
        if self.problem.lost_sales:
            return self.remainders(self.demand, self.excess, first, count, self.size)
        law, stride = self.demand.narrowed(self.excess), self.stride
        strides = max(-((first - law.last - self.first) // stride), 0)
        start, cycle = strides * stride, self.cycle
        cycles = max(-((self.first + self.size - first - count + law.first) // cycle), 0)
        whole = self._differences(law, first, count, self.first - start, start + self.size + cycles * cycle)
        drop = whole[:, start : start + self.size].copy()
        drop[:, -cycle:] += whole[:, start + self.size :].reshape(count, cycles, cycle).sum(axis=1)
        below = whole[:, :start].reshape(count, strides, stride)
        distance = np.arange(strides, 0.0, -1)
        folded = np.array([1 + distance, -distance]) @ below
        drop[:, : 2 * stride] += folded.reshape(count, 2 * stride)
        return drop

    def extended(self, values: Floats, first: int, count: int) -> Floats:
        """Values at the positions, carried on to `count` points from `first` on."""
        index = np.arange(first - self.first, first - self.first + count)
        if self.cycle > 1:
            index += np.minimum((self.size - 1 - index) // self.cycle, 0) * self.cycle
        if not self.stride or first >= self.first:
            return values.take(index, mode="clip")
        distance = np.maximum(-(index // self.stride), 0)
        index += distance * self.stride
        own = values.take(index, mode="clip")
        return own + distance * (own - values.take(index + self.stride, mode="clip"))

    def at(self, position: float) -> Floats:
        """Weights that start a run at a position, or at one within the lattice that packs cannot tell from it."""
        point = (position - self.origin) / self.lattice.step - self.first
        if not 0 <= point <= self.size - 1:
            point %= self.cycle
        below = min(int(point + ON_LATTICE), self.size - 2)
        start = np.zeros(self.size)
        start[below + 1] = beyond = point - below if point - below > ON_LATTICE else 0
        start[below] = 1 - beyond
        return start

    def prices(self, underage: float) -> Floats:
        """The money on each measure, when a unit short costs `underage` in all."""
        prices = self._prices.copy()
        prices[SHORT] += underage
        return prices

    def period_cost(self, prices: Floats) -> Floats:
        """Shaped (position, receipt), without the fixed cost."""
        if self.problem.lost_sales:
            # With backorders `period` is a view, and nothing is saved on a unit unserved.
            return (prices[:IN_STOCK] @ self.period[:IN_STOCK].reshape(IN_STOCK, -1)).reshape(self.size, -1)
        cost: Floats = prices[LEFTOVER] * self.period[LEFTOVER] + prices[SHORT] * self.period[SHORT]
        return cost

    def order_costs(self, period_cost: Floats, relative: Floats) -> Floats:
        """A period's cost plus the relative value of the next position, shaped (position, order)."""
        if self.waits:
            values = self.extended(relative, self.least_receipt, self.size + self.receipts.shape[1] - 1)
            future = self.drop @ hankel(values, self.size).copy()
        else:
            future = hankel(self.drop @ relative, self.size)
        costs = (period_cost + future) @ self.receipts.T
        costs[:, 1:] += self.problem.fixed_cost
        return costs

    def mix_of(self, orders: Floats, share: Floats) -> OrderMix:
        """The policy that places these positive `orders`, at each position with the chance `share`."""
        count = self.orders.size - 1
        spacing = self.orders[2] - self.orders[1] if count > 1 else 1.0
        points = clip((orders - self.orders[min(count, 1)]) / spacing + 1, min(count, 1), count)
        if self.fluid:
            column, weight = neighbours(points, self.smooth, 1, count)
        elif self.diffuse and count > 1:
            # Within a cell, the nearest whole pack is the larger one for part of the positions.
            below = np.minimum(points.astype(np.intp), count - 1)
            larger = clip((points - below - 0.5) / min(self.lattice.step / spacing, 1) + 0.5, 0, 1)
            column, weight = np.array([below, below + 1]), np.array([1 - larger, larger])
        else:
            column, weight = np.rint(points).astype(np.intp)[None], np.ones((1, *points.shape))
        return OrderMix(np.concatenate([0 * column[:1], column]), np.concatenate([[1 - share], weight * share]))

    def evaluate(self, mix: OrderMix, means_only: bool = False) -> PolicyValue:
        """Solves `(I - P + 1 r') v = measures`, where `r` picks a reference position, and its transpose.

        The `relative` values are left empty if the means alone are wanted.
        """
        check_deadline()
        size, width = self.size, self.receipts.shape[1]
        cells = mix.column + self.rows * self.orders.size
        chosen = np.bincount(cells.ravel(), mix.weight.ravel(), size * self.orders.size).reshape(size, -1)
        receipts = self.receipts[mix.column[0]] if len(mix.column) == 1 else chosen @ self.receipts
        measures = np.empty((ORDERS + 1, size))
        np.vecdot(self.period, receipts, out=measures[:ORDERS])
        measures[ORDERS] = 1 - chosen[:, 0]
        if self.waits:
            spectra = (self._spectra[0] * (chosen @ self._spectra[1].view(float)).view(complex)).view(float)
            moves = held_within(spectra, self._length, -self.least_receipt, size)
        else:
            # Reading rows one entry shorter than they were written shifts each by its own position.
            skewed = np.zeros((size, size + width))
            skewed[:, :width] = receipts
            moves = skewed.ravel()[:-size].reshape(size, -1) @ self.drop
        moves *= _DAMPING - 1
        moves.ravel()[:: size + 1] += 1
        moves += self.start
        factors, pivots, _ = lapack.dgetrf(moves.T, overwrite_a=True)
        relative = measures[:0] if means_only else lapack.dgetrs(factors, pivots, measures.T, trans=1)[0]
        occupancy = lapack.dgetrs(factors, pivots, self.start)[0]
        if self.lattice.exact:  # A second pass removes the trace that the damping leaves of the start.
            occupancy = lapack.dgetrs(factors, pivots, self.start + _DAMPING * occupancy)[0]
        return PolicyValue(measures @ occupancy, relative, occupancy, receipts)

    def landing(self, value: PolicyValue) -> Floats:
        """The long-run law of position plus receipt, from the lattice point `first + least_receipt` on."""
        cells = self.rows[:, None] + np.arange(value.receipts.shape[1])
        return np.bincount(cells.ravel(), (value.occupancy[:, None] * value.receipts).ravel()).astype(float, copy=False)

    def spill(self, value: PolicyValue) -> float:
        """The long-run mean of `k (k + 1) / 2`, where demand takes the position `k` strides below the lattice."""
        landed = LatticeLaw(self.least_receipt, self.landing(value))
        reached = landed.plus(LatticeLaw(-self.demand.last, self.demand.mass[::-1]))
        strides = np.maximum(-reached.points, 0) / self.stride
        return float(np.abs(reached.mass) @ (strides * (strides + 1))) / 2
