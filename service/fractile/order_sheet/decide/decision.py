"""An item on its way to an order: its parameters, and the models that could set the order."""

from dataclasses import dataclass, field

from fractile.models.model import Json
from fractile.order_sheet.item import StockItem
from fractile.sheets.grid import SheetError


@dataclass
class Candidate:
    """One model's answer for one item or two, in the order of `decisions`, and what ignoring its error costs."""

    decisions: tuple["Decision", ...]
    solution: Json
    cost_if_ignored: float = 0.0


@dataclass(eq=False)
class Decision:
    """The choice of an item's order: among the `newsvendor` solution and the other models' `candidates`."""

    item: StockItem
    product: Json = field(default_factory=dict)
    target: Json | None = None
    parameters: list[Json] = field(default_factory=list)
    newsvendor: Json = field(default_factory=dict)
    candidates: list[Candidate] = field(default_factory=list)
    left_out: list[Json] = field(default_factory=list)
    chosen: Candidate | None = None
    error: SheetError | None = None

    def leave_out(self, model: str, reason: str, other: "Decision | None" = None, cost: float | None = None) -> None:
        """Name a kind of error that the order does not allow for, and the `cost` of ignoring it."""
        entry = {"model": model, "other_sku": other and other.item.sku, "cost_if_ignored": cost, "reason": reason}
        self.left_out.append({name: value for name, value in entry.items() if value is not None})

    def partner_in(self, candidate: Candidate) -> "Decision | None":
        """The other item of a pair."""
        return next((decision for decision in candidate.decisions if decision is not self), None)
