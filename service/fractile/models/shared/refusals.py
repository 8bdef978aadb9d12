"""The errors for a valid request that has no answer."""

import math
from collections.abc import Sequence

from fractile.errors import FractileError, Mention, Sentence
from fractile.schemas.product import PRICE_ROUNDING, ProductTerms
from fractile.schemas.rules import product_path
from fractile.schemas.single_product import ServiceTarget


def unbounded(products: Sequence[ProductTerms], index: int) -> FractileError:
    """Ordering more of a product never stops paying."""
    product, path = products[index], product_path(products, index)
    own_fault = len(products) == 1 or not _leftovers_cost(product)
    culprit = product if own_fault else products[1 - index]
    field = "salvage_value" if culprit.salvage_value > 0 else "holding_cost"
    remedy = "Make unit_cost plus holding_cost exceed salvage_value"
    if _leftovers_cost(culprit):
        remedy = "More arrives than is paid for; lower salvage_value, or set pay_for to 'received'"
    cause = "a unit left over costs nothing or earns money, so that more is always better"
    return FractileError.at(
        f"/{path if own_fault else product_path(products, 1 - index)}/{field}",
        Sentence(
            f"There is no best order, because {cause}. {remedy}. Send ",
            Mention(f"/{path}/max_order"),
            " instead only if you really want to buy all that you can, since the order may then be that maximum.",
        ),
        "unbounded",
    )


def _leftovers_cost(product: ProductTerms) -> bool:
    return product.unit_cost + product.holding_cost > product.salvage_value * (1 + PRICE_ROUNDING)


def out_of_reach(target: ServiceTarget, best: float, capped_by_max_order: bool) -> FractileError:
    """No feasible order reaches the service level. One that is `capped_by_max_order` would, but for `max_order`."""
    # Rounded down to six digits, so that the level shown can itself be reached.
    shown = min(math.floor(best * 1e6 + 1e-3) / 1e6, 0.999999)
    reason = (
        ", since demand or deliveries have no sure limit"
        if target.level - shown < 2e-6 and not capped_by_max_order
        else ""
    )
    remedy = "Lower the level, or raise max_order" if capped_by_max_order else "Lower the level"
    detail = f"No order reaches {target.level:.12g}{reason}. The best {target.measure} within reach is {shown:g}."
    return FractileError.at("/service_target/level", f"{detail} {remedy}.", "target_out_of_reach")


def vanishing() -> FractileError:
    """Any order at all reaches the target, so that there is no smallest."""
    detail = (
        "There is no best order: the offset alone reaches the service target, so that every order, however small, "
        "beats a larger one. Send a min_order or a pack_size."
    )
    return FractileError.at("/product/min_order", detail, "unbounded")
