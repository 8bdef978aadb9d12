"""What all schemas share: strict fields, `null` as absent, and numbers that may come as text."""

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, GetJsonSchemaHandler, ValidationInfo, model_validator
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema, PydanticCustomError, core_schema

from fractile.limits import DEFAULT_LIMITS, LARGEST_NUMBER


@dataclass(frozen=True)
class Bounded:
    """Annotation for a finite number within bounds. It takes "12.50" but, unlike pydantic's own, not `true`."""

    low: float = -LARGEST_NUMBER
    high: float = LARGEST_NUMBER

    def __get_pydantic_core_schema__(self, source: type, _handler: Any) -> CoreSchema:
        choices: list[Any] = [
            core_schema.int_schema(strict=True),
            core_schema.float_schema(strict=True),
            core_schema.str_schema(strict=True),
        ]
        number: CoreSchema
        if source is int:
            number = core_schema.int_schema(ge=int(self.low), le=int(self.high))
        else:
            number = core_schema.float_schema(ge=self.low, le=self.high, allow_inf_nan=False)
            choices[:2] = choices[1::-1]
        not_boolean = core_schema.union_schema(choices, mode="left_to_right", custom_error_type="float_type")
        return core_schema.chain_schema([not_boolean, number], serialization=core_schema.simple_ser_schema("any"))

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        while "steps" not in schema:  # A field's own validators wrap the chain.
            schema = schema["schema"]
        return handler(schema["steps"][-1])


Number = Annotated[float, Bounded()]
NonNegative = Annotated[float, Bounded(low=0)]
Fraction = Annotated[float, Bounded(low=0, high=1)]
Count = Annotated[int, Bounded(low=0)]
PositiveCount = Annotated[int, Bounded(low=1)]


class Request(BaseModel):
    """A part of a request. Unknown fields are refused, and `null` means absent."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _drop_nulls(cls, data: Any) -> Any:
        if type(data) is dict and None in data.values():
            return {name: value for name, value in data.items() if value is not None or name not in cls.model_fields}
        return data


class Reply(BaseModel):
    """A part of a reply. Fields that are `None` are left out of the JSON; those of later releases are ignored."""

    model_config = ConfigDict(frozen=True)


def refuse(field: str, remedy: str, kind: str = "rule") -> PydanticCustomError:
    """An error for a validator to raise. `field` is a path below the validated object, such as `demand/sd`."""
    return PydanticCustomError(kind, "{remedy}", {"field": field, "remedy": remedy})


def check_limit(info: ValidationInfo, limit: str, size: int, remedy: str, field: str = "") -> None:
    """Refuse a size past the named field of `Limits`, which `parse` passes as the validation context."""
    largest = getattr(info.context or DEFAULT_LIMITS, limit)
    if size > largest:
        raise refuse(field, f"{size:,} is past the limit of {largest:,} ({limit}). {remedy}", "limit_exceeded")
