"""How fast a stock record drifts from the shelf, from dated counts.

A count puts the record right, so the gap at the next one has grown in the `t` days between them. It is taken as a
random walk: `counted - recorded` has the mean `rate * t` and the variance `variance * t`.
"""

from typing import NamedTuple

import numpy as np

from fractile.estimation.fit import Floats
from fractile.estimation.pooling import Indices


class Drift(NamedTuple):
    """One item's drift: a day's mean and variance in units, a loss being negative, and the evidence behind them."""

    rate: float
    variance: float
    days_seen: float
    counts: int
    last_count: float

    def over(self, days: float) -> tuple[float, float]:
        """The mean and variance of the gap after so many days. The variance includes the error of the rate."""
        return self.rate * days, self.variance * days * (1 + days / self.days_seen)


def fit_drift(item: Indices, day: Floats, gap: Floats) -> dict[int, Drift]:
    """The drift of each counted item, from the day and `counted - recorded` of each count.

    An item's first gap grew over an unknown time. It is used only if there is no second count, and is then given the
    usual time between other items' counts. If no item was counted twice, no rate is known.
    """
    # The counts of one day, as of an item's several bins, are one count.
    keys, which = np.unique(np.column_stack([item, day]), axis=0, return_inverse=True)
    item, day, gap = keys[:, 0].astype(np.intp), keys[:, 1], np.bincount(which.ravel(), gap).astype(float)
    is_first = np.diff(item, prepend=-1) != 0
    if is_first.all():
        return {}
    is_last, days = np.roll(is_first, -1), np.diff(day, prepend=0)
    days[is_first] = np.median(days[~is_first])
    used = ~is_first | is_last
    row, days, gap = (np.cumsum(is_first) - 1)[used], days[used], gap[used]
    counts, days_seen = np.bincount(row), np.bincount(row, days)
    rate = np.bincount(row, gap) / days_seen
    # The degree of freedom that the rate takes is filled by the gaps' own size, so that one count leaves doubt.
    doubt = np.bincount(row, gap**2) / days_seen / counts
    variance = (np.bincount(row, (gap - rate[row] * days) ** 2 / days) + doubt) / counts
    columns = (each.tolist() for each in (rate, variance, days_seen, counts, day[is_last]))
    return dict(zip(item[is_last].tolist(), map(Drift, *columns), strict=True))
