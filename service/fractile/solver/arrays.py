"""Array types, and the base of every batch of problems."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fractile.solver.tolerances import SEARCH_NOISE, TINY

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
# How many values a sum or an integral works on at a time, so that its arrays stay in the processor's cache.
CHUNK_SIZE = 16_000


class Batch:
    """A dataclass whose arrays hold one problem at each position of their last axis."""

    def take(self, rows: Ints) -> Self:
        """The problems at `rows`, which may repeat."""
        taken = object.__new__(type(self))
        fields = taken.__dict__
        for name, value in self.__dict__.items():  # Arrays first: this loop is a tenth of a lone request's time.
            fields[name] = value.take(rows, -1) if type(value) is np.ndarray else _take(value, rows)
        return taken


def _take(value: Any, rows: Ints) -> Any:
    if type(value) is np.ndarray:
        return value.take(rows, axis=-1)
    if isinstance(value, Batch):
        return value.take(rows)
    if type(value) is tuple:
        return tuple([_take(part, rows) for part in value])
    return value


def clip(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    """`np.clip` without its overhead, which dominates on small arrays."""
    return np.minimum(np.maximum(values, low), high)


def rows_where(mask: Bools | np.bool_) -> Ints:
    """The positions at which a one-dimensional mask is set."""
    return np.asarray(mask).nonzero()[0]


def expand(counts: Ints) -> tuple[Ints, Ints]:
    """For groups of the given sizes laid end to end: each element's group, and its position within it.

    Counts of [2, 1] give [0, 0, 1] and [0, 1, 0].
    """
    group = np.repeat(np.arange(counts.size), counts)
    return group, np.arange(group.size) - (np.cumsum(counts) - counts)[group]


def round_significant(values: Floats, digits: int, scale: Floats | None = None) -> Floats:
    """Round to `digits` significant digits of `scale`, which defaults to the values themselves."""
    size = np.abs(values if scale is None else scale)
    # Powers of ten are exact up to 1e22, so that the quotient is the double nearest to the decimal.
    power = 10.0 ** clip(digits - 1 - np.floor(np.log10(size + TINY)), 0, 22)
    return np.rint(values * power) / power + 0.0


def round_off_noise(quantity: Floats, scale: Floats) -> Floats:
    """Remove a search's last-digit noise, so that an optimum at 9 reads 9 and not 8.99999999999."""
    short = round_significant(quantity, 8, scale)
    return np.where(np.abs(short - quantity) <= SEARCH_NOISE * scale, short, round_significant(quantity, 13, scale))


def ordered_sum(values: Floats) -> Floats:
    """The sum along the last axis but one, added in order, so that its rounding is the same in any batch."""
    if values.shape[-1] == 1:
        return np.cumsum(values, axis=-2)[..., -1, :]
    return np.ascontiguousarray(values).sum(axis=-2)


def least_of(owner: Ints, values: Floats, size: int) -> Floats:
    """The least of `values` for each of `size` problems, given the problem of each; infinite for one with none."""
    least = np.full(size, np.inf)
    np.minimum.at(least, owner, values)
    return least
