"""Fixtures for tests that call the service."""

import os
from collections.abc import Iterator

import httpx
import pytest

from fractile.settings import Settings
from tests.servers import connect, serve_in_thread


def pytest_configure() -> None:
    # A developer's own keys or cluster must not reach the services under test.
    for name in [name for name in os.environ if name.upper().startswith("FRACTILE_")]:
        del os.environ[name]


@pytest.fixture(scope="session")
def service_url() -> Iterator[str]:
    """The address of a service on loopback, with two workers and otherwise the default settings."""
    with serve_in_thread(Settings(workers=2)) as url:
        yield url


@pytest.fixture(scope="session")
def client(service_url: str) -> Iterator[httpx.Client]:
    """An HTTP client of that service."""
    with connect(service_url) as client:
        yield client
