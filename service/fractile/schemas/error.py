"""The shape of every error: an RFC 9457 problem document."""

from pydantic import Field

from fractile.schemas.base import Reply
from fractile.schemas.plan_files import RefusedFile


class FieldProblem(Reply):
    """One wrong field of a request."""

    pointer: str = Field(description="JSON Pointer to the field, such as /products/0/demand/sd.")
    detail: str = Field(description="What to send instead.")


class ErrorDocument(Reply):
    """Why a request, or one item of it, was not answered."""

    type: str = Field(description="A URI that names the kind of error.")
    title: str = Field(description="The kind of error, in a few words.")
    status: int = Field(description="The HTTP status code.")
    detail: str = Field(description="What is wrong and what to do about it.")
    code: str = Field(description="A stable name for the kind of error, for programs to test.")
    request_id: str = Field(description="The request's id, as in the service's log.")
    errors: list[FieldProblem] | None = Field(None, description="With status 422: the fields at fault.")
    retry_after: int | None = Field(None, description="With status 503: how long to wait before a retry, in seconds.")
    file: RefusedFile | None = Field(None, description="With a refused file of a plan: what was seen in it.")
