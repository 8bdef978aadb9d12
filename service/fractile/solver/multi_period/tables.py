"""Functions of two stocks, known at the nodes of a grid, and linear between and beyond them."""

from dataclasses import dataclass

import numpy as np

from fractile.solver.arrays import Floats, Ints

# `np.interp` is the quickest search for points that come in order, and two distant nodes make it extrapolate.
_FAR = 1e4


class Axis:
    """At least two ascending nodes."""

    def __init__(self, nodes: Floats) -> None:
        self.nodes, self.size = nodes, nodes.size
        far = _FAR * (nodes[-1] - nodes[0])
        self._points = np.concatenate([[nodes[0] - far], nodes, [nodes[-1] + far]])
        before, after = far / (nodes[1] - nodes[0]), far / (nodes[-1] - nodes[-2])
        self._positions = np.concatenate([[-before], np.arange(self.size), [self.size - 1 + after]])

    def locate(self, points: Floats) -> tuple[Ints, Floats]:
        """Each point's cell, and how far across it the point lies: outside 0 to 1 beyond the ends."""
        position = np.interp(points, self._points, self._positions)
        cell = position.astype(np.intp)
        np.minimum(np.maximum(cell, 0, out=cell), self.size - 2, out=cell)
        position -= cell
        return cell, position


Axes = tuple[Axis, Axis]


def node_pairs(axes: Axes) -> Floats:
    """Every node of a grid, shaped (2, nodes), in the order of a flattened table."""
    return np.array(np.meshgrid(axes[0].nodes, axes[1].nodes, indexing="ij")).reshape(2, -1)


@dataclass(frozen=True)
class Table:
    """`values[i, j]` belongs to node `i` of the first axis and node `j` of the second."""

    axes: Axes
    values: Floats

    def __call__(self, first: Floats, second: Floats) -> Floats:
        (row, down), (column, across) = self.axes[0].locate(first), self.axes[1].locate(second)
        flat, width = self.values.ravel(), self.axes[1].size
        cell = row * width + column
        near = _between(flat.take(cell), flat[1:].take(cell), across)
        far = _between(flat[width:].take(cell), flat[width + 1 :].take(cell), across)
        return _between(near, far, down)


def _between(start: Floats, end: Floats, share: Floats) -> Floats:
    end -= start
    end *= share
    end += start
    return end


def spread(axes: Axes, first: Floats, second: Floats, mass: Floats) -> Floats:
    """Masses at points, shared among the nodes around them with the weights by which a `Table` is read there."""
    (row, down), (column, across) = axes[0].locate(first), axes[1].locate(second)
    width = axes[1].size
    cell, far = row * width + column, mass * down
    near = mass - far
    cells = np.concatenate([cell, cell + 1, cell + width, cell + width + 1], axis=None)
    shares = np.concatenate([near - near * across, near * across, far - far * across, far * across], axis=None)
    return np.asarray(np.bincount(cells, shares, axes[0].size * width), float).reshape(-1, width)
