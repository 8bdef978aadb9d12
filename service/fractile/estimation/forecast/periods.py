"""What depends on the length of a period. All lengths here are in periods."""

from typing import NamedTuple


class PeriodKind(NamedTuple):
    """Days, weeks or months, and how a history of them is read."""

    name: str
    year: int
    # Older sales are dropped: they would carry next to no weight.
    longest: int
    # Periods on each side that count as the same time of year.
    season_reach: int
    # Periods on each side whose demand shows what a stock-out hid.
    stockout_reach: int
    # Smoothing constants, from nearly a plain mean to nearly the last few periods.
    alphas: tuple[float, ...]
    # The covers on which past errors are measured. Others are interpolated.
    spans: tuple[int, ...]
    # The second span is measured again after this wait, which shows how fast a forecast ages.
    delay: int
    # A past error's weight halves in this time.
    error_half_life: float

    @property
    def windows(self) -> list[tuple[int, int]]:
        """The start and length of each measured cover: the spans, and then the delayed one."""
        return [*((0, span) for span in self.spans), (self.delay, self.spans[1])]


PERIODS = {
    kind.name: kind
    for kind in (
        PeriodKind("day", 365, 1120, 3, 28, (0.002, 0.01, 0.03, 0.08, 0.2, 0.4), (1, 7, 28, 91), 28, 91),
        PeriodKind("week", 52, 260, 1, 13, (0.004, 0.025, 0.07, 0.16, 0.35, 0.65), (1, 2, 4, 13), 6, 26),
        PeriodKind("month", 12, 120, 0, 9, (0.01, 0.05, 0.12, 0.25, 0.5, 0.8), (1, 3, 6), 3, 12),
    )
}
