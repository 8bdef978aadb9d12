"""Every setting, read from a `FRACTILE_*` environment variable of the same name."""

import dataclasses
import math
import os
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeInt, PositiveInt, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from fractile.limits import DEFAULT_LIMITS, Limits

PREFIX = "FRACTILE_"
_MEGABYTE = 2**20
_Positive = Annotated[float, Field(gt=0, le=1e6)]


def usable_cores() -> int:
    """The cores that this process may use. In a container, that is its quota and not the host's count."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return min(cores, math.ceil(int(quota) / int(period)))
    except (OSError, ValueError):  # No control group, or a quota of "max".
        return cores


class Settings(BaseSettings):
    """How the service runs. docs/deployment.md describes each field."""

    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    root_path: str = Field("", pattern=r"^[\w.~/-]*$")
    api_keys: Annotated[tuple[SecretStr, ...], NoDecode] = ()
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    workers: PositiveInt = Field(default_factory=usable_cores)
    max_queue: NonNegativeInt = 16
    dask_scheduler: str | None = None

    time_limit_seconds: _Positive = 60
    plan_time_limit_seconds: _Positive = 600
    body_timeout_seconds: _Positive = 30
    max_body_mb: _Positive = 64
    max_plan_body_mb: _Positive = 256
    max_batch_items: PositiveInt = DEFAULT_LIMITS.max_batch_items
    max_empirical_values: PositiveInt = DEFAULT_LIMITS.max_empirical_values
    max_periods: PositiveInt = DEFAULT_LIMITS.max_periods
    max_lead_time: NonNegativeInt = DEFAULT_LIMITS.max_lead_time
    max_sweep_points: PositiveInt = DEFAULT_LIMITS.max_sweep_points
    max_runs: PositiveInt = DEFAULT_LIMITS.max_runs

    @field_validator("api_keys", mode="before")
    @classmethod
    def _split_keys(cls, keys: Any) -> Any:
        if not isinstance(keys, str):
            return keys
        found = [key.strip() for key in keys.split(",") if key.strip()]
        if not found:  # Such as "$FIRST,$SECOND" with neither set, which must not leave the service open.
            raise ValueError("it holds no key; list keys with commas between them, or unset it")
        return found

    @field_validator("root_path")
    @classmethod
    def _tidy_path(cls, path: str) -> str:
        return f"/{path.strip('/')}".rstrip("/")

    @field_validator("log_level", mode="before")
    @classmethod
    def _lower_case(cls, level: Any) -> Any:
        return level.lower() if isinstance(level, str) else level

    @cached_property
    def limits(self) -> Limits:
        """The sizes that parsing enforces."""
        return Limits(**{field.name: getattr(self, field.name) for field in dataclasses.fields(Limits)})

    @property
    def max_body_bytes(self) -> int:
        """`max_body_mb`, in bytes."""
        return int(self.max_body_mb * _MEGABYTE)

    @property
    def max_plan_body_bytes(self) -> int:
        """`max_plan_body_mb`, in bytes."""
        return int(self.max_plan_body_mb * _MEGABYTE)
