"""The sentences in which a Solution speaks to a buyer."""

from collections.abc import Sequence

from fractile.models.model import Json

# A saving below this share of the cost is within the solvers' accuracy.
_NO_SAVING = 1e-7
_POSITIONS = ("the first product", "the second product")


def amount(number: float) -> str:
    """A quantity or a sum of money as a person would write it."""
    if 0 < abs(number) < 0.1:
        return f"{number:.2g}" if abs(number) >= 1e-4 else f"{number:.12f}".rstrip("0").rstrip(".")
    return f"{number:,.2f}".removesuffix(".00")


def percent(share: float) -> str:
    """A share as a percentage, which reads 100% or 0% only if it is."""
    if 0.9995 <= share < 1:
        return f"{share * 100:.2f}%" if share < 0.99995 else "over 99.99%"
    if 0 < share < 0.0005:
        return "under 0.1%"
    return f"{share * 100:.1f}".removesuffix(".0") + "%"


def product_names(orders: Sequence[Json]) -> list[str]:
    """What to call each product of a pair."""
    return [order.get("sku") or position for order, position in zip(orders, _POSITIONS, strict=False)]


def _units(order: Json) -> str:
    if not order["quantity"]:
        return "none"
    units = f"{amount(order['quantity'])} unit{'s' * (order['quantity'] != 1)}"
    packs = order.get("packs")
    if packs is None or packs == order["quantity"]:
        return units
    return f"{units} ({amount(packs)} pack{'s' * (packs != 1)})"


def order_sentence(solution: Json, cost_of: str = "") -> str:
    """What to order, the service that it gives and its cost. `cost_of` qualifies that, as in " over 12 periods"."""
    orders = solution["orders"]
    if len(orders) == 1:
        (order,) = orders
        what = f"{_units(order)} of {order['sku']}" if order.get("sku") else _units(order)
        what = "nothing" if what == "none" else what
        service = f"{percent(order['fill_rate'])} of demand"
    else:
        first, second = product_names(orders)
        what = f"{_units(orders[0])} of {first} and {_units(orders[1])} of {second}"
        service = f"{percent(orders[0]['fill_rate'])} and {percent(orders[1]['fill_rate'])} of their demand"
    cost = f"at an expected cost of {amount(solution['expected_cost'])}{cost_of}"
    if solution["status"] == "evaluated":
        return f"Ordering {what} serves {service} {cost}."
    return f"Order {what}, and expect to serve {service} {cost}."


def in_stock_sentence(solution: Json) -> str:
    """How often one product's stock lasts."""
    return f"The chance that the stock meets all demand is {percent(solution['orders'][0]['in_stock_probability'])}."


def recourse_sentence(solution: Json) -> str:
    """Which wrong deliveries to send back, of those that can happen."""
    first, second = product_names(solution["orders"])
    cases = {
        "first_wrong": f"only {first} is wrong",
        "second_wrong": f"only {second} is wrong",
        "both_wrong": "both are wrong",
    }
    possible = [each for each in solution["outcomes"][1:] if each["probability"] > 0]
    corrected = [cases[each["outcome"]] for each in possible if each["action"] == "correct"]
    if not possible:
        return "No delivery can be wrong."
    if not corrected:
        return "Keep whatever arrives, since a correction would not repay its fee."
    if len(corrected) == len(possible):
        return "Send back every wrong delivery."
    return f"Send a delivery back if {' or if '.join(corrected)}, and keep it otherwise."


def baseline_sentence(solution: Json, cause: str, misses_target: bool = False) -> str:
    """What the errors cost and what allowing for them saves. `cause` is plural, such as "Wrong deliveries"."""
    baseline = solution["baseline"]
    extra, saving = baseline.get("cost_of_errors"), baseline["saving"]
    if abs(saving) <= _NO_SAVING * abs(solution["expected_cost"]):
        comparison = "costs the same as"
    else:
        comparison = f"costs {amount(abs(saving))} {'less' if saving > 0 else 'more'} than"
    if misses_target:
        miss = f"would miss the service target, serving {percent(baseline['fill_rates'][0])} of demand"
        return f"An order that ignores {cause.lower()} costs {amount(-saving)} less, but {miss}."
    if extra is None:
        return f"This order {comparison} one that ignores {cause.lower()}."
    if solution["status"] == "evaluated":
        return f"This order {comparison} the best one that ignores {cause.lower()}."
    effect = f"add {amount(extra)} to" if extra > 0 else f"take {amount(-extra)} off" if extra else "add nothing to"
    return f"{cause} {effect} the cost, and this order {comparison} one that ignores them."


def single_product(solution: Json, cause: str = "", baseline_misses: bool = False) -> str:
    """The whole explanation of a model with one product."""
    sentences = f"{order_sentence(solution)} {in_stock_sentence(solution)}"
    return f"{sentences} {baseline_sentence(solution, cause, baseline_misses)}" if "baseline" in solution else sentences


def pair(solution: Json, cause: str = "", cost_of: str = "") -> str:
    """The whole explanation of a model with two products."""
    sentences = [order_sentence(solution, cost_of)]
    if "recourse" in solution:
        sentences.append(recourse_sentence(solution))
    if "baseline" in solution:
        sentences.append(baseline_sentence(solution, cause))
    return " ".join(sentences)
