"""Reads the settings for a command."""

from typing import Any

import typer
from pydantic import ValidationError

from fractile.settings import PREFIX, Settings


def load_settings(**options: Any) -> Settings:
    """The settings, with the options that were given on top. A bad value ends the command and names its variable."""
    try:
        return Settings(**{name: value for name, value in options.items() if value is not None})
    except ValidationError as error:
        for fault in error.errors():  # Never the value, which may be a key.
            typer.echo(f"{PREFIX}{str(fault['loc'][0]).upper()} is not valid: {fault['msg']}.", err=True)
        raise typer.Exit(2) from None
