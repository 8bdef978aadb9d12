"""The one exception that Fractile raises for a request it will not answer."""

from collections.abc import Callable, Iterable
from http import HTTPStatus
from typing import Any, NamedTuple, Self


class Mention(NamedTuple):
    """A field of the request within a sentence. It reads as its pointer, unless `words` are given."""

    pointer: str
    words: str = ""


class Sentence(str):
    """A message that keeps the fields it mentions as data, for readers who know them by other names."""

    parts: tuple[str | Mention, ...]

    def __new__(cls, *parts: str | Mention) -> Self:
        """The text is the wording for the sender of a request."""
        self = super().__new__(cls, "".join(p if isinstance(p, str) else p.words or p.pointer for p in parts))
        self.parts = parts
        return self


def worded(message: str, name_of: Callable[[str], str]) -> str:
    """The message with each field that it mentions called `name_of(pointer)`."""
    parts = message.parts if isinstance(message, Sentence) else [message]
    return "".join(part if isinstance(part, str) else name_of(part.pointer) for part in parts)


class FieldError(NamedTuple):
    """A JSON Pointer to a field of the request, and what to send there instead."""

    pointer: str
    detail: str


class FractileError(Exception):
    """A refusal, with all that its RFC 9457 problem document holds."""

    # For a refused file of a plan: its `RefusedFile`, as JSON data.
    file: dict[str, Any] | None = None

    def __init__(
        self,
        code: str,
        detail: str,
        status: int = 422,
        errors: Iterable[FieldError] = (),
        retry_after: int | None = None,
        request_id: str = "",
    ) -> None:
        self.code = code
        self.detail = detail
        self.status = status
        self.errors = tuple(errors)
        self.retry_after = retry_after
        self.request_id = request_id
        # Every argument goes to the base class so that the error survives pickling between processes.
        super().__init__(code, detail, status, self.errors, retry_after, request_id)

    def __str__(self) -> str:
        return self.detail

    @classmethod
    def of_fields(cls, code: str, errors: Iterable[FieldError]) -> Self:
        """A 422 about one or more fields."""
        first, *others = errors
        detail = f"{first.pointer}: {first.detail}" if first.pointer else first.detail
        return cls(code, detail + (f" ({len(others)} more in errors.)" if others else ""), errors=[first, *others])

    @classmethod
    def at(cls, pointer: str, detail: str, code: str = "invalid_request") -> Self:
        """A 422 about one field."""
        return cls.of_fields(code, [FieldError(pointer, detail)])

    def under(self, prefix: str) -> Self:
        """The same error for a request that is nested at `prefix` in a larger one."""
        if not self.errors:
            return self
        return self.of_fields(self.code, [FieldError(prefix + pointer, detail) for pointer, detail in self.errors])

    def to_document(self, request_id: str = "") -> dict[str, Any]:
        """The problem document, as plain JSON data."""
        document: dict[str, Any] = {
            "type": f"urn:fractile:error:{self.code}",
            "title": self.code.replace("_", " ").capitalize(),
            "status": int(self.status),
            "detail": self.detail,
            "code": self.code,
            "request_id": request_id or self.request_id,
        }
        if self.errors or self.status == HTTPStatus.UNPROCESSABLE_ENTITY:
            document["errors"] = [error._asdict() for error in self.errors or [FieldError("", self.detail)]]
        if self.retry_after is not None:
            document["retry_after"] = self.retry_after
        if self.file is not None:
            document["file"] = self.file
        return document

    @property
    def document(self) -> dict[str, Any]:
        """The problem document."""
        return self.to_document()
