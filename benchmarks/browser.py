"""The system's own Chromium, for the tests and the benchmark of the buyer's page."""

import shutil

from playwright.sync_api import Browser, Playwright

_NAMES = "chromium", "chromium-browser", "google-chrome"
# It is to talk to the service alone.
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
]


def find_chromium() -> str | None:
    return next(filter(None, map(shutil.which, _NAMES)), None)


def launch(playwright: Playwright) -> Browser:
    return playwright.chromium.launch(executable_path=find_chromium(), args=_FLAGS)
