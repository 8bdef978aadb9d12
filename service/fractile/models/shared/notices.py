"""The warnings that a Solution can carry. `docs/api.md` lists their codes."""

from collections.abc import Iterator, Sequence

from fractile.errors import Mention, Sentence
from fractile.models.model import Json
from fractile.models.shared.explain import amount, percent
from fractile.schemas.distribution import Distribution
from fractile.schemas.product import ProductTerms
from fractile.schemas.rules import product_path
from fractile.schemas.single_product import RandomYieldRequest, RecordInaccuracyRequest

NEGATIVE_SHARE_ALLOWED = 0.01
COSTLY_SHARE = 0.05


def notice(code: str, detail: str) -> Json:
    """One warning."""
    return {"code": code, "detail": detail}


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
                f" is negative, so {amount(-product.on_hand)} units count as owed to customers and are served first. "
                "If it is a booking error, count the stock.",
            )
            found.append(notice("backlog", detail))
        if priced and not (product.shortage_cost or product.selling_price):
            detail = Sentence(
                Mention(f"/{product_path(products, index)}"),
                " has no shortage_cost and no selling_price, so running out of it costs nothing. Send one of them if "
                "that is not so.",
            )
            found.append(notice("free_shortage", detail))
    return found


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


def zero_by_limit(path: str, product: ProductTerms, wanted: float) -> Json:
    """Nothing is ordered only because of a minimum or a pack."""
    cause = f" only because of its {_limit_names([product])}."
    without = f" Without that, the best order would be {amount(wanted)} units."
    return notice("zero_by_order_limit", Sentence("Nothing is ordered of ", Mention(f"/{path}"), cause, without))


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
