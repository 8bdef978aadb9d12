"""Swagger UI and the OpenAPI documents. Every link is relative, so they work behind any path prefix."""

from functools import cache
from importlib.resources import files

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from fractile.api.openapi import DOCUMENTS, render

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
_METHODS = ["GET", "HEAD"]

router = APIRouter(include_in_schema=False)


@router.api_route("/", methods=_METHODS)
async def _home() -> Response:
    return RedirectResponse("docs")


@router.api_route("/docs/", methods=_METHODS)
async def _up_to_docs() -> Response:
    return RedirectResponse("../docs")


@router.api_route("/docs", methods=_METHODS)
def _docs() -> Response:
    return Response((_OURS / "docs.html").read_bytes(), 200, {"content-security-policy": _POLICY}, "text/html")


def _asset(request: Request) -> Response:
    name = _file_name(request)
    folder, media_type = _ASSETS[name]
    return Response((folder / name).read_bytes(), 200, {"cache-control": "max-age=3600"}, media_type)


def _document(request: Request) -> Response:
    root_path = request.app.state.service.settings.root_path or request.scope.get("root_path", "")
    return Response(_render_once(_file_name(request), root_path), media_type="application/json")


def _file_name(request: Request) -> str:
    return request.scope["path"].rpartition("/")[2]


for _name in _ASSETS:
    router.add_api_route(f"/docs/{_name}", _asset, methods=_METHODS)
for _name in DOCUMENTS:
    router.add_api_route(f"/{_name}", _document, methods=_METHODS)
