"""A cost as a function of two orders, and the part of the plane on which it is searched."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from fractile.solver.arrays import Batch, Bools, Floats, Ints
from fractile.solver.limits import OrderLimits


@dataclass(frozen=True)
class Surface(Batch, ABC):
    """One cost for each problem.

    `spread` is the width of its bend along each order, `tilt` the charge per unit that breaks ties, and `rounding` the
    error of a value. A surface that is not `curved` consists of planes. One that is `aligned` bends only along each
    order and along their total, which keeps its best packs close to its best real orders.
    """

    spread: Floats
    tilt: Floats
    rounding: Floats
    curved: bool
    aligned: Bools

    @abstractmethod
    def probe(self, quantity: Floats) -> Floats:
        """Along the first axis: the value, its two slopes, and its curvatures 11, 12 and 22."""


@dataclass(frozen=True)
class Box(Batch):
    """A range for each order, with ends that are whole packs. `owner` is the problem that the box belongs to."""

    low: Floats
    high: Floats
    pack: Floats
    owner: Ints


def feasible_boxes(first: OrderLimits, second: OrderLimits) -> Box:
    """Up to four boxes for each problem, since each order is zero or lies in its range."""
    low, high = np.array([first.low, second.low]), np.array([first.high, second.high])
    has_range, has_zero = low <= high, (low > 0) | (low > high)
    in_range = np.array([[True, True], [False, True], [True, False], [False, False]])
    kind, owner = np.nonzero(np.where(in_range[:, :, None], has_range, has_zero).all(axis=1))
    used = in_range[kind].T
    pack = np.array([first.pack, second.pack])[:, owner]
    return Box(np.where(used, low[:, owner], 0.0), np.where(used, high[:, owner], 0.0), pack, owner)


@dataclass(frozen=True)
class Line(Batch):
    """A surface along `origin + x * direction`, with `tilt` added to its slope. The surface's probe is passed on."""

    surface: Surface
    origin: Floats
    direction: Floats
    tilt: Floats

    def probe(self, x: Floats) -> Floats:
        at = self.surface.probe(self.origin + x * self.direction)
        first, second = self.direction
        slope = first * at[1] + second * at[2] + self.tilt
        curvature = first * first * at[3] + 2 * first * second * at[4] + second * second * at[5]
        return np.concatenate([[at[0] + self.tilt * x, slope, np.maximum(curvature, 0)], at[1:]])
