"""Many problems in one call."""

from typing import Any

from pydantic import Field, ValidationInfo, field_validator

from fractile.schemas.base import Reply, Request, check_limit
from fractile.schemas.error import ErrorDocument
from fractile.schemas.problem import Problem
from fractile.schemas.solution import Solution


class BatchItem(Request):
    """One problem of a batch."""

    id: str | None = Field(
        None, max_length=200, description="Your name for the item (text). If left out, its position, from 0."
    )
    problem: Problem = Field(description="The problem to solve.")


class BatchRequest(Request):
    """Any mix of problems. A bad item gets its own error and the rest are solved."""

    items: list[BatchItem] = Field(description="The problems.")


class BatchEnvelope(Request):
    """A batch whose items are still unread, so that each can fail alone."""

    items: list[Any] = Field(description="The problems, each with an id and a problem.")

    @field_validator("items")
    @classmethod
    def _check_size(cls, items: list[Any], info: ValidationInfo) -> list[Any]:
        check_limit(info, "max_batch_items", len(items), "Split the batch into several requests.")
        return items


class BatchResult(Reply):
    """One item's solution, or its error."""

    id: str = Field(description="The item's id.")
    solution: Solution | None = Field(None, description="The solution, unless the item failed.")
    error: ErrorDocument | None = Field(None, description="Why the item failed. Its pointers start at the batch.")


class BatchReply(Reply):
    """The results of a batch."""

    solved: int = Field(description="Number of items with a solution.")
    failed: int = Field(description="Number of items with an error.")
    results: list[BatchResult] = Field(description="One result for each item, in the order sent.")
