"""Checks API keys."""

import hashlib
import hmac
from collections.abc import Iterable

from pydantic import SecretStr
from starlette.datastructures import Headers

from fractile.errors import FractileError


class KeyRing:
    """The keys that open `/v1`. With none, it is open to all."""

    def __init__(self, keys: Iterable[SecretStr]) -> None:
        # Digests are all of one length, so the time of a comparison tells nothing of a key's length either.
        self._digests = [hashlib.sha256(key.get_secret_value().encode()).digest() for key in keys]

    def check(self, headers: Headers) -> None:
        """Raise a 401 unless the request carries a key."""
        if not self._digests:
            return
        scheme, _, token = headers.get("authorization", "").partition(" ")
        offered = [key for key in (headers.get("x-api-key"), scheme.lower() == "bearer" and token.strip()) if key]
        digests = [hashlib.sha256(key.encode("latin-1")).digest() for key in offered]
        if not sum(hmac.compare_digest(digest, known) for digest in digests for known in self._digests):
            fault = "The API key is not valid." if offered else "This route needs an API key."
            remedy = "Send one in the X-API-Key header, or as 'Authorization: Bearer <key>'."
            raise FractileError("unauthorized", f"{fault} {remedy}", 401)
