"""The gamma kernel `z^k exp(-z) / Gamma(k)`, in a form that keeps its digits when the shape `k` is in the millions."""

import numpy as np
from scipy import special

from fractile.solver.arrays import Floats


def log_peak(shape: Floats) -> Floats:
    """The logarithm of the kernel at `z = k`."""
    large = np.maximum(shape, 30.0)
    inverse_square = 1 / (large * large)
    stirling = 0.5 * np.log(large / (2 * np.pi)) - (1 / 12 - (1 / 360 - inverse_square / 1260) * inverse_square) / large
    return np.where(shape >= 30, stirling, shape * (np.log(shape) - 1) - special.gammaln(shape))


def log_fall(shape: Floats, ratio: Floats) -> Floats:
    """What to add to `log_peak` at `z = ratio * k`, for a positive ratio."""
    return shape * (np.log(ratio) - (ratio - 1))
