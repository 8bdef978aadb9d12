"""`fractile openapi`: writes the API's documents."""

from pathlib import Path
from typing import Annotated

import typer


def openapi(
    directory: Annotated[Path, typer.Argument(help="Where to write them.", file_okay=False)] = Path("openapi"),
) -> None:
    """Write the OpenAPI 3.1, OpenAPI 3.0 and Swagger 2.0 documents."""
    from fractile.api.openapi import DOCUMENTS, render  # Here, so that other commands and --help start sooner.

    try:
        directory.mkdir(parents=True, exist_ok=True)
        for name in DOCUMENTS:
            (directory / name).write_bytes(render(name))
            typer.echo(directory / name)
    except OSError as error:
        typer.echo(f"Cannot write to {directory}: {error.strerror}.", err=True)
        raise typer.Exit(1) from None
