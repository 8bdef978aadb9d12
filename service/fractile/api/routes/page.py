"""The buyer's page, its files and its first look at an export. Links are relative, to work behind any path prefix."""

import contextlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

from fastapi import APIRouter, Request, Response, Security
from fastapi.responses import RedirectResponse

from fractile.api.admission import Admission
from fractile.api.body import read_chunks
from fractile.api.keys import require_key
from fractile.operations.survey import survey_file
from fractile.schemas.plan_options import FILE_ROLES

_PAGE = Path(__file__).parents[1] / "static/app"
# A wheel has the example files inside the package. A checkout has them only where the docs say.
_EXAMPLES = _PAGE / "examples" if (_PAGE / "examples").is_dir() else Path(__file__).parents[4] / "examples/sheets"
_MEDIA_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
    ".csv": "text/csv",
}
_FILES = {
    "/app": _PAGE / "index.html",
    **{f"/app/{path.name}": path for path in sorted(_PAGE.iterdir()) if path.suffix in (".js", ".css", ".svg")},
    **{f"/app/examples/{role}.csv": _EXAMPLES / f"{role}.csv" for role in FILE_ROLES},
}
_HEADERS = {
    # With trusted types and no policy to make them, the browser refuses to take any text for markup.
    "content-security-policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'",
    "referrer-policy": "no-referrer",
    "cache-control": "no-cache",  # Else an upgrade could leave a browser with modules of two versions.
}
_METHODS = ["GET", "HEAD"]

router = APIRouter(include_in_schema=False)


class _Upload(Admission):
    """A body that is one file, under a plan's limit of size."""

    async def survey(self) -> bytes:
        self._largest_body = self.settings.max_plan_body_bytes
        chunks = read_chunks(self._request, self.settings.body_timeout_seconds, self._check_size)
        content = b"".join([chunk async for chunk in chunks])
        return await self.on_a_worker(partial(survey_file, content, self._largest_body))


@router.post("/app/survey", dependencies=[Security(require_key)])
async def _survey(request: Request) -> Response:
    """Serves the page alone, and may change with it."""
    with contextlib.closing(_Upload(request)) as upload:
        return Response(await upload.survey(), media_type="application/json")


@router.api_route("/app/", methods=_METHODS)
async def _up_to_page() -> Response:
    return RedirectResponse("../app")


def _sender(path: Path) -> Callable[[], Response]:
    return lambda: Response(path.read_bytes(), 200, _HEADERS, _MEDIA_TYPES[path.suffix])


for _route, _path in _FILES.items():
    router.add_api_route(_route, _sender(_path), methods=_METHODS)
