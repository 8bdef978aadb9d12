"""What every estimator returns."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]

# Merging into this many bins, by probability and again by width, loses well under 1% of a variance.
_BINS = 40
# A value with this share of the probability is an atom, which merging leaves alone.
_ATOM_SHARE = 0.02
# Two amounts that differ by less than this share of their size differ only by rounding.
RELATIVE_ROUNDING = 1e-9
# A count whose variance is within this share of its mean is a Poisson: a negative binomial's size would blow up.
POISSON_TOLERANCE = 1e-6


class DataWarning(NamedTuple):
    """Something in the data that deserves a look. A reply lists it under `warnings`."""

    code: str
    detail: str


class NoEvidenceError(ValueError):
    """The history says nothing about the quantity. The message says what would."""


@dataclass(frozen=True)
class DistributionSpec:
    """A distribution: its family, its moments and, for an empirical one, its values."""

    family: str
    mean: float
    sd: float
    values: tuple[float, ...] = ()
    weights: tuple[float, ...] = ()

    @classmethod
    def of_values(cls, values: Floats, weights: Floats, keep: tuple[float, ...] = ()) -> Self:
        """From distinct ascending values. Long lists are shortened, but atoms and the values in `keep` stay."""
        if values.size == 1:
            return cls("constant", float(values[0]), 0.0)
        if values.size > 2 * _BINS:
            values, weights = _merged(values, weights, keep)
        mean = np.average(values, weights=weights)
        sd = np.sqrt(np.average((values - mean) ** 2, weights=weights))
        return cls("empirical", float(mean), float(sd), tuple(values.tolist()), tuple(weights.tolist()))

    def to_json(self) -> dict[str, Any]:
        """As a request states it."""
        if self.family == "constant":
            return {"type": "constant", "value": self.mean}
        if self.family == "poisson":
            return {"type": "poisson", "mean": self.mean}
        if self.family == "empirical":
            return {"type": "empirical", "values": list(self.values), "weights": list(self.weights)}
        return {"type": self.family, "mean": self.mean, "sd": self.sd}


@dataclass(frozen=True)
class Fit:
    """A fitted distribution, the number of observations behind it, and why it has this form."""

    distribution: DistributionSpec
    observations: int
    explanation: str
    warnings: tuple[DataWarning, ...] = ()


def is_whole(values: Floats) -> bool:
    """Whether all values are whole numbers."""
    return bool((values == np.rint(values)).all())


def _merged(values: Floats, weights: Floats, keep: tuple[float, ...]) -> tuple[Floats, Floats]:
    """Bins of neighbours, each at its own mean. Cuts by width keep the tails, which cuts by probability blur."""
    share = weights / weights.sum()
    by_probability = np.floor((np.cumsum(share) - share) * _BINS)
    by_width = np.floor((values - values[0]) / (values[-1] - values[0]) * _BINS)
    alone = (share >= _ATOM_SHARE) | np.isin(values, keep)
    cut = (np.diff(by_probability) > 0) | (np.diff(by_width) > 0) | alone[1:] | alone[:-1]
    starts = np.flatnonzero(np.append(True, cut))
    bin_weights = np.add.reduceat(weights, starts)
    return np.where(alone[starts], values[starts], np.add.reduceat(values * weights, starts) / bin_weights), bin_weights
