"""The API's description in OpenAPI 3.1, and its conversions for tools that read only 3.0 or Swagger 2.0."""

import json
from collections.abc import Callable

from fractile.api.openapi.document import DescribedApp
from fractile.api.openapi.older import to_openapi_30, to_swagger_20
from fractile.models.model import Json

DOCUMENTS: dict[str, Callable[[Json], Json]] = {
    "openapi.json": lambda document: document,
    "openapi-3.0.json": to_openapi_30,
    "swagger-2.0.json": to_swagger_20,
}


def render(name: str, root_path: str = "") -> bytes:
    """One of the `DOCUMENTS`, as it is served and as it is kept in openapi/."""
    document = DescribedApp(servers=[{"url": root_path or "/"}]).openapi()
    return json.dumps(DOCUMENTS[name](document), indent=2).encode() + b"\n"
