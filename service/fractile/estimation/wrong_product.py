"""How often an order for one product arrives as another."""

from typing import NamedTuple

from scipy import special

from fractile.estimation.fit import DataWarning

# With fewer lines, even none wrong leaves a rate above 10% within the interval.
_FEW_LINES = 30
# Each tail of a 95% interval.
_TAIL = 0.025


class WrongProductRate(NamedTuple):
    """An estimated probability and its 95% interval."""

    estimate: float
    low: float
    high: float
    wrong: int
    observations: int

    def warnings(self, ordered: str, received: str) -> list[DataWarning]:
        """A warning where the estimate rests more on the prior than on the lines."""
        if self.observations >= _FEW_LINES and (self.wrong == 0 or self.wrong >= 3):
            return []
        detail = (
            f"{ordered} arrived as {received} in {self.wrong} of {self.observations} lines, so the rate could be "
            f"anything from {self.low:.1%} to {self.high:.1%}."
        )
        return [DataWarning("few_observations", detail)]


def fit_rate(wrong: int, lines: int) -> WrongProductRate:
    """The mean under Jeffreys' prior, which is never 0 or 1, and Clopper and Pearson's interval.

    That interval covers at least 95% of the time at every true rate, small ones included.
    """
    low = special.betaincinv(wrong, lines - wrong + 1, _TAIL) if wrong else 0.0
    high = special.betaincinv(wrong + 1, lines - wrong, 1 - _TAIL) if wrong < lines else 1.0
    return WrongProductRate((wrong + 0.5) / (lines + 1), float(low), float(high), wrong, lines)
