"""Checks API keys."""

import hashlib
import hmac
from collections.abc import Iterable
from typing import Annotated

from fastapi import Request, Security
from fastapi.security import APIKeyHeader, HTTPAuthorizationCredentials, HTTPBearer
from pydantic import SecretStr

from fractile.errors import FractileError

_DESCRIPTION = "One of the service's API keys. Needed only if it has any."
KEY_HEADER = APIKeyHeader(name="X-API-Key", scheme_name="ApiKey", description=_DESCRIPTION, auto_error=False)
BEARER_TOKEN = HTTPBearer(scheme_name="BearerToken", description=_DESCRIPTION, auto_error=False)


class KeyRing:
    """The keys that open `/v1` and `/mcp`. With none, they are open to all."""

    def __init__(self, keys: Iterable[SecretStr]) -> None:
        # Digests are all of one length, so the time of a comparison tells nothing of a key's length either.
        self._digests = [hashlib.sha256(key.get_secret_value().encode()).digest() for key in keys]

    @property
    def is_open(self) -> bool:
        """Whether no key is needed."""
        return not self._digests

    def check(self, offered: list[str]) -> None:
        """Raise a 401 unless one of the keys offered is known."""
        if self.is_open:
            return
        digests = [hashlib.sha256(key.encode("latin-1")).digest() for key in offered]
        if not sum(hmac.compare_digest(digest, known) for digest in digests for known in self._digests):
            fault = "The API key is not valid." if offered else "This route needs an API key."
            remedy = "Send one in the X-API-Key header, or as 'Authorization: Bearer <key>'."
            raise FractileError("unauthorized", f"{fault} {remedy}", 401)


async def require_key(
    request: Request,
    key: Annotated[str | None, Security(KEY_HEADER)],
    token: Annotated[HTTPAuthorizationCredentials | None, Security(BEARER_TOKEN)],
) -> None:
    """The dependency of every route that needs a key. It may come in either header."""
    request.app.state.service.keys.check([each for each in (key, token and token.credentials) if each])


async def check_key(request: Request) -> None:
    """`require_key`, for a route that calls it without FastAPI's help."""
    if not request.app.state.service.keys.is_open:
        await require_key(request, await KEY_HEADER(request), await BEARER_TOKEN(request))
