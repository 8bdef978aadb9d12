"""An item's least cost in a usual cycle, roughly and quickly, for comparing one set of troubles with another.

All cases share one grid, so most of its error cancels in their differences. `W` is the demand until the delivery less
all that the position `y` misjudges, `D` is a review period's demand, and `X = W + D`. A cycle costs

    overage * E[(y - X)+] + underage * (E[(X - y)+] - E[(W - y)+])

at the best `y`. The last term is demand that was already short before the delivery, and is taken off only for goods
that keep and whose sales are lost. Laws are added as products of their Fourier transforms.

For goods that keep, `y` is the position at a cycle's lowest point, and `W` takes in the rest of the lot and the yields
of the open orders. For others the shelf starts empty, and `y` is the share of the order that comes.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from fractile.solver.arrays import Floats
from fractile.solver.tolerances import TINY

Spectrum = NDArray[np.complex128]

_POINTS = 512
_STEPS = np.arange(_POINTS, dtype=float)
# In radians a step.
_FREQUENCIES = 2 * np.pi * fft.rfftfreq(_POINTS)
# A normal blur of one step keeps a law with jumps from ringing.
_BLUR = np.exp(-(_FREQUENCIES**2) / 2)
# The grid reaches this many standard deviations beyond each law, and further for a skewed one.
_REACH = 5.0
# The logarithm of a transform's size from which on it is taken as 0, as most of a smooth law's is.
_LOG_NEGLIGIBLE = -30.0
# The grid cannot tell a higher service level from certainty.
_HIGHEST_LEVEL = 0.9999


class DiscreteLaw(NamedTuple):
    """A random quantity's values and their chances."""

    values: Floats
    chances: Floats

    @classmethod
    def sure(cls, value: float) -> Self:
        return cls(np.array([value], float), np.ones(1))

    @property
    def mean(self) -> float:
        return float(self.chances @ self.values)

    @property
    def sd(self) -> float:
        return math.sqrt(self.chances @ (self.values - self.mean) ** 2) if self.values.size > 1 else 0.0

    def or_else(self, value: float, chance: float) -> "DiscreteLaw":
        """With this chance, another value in its place."""
        if not chance:
            return self
        return DiscreteLaw(np.append(self.values, value), np.append(self.chances * (1 - chance), chance))


CERTAIN, COMPLETE = DiscreteLaw.sure(0), DiscreteLaw.sure(1)


class Troubles(NamedTuple):
    """The lead time, the share of an order that comes, a cycle's units that come unasked, and the record's error."""

    lead_days: DiscreteLaw
    shares: DiscreteLaw = COMPLETE
    strays: DiscreteLaw = CERTAIN
    doubt: DiscreteLaw = CERTAIN


class DemandRate(NamedTuple):
    """Over `t` days, demand has the mean `mean * t` and the variance `daily * t + lasting * t^2`."""

    mean: float
    daily: float
    lasting: float
    family: Literal["counts", "gamma", "normal"]

    def variance(self, days: float) -> float:
        return (self.daily + self.lasting * days) * days

    def spectra(self, days: Floats, after: float, step: float) -> Spectrum:
        """[length, frequency] for what so many days add to the demand of `after` others."""
        means, turn = self.mean * days[:, None], -1j * _FREQUENCIES / step
        # The variance for each unit of the mean.
        ratios = (self.daily + self.lasting * (days[:, None] + 2 * after)) / self.mean
        if self.family == "normal" or not ratios.all():
            return np.exp(means * (turn + ratios * turn**2 / 2))
        if self.family == "counts":
            ratios, turn = np.maximum(ratios - 1, 1e-6), np.exp(turn) - 1
        # The gamma's (1 - ratio * turn)^(-mean / ratio), which is also the negative binomial's.
        real, imaginary = 1 - ratios * turn.real, -ratios * turn.imag
        power, spectra = -means / ratios, np.zeros(real.shape, complex)
        log_size = power / 2 * np.log(real**2 + imaginary**2)
        width = int((log_size > _LOG_NEGLIGIBLE).any(axis=0).nonzero()[0][-1]) + 1
        spectra[:, :width] = np.exp(
            log_size[:, :width] + 1j * power * np.arctan2(imaginary[:, :width], real[:, :width])
        )
        return spectra


