"""Swagger UI and the OpenAPI documents. Every link is relative, so they work behind any path prefix."""

from functools import cache
from importlib.resources import files

from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.routing import Route

from fractile.api.openapi import DOCUMENTS, render
from fractile.api.replies import json_reply

_OURS, _SWAGGER = files("fractile.api") / "static", files("fastapi_offline") / "static"
_ASSETS = {
    "start.js": (_OURS, "text/javascript"),
    "swagger-ui-bundle.js": (_SWAGGER, "text/javascript"),
    "swagger-ui.css": (_SWAGGER, "text/css"),
    "favicon.png": (_SWAGGER, "image/png"),
}
# The browser itself then refuses any request to another host.
_POLICY = "default-src 'self'; img-src 'self' data: blob:; style-src 'self' 'unsafe-inline'"
_render_once = cache(render)


async def _home(_: Request) -> Response:
    return RedirectResponse("docs")


async def _up_to_docs(_: Request) -> Response:
    return RedirectResponse("../docs")


def _docs(_: Request) -> Response:
    return Response((_OURS / "docs.html").read_bytes(), 200, {"content-security-policy": _POLICY}, "text/html")


def _asset(request: Request) -> Response:
    name = _file_name(request)
    folder, media_type = _ASSETS[name]
    return Response((folder / name).read_bytes(), 200, {"cache-control": "max-age=3600"}, media_type)


def _document(request: Request) -> Response:
    root_path = request.app.state.service.settings.root_path or request.scope.get("root_path", "")
    return json_reply(_render_once(_file_name(request), root_path))


def _file_name(request: Request) -> str:
    return request.scope["path"].rpartition("/")[2]


ROUTES = [
    Route("/", _home),
    Route("/docs", _docs),
    Route("/docs/", _up_to_docs),
    *(Route(f"/docs/{name}", _asset) for name in _ASSETS),
    *(Route(f"/{name}", _document) for name in DOCUMENTS),
]
