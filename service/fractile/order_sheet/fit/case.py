"""An item on its way to an order: its parameters, and the models that could set the order."""

import re
from dataclasses import dataclass, field

from fractile.errors import FractileError
from fractile.models.estimate import warnings_of
from fractile.models.model import Json
from fractile.models.shared import explain
from fractile.order_sheet.item import Item


@dataclass
class Option:
    """One model's answer for one item or two, in the order of `cases`. `stake` is what ignoring its error costs."""

    cases: tuple["Case", ...]
    solution: Json
    stake: float = 0.0


@dataclass(eq=False)
class Case:
    """`plain` is the newsvendor's solution, and `options` the other models'."""

    item: Item
    product: Json = field(default_factory=dict)
    target: Json | None = None
    parameters: list[Json] = field(default_factory=list)
    plain: Json = field(default_factory=dict)
    options: list[Option] = field(default_factory=list)
    left_out: list[Json] = field(default_factory=list)
    chosen: Option | None = None
    error: FractileError | None = None

    def leave_out(self, model: str, reason: str, other: "Case | None" = None, stake: float | None = None) -> None:
        """Name a kind of error that the order does not allow for."""
        entry = {"model": model, "other_sku": other and other.item.sku, "cost_if_ignored": stake, "reason": reason}
        self.left_out.append({name: value for name, value in entry.items() if value is not None})

    def partner_in(self, option: Option) -> "Case | None":
        """The other item of a pair."""
        return next((case for case in option.cases if case is not self), None)

    def line(self, request_id: str) -> Json:
        """The `PlanLine`."""
        item = self.item
        line: Json = {"sku": item.sku, "description": item.description or None}
        if self.error is not None:
            line.update(warnings=warnings_of(item.cautions), error=self.error.to_document(request_id))
            return {name: value for name, value in line.items() if value is not None}
        option = self.chosen or Option((self,), self.plain)
        solution, partner = option.solution, self.partner_in(option)
        order = solution["orders"][option.cases.index(self)]
        cost = self._own_cost(solution, order) if partner else solution["expected_cost"]
        extra = None if solution["model"] == "substitution" else cost - self.plain["expected_cost"]
        line.update(
            quantity=order["quantity"],
            packs=order.get("packs"),
            model=solution["model"],
            paired_with=partner and partner.item.sku,
            expected_cost=_rounded(cost, cost),
            fill_rate=order["fill_rate"],
            in_stock_probability=order["in_stock_probability"],
            cost_of_errors=extra and _rounded(extra, cost),
            plain_quantity=self.plain["orders"][0]["quantity"],
            cost_if_ignored=self.chosen and _rounded(option.stake, cost),
            recourse_rule=_recourse_rule(solution),
            parameters=self.parameters,
            left_out=self.left_out,
            warnings=self._warnings(option),
        )
        return {name: value for name, value in line.items() if value is not None}

    def _own_cost(self, solution: Json, order: Json) -> float:
        """This product's part of a pair's cost, at its real prices. The two parts sum to the whole."""
        unsold = order["expected_leftover"] - order["safety_stock"]
        amounts = {
            "unit_cost": order["expected_received"],
            "holding_cost": order["expected_leftover"],
            "salvage_value": -order["expected_leftover"],
            "shortage_cost": order["expected_unmet"],
            "selling_price": unsold,
        }
        own = sum(self.product.get(price, 0.0) * amount for price, amount in amounts.items())
        return own + solution["cost_breakdown"]["recourse"] / 2

    def _warnings(self, option: Option) -> list[Json]:
        warnings = warnings_of(dict.fromkeys(self.item.cautions))
        # A fault that cost no order is in a history that a stated value replaced.
        warnings += [{"code": "history_not_used", "detail": fault.detail} for fault in self.item.faults.values()]
        skus = [case.item.sku for case in option.cases]
        for warning in option.solution["warnings"]:
            if warning["code"] != "free_shortage":
                warnings.append({"code": warning["code"], "detail": without_pointers(warning["detail"], skus)})
        if option.solution["status"] == "evaluated":
            warnings += self._limit_warnings(option.solution["orders"][option.cases.index(self)]["quantity"])
        if self.left_out:
            models = ", ".join(dict.fromkeys(entry["model"] for entry in self.left_out))
            warnings.append({"code": "errors_left_out", "detail": f"The order does not allow for: {models}."})
        return warnings

    def _limit_warnings(self, quantity: float) -> list[Json]:
        """What a minimum or a pack does to the item alone, as a pair is not solved again without them."""
        codes = ("costly_order_limit", *["zero_by_order_limit"] * (quantity == 0))
        return [
            {**warning, "detail": f"For this item alone: {without_pointers(warning['detail'], [self.item.sku])}"}
            for warning in self.plain["warnings"]
            if warning["code"] in codes
        ]


def without_pointers(text: str, skus: list[str]) -> str:
    """A sentence about a request, as one about rows: "/products/1/on_hand" becomes "on_hand of B"."""

    def reworded(pointer: re.Match[str]) -> str:
        sku = skus[int(pointer[1] or 0)]
        return pointer[3] or (f"{pointer[2]} of {sku}" if pointer[2] else sku)

    return re.sub(r"(?<!\S)/(?:products?(?:/([01]))?(?:/(\w+))?|([a-z_]+))\b", reworded, text)


def _rounded(amount: float, scale: float) -> float:
    return 0.0 if abs(amount) <= 1e-9 * abs(scale) else float(f"{amount:.10g}")


def _recourse_rule(solution: Json) -> str | None:
    if "recourse" in solution:
        return explain.recourse_sentence(solution)
    return "Keep whatever arrives, since no recourse_cost is stated." if "outcomes" in solution else None
