"""How what is really there differs from what should be: receipts against orders, and counts against records.

The error is a factor or an offset. Vuong's test compares the two on the lines that were wrong, and only clear evidence
chooses the offset: Khader et al. (2014) find that mistaking a factor for an offset is the costlier mistake. The
distribution is the history's own, so that atoms such as "exactly right" and "nothing came" survive.
"""

import math
from dataclasses import dataclass

import numpy as np

from fractile.estimation.fit import DataWarning, DistributionSpec, Fit, Floats, NoEvidenceError, is_whole

# With fewer lines than this, even a fault that strikes one line in seven may not have shown.
_FEW_LINES = 20
# Vuong's test needs this many wrong lines, and this many standard errors to decide.
FEWEST_TO_COMPARE = 8
_CLEAR_Z = 2.0
# A line this many times its nominal quantity is more likely a wrong key or unit than a real delivery or count.
IMPLAUSIBLE_FACTOR = 5
# Such lines are dropped only among this many lines, and up to this share of them; more would be a pattern.
_FEWEST_FOR_OUTLIERS, _MOST_OUTLIERS = 3, 0.1
# A count of less than this share of the usual record weighs in proportion to its size.
_SMALL_SHARE = 0.2
# A nominal quantity below this is zero, and has no ratio.
_ZERO = 1e-9
# The warning of few lines names the fault rate that would go unseen with this chance.
_CHANCE_UNSEEN = 0.05
# A factor and an offset look alike unless the largest quantity is this many times the smallest.
_LEAST_RANGE = 1.5
# Floors that keep Vuong's statistic finite on exact data: an sd as a share of the mean quantity, and its own sd.
_LEAST_NOISE, _LEAST_SD = 1e-6, 1e-9


@dataclass(frozen=True)
class DiscrepancyFit(Fit):
    """A fit of `actual - nominal` if additive, and otherwise of `actual / nominal`."""

    additive: bool = False


def fit_discrepancy(nominal: Floats, actual: Floats, basis: str) -> DiscrepancyFit:
    """From pairs of quantities. `basis` names the nominal one in messages, such as "ordered"."""
    if not nominal.size:
        raise NoEvidenceError(f"No line has a quantity {basis} and an outcome to compare it with. Add such lines.")
    nominal, actual, warnings = without_keying_errors(nominal, actual, basis)
    scalable = nominal > _ZERO
    additive, explanation = _choose_form(nominal[scalable], actual[scalable], basis)
    errors = actual - nominal if additive else actual[scalable] / nominal[scalable]
    if errors.size < nominal.size:
        detail = f"{nominal.size - errors.size} lines with nothing {basis} have no ratio, and are left out."
        warnings.append(DataWarning("lines_left_out", detail))
    if errors.size < _FEW_LINES:
        unseen = 1 - _CHANCE_UNSEEN ** (1 / errors.size)
        detail = f"Only {errors.size} lines: a fault that strikes {unseen:.0%} of the time could have gone unseen."
        warnings.append(DataWarning("few_observations", detail))
    if not additive and errors.max() >= IMPLAUSIBLE_FACTOR:
        detail = f"One line shows {errors.max():.3g} times the quantity {basis}. It is counted; check its units."
        warnings.append(DataWarning("outlier", detail))
    # Rounding lets 0.3 / 0.1 and 3 / 1 fall into one atom.
    values, which = np.unique(errors.round(10) + 0.0, return_inverse=True)
    weights = np.ones(errors.size)
    if basis == "recorded" and not additive:
        # Ratios of tiny records are noisy: 3 counted for 1 recorded does not mean 300 for 100.
        weights = np.minimum(nominal[scalable] / (_SMALL_SHARE * np.median(nominal[scalable])), 1)
    distribution = DistributionSpec.of_values(
        values, np.bincount(which, weights).astype(float), keep=(0.0,) if additive else (0.0, 1.0)
    )
    return DiscrepancyFit(distribution, errors.size, explanation, tuple(warnings), additive)


def without_keying_errors(nominal: Floats, actual: Floats, basis: str) -> tuple[Floats, Floats, list[DataWarning]]:
    """One line keyed as 1000 for 10 would make a tiny order look enough. A few units over on a small line are kept."""
    rows = (nominal > _ZERO) & (actual > 0)
    if rows.sum() < _FEWEST_FOR_OUTLIERS:
        return nominal, actual, []
    usual = max(float(np.median(actual[rows] / nominal[rows])), 1)
    miskeyed = rows & (actual >= IMPLAUSIBLE_FACTOR * usual * nominal) & (actual > 2 * np.median(actual[rows]))
    if not 0 < miskeyed.sum() <= max(1, _MOST_OUTLIERS * rows.sum()):
        return nominal, actual, []
    first = miskeyed.argmax()
    detail = (
        f"Lines that look like a slip of the key or the unit are left out: {miskeyed.sum()}, such as {actual[first]:g} "
        f"for {nominal[first]:g} {basis}."
    )
    return nominal[~miskeyed], actual[~miskeyed], [DataWarning("outlier", detail)]


def _choose_form(nominal: Floats, actual: Floats, basis: str) -> tuple[bool, str]:
    if not nominal.size:
        return True, f"Additive: no line has a quantity {basis} above zero, so there is no ratio."
    if (actual == nominal).all():
        return False, "Multiplicative, the safer form: no line shows an error."
    partly_wrong = (actual != nominal) & (actual > 0)
    shortfall = (nominal - actual)[partly_wrong].max(initial=0.0)
    if (nominal[actual == 0] > 2 * shortfall).any():
        return False, "Multiplicative: some lines came to nothing, which no offset of the usual size explains."
    advantage = _vuong_statistic(nominal[partly_wrong], actual[partly_wrong])
    # A factor near 1 rounds to errors of 0 or 1, which look like an offset until the correct lines are counted too.
    if advantage > _CLEAR_Z and _vuong_statistic(nominal[actual > 0], actual[actual > 0]) > 0:
        return True, f"Additive: the errors keep their size whatever the quantity {basis}."
    if advantage < -_CLEAR_Z:
        return False, f"Multiplicative: the errors grow with the quantity {basis}."
    return False, "Multiplicative, the safer form: the lines cannot tell whether the errors grow with the quantity."


def _vuong_statistic(nominal: Floats, actual: Floats) -> float:
    """Vuong's statistic: by how many standard errors a normal offset fits better than a normal factor."""
    if nominal.size < FEWEST_TO_COMPARE or nominal.max() < _LEAST_RANGE * nominal.min():
        return 0.0
    # Rounding to whole units is noise of a fixed size, and must not count as evidence for an offset.
    rounding = 1 / 12 if is_whole(actual) else (_LEAST_NOISE * nominal.mean()) ** 2
    offset, factor = actual - nominal, actual / nominal
    as_offset = _log_density(offset - offset.mean(), np.full(offset.size, offset.var() + rounding))
    factor_variance = max(factor.var() - (rounding / nominal**2).mean(), 0)
    as_factor = _log_density(actual - factor.mean() * nominal, factor_variance * nominal**2 + rounding)
    advantage = as_offset - as_factor
    return float(advantage.mean() * math.sqrt(advantage.size) / max(advantage.std(ddof=1), _LEAST_SD))


def _log_density(residual: Floats, variance: Floats) -> Floats:
    return -(residual**2 / variance + np.log(variance)) / 2
