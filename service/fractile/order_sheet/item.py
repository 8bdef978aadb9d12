"""An item at one location, with its stock and its history.

A day is numpy's day number: days since 1970-01-01. Arrays of days are floats, with NaN where the day is not known.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from fractile.errors import FractileError
from fractile.estimation.fit import Bools, DataWarning, Floats
from fractile.order_sheet.messages import in_record_terms, in_sheet_terms
from fractile.schemas.base import Bounded, Fraction, NonNegative, Number, Request, refuse
from fractile.schemas.plan_options import Days, PositiveDays
from fractile.schemas.plan_records import ItemRecord
from fractile.schemas.single_product import PayFor
from fractile.sheets.grid import Place, SheetError

DAYS_IN = {"day": 1.0, "week": 7.0, "month": 365.25 / 12}
TARGETS = ("fill_rate", "in_stock_probability", "service_level")
# A larger factor is a percentage that has lost its sign.
LARGEST_FACTOR = 2
FACTORS = ("yield", "physical_factor", "record_factor")
# Pairs of ways to state one thing, of which a row may use one.
_ALTERNATIVES = (
    (("fill_rate",), ("in_stock_probability",)),
    (("fill_rate", "in_stock_probability"), ("service_level",)),
    (("yield_mean", "yield_sd"), ("yield_offset_mean", "yield_offset_sd")),
    (
        ("physical_factor_mean", "physical_factor_sd", "record_factor_mean", "record_factor_sd"),
        ("physical_offset_mean", "physical_offset_sd", "record_offset_mean", "record_offset_sd"),
    ),
)


class StatedParameters(Request):
    """What a row states beyond the product's own terms."""

    cover_days: PositiveDays | None = None
    lead_time_days: Days | None = None
    review_days: PositiveDays | None = None
    order_cost: NonNegative | None = None
    shelf_life_days: Annotated[float, Bounded(low=0.01)] | None = None
    unmet_demand: Literal["backorder", "lost"] | None = None
    min_order_value: NonNegative | None = None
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
        stated = self.model_fields_set
        for sides in _ALTERNATIVES:
            first, second = ([name for name in side if name in stated] for side in sides)
            if first and second:
                raise refuse(second[0], f"State {first[0]} or {second[0]}, not both.")
        for name in (f"{factor}_{moment}" for factor in FACTORS for moment in ("mean", "sd")):
            if (value := getattr(self, name) or 0) > LARGEST_FACTOR:
                raise refuse(name, f"Write a ratio, or add the percent sign: {value / 100:g} or {value:g}%.")
        for name in (f"{factor}_mean" for factor in FACTORS):
            if getattr(self, name) == 0:
                raise refuse(name, "Write the share that is there, such as 0.95. For no error, leave it empty.")
        return self


_NONE = np.zeros(0)
_NOTHING_STATED = StatedParameters()


class SalesHistory(NamedTuple):
    """Sales in the listed `periods`, out of `length` days, weeks or months. The others are zero; NaN is unknown.

    Period 0 is the item's launch and starts on `first_day`, which is None where the file only numbers its periods.
    All items end in the same period. `stocked_out` marks sales that are only a lower bound on demand, and `out_share`
    is the share of such a period without stock, or 0 where the file does not say.
    """

    periods: NDArray[np.intp]
    quantities: Floats
    stocked_out: Bools
    length: int
    period: str
    first_day: int | None = None
    out_share: Floats = _NONE


class Lots(NamedTuple):
    """The part of the stock on hand that has an expiry date, none of it past."""

    quantities: Floats = _NONE
    expiry_days: Floats = _NONE


class OpenSupply(NamedTuple):
    """What is still to come: the open purchase lines, or the on_order column as a line without dates."""

    quantities: Floats = _NONE
    order_days: Floats = _NONE
    due_days: Floats = _NONE


