import re
from pathlib import Path

import pytest
from pydantic import ValidationError

from fractile.limits import DEFAULT_LIMITS
from fractile.settings import Settings

ROOT = Path(__file__).parents[1]
VARIABLES = {f"FRACTILE_{name.upper()}" for name in Settings.model_fields}


def test_the_defaults_are_those_of_the_contract():
    settings = Settings()
    assert (settings.host, settings.port, settings.api_keys) == ("127.0.0.1", 8000, ())
    assert (settings.max_body_bytes, settings.max_plan_body_bytes) == (64 * 2**20, 256 * 2**20)
    assert (settings.time_limit_seconds, settings.plan_time_limit_seconds) == (60, 600)
    assert settings.limits == DEFAULT_LIMITS


def test_settings_come_from_the_environment(monkeypatch):
    values = {"API_KEYS": " one, 22,", "MAX_PERIODS": "12", "ROOT_PATH": "erp/orders/", "DASK_SCHEDULER": ""}
    for name, value in values.items():
        monkeypatch.setenv(f"FRACTILE_{name}", value)
    settings = Settings()
    assert [key.get_secret_value() for key in settings.api_keys] == ["one", "22"]
    assert "'one'" not in repr(settings)
    assert (settings.limits.max_periods, settings.root_path, settings.dask_scheduler) == (12, "/erp/orders", None)


def test_a_list_of_keys_with_no_key_does_not_leave_the_service_open(monkeypatch):
    monkeypatch.setenv("FRACTILE_API_KEYS", " , ")
    with pytest.raises(ValidationError, match="holds no key"):
        Settings()


def test_the_manual_lists_every_setting_and_no_other():
    assert set(re.findall(r"^\| `(FRACTILE_\w+)`", (ROOT / "docs/deployment.md").read_text(), re.M)) == VARIABLES


def test_compose_passes_on_every_setting_but_the_address():
    passed = set(re.findall(r"- (FRACTILE_\w+)", (ROOT / "docker-compose.yml").read_text()))
    assert passed == VARIABLES - {"FRACTILE_HOST", "FRACTILE_PORT"}
