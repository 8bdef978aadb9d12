"""Lookups in tables that hold one sorted row for each problem."""

import numpy as np

from fractile.solver.arrays import Floats, Ints


def count_at_most(table: Floats, row: Ints, y: Floats) -> Ints:
    """How many entries of the table's `row` are at most `y`. The rows ascend and end in infinity."""
    rows, width = table.shape
    if rows == 1:
        return np.minimum(table[0].searchsorted(y, side="right"), width - 1) + row
    flat, start = table.ravel(), row * width
    position = start + np.zeros(y.shape, np.intp)
    while width > 1:
        half = width // 2
        position += (flat[half - 1 :].take(position) <= y) * half
        width -= half
    return position - start
