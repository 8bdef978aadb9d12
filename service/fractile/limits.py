"""The sizes that a request may have. The service reads them from its settings."""

from dataclasses import dataclass

LARGEST_NUMBER = 1e12


@dataclass(frozen=True)
class Limits:
    """Largest sizes accepted, checked while a request is parsed and so before any work is done."""

    max_batch_items: int = 50_000
    max_empirical_values: int = 100_000
    max_periods: int = 120
    max_lead_time: int = 52
    max_sweep_points: int = 10_000
    max_runs: int = 5_000_000


DEFAULT_LIMITS = Limits()
