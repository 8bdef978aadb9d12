"""Functions of two stocks, known at the nodes of a grid, and bilinear between and beyond them."""

from dataclasses import dataclass

import numpy as np

from fractile.solver.arrays import Floats, Ints

# `np.interp` is the quickest search for points that come in order, and two distant nodes make it extrapolate.
_FAR = 1e4


class GridAxis:
    """At least two ascending nodes."""

    def __init__(self, nodes: Floats) -> None:
        self.nodes, self.size = nodes, nodes.size
        far = _FAR * (nodes[-1] - nodes[0])
        self._points = np.concatenate([[nodes[0] - far], nodes, [nodes[-1] + far]])
        before, after = far / (nodes[1] - nodes[0]), far / (nodes[-1] - nodes[-2])
        self._positions = np.concatenate([[-before], np.arange(self.size), [self.size - 1 + after]])

    def locate(self, points: Floats) -> tuple[Ints, Floats]:
        """Each point's cell, and the share of the cell that lies below it, which beyond the ends is outside 0 to 1."""
        position = np.interp(points, self._points, self._positions)
        cell = position.astype(np.intp)
        np.minimum(np.maximum(cell, 0, out=cell), self.size - 2, out=cell)
        position -= cell
        return cell, position


Grid = tuple[GridAxis, GridAxis]


def node_pairs(axes: Grid) -> Floats:
    """Every node of a grid, shaped (2, nodes), in the order of a flattened table."""
    return np.array(np.meshgrid(axes[0].nodes, axes[1].nodes, indexing="ij")).reshape(2, -1)


@dataclass(frozen=True)
class GridFunction:
    """`values[i, j]` belongs to node `i` of the first axis and node `j` of the second."""

    axes: Grid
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


def spread(axes: Grid, first: Floats, second: Floats, mass: Floats) -> Floats:
    """The transpose of interpolation: masses at points, shared among the four nodes around each. Shaped as the grid."""
    (row, down), (column, across) = axes[0].locate(first), axes[1].locate(second)
    width = axes[1].size
    cell, far = row * width + column, mass * down
    near = mass - far
    cells = np.concatenate([cell, cell + 1, cell + width, cell + width + 1], axis=None)
    shares = np.concatenate([near - near * across, near * across, far - far * across, far * across], axis=None)
    return np.asarray(np.bincount(cells, shares, axes[0].size * width), float).reshape(-1, width)
