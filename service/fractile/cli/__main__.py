"""`python -m fractile.cli`, for when the `fractile` script is not on the path."""

from fractile.cli import app

app(prog_name="fractile")
