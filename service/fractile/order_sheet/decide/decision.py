"""An item on its way to an order: its fit, and the models that could set the order."""

from dataclasses import dataclass, field

from fractile.models.model import Json
from fractile.order_sheet.fit.parameters import ItemFit
from fractile.order_sheet.item import StockItem
from fractile.schemas.base import Request
from fractile.sheets.grid import SheetError
from fractile.solver.reorder import OrderCurve


@dataclass
class Candidate:
    """One model's answer for one item or two, in the order of `decisions`, and what ignoring its error costs."""

    decisions: tuple["Decision", ...]
    solution: Json
    request: Request
    cost_if_ignored: float = 0.0
    # Of the reorder model: what each smaller order would cost and serve.
    curve: OrderCurve | None = None


@dataclass(eq=False)
class Decision:
    """The choice of an item's order. With neither a `fit` nor an `error`, the item is not to be ordered.

    An item of one cycle has a `newsvendor` solution, which stands unless one of the other `candidates` is `chosen`.
    `rates` are its parameters as part of a pair.
    """

    item: StockItem
    fit: ItemFit | None = None
    product: Json = field(default_factory=dict)
    rates: list[Json] = field(default_factory=list)
    newsvendor: Candidate | None = None
    candidates: list[Candidate] = field(default_factory=list)
    left_out: list[Json] = field(default_factory=list)
    chosen: Candidate | None = None
    error: SheetError | None = None

    @property
    def target(self) -> Json | None:
        """The service target, as a request states it."""
        return self.fit.target if self.fit else None

    @property
    def used(self) -> Candidate:
        """The answer that sets the order, for an item that has one."""
        candidate = self.chosen or self.newsvendor
        assert candidate is not None
        return candidate

    @property
    def order(self) -> Json:
        """Its own `Order` in that answer."""
        order: Json = self.used.solution["orders"][self.used.decisions.index(self)]
        return order

    def leave_out(self, model: str, reason: str, other: "Decision | None" = None, cost: float | None = None) -> None:
        """Name a kind of error that the order does not allow for, and the `cost` of ignoring it."""
        entry = {"model": model, "other_sku": other and other.item.sku, "cost_if_ignored": cost, "reason": reason}
        self.left_out.append({name: value for name, value in entry.items() if value is not None})

    def partner_in(self, candidate: Candidate) -> "Decision | None":
        """The other item of a pair."""
        return next((decision for decision in candidate.decisions if decision is not self), None)
