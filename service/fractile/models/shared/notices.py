"""The warnings that a Solution can carry. `docs/api.md` lists their codes."""

from collections.abc import Iterator, Sequence

from fractile.errors import Mention, Sentence
from fractile.models.model import Json
from fractile.models.shared.explain import amount, name_of, percent
from fractile.schemas.distribution import Distribution
from fractile.schemas.product import PRICE_ROUNDING, ProductTerms
from fractile.schemas.rules import product_path
from fractile.schemas.single_product import RandomYieldRequest, RecordInaccuracyRequest

NEGATIVE_SHARE_ALLOWED = 0.01
COSTLY_SHARE = 0.05
# A search lands on a kink of whole-number demand to within this many units.
_WHOLE_ROUNDING = 1e-6


def notice(code: str, detail: str) -> Json:
    """One warning."""
    return {"code": code, "detail": detail}


def mention(products: Sequence[ProductTerms], index: int) -> Mention:
    """A product within a sentence, by its name."""
    return Mention(f"/{product_path(products, index)}", name_of(products, index))


def no_effect(pointer: str, reason: str) -> Json:
    """A field that was sent and changes nothing."""
    return notice("no_effect", Sentence(Mention(pointer), f" has no effect: {reason}."))


def idle_recourse() -> Json:
    """A fee for deliveries that cannot be wrong."""
    return no_effect("/recourse_cost", "both error probabilities are 0")


def negative_tail(quantity: str, share: float) -> Json:
    """More than `NEGATIVE_SHARE_ALLOWED` of a quantity lies below zero."""
    better = "a gamma, a lognormal or a negative_binomial" if "demand" in quantity else "a beta or a gamma factor"
    return notice(
        "negative_tail",
        f"The {quantity} is below zero with a probability of {percent(share)}, and is taken as stated. Use {better}, "
        "or empirical values, which stay above zero.",
    )


def approximate(error: float) -> Json:
    """The accuracy promised was not reached."""
    detail = f"Full accuracy was out of reach: the expected cost may be off by up to {amount(error)}."
    return notice("accuracy_not_reached", detail)


def about_products(products: Sequence[ProductTerms], priced: bool = True) -> list[Json]:
    """Backlogs, and products for which running out costs nothing unless `priced` is off."""
    found = []
    for index, product in enumerate(products):
        if product.on_hand < 0:
            detail = Sentence(
                Mention(f"/{product_path(products, index)}/on_hand"),
                f" is negative once anything reserved or owed is taken off, so {amount(-product.on_hand)} units count "
                "as owed to customers and are served first. If it is a booking error, count the stock.",
            )
            found.append(notice("backlog", detail))
        if priced and not (product.shortage_cost or product.selling_price):
            detail = Sentence(
                "Running out of ",
                mention(products, index),
                " costs nothing, as it has no shortage_cost and no selling_price. Send one of them if that is not so.",
            )
            found.append(notice("free_shortage", detail))
    return found


def about_leftovers(products: Sequence[ProductTerms]) -> Iterator[Json]:
    """Products that are paid for and held as if they kept, and yet are worth nothing when the period ends."""
    for index, product in enumerate(products):
        if product.holding_cost and product.unit_cost and "salvage_value" not in product.model_fields_set:
            remedy = f"set salvage_value to its unit_cost ({amount(product.unit_cost)}); if not, to 0"
            if product.unit_cost > product.selling_price + product.shortage_cost + product.holding_cost:
                # That salvage_value would be refused, since a unit would be worth more left over than sold.
                remedy = "leave unit_cost out, or use the reorder model; if not, set salvage_value to 0"
            detail = Sentence(
                "With no salvage_value, what is left of ",
                mention(products, index),
                f" counts as thrown away, which can make the order far too small. If it keeps, {remedy}.",
            )
            yield notice("leftovers_discarded", detail)


def about_fraction(products: Sequence[ProductTerms], index: int, quantity: float) -> Iterator[Json]:
    """For a product that sells in whole units: an order that is not whole."""
    if products[index].pack_size is None and abs(quantity - round(quantity)) > _WHOLE_ROUNDING:
        hint = " is in whole units, and its order is not. Set its pack_size to 1 for the best whole order."
        yield notice("fractional_order", Sentence("The demand for ", mention(products, index), hint))


def capped(products: Sequence[ProductTerms], index: int, wanted: float | None = None) -> Json:
    """`max_order` holds an order down, from `wanted` units if that is known."""
    without = "more would be ordered" if wanted is None else f"the best order would be {amount(wanted)} units"
    detail = f" is held down by its max_order of {amount(products[index].max_order or 0)}. Without that, {without}."
    return notice("max_order_binds", Sentence("The order of ", mention(products, index), detail))


