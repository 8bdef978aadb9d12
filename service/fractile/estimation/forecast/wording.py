"""What a forecast rests on, in a sentence, and the ways in which it may mislead."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fractile.estimation.fit import DataWarning, DistributionSpec, Fit, NoEvidenceError
from fractile.estimation.forecast.periods import PeriodKind

# What was seen in each series' history. Counts are of periods.
FACTS = np.dtype(
    [
        ("observations", np.intp),
        ("unknown_since", np.intp),
        ("stocked_out", np.intp),
        ("lower_bounds", np.intp),
        ("empty_shelf", np.intp),
        ("whole", np.bool_),
        ("constant", np.bool_),
        ("wild", np.float64, 2),
    ]
)
Facts = NDArray[np.void]

# A history is short below this many periods, or this many covers.
_FEW_PERIODS, _FEW_COVERS = 12, 4
# With a cover below this many periods, the spread within a period is extrapolated. 28 days still count as a month.
_SHORT_COVER = 0.9
# A season that moves demand by less than this share goes unmentioned.
_WORTH_MENTIONING = 0.05


class Outlook(NamedTuple):
    """A window's length, its level in units a period, and the factors that its seasons apply to the level."""

    length: float
    level: float
    time_of_year: float
    weekdays: float


def describe(law: DistributionSpec, outlook: Outlook, facts: np.void, kind: PeriodKind) -> Fit | NoEvidenceError:
    """The law with its sentence and warnings, or why the history supports none."""
    observations = int(facts["observations"])
    if observations == facts["lower_bounds"]:
        if observations or facts["empty_shelf"]:
            return NoEvidenceError(
                "Every period is stocked out, so demand could be anything above the sales. Add periods with stock left."
            )
        return NoEvidenceError("No recent period's sales are known. Add some.")
    warnings = _warnings(outlook.length, facts, kind.name)
    if law.mean == 0 and outlook.length > 0:
        detail = f"Nothing was sold in {_count(observations, kind.name)}, so demand is taken as zero."
        return Fit(law, observations, "Nothing was sold.", (*warnings, DataWarning("no_sales", detail)))
    return Fit(law, observations, _sentence(outlook, facts, kind), warnings)


def _sentence(outlook: Outlook, facts: np.void, kind: PeriodKind) -> str:
    clauses = [f"About {_rate(outlook.level, kind)} lately"]
    if abs(outlook.time_of_year - 1) >= _WORTH_MENTIONING:
        clauses.append(f"this time of year runs {_against(outlook.time_of_year)} that")
    if abs(outlook.weekdays - 1) >= _WORTH_MENTIONING:
        clauses.append(f"these days of the week run {_against(outlook.weekdays)} the others' average")
    sentence = ", and ".join(clauses)
    if facts["stocked_out"]:
        sentence += f", counting the sales lost in {_count(facts['stocked_out'], 'stocked-out ' + kind.name)}"
    return sentence + "."


def _rate(level: float, kind: PeriodKind) -> str:
    """In the shortest of a period, a week, a month and a year that sells a whole unit."""
    in_year = {"day": 365.25, "week": 365.25 / 7, "month": 12.0, "year": 1.0}
    yearly = level * in_year[kind.name]
    name = next((name for name, n in in_year.items() if n <= in_year[kind.name] and yearly >= 0.95 * n), "year")
    amount = float(f"{yearly / in_year[name]:.2g}")
    return f"{amount:,.0f} a {name}" if amount >= 10 else f"{round(amount, 2):g} a {name}"


def _against(factor: float) -> str:
    return f"{abs(factor - 1):.0%} {'above' if factor > 1 else 'below'}"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _warnings(cover: float, facts: np.void, period: str) -> tuple[DataWarning, ...]:
    observations, warnings = facts["observations"], []
    if observations < max(_FEW_PERIODS, _FEW_COVERS * cover):
        detail = (
            f"The forecast is rough: it has only {_count(observations, period)} of sales for a cover of {cover:.3g}."
        )
        warnings.append(DataWarning("few_observations", detail))
    if (share := facts["stocked_out"] / observations) > 0.5:
        detail = f"{share:.0%} of the periods were stocked out, so most demand is inferred, not seen."
        warnings.append(DataWarning("mostly_stocked_out", detail))
    if 0 < cover < _SHORT_COVER:
        detail = (
            "The cover is shorter than a period of the sales, so its spread is inferred. Finer sales would show it."
        )
        warnings.append(DataWarning("short_cover", detail))
    largest, second = facts["wild"]
    if largest:
        detail = (
            f"One {period} sold {largest:g} and no other more than {second:g}, so it is counted as {second:g}. If such "
            "a sale will come again, add it to the order."
        )
        warnings.append(DataWarning("outlier", detail))
    if empty := facts["empty_shelf"]:
        detail = f"Stocked-out periods with no sales say nothing of demand, and are left out: {empty}."
        warnings.append(DataWarning("lines_left_out", detail))
    return tuple(warnings)
