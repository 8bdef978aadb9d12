"""What depends on the length of a period. All lengths here are in periods."""

from typing import NamedTuple


class PeriodKind(NamedTuple):
    """Days, weeks or months, and how a history of them is read."""

    name: str
    year: int
    # Older sales are dropped: they would carry next to no weight.
    longest: int
    # Smoothing constants, from nearly a plain mean to nearly the last few periods.
    alphas: tuple[float, ...]
    # The covers on which past errors are measured. Others are interpolated.
    spans: tuple[int, ...]
    # A past error's weight halves in this time.
    error_half_life: float


PERIODS = {
    kind.name: kind
    for kind in (
        PeriodKind("day", 364, 1120, (0.002, 0.01, 0.03, 0.08, 0.2, 0.4), (1, 7, 28, 91), 91),
        PeriodKind("week", 52, 260, (0.004, 0.025, 0.07, 0.16, 0.35, 0.65), (1, 2, 4, 13), 26),
        PeriodKind("month", 12, 120, (0.01, 0.05, 0.12, 0.25, 0.5, 0.8), (1, 3, 6), 12),
    )
}
