"""A problem of any model, for the routes that work across models."""

from typing import Self

from pydantic import Field, model_validator

from fractile.schemas.base import Request, refuse
from fractile.schemas.combined import CombinedRequest
from fractile.schemas.model_request import ModelRequest
from fractile.schemas.reorder import ReorderRequest
from fractile.schemas.single_product import NewsvendorRequest, RandomYieldRequest, RecordInaccuracyRequest
from fractile.schemas.substitution import SubstitutionMultiPeriodRequest, SubstitutionRequest
from fractile.schemas.wrong_product import WrongProductMultiPeriodRequest, WrongProductRequest


class Problem(Request):
    """Exactly one model's key, holding that model's request."""

    newsvendor: NewsvendorRequest | None = Field(None, description="As for /v1/newsvendor.")
    random_yield: RandomYieldRequest | None = Field(None, description="As for /v1/random-yield.")
    record_inaccuracy: RecordInaccuracyRequest | None = Field(None, description="As for /v1/record-inaccuracy.")
    reorder: ReorderRequest | None = Field(None, description="As for /v1/reorder.")
    wrong_product: WrongProductRequest | None = Field(None, description="As for /v1/wrong-product.")
    substitution: SubstitutionRequest | None = Field(None, description="As for /v1/substitution.")
    combined: CombinedRequest | None = Field(None, description="As for /v1/combined.")
    wrong_product_multi_period: WrongProductMultiPeriodRequest | None = Field(
        None, description="As for /v1/wrong-product/multi-period."
    )
    substitution_multi_period: SubstitutionMultiPeriodRequest | None = Field(
        None, description="As for /v1/substitution/multi-period."
    )

    @model_validator(mode="after")
    def _check_one_model(self) -> Self:
        if len(self.__pydantic_fields_set__) != 1:
            keys = ", ".join(type(self).model_fields)
            raise refuse("", f"Send exactly one model's key; got {len(self.model_fields_set)}. The keys: {keys}.")
        return self

    @property
    def key(self) -> str:
        """The model's key."""
        (key,) = self.__pydantic_fields_set__
        return key

    @property
    def request(self) -> ModelRequest:
        """The model's request."""
        return getattr(self, self.key)