@dataclass(frozen=True)
class SteadyItem:
    """Costs are for a unit and a cycle. A `level` above 0 raises `underage` until the best policy reaches it."""

    demand: DemandRate
    review_days: float
    lead_days: float
    keeps: bool
    loses_sales: bool
    overage: float
    underage: float
    order_cost: float
    low: float
    high: float
    pack: float
    level: float
    is_fill_rate: bool

    @cached_property
    def sold(self) -> float:
        """A cycle's mean demand."""
        return self.demand.mean * (self.review_days + self.lead_days * (not self.keeps))

    @cached_property
    def gulp(self) -> float:
        """The demand of the review period in which an average unit sells: `E[D^2] / E[D]`."""
        return self.sold + self.demand.variance(self.review_days) / self.sold * self.keeps

    @cached_property
    def wanted_lot(self) -> float:
        """Ehrhardt and Mosier's power approximation of `S - s`, plus the mean undershoot."""
        spread = 1 + self.demand.variance(self.lead_days + self.review_days) / self.sold**2
        gap: float = 1.3 * self.sold**0.494 * (self.order_cost / self.overage) ** 0.506 * spread**0.116
        return max(gap + self.gulp / 2, self.gulp)

    def mean_receipt(self, share: float) -> float:
        """Of a usual order, within its limits."""
        return max(min(max(self.wanted_lot, self.low * share), self.high * share), self.gulp)

    @property
    def lot(self) -> float:
        return self.mean_receipt(1)


def steady_costs(item: SteadyItem, cases: Sequence[Troubles]) -> tuple[list[float], bool]:
    """A cycle's least cost in each case, purchases aside, and whether the service level raised the underage cost.

    The first case has every trouble. It sets the grid, and the underage cost that holds for all.
    """
    grid = _Grid.around(item, cases[0])
    days = np.unique(np.concatenate([case.lead_days.values for case in cases]))
    until_delivery = item.demand.spectra(days, item.review_days, grid.step)
    before = np.array(
        [case.lead_days.chances @ until_delivery[days.searchsorted(case.lead_days.values)] for case in cases]
    )
    # Each factor is the transform of minus some stock that the position does not show. Cases share most of their laws.
    for error, rows in _shared([(case.doubt, case.strays) for case in cases]):
        if error is not CERTAIN:
            before[rows] *= grid.minus(*error)
    for shares, rows in _shared([(case.shares,) for case in cases]) if item.keeps else ():
        before[rows] *= _from_deliveries(item, shares, grid)
    if item.keeps and (item.pack > 1 or item.demand.family != "counts"):
        before *= np.sinc(_FREQUENCIES * min(item.pack, item.gulp) / (2 * np.pi * grid.step))
    review = item.demand.spectra(np.array([item.review_days]), 0, grid.step)
    # Each is [case, position].
    covered, leftover, short = grid.measures(before * review)
    unserved = short - grid.measures(before)[2] if item.keeps else short
    charged = unserved if item.loses_sales else short
    implied = 0.0
    if item.level:
        service = 1 - unserved[0] / item.sold if item.is_fill_rate else covered[0]
        # Where the level is just met, one more unit of stock must cost what it saves.
        at = _POINTS - 1 - int((service[::-1] < min(item.level, _HIGHEST_LEVEL)).argmax())
        near = slice(min(at, _POINTS - 3), min(at, _POINTS - 3) + 2)
        chance = np.interp(item.level, service[near], covered[0, near])
        saved = np.interp(item.level, service[near], -np.gradient(charged[0], grid.step)[near])
        implied = item.overage * float(chance / max(saved, (1 - _HIGHEST_LEVEL) / 2))
    underage = max(item.underage, implied)
    costs = item.overage * leftover + underage * charged
    least = _least_in_long_run if item.keeps else _least_from_empty
    return [least(item, case, grid, own) for case, own in zip(cases, costs, strict=True)], underage == implied


