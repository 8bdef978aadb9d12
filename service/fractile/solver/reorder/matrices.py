"""Matrices that stand for sums of lattice points."""

from functools import lru_cache

import numpy as np

from fractile.solver.arrays import Floats

# Up to this length, a product with a matrix undoes a Fourier transform sooner than the fast algorithm gets started.
_SHORT_TRANSFORM = 128


def hankel(values: Floats, rows: int) -> Floats:
    """A view whose entry (..., i, j) is `values[..., i + j]`."""
    values = np.ascontiguousarray(values)
    shape = (*values.shape[:-1], rows, values.shape[-1] - rows + 1)
    return np.ndarray(shape, float, values, 0, (*values.strides, values.itemsize))


def held_within(spectra: Floats, length: int, zero: int, size: int) -> Floats:
    """From transforms, as pairs of reals, to weights on `size` points from `zero` on. The ends take all beyond them."""
    if length <= _SHORT_TRANSFORM:
        return spectra @ _as_matrix(length, zero, size)
    return _by_transform(spectra, length, zero, size)


def _by_transform(spectra: Floats, length: int, zero: int, size: int) -> Floats:
    reached = np.fft.irfft(spectra.view(complex), length)
    held = reached[:, zero : zero + size].copy()
    held[:, 0] += reached[:, :zero].sum(axis=1)
    held[:, -1] += reached[:, zero + size :].sum(axis=1)
    return held


@lru_cache(256)
def _as_matrix(length: int, zero: int, size: int) -> Floats:
    return _by_transform(np.eye(2 * (length // 2 + 1)), length, zero, size)
