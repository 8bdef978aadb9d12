"""A cost as a function of two orders, and the part of the plane on which it is searched."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from fractile.solver.arrays import Batch, Bools, Floats, Ints
from fractile.solver.limits import OrderLimits


@dataclass(frozen=True)
class Surface(Batch, ABC):
    """A cost of two orders for each problem.

    `spread`, shaped (product, problem), is the distance over which the slope in each order changes. `rounding` is the
    error of a value. Unless some demand `has_density`, the cost is piecewise linear. An `aligned` cost is a sum of
    functions of `Q1`, `Q2` and `Q1 + Q2`, which keeps its best packs close to its continuous optimum.
    """

    spread: Floats
    tie_penalty: Floats
    rounding: Floats
    has_density: bool
    aligned: Bools

    @abstractmethod
    def evaluate(self, quantity: Floats) -> Floats:
        """Shaped (6, problem): the value, the gradient `g1, g2`, and the Hessian `h11, h12, h22`."""


@dataclass(frozen=True)
class Box(Batch):
    """A range for each order, with ends that are whole packs, shaped (product, box). `owner` is each box's problem."""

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
    """A surface along `origin + x * direction`, plus `tie_penalty * x`. Both vectors are (product, problem)."""

    surface: Surface
    origin: Floats
    direction: Floats
    tie_penalty: Floats

    def evaluate(self, x: Floats) -> Floats:
        """Shaped (8, problem): value, slope and curvature along the line, then the surface's gradient and Hessian."""
        at = self.surface.evaluate(self.origin + x * self.direction)
        first, second = self.direction
        slope = first * at[1] + second * at[2] + self.tie_penalty
        curvature = first * first * at[3] + 2 * first * second * at[4] + second * second * at[5]
        return np.concatenate([[at[0] + self.tie_penalty * x, slope, np.maximum(curvature, 0)], at[1:]])
