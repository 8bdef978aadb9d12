"""Checks on products that several requests share."""

from collections.abc import Sequence

from fractile.errors import Mention, Sentence
from fractile.schemas.base import refuse
from fractile.schemas.product import ProductTerms


def product_path(products: Sequence[ProductTerms], index: int) -> str:
    """Where a product stands in its request."""
    return "product" if len(products) == 1 else f"products/{index}"


def require_reason_to_stock(products: Sequence[ProductTerms]) -> None:
    """With shortages free the answer is always zero, which is a forgotten field and not a plan."""
    for product in products:
        if product.shortage_cost or product.selling_price:
            return
    target = (", or ", Mention("/service_target", "a service_target")) if len(products) == 1 else ()
    remedy = "Send a shortage_cost or a selling_price above 0", *target, ". As it stands, running out costs nothing."
    raise refuse(f"{product_path(products, 0)}/shortage_cost", Sentence(*remedy))


def require_no_backlog(products: Sequence[ProductTerms], model: str) -> None:
    """For models in which unmet demand is lost, or stock is counted on a shelf."""
    for index, product in enumerate(products):
        if product.on_hand < 0:
            raise refuse(
                f"{product_path(products, index)}/on_hand",
                f"Send an on_hand of at least 0: {model} has no backlog. Order what is owed separately.",
            )


def refuse_targets(targets: Sequence[object], route: str) -> None:
    """For models over several periods, whose products are those of the single period at `route`."""
    for index, target in enumerate(targets):
        if target is not None:
            raise refuse(
                f"products/{index}/service_target",
                f"Remove service_target and send a shortage_cost, or plan one period with {route}. A plan over several "
                "periods cannot keep a target.",
            )
