"""The errors for a valid request that has no answer."""

import math
from collections.abc import Sequence

from fractile.errors import FractileError
from fractile.schemas.product import ProductTerms
from fractile.schemas.rules import product_path
from fractile.schemas.single_product import ServiceTarget


def unbounded(products: Sequence[ProductTerms], index: int) -> FractileError:
    """Ordering more of a product never stops paying."""
    product, path = products[index], product_path(products, index)
    own_fault = len(products) == 1 or product.unit_cost + product.holding_cost <= product.salvage_value * (1 + 1e-12)
    culprit = product if own_fault else products[1 - index]
    field = "salvage_value" if culprit.salvage_value > 0 else "holding_cost"
    return FractileError.at(
        f"/{path if own_fault else product_path(products, 1 - index)}/{field}",
        "There is no best order, because a unit left over costs nothing or earns money, so that more is always "
        f"better. Make unit_cost plus holding_cost exceed salvage_value, or send /{path}/max_order.",
        "unbounded",
    )


def out_of_reach(target: ServiceTarget, best: float, product: ProductTerms) -> FractileError:
    """No feasible order reaches the service level."""
    if best > 1 - 1e-9:
        reach = "Any level up to 0.999999 is within reach, but demand or deliveries have no sure limit"
    else:
        reach = f"The best {target.measure} within reach is {math.floor(best * 1e6 + 1e-6) / 1e6:g}"
    remedy = "Lower the level" if product.max_order is None else "Lower the level, or raise max_order"
    detail = f"No order reaches a {target.measure} of {target.level:.12g}. {reach}. {remedy}."
    return FractileError.at("/service_target/level", detail, "target_out_of_reach")
