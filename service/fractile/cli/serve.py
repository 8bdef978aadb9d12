"""`fractile serve`: runs the HTTP service."""

import contextlib
import ipaddress
import logging
import os
import signal
import sys
from typing import Annotated

import typer

from fractile.cli.environment import load_settings
from fractile.errors import FractileError
from fractile.schemas.parsing import closest
from fractile.settings import PREFIX, Settings

_log = logging.getLogger("fractile")
# Longer than the 60 s of common proxies, so that they never reuse a connection just as it is closed here.
_KEEP_ALIVE_SECONDS = 75
_FAILED_TO_START = 3  # As Uvicorn's own command exits.


def serve(
    host: Annotated[str | None, typer.Option(help="Address to listen on.", show_default="127.0.0.1")] = None,
    port: Annotated[int | None, typer.Option(help="Port to listen on.", min=0, max=65535, show_default="8000")] = None,
    workers: Annotated[
        int | None, typer.Option(help="Processes for heavy work.", min=1, show_default="one for each core")
    ] = None,
) -> None:
    """Run the HTTP service. FRACTILE_* environment variables hold its other settings."""
    # Here, so that other commands and --help start sooner.
    import uvicorn

    from fractile.api.app import create_app
    from fractile.api.logs import configure_logging
    from fractile.api.protocol import Protocol
    from fractile.api.server import AnnouncingServer

    settings = load_settings(host=host, port=port, workers=workers)
    try:
        app = create_app(settings)
    except FractileError as error:
        typer.echo(error.detail, err=True)
        raise typer.Exit(2) from None
    configure_logging(settings.log_level)
    for warning in startup_warnings(settings):
        _log.warning(warning)
    # Uvicorn raises the signal again once it has finished, which would report an orderly stop as a death.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    config = uvicorn.Config(
        app,
        host=settings.host,
        port=settings.port,
        workers=1,  # Whatever WEB_CONCURRENCY says: the queue and the metrics live in one process.
        http=Protocol,
        ws="none",
        lifespan="on",
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
    )
    server = AnnouncingServer(config)
    with contextlib.suppress(KeyboardInterrupt):
        server.run()
    if not server.started:
        raise typer.Exit(_FAILED_TO_START)


def startup_warnings(settings: Settings) -> list[str]:
    """What an operator should know about these settings."""
    warnings = []
    if not settings.api_keys and not _is_loopback(settings.host):
        warnings.append(
            f"Listening on {settings.host} with no API keys: anyone who reaches this port can use the service. "
            f"Set {PREFIX}API_KEYS."
        )
    for variable in os.environ:
        name = variable.upper().removeprefix(PREFIX).lower()
        if variable.upper().startswith(PREFIX) and name not in Settings.model_fields:
            match = closest(name, Settings.model_fields)
            hint = f" Did you mean {PREFIX}{match.upper()}?" if match else ""
            warnings.append(f"{variable} is not a setting and has no effect.{hint}")
    return warnings


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
