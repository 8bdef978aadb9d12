"""The client that needs no server."""

from collections.abc import Mapping

from fractile.client.calls import Calls
from fractile.limits import DEFAULT_LIMITS, Limits
from fractile.operations.operation import Context, encode_reply
from fractile.operations.plan import Upload
from fractile.operations.table import OPERATIONS
from fractile.schemas.parsing import parse


class LocalClient(Calls):
    """Computes in this process, with the service's answers and errors. It has `limits` on sizes, and none on time."""

    def __init__(self, *, limits: Limits = DEFAULT_LIMITS) -> None:
        self._limits = limits

    def _post(self, path: str, body: bytes | Mapping[str, bytes], **options: object) -> bytes:
        operation = OPERATIONS[path]
        context = Context(self._limits, options=operation.options and parse(operation.options, options))
        if isinstance(body, bytes):
            return encode_reply(operation.run(operation.read(body, self._limits), context))
        return operation.run({role: Upload("", content) for role, content in body.items()}, context)
