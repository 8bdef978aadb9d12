"""What a buyer calls each input and each metric of a sweep."""

from collections.abc import Sequence
from typing import NamedTuple

from fractile.schemas.base import Request
from fractile.schemas.pointers import EVERY, is_position, steps_of

UNITS, MONEY, RATE, FRACTION, RATIO = "units", "money", "money per unit", "fraction", "ratio"


class Name(NamedTuple):
    """What a number is, the product or case that it is about, and its unit."""

    what: str
    unit: str = ""
    about: str = ""

    @property
    def short(self) -> str:
        """The name without its unit."""
        return f"{self.what}, {self.about}" if self.about else self.what

    @property
    def full(self) -> str:
        """The name with its unit. A fraction needs none, since it is shown as a percentage."""
        return self.short if self.unit in ("", FRACTION, RATIO) else f"{self.short} ({self.unit})"


# By a pointer's last two field names, or else its last one.
FIELDS = {
    "on_hand": Name("Stock on hand", UNITS),
    "unit_cost": Name("Purchase price", RATE),
    "selling_price": Name("Selling price", RATE),
    "salvage_value": Name("Salvage value", RATE),
    "holding_cost": Name("Holding cost", RATE),
    "shortage_cost": Name("Shortage cost", RATE),
    "min_order": Name("Minimum order", UNITS),
    "max_order": Name("Maximum order", UNITS),
    "pack_size": Name("Pack size", UNITS),
    "error_probability": Name("Chance of a wrong delivery", FRACTION),
    "substitution_rate": Name("Share of customers who switch", FRACTION),
    "recourse_cost": Name("Fee for correcting a delivery", MONEY),
    "broken_commitment_cost": Name("Cost of a broken promise", RATE),
    "budget": Name("Budget", MONEY),
    "level": Name("Service target", FRACTION),
    "evaluate": Name("Order placed", UNITS),
    "periods": Name("Length of the plan", "periods"),
    "lead_time": Name("Lead time", "periods"),
    "open_orders": Name("Open order", UNITS),
    "order_cost": Name("Cost of placing an order", MONEY),
    "discount": Name("Worth of money a period later", FRACTION),
    "first": Name("Past demand for the first product", UNITS),
    "second": Name("Past demand for the second product", UNITS),
    "model": Name("Model"),
    "status": Name("Kind of answer"),
    "error_estimate": Name("Possible error in the cost", MONEY),
    "sku": Name("Product"),
    "quantity": Name("Order quantity", UNITS),
    "packs": Name("Order quantity", "packs"),
    "order_up_to": Name("Order-up-to level", UNITS),
    "safety_stock": Name("Safety stock", UNITS),
    "expected_received": Name("Expected receipt", UNITS),
    "expected_leftover": Name("Expected leftover", UNITS),
    "expected_unmet": Name("Expected unmet demand", UNITS),
    "fill_rate": Name("Fill rate", FRACTION),
    "in_stock_probability": Name("Chance of not running out", FRACTION),
    "expected_cost": Name("Expected cost", MONEY),
    "expected_profit": Name("Expected profit", MONEY),
    "purchase": Name("Spent on purchases", MONEY),
    "holding": Name("Spent on holding", MONEY),
    "shortage": Name("Spent on shortages", MONEY),
    "lost_revenue": Name("Lost revenue", MONEY),
    "salvage": Name("Disposal less salvage", MONEY),
    "recourse": Name("Spent on corrections", MONEY),
    "broken_commitment": Name("Spent on broken promises", MONEY),
    "ordering": Name("Spent on placing orders", MONEY),
    "reorder_point": Name("Reorder point", UNITS),
    "policy/order_up_to": Name("Maximum of the min-max rule", UNITS),
    "min_max_cost": Name("Cost of the min-max rule", MONEY),
    "policy/fill_rate": Name("Long-run fill rate", FRACTION),
    "policy/in_stock_probability": Name("Long-run chance of not running out", FRACTION),
    "orders_per_period": Name("Share of periods with an order", FRACTION),
    "mean_stock": Name("Mean stock", UNITS),
    "implied_shortage_cost": Name("Shortage cost that reaches the target", RATE),
    "quantities": Name("Plain newsvendor order", UNITS),
    "baseline/expected_cost": Name("Cost of the plain order", MONEY),
    "fill_rates": Name("Fill rate of the plain order", FRACTION),
    "classical_cost": Name("Cost with no errors or switching", MONEY),
    "saving": Name("Saving over the plain order", MONEY),
    "cost_of_errors": Name("Cost of the errors", MONEY),
    "cost_ratio": Name("Cost as a multiple of the error-free cost", RATIO),
    "avoidable_share": Name("Share of the cost due to errors", FRACTION),
    "outcome": Name("Delivery"),
    "outcomes/probability": Name("Chance", FRACTION),
    "received_quantities": Name("Quantity received", UNITS),
    "cost_if_kept": Name("Cost if kept", MONEY),
    "cost_if_corrected": Name("Cost if corrected", MONEY),
    "action": Name("What to do"),
    "threshold": Name("Highest fee worth paying", MONEY),
    "recourse/probability": Name("Chance of a correction", FRACTION),
    "pattern": Name("Which mistakes to correct"),
    "orders/expected_cost": Name("Own part of the expected cost", MONEY),
    "ordered_sku": Name("Product ordered"),
    "received_sku": Name("Product that came"),
    "wanted_sku": Name("Product wanted"),
    "taken_sku": Name("Product taken"),
    "corrections/probability": Name("Chance of the delivery", FRACTION),
    "corrections/saving": Name("Saving from sending it back", MONEY),
    "spent": Name("Budget spent", MONEY),
    "wanted": Name("Spend with no budget", MONEY),
    "marginal_return": Name("Saving from one more unit of budget", RATIO),
    "period": Name("Period"),
    "explanation": Name("Explanation"),
    "code": Name("Warning"),
    "detail": Name("Warning"),
}
DISTRIBUTIONS = {
    "demand": Name("demand", UNITS),
    "total_demand": Name("total demand", UNITS),
    "first_share": Name("first product's share of demand", FRACTION),
    "yield_factor": Name("share of the order received", FRACTION),
    "yield_offset": Name("delivery error", UNITS),
    "lead_time_demand": Name("demand in the lead time", UNITS),
    "stock_factor": Name("share of the recorded stock that is there", FRACTION),
    "stock_offset": Name("stock beyond the record", UNITS),
    "record_factor": Name("share of stock on record", FRACTION),
    "physical_factor": Name("share of stock on the shelf", FRACTION),
    "record_offset": Name("record error", UNITS),
    "physical_offset": Name("shelf error", UNITS),
}
_PARAMETERS = {
    "value": "{}",
    "mean": "mean {}",
    "sd": "standard deviation of {}",
    "low": "lowest {}",
    "mode": "likeliest {}",
    "high": "highest {}",
    "alpha": "first shape of {}",
    "beta": "second shape of {}",
    "values": "one observed {}",
    "weights": "weight of one observed {}",
}
_WITHOUT_UNIT = ("alpha", "beta", "weights")
_NUMBERED = {
    "levels_by_period": "period",
    "mix_ups": "mix-up",
    "substitutions": "substitution",
    "corrections": "correction",
    "wrong_lines": "line",
}
_OUTCOMES = ("delivery as ordered", "only {0} wrong", "only {1} wrong", "both wrong")
# The order fixes each label's colour, so that two maps can be compared.
_LABELS = {
    "pattern": {
        "none": "None: keep what arrives",
        "all": "Every mistake",
        "first_wrong+both_wrong": "Whenever {0} is wrong",
        "second_wrong+both_wrong": "Whenever {1} is wrong",
        "first_wrong+second_wrong": "When one is wrong, not both",
        "first_wrong": "When {0} alone is wrong",
        "second_wrong": "When {1} alone is wrong",
        "both_wrong": "When both are wrong",
    },
    "action": {"keep": "Keep the delivery", "correct": "Have it corrected"},
}


