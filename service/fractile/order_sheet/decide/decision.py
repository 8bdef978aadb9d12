"""An item on its way to an order: its fit, and the model's answer that sets the order."""

from dataclasses import dataclass, field
from typing import NamedTuple

from fractile.models.model import Json
from fractile.order_sheet.fit.links import Tie
from fractile.order_sheet.fit.parameters import ItemFit
from fractile.order_sheet.item import StockItem
from fractile.schemas.base import Request
from fractile.sheets.grid import SheetError
from fractile.solver.reorder import OrderCurve


@dataclass(eq=False)
class Family:
    """Items that are planned together, or one alone, with their model's request and its Solution.

    The ends of the `ties` count within `decisions`.
    """

    decisions: list["Decision"]
    ties: list[Tie] = field(default_factory=list)
    request: Request = field(init=False)
    solution: Json = field(init=False)
    cost_if_ignored: float | None = None
    # Of the reorder model: what each smaller order would cost and serve.
    curve: OrderCurve | None = None


class Wanted(NamedTuple):
    """An item's `Order` and its family's Solution, before the budget cut the family."""

    order: Json
    solution: Json


@dataclass(eq=False)
class Decision:
    """An item's order. With neither a `fit` nor an `error`, the item is not to be ordered.

    `plain` is the newsvendor's Solution for an item of one cycle, and `order` the item's `Order` in its family's.
    """

    item: StockItem
    fit: ItemFit | None = None
    error: SheetError | None = None
    plain: Json | None = None
    family: Family = field(init=False)
    order: Json = field(default_factory=dict)
    wanted: Wanted | None = None
    left_out: list[Json] = field(default_factory=list)

    @property
    def fitted(self) -> ItemFit:
        """The fit of an item that has one."""
        assert self.fit is not None
        return self.fit

    @property
    def is_planned(self) -> bool:
        """Whether a model sets its order."""
        return self.fit is not None and self.error is None

    def leave_out(self, model: str, reason: str, other_sku: str | None = None) -> None:
        """Name a kind of error that the order does not allow for."""
        entry = {"model": model, **({"other_sku": other_sku} if other_sku else {}), "reason": reason}
        if entry not in self.left_out:
            self.left_out.append(entry)


def settle(family: Family, solution: Json) -> None:
    """Make a Solution that of the family, and of each of its items."""
    family.solution = solution
    for decision, order in zip(family.decisions, solution["orders"], strict=True):
        decision.family, decision.order = family, order
