"""A probability distribution, as one flat object."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from fractile.schemas.base import Bounded, NonNegative, Number, Request, check_limit, refuse

Family = Literal[
    "constant",
    "uniform",
    "normal",
    "lognormal",
    "gamma",
    "triangular",
    "beta",
    "poisson",
    "negative_binomial",
    "empirical",
]
Shape = Annotated[float, Bounded(low=1e-6)]

_REQUIRED: dict[str, tuple[str, ...]] = {
    "constant": ("value",),
    "uniform": ("low", "high"),
    "normal": ("mean", "sd"),
    "lognormal": ("mean", "sd"),
    "gamma": ("mean", "sd"),
    "triangular": ("low", "mode", "high"),
    "beta": ("alpha", "beta"),
    "poisson": ("mean",),
    "negative_binomial": ("mean", "sd"),
    "empirical": ("values",),
}
_OPTIONAL: dict[str, tuple[str, ...]] = {"beta": ("low", "high"), "empirical": ("weights",)}
_NEVER_NEGATIVE = ("lognormal", "gamma", "poisson", "negative_binomial")
# An sd typed as the root of the mean, to the digits that a double holds, is still a Poisson.
POISSON_SLACK = 1e-9
# Beyond this, nearly all of the mass sits at zero and the loss function loses its digits.
_MOST_SD_PER_MEAN = 10_000
# Values that cancel, such as 0.3, -0.1 and -0.2, leave a rounding error of either sign.
_CANCELLATION = 1e-14
# The ends of a uniform given by its mean and sd can be a rounding error outside 0 to 1.
_SHARE_SLACK = 1e-9


class Distribution(Request):
    """An uncertain quantity. Its numbers are in the unit of the field that holds it. An sd of 0 means a constant."""

    type: Family = Field(
        description="The family, which decides the other fields. constant: value. uniform: low and high, or mean and "
        "sd. normal, lognormal, gamma, negative_binomial: mean and sd. triangular: low, mode and high. beta: alpha, "
        "beta, and optionally low and high. poisson: mean. empirical: values, and optionally weights."
    )
    value: Number | None = Field(None, description="The one value of a constant, in the quantity's unit.")
    mean: Number | None = Field(None, description="Mean of the quantity itself (not of its logarithm), in its unit.")
    sd: NonNegative | None = Field(None, description="Standard deviation of the quantity itself, in its unit.")
    low: Number | None = Field(None, description="Smallest value, in the quantity's unit. For a beta, 0 if left out.")
    mode: Number | None = Field(None, description="Most likely value of a triangular, in the quantity's unit.")
    high: Number | None = Field(None, description="Largest value, in the quantity's unit. For a beta, 1 if left out.")
    alpha: Shape | None = Field(None, description="First shape of a beta (no unit). Larger moves the mass to high.")
    beta: Shape | None = Field(None, description="Second shape of a beta (no unit). Larger moves the mass to low.")
    values: list[Number] | None = Field(
        None, min_length=1, fail_fast=True, description="Observed values of an empirical, in the quantity's unit."
    )
    weights: list[NonNegative] | None = Field(
        None, fail_fast=True, description="How often each value occurs, on any scale. Equal if left out."
    )

    @field_validator("values", "weights", mode="before")
    @classmethod
    def _check_size(cls, values: Any, info: ValidationInfo) -> Any:
        return check_observations(values, info)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_fields()
        if self.type in _NEVER_NEGATIVE:
            self._check_moments()
        elif self.weights is not None:
            self._check_weights(self.values or [], self.weights)
        elif self.mean is None and self.type not in ("constant", "empirical"):
            self._check_range()
        return self

    def _check_fields(self) -> None:
        given, required = self.__pydantic_fields_set__, _REQUIRED[self.type]
        if self.type == "uniform" and self.low is None and self.high is None and len(given) > 1:
            required = ("mean", "sd")
        if len(given) == len(required) + 1 and given.issuperset(required):
            return
        takes = required + _OPTIONAL.get(self.type, ())
        for name in sorted(given - {"type", *takes}):
            raise refuse(name, f"Remove '{name}': this {self.type} distribution takes {', '.join(takes)}.")
        for name in required:
            if name not in given:
                raise refuse(name, f"Add '{name}': a {self.type} distribution needs {', '.join(required)}.")

    def _check_moments(self) -> None:
        mean, sd = self.mean or 0.0, self.sd or 0.0
        if mean < 0 or (mean == 0 and sd > 0):
            raise refuse("mean", f"Send a mean above 0: a {self.type} has no negative values. Or use a normal.")
        if sd > _MOST_SD_PER_MEAN * mean:
            raise refuse(
                "sd",
                f"Send an sd of at most {_MOST_SD_PER_MEAN:,} times the mean, in the same unit. For rare large "
                "amounts, send empirical values with weights.",
            )
        if self.type == "negative_binomial" and sd > 0 and sd * sd < mean * (1 - POISSON_SLACK):
            raise refuse(
                "sd",
                f"Send an sd of at least {math.sqrt(mean):.6g}, the root of the mean: a negative binomial cannot be "
                "narrower. Or use a poisson or a gamma.",
            )

    @staticmethod
    def _check_weights(values: list[float], weights: list[float]) -> None:
        if len(weights) != len(values):
            raise refuse("weights", f"Send one weight for each of the {len(values)} values; got {len(weights)}.")
        if not any(weights):
            raise refuse("weights", "Send at least one weight above 0.")

    def _check_range(self) -> None:
        low, high = self.ends()
        if high < low:
            raise refuse("high", f"Send a high of at least low ({low:g}); got {high:g}.")
        if self.mode is not None and not low <= self.mode <= high:
            raise refuse("mode", f"Send a mode from low ({low:g}) to high ({high:g}); got {self.mode:g}.")

    def ends(self) -> tuple[float, float]:
        """The smallest and largest values as stated, infinite where the family has none."""
        if self.value is not None:
            return self.value, self.value
        if self.values is not None:
            return min(self.values), max(self.values)
        if self.mean is None:
            return self.low or 0.0, 1.0 if self.high is None else self.high
        if self.type == "uniform" or self.sd == 0:
            half_width = math.sqrt(3) * (self.sd or 0.0)
            return self.mean - half_width, self.mean + half_width
        return 0.0 if self.type in _NEVER_NEGATIVE else -math.inf, math.inf

    def is_whole(self) -> bool:
        """Whether it takes whole numbers only."""
        if self.type in ("poisson", "negative_binomial"):
            return True
        values = self.values or ([] if self.value is None else [self.value])
        return bool(values) and all(value % 1 == 0 for value in values)

    def average(self) -> float:
        """The mean, whichever fields state it."""
        if self.mean is not None:
            return self.mean
        if self.values is not None:
            if self.weights is None:
                return sum(self.values) / len(self.values)
            return sum(v * w for v, w in zip(self.values, self.weights, strict=True)) / sum(self.weights)
        low, high = self.ends()
        if self.mode is not None:
            return (low + self.mode + high) / 3
        return low + (high - low) * (self.alpha / (self.alpha + self.beta) if self.alpha and self.beta else 0.5)


def check_observations(values: Any, info: ValidationInfo) -> Any:
    """Refuse too long a list of observations before its entries are read."""
    if isinstance(values, list):
        check_limit(info, "max_empirical_values", len(values), "Merge equal values, or send a sample of them.")
    return values


def _not_negative_on_average(distribution: Distribution) -> Distribution:
    average = distribution.average()
    if average < 0 and average < -_CANCELLATION * max(map(abs, distribution.values or [0.0])):
        field = next((f for f in ("mean", "value", "values", "low") if f in distribution.model_fields_set), "")
        raise refuse(field, f"Send a distribution whose mean is at least 0; this one's is {average:g}.")
    return distribution


def _a_share(distribution: Distribution) -> Distribution:
    ends = [end for end in distribution.ends() if math.isfinite(end)]
    if not all(-_SHARE_SLACK <= value <= 1 + _SHARE_SLACK for value in [*ends, distribution.average()]):
        raise refuse("", "Send a share as a fraction from 0 to 1, not a percentage: 0.6 for 60%.")
    return distribution


Unsigned = Annotated[Distribution, AfterValidator(_not_negative_on_average)]
Share = Annotated[Distribution, AfterValidator(_a_share)]
