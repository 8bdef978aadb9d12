"""The `fractile` command."""

import typer

from fractile.cli.openapi import openapi
from fractile.cli.plan import plan
from fractile.cli.serve import serve

app = typer.Typer(
    help="How much to order when deliveries and stock records cannot be trusted.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for _command in (serve, plan, openapi):
    app.command()(_command)
