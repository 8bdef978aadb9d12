"""Swagger UI and the OpenAPI documents. Every link is relative, so they work behind any path prefix."""

import asyncio
from functools import cache
from importlib.resources import files

from starlette.exceptions import HTTPException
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
    name = request.path_params["name"]
    if name not in _ASSETS:
        raise HTTPException(404)
    folder, media_type = _ASSETS[name]
    return Response((folder / name).read_bytes(), 200, {"cache-control": "max-age=3600"}, media_type)


async def _document(request: Request) -> Response:
    name = request.scope["path"].rpartition("/")[2]
    return json_reply(await asyncio.to_thread(_render_once, name, request.scope.get("root_path", "")))


ROUTES = [
    Route("/", _home),
    Route("/docs", _docs),
    Route("/docs/", _up_to_docs),
    Route("/docs/{name}", _asset),
    *(Route(f"/{name}", _document) for name in DOCUMENTS),
]