class Names:
    """Names for the pointers of one problem, which use its products' codes."""

    def __init__(self, request: Request) -> None:
        skus = [product.sku and product.sku[:30] for product in getattr(request, "products", ())]
        distinct = all(skus) and len(set(skus)) == len(skus)
        self._products = skus if distinct else [f"product {number}" for number in range(1, len(skus) + 1)]

    def of(self, pointer: str) -> Name:
        """The name of an input or a metric."""
        steps = steps_of(pointer)
        *_, parent, field = ["", *(step for step in steps if step != EVERY and not is_position(step))]
        if parent in DISTRIBUTIONS:
            subject = DISTRIBUTIONS[parent]
            what = _PARAMETERS[field].format(subject.what).capitalize()
            name = Name(what, "" if field in _WITHOUT_UNIT else subject.unit)
        else:
            name = FIELDS.get(f"{parent}/{field}") or FIELDS.get(field) or Name(field.replace("_", " ").capitalize())
        return name._replace(about=", ".join(filter(None, map(self._position, steps, steps[1:]))))

    def of_axis(self, pointers: Sequence[str]) -> Name:
        """One name for inputs that move together."""
        names = list(dict.fromkeys(map(self.of, pointers)))
        unit = names[0].unit if len({name.unit for name in names}) == 1 else ""
        if len(names) == 2 and names[0].what == names[1].what:
            return Name(names[0].what, unit, "each product")
        if len(names) == 1:
            return names[0]
        first, *others = dict.fromkeys(name.what for name in names)
        return Name(" and ".join([first, *map(str.lower, others[:2]), *["more"] * (len(others) > 2)]), unit)

    def labels(self, pointer: str) -> dict[str, str]:
        """A text metric's usual values in plain words."""
        usual = _LABELS.get(steps_of(pointer)[-1], {})
        return {label: words.format(*self._products) for label, words in usual.items()}

    def _position(self, parent: str, step: str) -> str:
        if step == EVERY:
            return "in total" if len(self._products) > 1 else ""
        if not is_position(step) or parent in ("values", "weights", "first", "second", "warnings"):
            return ""
        if parent == "outcomes":
            return _OUTCOMES[int(step)].format(*self._products)
        if parent == "open_orders":
            return f"number {int(step) + 1}"
        if parent in _NUMBERED:
            return f"{_NUMBERED[parent]} {int(step) + 1}"
        return self._products[int(step)] if len(self._products) > 1 else ""
