"""Service targets for the two-product models, which the combined model meets."""

import math
from collections.abc import Sequence

from fractile.errors import FractileError
from fractile.models.combined.reply import GroupAnswers, RequestGroup
from fractile.models.model import Json
from fractile.models.shared import explain, notices
from fractile.models.shared.arrays import distribution_of
from fractile.schemas.combined import CombinedProduct, CombinedRequest, MixUp, Substitute
from fractile.schemas.distribution import Distribution
from fractile.schemas.product import ProductTerms
from fractile.schemas.substitution import SubstitutionRequest
from fractile.schemas.wrong_product import WrongProductRequest
from fractile.solver.substitution import Substitution

PairRequest = WrongProductRequest | SubstitutionRequest
_SHARED_FIELDS = {*ProductTerms.model_fields, "service_target"}
# A beta with less than this sum of shapes is all but two atoms.
_LEAST_SHAPE = 0.01


def names_of(request: PairRequest) -> list[str]:
    """Two distinct skus."""
    names = [explain.name_of(request.products, index) for index in (0, 1)]
    return names if names[0] != names[1] else ["the first product", "the second product"]


def _demand_of(request: PairRequest, index: int) -> Distribution:
    """The product's own demand. For a split total it is a likeness, which only guides the search."""
    if (own := request.products[index].demand) is not None:
        return own
    assert isinstance(request, SubstitutionRequest)
    if paired := request.paired_demand:
        return Distribution.model_construct(type="empirical", values=(paired.first, paired.second)[index])
    assert request.total_demand is not None
    assert request.first_share is not None
    total, share = distribution_of([request.total_demand]), distribution_of([request.first_share])
    part, most = (1 - share.mean[0], 1 - share.low[0]) if index else (share.mean[0], share.high[0])
    mean, high = float(total.mean[0] * part), float(total.high[0] * most)
    sd = math.hypot(total.sd[0] * part, total.mean[0] * share.sd[0], total.sd[0] * share.sd[0])
    if not sd or mean <= 0 or mean >= high:
        return Distribution.model_construct(type="constant", value=mean)
    if math.isinf(high):
        return Distribution.model_construct(type="gamma", mean=mean, sd=sd)
    shape = max(mean * (high - mean) / sd**2 - 1, _LEAST_SHAPE) / high
    return Distribution.model_construct(type="beta", alpha=shape * mean, beta=shape * (high - mean), high=high)


def _combined(request: PairRequest) -> CombinedRequest:
    names = names_of(request)
    products = []
    for index, product in enumerate(request.products):
        fields: Json = {name: getattr(product, name) for name in product.model_fields_set & _SHARED_FIELDS}
        fields.update(sku=names[index], demand=_demand_of(request, index))
        products.append(CombinedProduct.model_construct(**fields))
    combined, ends = CombinedRequest.model_construct(products=products, evaluate=request.evaluate), (names, names[::-1])
    if isinstance(request, WrongProductRequest):
        mix_ups = [
            MixUp(ordered_sku=one, received_sku=other, error_probability=product.error_probability)
            for (one, other), product in zip(ends, request.products, strict=True)
        ]
        return combined.model_copy(update={"mix_ups": mix_ups, "recourse_cost": request.recourse_cost})
    substitutions = [
        Substitute(wanted_sku=one, taken_sku=other, substitution_rate=product.substitution_rate)
        for (one, other), product in zip(ends, request.products, strict=True)
    ]
    return combined.model_copy(update={"substitutions": substitutions})


def solve(model: str, requests: Sequence[PairRequest], joints: dict[int, Substitution]) -> GroupAnswers:
    """Solutions in the name of `model`, for it to `finish`. With a fee they still have their `corrections`."""
    solved = RequestGroup(list(map(_combined, requests)), joints).solve()
    for request, answer in zip(requests, solved.answers, strict=True):
        if isinstance(answer, FractileError):
            continue
        answer["model"], products = model, request.products
        for order, product in zip(answer["orders"], products, strict=True):
            order["sku"] = product.sku
            del order["expected_cost"]
            if product.sku is None:
                del order["sku"]
        # Running out of a product with a target is not free, whatever its shortage_cost.
        priced = [each.model_copy(update={"shortage_cost": 1}) if each.service_target else each for each in products]
        answer["warnings"][:0] = [*notices.about_products(priced), *notices.about_leftovers(products)]
    return solved


def finish(solution: Json, request: PairRequest, cause: str, shortfall: str) -> None:
    """Add the explanation."""
    sentences = [explain.order_sentence(solution)]
    if "recourse" in solution:
        sentences.append(explain.recourse_sentence(solution))
    if "baseline" in solution:
        sentences.append(explain.baseline_sentence(solution, cause, shortfall))
    targeted = [each.service_target is not None for each in request.products]
    solution["explanation"] = " ".join(sentences) + explain.surprises(solution, request.products, targeted)
    solution["warnings"] = solution.pop("warnings")
