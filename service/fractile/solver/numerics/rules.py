"""Quadrature rules for integrals and for long sums, each with an embedded coarser rule that estimates its error."""

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from fractile.solver.arrays import Floats

# The positive nodes of the 21-point Gauss-Kronrod rule on [-1, 1].
_POSITIVE_NODES = np.array(
    [
        0.9956571630258081,
        0.9739065285171717,
        0.9301574913557082,
        0.8650633666889845,
        0.7808177265864169,
        0.6794095682990244,
        0.5627571346686047,
        0.4333953941292472,
        0.2943928627014602,
        0.1488743389816312,
    ]
)
KRONROD_NODES = np.concatenate([-_POSITIVE_NODES, [0.0], _POSITIVE_NODES[::-1]])[:, None]
KRONROD_WEIGHTS = np.linalg.solve(legendre.legvander(KRONROD_NODES[:, 0], 20).T, 2 * np.eye(21)[0])[:, None]
# The Gauss rule has every second node. These are its weights as multiples of the Kronrod rule's.
GAUSS_SHARES = legendre.leggauss(10)[1][:, None] / KRONROD_WEIGHTS[1::2]

# A run is a range of consecutive whole numbers. Its sum is estimated from this many of them.
SHORTEST_RUN = 16
# Which of those the coarser rule uses.
_COARSE = [0, 2, 3, 5, 7, 8, 10, 12, 13, 15]


def _run_rules(levels: int) -> tuple[Floats, Floats, Floats]:
    """Summation rules for runs of `16 * 2**level` whole numbers, exact for polynomials of degree 15.

    Each shaped (node, level): the nodes as offsets into the run, their weights, and the excess of those weights over a
    rule of degree 9.
    """
    index, rules = np.arange(SHORTEST_RUN), []
    weights: NDArray[np.floating] = np.ones(SHORTEST_RUN)
    position = (2 * index + 1) / SHORTEST_RUN - 1
    rules.append((index * 1.0, weights, 0 * weights))
    for level in range(1, levels):
        length = SHORTEST_RUN * 2.0**level
        # The rule of the level before sums each half of this run.
        sums = weights @ (legendre.legvander((position - 1) / 2, 15) + legendre.legvander((position + 1) / 2, 15))
        lower = np.maximum(np.rint((length - 1) * np.sin(np.pi * index[:8] / 30) ** 2), index[:8])
        offsets = np.concatenate([lower, length - 1 - lower[::-1]])
        position = (2 * offsets + 1) / length - 1
        weights, coarse = np.linalg.solve(legendre.legvander(position, 15).T, sums), np.zeros(SHORTEST_RUN)
        coarse[_COARSE] = np.linalg.solve(legendre.legvander(position[_COARSE], 9).T, sums[:10])
        rules.append((offsets, weights, weights - coarse))
    offsets, weights, excess = np.array(rules).transpose(1, 2, 0)
    return offsets, weights, excess


RUN_OFFSETS, RUN_WEIGHTS, RUN_EXCESS = _run_rules(64)
