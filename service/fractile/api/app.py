"""Puts the service together."""

import contextlib
from collections.abc import AsyncIterator

from fastapi import FastAPI, Request, Response
from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException

from fractile.api.middleware import RequestMiddleware
from fractile.api.openapi.document import DescribedApp
from fractile.api.routes import documentation, mcp, monitoring, page, v1
from fractile.api.service import Service
from fractile.errors import FractileError
from fractile.schemas.parsing import closest
from fractile.settings import Settings

_ROUTERS = v1.router, mcp.router, monitoring.router, documentation.router, page.router
_PATHS = [route.path for router in _ROUTERS for route in router.routes if isinstance(route, APIRoute)]


def create_app(settings: Settings | None = None) -> FastAPI:
    """The ASGI application. Without `settings`, they are read from the environment."""
    service = Service(settings or Settings())

    @contextlib.asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        with service.running():
            yield

    app = DescribedApp(lifespan=lifespan, redirect_slashes=False)
    app.state.service = service
    app.include_router(mcp.router)
    app.include_router(documentation.router)
    app.include_router(page.router)
    app.add_exception_handler(HTTPException, _refuse_route)
    app.add_middleware(RequestMiddleware, service=service, routes=set(_PATHS))
    return app


async def _refuse_route(request: Request, error: Exception) -> Response:
    """Turn the router's refusals into ours, which the middleware writes out."""
    if isinstance(error, HTTPException) and error.status_code == 405 and error.headers:
        # FastAPI names only the first route with this path, and HEAD may have one of its own.
        allowed = "GET, HEAD" if error.headers["Allow"] == "GET" else error.headers["Allow"]
        request.scope["error_headers"] = {"Allow": allowed}
        raise FractileError("method_not_allowed", f"This route takes {allowed} only.", 405)
    match = closest(request.scope["path"], _PATHS)
    hint = f"Did you mean {match}?" if match else "The routes are listed at /docs."
    raise FractileError("not_found", f"There is no such route. {hint}", 404)
