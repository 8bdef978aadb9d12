"""The gamma kernel `z^k exp(-z) / Gamma(k)`, in a form that keeps its digits when the shape `k` is in the millions."""

import numpy as np
from scipy import special

from fractile.solver.arrays import Floats

# From this shape on, three terms of Stirling's series are more exact than the difference of two large logarithms.
_STIRLING_FROM = 30.0


def log_peak(shape: Floats) -> Floats:
    """The logarithm of the kernel at `z = k`."""
    large = np.maximum(shape, _STIRLING_FROM)
    inverse_square = 1 / (large * large)
    stirling = 0.5 * np.log(large / (2 * np.pi)) - (1 / 12 - (1 / 360 - inverse_square / 1260) * inverse_square) / large
    return np.where(shape >= _STIRLING_FROM, stirling, shape * (np.log(shape) - 1) - special.gammaln(shape))


def log_ratio_to_peak(shape: Floats, ratio: Floats) -> Floats:
    """The logarithm of the kernel at `z = ratio * k` over its value at `z = k`, for a positive ratio."""
    return shape * (np.log(ratio) - (ratio - 1))
