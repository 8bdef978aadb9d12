"""What is known of an item once it is fitted: all that a model's request needs."""

from typing import NamedTuple

from fractile.estimation.fit import DistributionSpec, Fit
from fractile.models.model import Json


class Parameter(NamedTuple):
    """A distribution under its name on the line, and the fit behind it if there is one."""

    name: str
    distribution: DistributionSpec
    source: str
    fit: Fit | None = None

    @property
    def is_neutral(self) -> bool:
        """Whether, as an error, it changes nothing."""
        return self.distribution.sd == 0 and self.distribution.mean == (0 if self.name.endswith("offset") else 1)

    def to_json(self) -> Json:
        """As a `PlanParameter`."""
        distribution, fit = self.distribution, self.fit
        to_json = {"name": self.name, "source": self.source, "type": distribution.family}
        figures = {"mean": float(f"{distribution.mean:.10g}"), "sd": float(f"{distribution.sd:.10g}")}
        explanation = {"explanation": fit.explanation} if fit and self.source == "history" else {}
        return {**to_json, **figures, "observations": fit.observations if fit else 0, **explanation}


class Cycle(NamedTuple):
    """An item's timing, in days. An order must last for the lead time and then the review period.

    A stated cover is a review period with no lead time. `review_days` is None where nothing gives its length. An item
    that `keeps` loses no value when a cycle ends, and one that `repeats` is also planned over all its later cycles.
    """

    review_days: float | None
    lead_time: Parameter | None = None
    quoted_days: float = 0.0
    keeps: bool = False
    repeats: bool = False

    @property
    def lead_days(self) -> float:
        """The mean lead time."""
        return self.lead_time.distribution.mean if self.lead_time else 0.0

    @property
    def cover_days(self) -> float | None:
        """The mean time that an order must last."""
        return self.review_days and self.lead_days + self.review_days


class Stock(NamedTuple):
    """The recorded stock that is free to sell, less what is owed; and the supply that comes within the cover."""

    free: float
    open_orders: list[float]

    @property
    def position(self) -> float:
        """Both together."""
        return self.free + sum(self.open_orders)


class ItemFit(NamedTuple):
    """An item, ready to be stated to a model.

    `terms` are a product's costs and limits. `demand` is over the cover or, for an item that repeats, over the review
    period that follows `lead_time_demand`. `record_errors` has the fields of its model's request. `shown` are the
    parameters for the line, and `reasons` the sentences that say what they rest on. `most_in_time` is the mean demand
    until an order placed today has expired.
    """

    cycle: Cycle
    terms: dict[str, float]
    target: Json | None
    stock: Stock
    demand: DistributionSpec
    lead_time_demand: DistributionSpec | None
    yield_error: Parameter | None
    record_errors: list[Parameter]
    most_in_time: float | None
    shown: list[Parameter]
    reasons: list[str]
    less_lost_sales: DistributionSpec | None = None

    @property
    def servable(self) -> DistributionSpec:
        """The demand that the order is for. One cycle leaves out the sales that are lost before its delivery."""
        return self.less_lost_sales or self.demand
