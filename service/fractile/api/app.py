"""Puts the service together."""

import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable

from fastapi import FastAPI
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from fractile.api.call import Call
from fractile.api.keys import KeyRing
from fractile.api.middleware import RequestMiddleware
from fractile.api.operations import Operation
from fractile.api.routes import documentation, monitoring
from fractile.api.routes.registry import OPERATIONS
from fractile.api.service import Service
from fractile.errors import FractileError
from fractile.schemas.parsing import closest
from fractile.settings import Settings


def create_app(settings: Settings | None = None) -> FastAPI:
    """The ASGI application. Without `settings`, they are read from the environment."""
    service = Service(settings or Settings())
    keys = KeyRing(service.settings.api_keys)

    @contextlib.asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        with service.running():
            yield

    # FastAPI's own documents are off: they cannot describe bodies that are parsed on a worker.
    app = FastAPI(lifespan=lifespan, openapi_url=None, redirect_slashes=False)
    app.state.service = service
    routes = [
        *(Route(each.path, _endpoint(each, service, keys), methods=["POST"]) for each in OPERATIONS),
        *monitoring.ROUTES,
        *documentation.ROUTES,
    ]
    app.router.routes += routes
    app.add_exception_handler(HTTPException, _refuse_route)
    app.add_middleware(RequestMiddleware, service=service, routes={route.path for route in routes})
    return app


def _endpoint(operation: Operation, service: Service, keys: KeyRing) -> Callable[[Request], Awaitable[Response]]:
    options = list(operation.query.model_fields) if operation.query else []

    async def endpoint(request: Request) -> Response:
        keys.check(request.headers)
        with contextlib.closing(Call(request, service, operation.files, options)) as call:
            return await operation.handler(call)

    return endpoint


async def _refuse_route(request: Request, error: Exception) -> Response:
    """Turn the router's refusals into ours, which the middleware writes out."""
    if isinstance(error, HTTPException) and error.status_code == 405 and error.headers:
        request.scope["error_headers"] = error.headers
        raise FractileError("method_not_allowed", f"This route takes {error.headers['Allow']} only.", 405)
    match = closest(request.scope["path"], [route.path for route in request.app.routes])
    hint = f"Did you mean {match}?" if match else "The routes are listed at /docs."
    raise FractileError("not_found", f"There is no such route. {hint}", 404)