class _Grid(NamedTuple):
    """Even positions from `bottom` on. Transforms are periodic, so it must hold all of every law."""

    bottom: float
    step: float

    @classmethod
    def around(cls, item: SteadyItem, case: Troubles) -> Self:
        demand, longest = item.demand, float(case.lead_days.values.max()) + item.review_days
        variance = demand.variance(longest)
        top = demand.mean * longest + _REACH * (math.sqrt(variance) + variance / (demand.mean * longest))
        bottom = -_REACH * math.sqrt(variance) * (demand.family == "normal")
        reach = float(np.abs(case.doubt.values).max() + case.strays.values.max())
        if item.keeps:
            share = max(case.shares.mean, TINY)
            pipeline = math.sqrt(_open_orders(item)) * item.sold * case.shares.sd / share
            reach += _REACH * pipeline + min(item.pack, item.gulp)
            bottom -= max(item.lot, item.mean_receipt(share) * case.shares.values.max() / share)
        # A few steps to spare on each side hold the blur.
        step = (top - bottom + 2 * reach) / (_POINTS - 16)
        return cls(bottom - reach - 8 * step, step)

    @property
    def positions(self) -> Floats:
        return self.bottom + self.step * _STEPS

    def minus(self, values: Floats, chances: Floats) -> Spectrum:
        """The transform of minus a quantity. Each value is shared between its two neighbours."""
        below, beyond = np.divmod(-values / self.step, 1)
        index = np.concatenate([below, below + 1]).astype(np.intp) % _POINTS
        return np.fft.rfft(np.bincount(index, np.concatenate([chances * (1 - beyond), chances * beyond]), _POINTS))

    def measures(self, spectra: Spectrum) -> tuple[Floats, Floats, Floats]:
        """`P(X <= y)`, `E[(y - X)+]` and `E[(X - y)+]` at each position `y`."""
        mass = np.fft.irfft(spectra * (_BLUR * np.exp(1j * _FREQUENCIES * self.bottom / self.step)))
        through = mass.cumsum(axis=1)
        leftover = self.step * (through.cumsum(axis=1) - through)
        return through - mass / 2, leftover, leftover - leftover[:, -1:] + self.step * _STEPS[::-1]


def _open_orders(item: SteadyItem) -> int:
    return round(item.lead_days / item.review_days)


def _shared(laws_by_case: Sequence[Sequence[DiscreteLaw]]) -> Iterable[tuple[DiscreteLaw, list[int]]]:
    """Each distinct law, with the cases that have it."""
    found: dict[tuple[int, int], tuple[DiscreteLaw, list[int]]] = {}
    for case, laws in enumerate(laws_by_case):
        for role, law in enumerate(laws):
            found.setdefault((role, id(law)), (law, []))[1].append(case)
    return found.values()


def _from_deliveries(item: SteadyItem, shares: DiscreteLaw, grid: _Grid) -> Spectrum:
    """The transform of minus the rest of the lot, and minus what the open orders bring beyond their mean."""
    share = max(shares.mean, TINY)
    relative, chances, lot = shares.values / share, shares.chances, item.mean_receipt(share)
    # A lot stands whole for a period, then runs down evenly. A short one is topped up if small, or else ends early.
    top = lot + (lot - item.gulp) * (relative - 1)
    later = chances * np.maximum(top / item.sold - 1, 0)
    ends = np.maximum(top - item.sold - item.gulp, 0)
    # Evenly spread over 0 to `end`: the transform of that end less that of 0, integrated.
    wide = ends > grid.step
    density = later[wide] / ends[wide]
    even = np.full(_FREQUENCIES.size, later[wide].sum(), complex)
    even[1:] = (grid.minus(ends[wide], density)[1:] - density.sum()) * grid.step / (1j * _FREQUENCIES[1:])
    running_down = (even + later[~wide].sum()) * np.exp(1j * _FREQUENCIES * item.gulp / grid.step)
    lots: Spectrum = (grid.minus(lot * relative, chances) + running_down) / (1 + later.sum())
    if relative.size > 1:
        lots *= grid.minus(item.sold * (relative - 1), chances) ** _open_orders(item)
    return lots


def _least_in_long_run(item: SteadyItem, case: Troubles, _grid: _Grid, costs: Floats) -> float:
    return float(costs.min()) + item.order_cost * item.sold / item.mean_receipt(max(case.shares.mean, TINY))


def _least_from_empty(item: SteadyItem, case: Troubles, grid: _Grid, costs: Floats) -> float:
    positions, (shares, chances) = grid.positions, case.shares
    orders = np.linspace(0, positions[-1] / max(case.shares.mean, TINY), _POINTS // 2)
    if item.pack:
        orders = item.pack * np.rint(orders / item.pack)
    received = shares[:, None] * np.append(0, orders.clip(item.low, item.high))
    beyond = item.overage * np.maximum(received - positions[-1], 0)
    return float((chances @ (np.interp(received, positions, costs) + beyond)).min())
