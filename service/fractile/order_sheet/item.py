"""One row of the items file, with its history."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from fractile.errors import FieldError, FractileError
from fractile.estimation.fit import Bools, Caution, Floats
from fractile.schemas.base import Bounded, Fraction, NonNegative, Number, Request, refuse
from fractile.schemas.single_product import PayFor

FACTORS = ("yield", "physical_factor", "record_factor")
_ALTERNATIVES = (
    (("fill_rate",), ("in_stock_probability",)),
    (("fill_rate", "in_stock_probability"), ("service_level",)),
    (("yield_mean", "yield_sd"), ("yield_offset_mean", "yield_offset_sd")),
    (
        ("physical_factor_mean", "physical_factor_sd", "record_factor_mean", "record_factor_sd"),
        ("physical_offset_mean", "physical_offset_sd", "record_offset_mean", "record_offset_sd"),
    ),
)


class Stated(Request):
    """What a row states beyond the product's own terms."""

    on_order: NonNegative = 0.0
    cover_days: Annotated[float, Bounded(low=0.01, high=3660)] | None = None
    fill_rate: Fraction | None = None
    in_stock_probability: Fraction | None = None
    service_level: Fraction | None = None
    service_measure: Literal["fill_rate", "in_stock_probability"] | None = None
    demand_mean: NonNegative | None = None
    demand_sd: NonNegative | None = None
    demand_type: Literal["normal", "lognormal", "gamma", "uniform", "poisson", "negative_binomial"] | None = None
    yield_mean: NonNegative | None = None
    yield_sd: NonNegative | None = None
    yield_offset_mean: Number | None = None
    yield_offset_sd: NonNegative | None = None
    physical_factor_mean: NonNegative | None = None
    physical_factor_sd: NonNegative | None = None
    physical_offset_mean: Number | None = None
    physical_offset_sd: NonNegative | None = None
    record_factor_mean: NonNegative | None = None
    record_factor_sd: NonNegative | None = None
    record_offset_mean: Number | None = None
    record_offset_sd: NonNegative | None = None
    broken_commitment_cost: NonNegative = 0.0
    pay_for: PayFor = "received"
    confused_with: str | None = None
    error_probability: Fraction | None = None
    recourse_cost: NonNegative | None = None
    substitute: str | None = None
    substitution_rate: Fraction | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for sides in _ALTERNATIVES:
            first, second = ([name for name in side if name in self.model_fields_set] for side in sides)
            if first and second:
                raise refuse(second[0], f"State {first[0]} or {second[0]}, not both.")
        for name in (f"{factor}_{moment}" for factor in FACTORS for moment in ("mean", "sd")):
            if (value := getattr(self, name) or 0) > 2:
                raise refuse(name, f"Write a ratio, or add the percent sign: {value / 100:g} or {value:g}%.")
        for name in (f"{factor}_mean" for factor in FACTORS):
            if getattr(self, name) == 0:
                raise refuse(name, "Write the share that is there, such as 0.95. For no error, leave it empty.")
        return self


class Sales(NamedTuple):
    """The periods with a row, out of `length` periods of `days` days. A NaN quantity is unknown."""

    periods: NDArray[np.intp]
    quantities: Floats
    stocked_out: Bools
    length: int
    days: float


@dataclass
class Item:
    """`faults` holds the first fault in each file. One in a history counts only if that history is needed."""

    sku: str
    description: str
    origin: str
    headings: Mapping[str, str]
    terms: dict[str, float] = field(default_factory=dict)
    stated: Stated = field(default_factory=Stated)
    faults: dict[str, FractileError] = field(default_factory=dict)
    cautions: list[Caution] = field(default_factory=list)
    sales: Sales | None = None
    receipts: tuple[Floats, Floats] | None = None
    counts: tuple[Floats, Floats] | None = None
    # Deliveries whose product is known, and how many of them came as each other item.
    deliveries: int = 0
    came_as: Counter[str] = field(default_factory=Counter)

    def warn(self, code: str, detail: str) -> None:
        """Add a warning to the item's line."""
        self.cautions.append(Caution(code, detail))

    def refusal(self, name: str, detail: str, code: str = "invalid_request") -> FractileError:
        """An error about a field of this row, which may have no column."""
        column = f", column '{self.headings[name]}'" if name in self.headings else ""
        detail = f"{self.origin}{column}: {detail}"
        return FractileError(code, detail, errors=[FieldError("/items", detail)])

    def fail(self, name: str, detail: str, code: str = "invalid_request") -> None:
        """Give the item an error in place of an order, unless it has one."""
        self.faults.setdefault("items", self.refusal(name, detail, code))

    def restated(self, error: FractileError) -> FractileError:
        """An error about a request made from this row, as one about the row."""
        pointer, detail = error.errors[0] if error.errors else ("", error.detail)
        name = pointer.rpartition("/")[2]
        if "/service_target" in pointer:
            name = next(filter(self.stated.model_fields_set.__contains__, _TARGETS), name)
        elif "/demand/" in pointer:
            name = f"demand_{name}"
        detail = detail.replace("a service_target", "a fill_rate or an in_stock_probability").replace("/product/", "")
        return self.refusal(name, detail, error.code)


_TARGETS = ("fill_rate", "in_stock_probability", "service_level")
