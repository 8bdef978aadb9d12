"""The errors for a valid request that has no answer."""

import math
from collections.abc import Sequence

from fractile.errors import FractileError, Mention, Sentence
from fractile.models.shared.notices import free_leftovers
from fractile.schemas.product import ProductTerms
from fractile.schemas.rules import product_path
from fractile.schemas.single_product import ServiceTarget


def unbounded(products: Sequence[ProductTerms], index: int) -> FractileError:
    """Ordering more of a product never stops paying."""
    pointer, remedy = free_leftovers(products, index)
    cause = "a unit left over costs nothing or earns money, so that more is always better"
    detail = Sentence(
        f"There is no best order, because {cause}. {remedy} Send ",
        Mention(f"/{product_path(products, index)}/max_order"),
        " instead only if you really want to buy all that you can, since the order may then be that maximum.",
    )
    return FractileError.at(pointer, detail, "unbounded")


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
