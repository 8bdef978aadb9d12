"""How often an order for one product arrives as another."""

from typing import NamedTuple

from scipy import special

from fractile.estimation.fit import Caution

_FEW_LINES = 30


class Rate(NamedTuple):
    """An estimated probability and its 95% interval."""

    estimate: float
    low: float
    high: float
    wrong: int
    observations: int

    def cautions(self, ordered: str, received: str) -> list[Caution]:
        """A warning where the estimate owes much to caution and little to the lines."""
        if self.observations >= _FEW_LINES and (self.wrong == 0 or self.wrong >= 3):
            return []
        detail = (
            f"{ordered} arrived as {received} in {self.wrong} of {self.observations} lines, so the rate could be "
            f"anything from {self.low:.1%} to {self.high:.1%}."
        )
        return [Caution("few_observations", detail)]


def fit_rate(wrong: int, lines: int) -> Rate:
    """The mean under Jeffreys' prior, which is never 0 or 1, and Clopper and Pearson's interval.

    That interval covers at least 95% of the time at every true rate, small ones included.
    """
    low = special.betaincinv(wrong, lines - wrong + 1, 0.025) if wrong else 0.0
    high = special.betaincinv(wrong + 1, lines - wrong, 0.975) if wrong < lines else 1.0
    return Rate((wrong + 0.5) / (lines + 1), float(low), float(high), wrong, lines)