class PurchaseLines(NamedTuple):
    """Purchase lines, closed and open, but not cancelled. Each field has a value for each line.

    `item` is the position in the catalogue, or -1 for a product that is no item. `supplier` is the line's own, else
    its item's, else "". `usable` is what came of the right product, less rejects; for an open line, so far.
    `wrong_product` marks a line that came as another product, and `mixed_up` one where that product is an item too,
    which counts in `came_as` and says nothing of yield.
    """

    item: NDArray[np.intp]
    supplier: NDArray[np.object_]
    ordered: Floats
    usable: Floats
    is_open: Bools
    wrong_product: Bools
    mixed_up: Bools
    order_days: Floats
    due_days: Floats
    received_days: Floats

    def take(self, rows: NDArray[np.intp] | Bools) -> "PurchaseLines":
        """Some of the lines."""
        return PurchaseLines._make(column[rows] for column in self)


class StockCounts(NamedTuple):
    """An item's counts, in the order of the file."""

    recorded: Floats
    counted: Floats
    days: Floats


class Link(NamedTuple):
    """Another item at the same location, its position in the catalogue, and the stated rate towards it."""

    sku: str
    position: int
    rate: float | None


@dataclass
class StockItem:
    """An item as the files describe it. `headings` has the heading of each field, and `terms` its `ProductTerms`.

    `faults` holds its first fault in each file. A fault in a history fails the item only if that history is needed.
    """

    sku: str
    description: str
    place: Place
    headings: Mapping[str, str]
    location: str = ""
    supplier: str = ""
    terms: dict[str, float] = field(default_factory=dict)
    stated: StatedParameters = _NOTHING_STATED
    faults: dict[str, SheetError] = field(default_factory=dict)
    warnings: list[DataWarning] = field(default_factory=list)
    # Why nothing is to be ordered, as a sentence.
    not_ordered: str | None = None
    unit: str = ""
    whole_units: bool = False
    launch_day: int | None = None
    # The day of the order, unless neither the options nor the sales give one.
    as_of: int | None = None
    # Stock on the shelf that has not expired, and what is promised to customers, whether on the shelf or owed.
    on_hand: float = 0.0
    reserved: float = 0.0
    lots: Lots = field(default_factory=Lots)
    supply: OpenSupply = field(default_factory=OpenSupply)
    sales: SalesHistory | None = None
    purchases: PurchaseLines | None = None
    stock_counts: StockCounts | None = None
    confused_with: list[Link] = field(default_factory=list)
    substitutes: list[Link] = field(default_factory=list)
    # Deliveries whose product is known, and how many of them came as each other item.
    deliveries: int = 0
    came_as: Counter[str] = field(default_factory=Counter)

    def position(self, within_days: float = math.inf) -> float:
        """On hand, less reserved, plus the supply that is not known to be due after so many days."""
        late = self.supply.due_days > (math.inf if self.as_of is None else self.as_of + within_days)
        return self.on_hand - self.reserved + float(self.supply.quantities[~late].sum())

    def warn(self, code: str, detail: str) -> None:
        """Add a warning to the item's line."""
        self.warnings.append(DataWarning(code, in_record_terms(detail) if self.place.in_records else detail))

    def fault_in(self, name: str, detail: str, code: str = "invalid_request") -> SheetError:
        """A fault in a field of this row, which may have no column."""
        column = name if self.place.in_records and name in ItemRecord.model_fields else self.headings.get(name)
        return SheetError(detail, self.place._replace(column=column), code)

    def fail(self, name: str, detail: str, code: str = "invalid_request") -> None:
        """Give the item an error in place of an order, unless it has one."""
        self.faults.setdefault("items", self.fault_in(name, detail, code))

    def fault_from(self, error: FractileError) -> SheetError:
        """The fault in this row that lies behind an error in a request made from it."""
        pointer, detail = error.errors[0] if error.errors else ("", error.detail)
        *parents, name = pointer.split("/")
        if "service_target" in (*parents, name):
            name = next(filter(self.stated.model_fields_set.__contains__, TARGETS), name)
        elif "demand" in parents:
            name = f"demand_{name}"
        return self.fault_in(name, in_sheet_terms(detail), error.code)
