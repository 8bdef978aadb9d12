"""What a forecast rests on, in a sentence, and the ways in which it may mislead."""

from typing import NamedTuple

from fractile.estimation.fit import DataWarning, DistributionSpec, Fit, NoEvidenceError
from fractile.estimation.forecast.periods import PeriodKind

# A history is short below this many periods, or this many covers.
_FEW_PERIODS, _FEW_COVERS = 12, 4
# With a cover below this many periods, the spread within a period is extrapolated. 28 days still count as a month.
_SHORT_COVER = 0.9
# A season that moves demand by less than this share goes unmentioned.
_WORTH_MENTIONING = 0.05
# Where the last quarter's season was this far from the year's average, the level is not what sold lately.
_OUT_OF_SEASON = 0.15
# A peak of this factor or more decides the order.
_STRONG_SEASON = 1.5
# In units a year.
_NEXT_TO_NOTHING = 0.01
# A history is stale once its last known period is this share of a year old.
_STALE = 0.25


class Seen(NamedTuple):
    """The traits of one series that are put into words."""

    observations: int
    unknown_since: int
    stocked_out: int
    lower_bounds: int
    empty_shelf: int
    wild: list[float]
    sold: bool
    lump: float


class WindowOutlook(NamedTuple):
    """A window's length, its level in units a period, and the factors that its seasons apply to the level."""

    length: float
    level: float
    time_of_year: float
    weekdays: float
    last_quarter: float


def describe(law: DistributionSpec, outlook: WindowOutlook, seen: Seen, kind: PeriodKind) -> Fit | NoEvidenceError:
    """The law with its sentence and warnings, or why the history supports none."""
    observations = seen.observations
    if observations == seen.lower_bounds:
        if observations or seen.empty_shelf:
            return NoEvidenceError(
                "Every period is stocked out, so demand could be anything above the sales. Add periods with stock left."
            )
        return NoEvidenceError("No recent period's sales are known. Add some.")
    warnings = _warnings(outlook.length, seen, kind)
    if outlook.time_of_year > _STRONG_SEASON and observations < 2 * kind.year:
        detail = "With under two years of sales, this peak may have been seen only once, so its size is a rough guess."
        warnings += (DataWarning("season_seen_once", detail),)
    if not seen.sold:
        detail = f"Nothing was sold in {_count(observations, kind.name)}, so demand is taken as zero."
        return Fit(law, observations, "Nothing was sold.", (*warnings, DataWarning("no_sales", detail)))
    return Fit(law, observations, _sentence(outlook, seen, kind), warnings)


def _sentence(outlook: WindowOutlook, seen: Seen, kind: PeriodKind) -> str:
    if outlook.level * kind.year < _NEXT_TO_NOTHING:
        return "Next to nothing has sold lately."
    lumps = f", in occasional sales of about {_amount(seen.lump)}" if seen.lump else ""
    when = "lately" if abs(outlook.last_quarter - 1) < _OUT_OF_SEASON else "averaged over the seasons"
    clauses = [f"About {_rate(outlook.level, kind)} {when}{lumps}"]
    if abs(outlook.time_of_year - 1) >= _WORTH_MENTIONING:
        clauses.append(f"this time of year runs {_against(outlook.time_of_year)} that")
    if abs(outlook.weekdays - 1) >= _WORTH_MENTIONING:
        clauses.append(f"these days of the week run {_against(outlook.weekdays)} the week's average")
    sentence = ", and ".join(clauses)
    if seen.stocked_out:
        sentence += f", counting the sales lost in {_count(seen.stocked_out, 'stocked-out ' + kind.name)}"
    return sentence + "."


def _rate(level: float, kind: PeriodKind) -> str:
    """In the shortest of a period, a week, a month and a year that sells a whole unit."""
    in_year = {"day": 365.25, "week": 365.25 / 7, "month": 12.0, "year": 1.0}
    yearly = level * in_year[kind.name]
    name = next((name for name, n in in_year.items() if n <= in_year[kind.name] and yearly >= 0.95 * n), "year")
    return f"{_amount(yearly / in_year[name])} a {name}"


def _amount(units: float) -> str:
    rounded = float(f"{units:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:g}"


def _against(factor: float) -> str:
    if factor >= 2:
        return f"at {_amount(factor)} times"
    return f"{abs(factor - 1):.0%} {'above' if factor > 1 else 'below'}"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _warnings(cover: float, seen: Seen, kind: PeriodKind) -> tuple[DataWarning, ...]:
    observations, period, warnings = seen.observations, kind.name, []
    if observations < max(_FEW_PERIODS, _FEW_COVERS * cover):
        detail = (
            f"The forecast is rough: it has only {_count(observations, period)} of sales for a cover of {cover:.3g}."
        )
        warnings.append(DataWarning("few_observations", detail))
    if (share := seen.stocked_out / observations) > 0.5:
        detail = f"{share:.0%} of the periods were stocked out, so most demand is inferred, not seen."
        warnings.append(DataWarning("mostly_stocked_out", detail))
    if 0 < cover < _SHORT_COVER:
        detail = (
            "The cover is shorter than a period of the sales, so its spread is inferred. Finer sales would show it."
        )
        warnings.append(DataWarning("short_cover", detail))
    if (gap := seen.unknown_since) >= _STALE * kind.year:
        detail = f"Demand in the last {_count(gap, period)} is not known, so the forecast rests on older sales."
        warnings.append(DataWarning("no_recent_sales", detail))
    largest, second, counted = seen.wild
    if largest:
        detail = f"One {period} sold {largest:g} and no other more than {second:g}" + (
            f", so it is counted as {second:g}. If such a sale will come again, add it to the order."
            if counted < largest
            else ". The sales are too few to tell a one-off from a season or a new level, so it counts in full."
        )
        warnings.append(DataWarning("outlier", detail))
    if empty := seen.empty_shelf:
        detail = f"Stocked-out periods with no sales say nothing of demand, and are left out: {empty}."
        warnings.append(DataWarning("lines_left_out", detail))
    return tuple(warnings)
