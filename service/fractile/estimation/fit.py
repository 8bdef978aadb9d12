"""What every estimator returns."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]

# Merging into this many runs, by probability and again by width, loses well under 1% of a variance.
_RUNS = 40
# A value with this share of the probability is a lump, which merging leaves alone.
_LUMP = 0.02


class Caution(NamedTuple):
    """Why an estimate deserves a look."""

    code: str
    detail: str


class NoEvidenceError(ValueError):
    """The history says nothing about the quantity. The message says what would."""


@dataclass(frozen=True)
class Law:
    """A distribution: its family, its moments and, for an empirical one, its values."""

    family: str
    mean: float
    sd: float
    values: tuple[float, ...] = ()
    weights: tuple[float, ...] = ()

    @classmethod
    def of_values(cls, values: Floats, weights: Floats, keep: tuple[float, ...] = ()) -> Self:
        """From distinct ascending values. Long lists are shortened, but lumps and the values in `keep` stay."""
        if values.size == 1:
            return cls("constant", float(values[0]), 0.0)
        if values.size > 2 * _RUNS:
            values, weights = _merged(values, weights, keep)
        mean = np.average(values, weights=weights)
        sd = np.sqrt(np.average((values - mean) ** 2, weights=weights))
        return cls("empirical", float(mean), float(sd), tuple(values.tolist()), tuple(weights.tolist()))


@dataclass(frozen=True)
class Fit:
    """A fitted distribution, the number of observations behind it, and why it has this form."""

    law: Law
    observations: int
    reason: str
    cautions: tuple[Caution, ...] = ()


def is_whole(values: Floats) -> bool:
    """Whether all values are whole numbers."""
    return bool((values == np.rint(values)).all())


def _merged(values: Floats, weights: Floats, keep: tuple[float, ...]) -> tuple[Floats, Floats]:
    """Runs of neighbours, each at its own mean. Cuts by width keep the tails, which cuts by probability blur."""
    share = weights / weights.sum()
    by_probability = np.floor((np.cumsum(share) - share) * _RUNS)
    by_width = np.floor((values - values[0]) / (values[-1] - values[0]) * _RUNS)
    alone = (share >= _LUMP) | np.isin(values, keep)
    cut = (np.diff(by_probability) > 0) | (np.diff(by_width) > 0) | alone[1:] | alone[:-1]
    starts = np.flatnonzero(np.append(True, cut))
    run_weights = np.add.reduceat(weights, starts)
    return np.where(alone[starts], values[starts], np.add.reduceat(values * weights, starts) / run_weights), run_weights