def capped_only(products: Sequence[ProductTerms], index: int) -> Json:
    """Without its `max_order`, a product's order would be unbounded."""
    detail = Sentence(
        "Only its max_order limits the order of ",
        mention(products, index),
        ", because a unit left over costs nothing or earns money. The order may be far above demand. ",
        free_leftovers(products, index)[1],
    )
    return notice("max_order_binds", detail)


def free_leftovers(products: Sequence[ProductTerms], index: int) -> tuple[str, str]:
    """Where a product's order has no bound: the pointer of the field at fault, and a sentence with the remedy."""
    if len(products) == 2 and _leftovers_cost(products[index]):  # Then it arrives as the other product.
        index = 1 - index
    culprit, whose = products[index], "" if len(products) == 1 else f" for {name_of(products, index)}"
    pointer = f"/{product_path(products, index)}/{'salvage_value' if culprit.salvage_value > 0 else 'holding_cost'}"
    if _leftovers_cost(culprit):
        return pointer, f"Lower salvage_value{whose}, or set pay_for to 'received' if more arrives than is paid for."
    return pointer, f"Make unit_cost plus holding_cost exceed salvage_value{whose}."


def _leftovers_cost(product: ProductTerms) -> bool:
    return product.unit_cost + product.holding_cost > product.salvage_value * (1 + PRICE_ROUNDING)


def capped_later(products: Sequence[ProductTerms], index: int, wanted: float) -> Json:
    """`max_order` holds later orders down, so that today's is more than `wanted` units."""
    detail = (
        f" are held down by its max_order of {amount(products[index].max_order or 0)}, so the plan buys ahead. "
        f"Without that, today's best order would be {amount(wanted)} units."
    )
    return notice("max_order_binds", Sentence("Later orders of ", mention(products, index), detail))


def least_for_offset(quantity: float) -> Json:
    """An order that is as small as an additive error allows."""
    return notice(
        "least_order_for_offset",
        f"No order between 0 and {amount(quantity)} units is considered, since the mean offset would outweigh it. If "
        "small orders have small errors, send a factor in place of the offset.",
    )


def about_shrinkage(request: RecordInaccuracyRequest) -> Iterator[Json]:
    """A shelf that holds less than the nominal stock, where the request leaves open who pays for the difference."""
    error, nominal = (request.physical_offset, 0) if request.additive else (request.physical_factor, 1)
    if error is None or error.average() >= nominal or "pay_for" in request.model_fields_set:
        return
    field = Mention("/physical_offset" if request.additive else "/physical_factor")
    detail = (
        " shrinks the new order too, not only the stock on hand, and what goes missing is taken as never paid for. "
        "So the cost leaves out the price of the lost stock. If you pay for stock that is then lost or stolen, set "
        f"pay_for to 'ordered'{'' if request.product.unit_cost else ' and send a unit_cost'}; if not, to 'received'."
    )
    yield notice("lost_stock_unpaid", Sentence(field, detail))


def about_factor(name: str, factor: Distribution | None) -> Iterator[Json]:
    """A factor whose mean looks like an error rate or a percentage."""
    mean = 1.0 if factor is None else factor.average()
    if mean < 0.5:
        hint = f"It is the share that is there, not the share missing: for {percent(mean)} missing, send {1 - mean:g}"
    elif mean > 2:
        hint = f"It is a ratio, not a percentage: for {mean:g}%, send {mean / 100:g}"
    else:
        return
    yield notice("suspicious_factor", Sentence(Mention(f"/{name}"), f" has a mean of {mean:g}, far from 1. {hint}."))


def zero_by_limit(products: Sequence[ProductTerms], index: int, wanted: float) -> Json:
    """Nothing is ordered only because of a minimum or a pack."""
    cause = f" only because of its {_limit_names([products[index]])}."
    without = f" Without that, the best order would be {amount(wanted)} units."
    return notice("zero_by_order_limit", Sentence("Nothing is ordered of ", mention(products, index), cause, without))


def costly_limit(products: Sequence[ProductTerms], extra: float, wanted: Sequence[float]) -> Json:
    """A minimum or a pack that costs more than 5%."""
    return notice(
        "costly_order_limit",
        f"Keeping to {_limit_names(products)} adds {amount(extra)} to the cost, which is more than 5%. Without that, "
        f"the best order would be {' and '.join(map(amount, wanted))} units.",
    )


def _limit_names(products: Sequence[ProductTerms]) -> str:
    return " and ".join(name for name in ("min_order", "pack_size") if any(getattr(each, name) for each in products))


def about_pay_for(request: RandomYieldRequest | RecordInaccuracyRequest) -> Iterator[Json]:
    """A choice of what to pay for, with nothing to pay."""
    if request.pay_for == "ordered" and not request.product.unit_cost:
        yield no_effect("/pay_for", "unit_cost is 0")
