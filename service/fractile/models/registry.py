"""Every model, in the order of the documentation."""

from typing import Any

from fractile.models import (
    newsvendor,
    random_yield,
    record_inaccuracy,
    reorder,
    substitution,
    substitution_multi_period,
    wrong_product,
    wrong_product_multi_period,
)
from fractile.models.combined import model as combined
from fractile.models.model import Model
from fractile.schemas.base import Request

MODELS: dict[str, Model[Any]] = {
    model.key: model
    for model in (
        newsvendor.MODEL,
        random_yield.MODEL,
        record_inaccuracy.MODEL,
        reorder.MODEL,
        wrong_product.MODEL,
        substitution.MODEL,
        combined.MODEL,
        wrong_product_multi_period.MODEL,
        substitution_multi_period.MODEL,
    )
}
_BY_REQUEST = {model.request: model for model in MODELS.values()}


def model_of(request: Request) -> Model[Any]:
    """The model that solves a request."""
    return _BY_REQUEST[type(request)]
