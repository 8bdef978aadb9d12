"""The sentences in which a Solution speaks to a buyer."""

from collections.abc import Sequence

from fractile.models.model import Json
from fractile.schemas.product import ProductTerms

# A saving below this share of the cost is within the solvers' accuracy.
_NO_SAVING = 1e-7
# In packs: 0.3 / 0.1 must count as 3.
_PACK_ROUNDING = 1e-9
_INCOME = {"salvage": "the salvage value of what is left", "lost_revenue": "what switching customers spend extra"}
_POSITIONS = ("the first product", "the second product")


def amount(number: float) -> str:
    """A quantity or a sum of money as a person would write it."""
    if 0 < abs(number) < 0.1:
        return f"{number:.2g}" if abs(number) >= 1e-4 else f"{number:z.12f}".rstrip("0").rstrip(".")
    return f"{number:z,.2f}".removesuffix(".00")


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


def name_of(products: Sequence[ProductTerms], index: int) -> str:
    """What to call a product of a request."""
    if len(products) == 1:
        return products[0].sku or "the product"
    return products[index].sku or (_POSITIONS[index] if len(products) == 2 else f"product {index + 1}")


def units(order: Json) -> str:
    """An order in units, and in packs where they differ."""
    if not order["quantity"]:
        return "none"
    counted = f"{amount(order['quantity'])} unit{'s' * (order['quantity'] != 1)}"
    packs = order.get("packs")
    if packs is None or packs == order["quantity"]:
        return counted
    return f"{counted} ({amount(packs)} pack{'s' * (packs != 1)})"


def order_sentence(solution: Json, cost_of: str = "") -> str:
    """What to order, the service that it gives and its cost. `cost_of` qualifies that, as in " over 12 periods"."""
    orders = solution["orders"]
    if len(orders) == 1:
        (order,) = orders
        what = f"{units(order)} of {order['sku']}" if order.get("sku") else units(order)
        what = "nothing" if what == "none" else what
        service = f"{percent(order['fill_rate'])} of demand"
    else:
        first, second = product_names(orders)
        what = f"{units(orders[0])} of {first} and {units(orders[1])} of {second}"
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


def service_reached(level: float, is_fill_rate: bool) -> str:
    """A service level, in the words of its own measure."""
    if is_fill_rate:
        return f"serving {percent(level)} of demand"
    return f"meeting all demand with a chance of {percent(level)}"


def baseline_sentence(solution: Json, cause: str, shortfall: str = "") -> str:
    """What the errors cost and what allowing for them saves. `cause` is plural, such as "Wrong deliveries".

    `shortfall` is the service of a baseline that misses the target, from `service_reached`.
    """
    baseline = solution["baseline"]
    extra, saving = baseline.get("cost_of_errors"), baseline["saving"]
    if abs(saving) <= _NO_SAVING * abs(solution["expected_cost"]) or amount(saving) == "0":
        comparison = "costs the same as"
    else:
        comparison = f"costs {amount(abs(saving))} {'less' if saving > 0 else 'more'} than"
    if shortfall:
        miss = f"would miss the service target, {shortfall}"
        return f"An order that ignores {cause.lower()} costs {amount(-saving)} less, but {miss}."
    if extra is None:
        return f"This order {comparison} one that ignores {cause.lower()}."
    if solution["status"] == "evaluated":
        return f"This order {comparison} the best one that ignores {cause.lower()}."
    size = amount(abs(extra))
    effect = "add nothing to" if size == "0" else f"add {size} to" if extra > 0 else f"take {size} off"
    return f"{cause} {effect} the cost, and this order {comparison} one that ignores them."


def single_product(solution: Json, cause: str = "", shortfall: str = "") -> str:
    """The whole explanation of a model with one product."""
    sentences = f"{order_sentence(solution)} {in_stock_sentence(solution)}"
    return f"{sentences} {baseline_sentence(solution, cause, shortfall)}" if "baseline" in solution else sentences


def pair(solution: Json, cause: str = "", cost_of: str = "") -> str:
    """The whole explanation of a model with two products."""
    sentences = [order_sentence(solution, cost_of)]
    if "recourse" in solution:
        sentences.append(recourse_sentence(solution))
    if "baseline" in solution:
        sentences.append(baseline_sentence(solution, cause))
    return " ".join(sentences)


def surprises(solution: Json, products: Sequence[ProductTerms], targeted: Sequence[bool] = ()) -> str:
    """The reasons for an order of nothing and for a negative cost, to follow an explanation. Mostly empty.

    `targeted` tells for each product whether it has a service target, in a model that takes one.
    """
    sentences = ""
    for index, order in enumerate(solution["orders"]):
        if not order["quantity"] and solution["status"] != "evaluated":
            reason = _why_nothing(products[index], order, bool(targeted) and targeted[index])
            sentences += f" Nothing is ordered of {name_of(products, index)}, since {reason}."
    if solution["expected_cost"] < 0:
        parts = solution["cost_breakdown"]
        part = min(_INCOME, key=parts.__getitem__)
        if parts[part] < 0:
            sentences += f" The cost is below zero because {_INCOME[part]}, {amount(-parts[part])}, counts as income."
    return sentences


def _why_nothing(product: ProductTerms, order: Json, has_target: bool) -> str:
    if _allows_no_order(product):
        return "its max_order allows no order"
    if order["in_stock_probability"] == 1:
        return "its stock meets all its demand" if product.on_hand else "none of its demand would go unmet"
    if has_target:
        return "the service target is met without an order"
    if not (product.selling_price or product.shortage_cost):
        return "running out of it costs nothing"
    if product.selling_price + product.shortage_cost <= product.unit_cost:
        return "going without a unit (selling_price plus shortage_cost) costs no more than buying it (unit_cost)"
    smallest = "even the smallest order allowed" if product.min_order or (product.pack_size or 0) > 1 else "any order"
    stock = f"with {amount(product.on_hand)} in stock, " if product.on_hand > 0 else ""
    return f"{stock}{smallest} would add at least as much cost as it saves"


def _allows_no_order(product: ProductTerms) -> bool:
    if not product.max_order or not (pack := product.pack_size):
        return product.max_order == 0
    return (product.max_order / pack + _PACK_ROUNDING) // 1 < max(product.min_order / pack - _PACK_ROUNDING, 1)
