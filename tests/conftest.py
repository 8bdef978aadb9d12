"""Fixtures for tests that call the service."""

from collections.abc import Iterator

import httpx
import pytest

from fractile.settings import Settings
from tests.servers import serve_in_thread


@pytest.fixture(scope="session")
def service_url() -> Iterator[str]:
    """The address of a service on loopback, with two workers and otherwise the default settings."""
    with serve_in_thread(Settings(workers=2)) as url:
        yield url


@pytest.fixture(scope="session")
def client(service_url: str) -> Iterator[httpx.Client]:
    """An HTTP client of that service."""
    with httpx.Client(base_url=service_url, timeout=120, trust_env=False) as client:
        yield client
