"""One headless Chromium for all the tests of the buyer's page."""

import os

import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.browser import find_chromium, launch

# Generous, since it matters only to a failing test.
PATIENCE_MS = 60_000


@pytest.fixture(scope="module")
def browser():
    """For a module and not the session: while Playwright runs, no other test could start an event loop."""
    if not find_chromium():
        message = "The buyer's page is not tested: there is no chromium on PATH."
        pytest.fail(message) if os.environ.get("CI") else pytest.skip(message)
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture(scope="module")
def tab(browser):
    tab = browser.new_page()
    tab.set_default_timeout(PATIENCE_MS)
    return tab


@pytest.fixture
def page(tab, service_url):
    """The page, freshly loaded. A script's error or a breach of its content security policy fails the test."""
    faults = []

    def note(message):
        if message.type == "error" and "Failed to load resource" not in message.text:
            faults.append(message.text)

    def note_exception(error):
        faults.append(error)

    tab.on("console", note)
    tab.on("pageerror", note_exception)
    tab.set_viewport_size({"width": 1280, "height": 800})
    tab.goto(f"{service_url}/app")
    yield tab
    tab.unroute_all()
    tab.remove_listener("console", note)
    tab.remove_listener("pageerror", note_exception)
    assert not faults
