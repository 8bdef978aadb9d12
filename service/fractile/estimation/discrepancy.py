"""How what is really there differs from what should be: receipts against orders, and counts against records.

The error is a factor or an offset. Vuong's test compares the two on the lines that were wrong, and only clear evidence
chooses the offset: Khader et al. (2014) find that mistaking a factor for an offset is the costlier mistake. The
distribution is the history's own, so that lumps such as "exactly right" and "nothing came" survive.
"""

import math
from dataclasses import dataclass

import numpy as np

from fractile.estimation.fit import Caution, Fit, Floats, Law, NoEvidenceError, is_whole

_FEW_LINES = 20
_FEWEST_TO_COMPARE = 8
_CLEAR_Z = 2.0
_IMPLAUSIBLE_FACTOR = 5
_FEWEST_FOR_SLIPS, _MOST_SLIPS = 3, 0.1
# A count of less than this share of the usual record weighs in proportion to its size.
_SMALL_SHARE = 0.2


@dataclass(frozen=True)
class Discrepancy(Fit):
    """A fit of `actual - nominal` if additive, and otherwise of `actual / nominal`."""

    additive: bool = False


def fit_discrepancy(nominal: Floats, actual: Floats, basis: str) -> Discrepancy:
    """From pairs of quantities. `basis` names the nominal one in messages, such as "ordered"."""
    if not nominal.size:
        raise NoEvidenceError(f"No line has a quantity {basis} and an outcome to compare it with. Add such lines.")
    nominal, actual, cautions = _without_slips(nominal, actual, basis)
    scalable = nominal > 1e-9
    additive, reason = _choose_form(nominal[scalable], actual[scalable], basis)
    errors = actual - nominal if additive else actual[scalable] / nominal[scalable]
    if errors.size < nominal.size:
        detail = f"{nominal.size - errors.size} lines with nothing {basis} have no ratio, and are left out."
        cautions.append(Caution("lines_left_out", detail))
    if errors.size < _FEW_LINES:
        unseen = 1 - 0.05 ** (1 / errors.size)
        detail = f"Only {errors.size} lines: a fault that strikes {unseen:.0%} of the time could have gone unseen."
        cautions.append(Caution("few_observations", detail))
    if not additive and errors.max() >= _IMPLAUSIBLE_FACTOR:
        detail = f"One line shows {errors.max():.3g} times the quantity {basis}. It is counted; check its units."
        cautions.append(Caution("outlier", detail))
    # Rounding lets 0.3 / 0.1 and 3 / 1 fall into one lump.
    values, which = np.unique(errors.round(10) + 0.0, return_inverse=True)
    weights = np.ones(errors.size)
    if basis == "recorded" and not additive:
        # Three on the shelf for one on record does not make a full shelf three times its record.
        weights = np.minimum(nominal[scalable] / (_SMALL_SHARE * np.median(nominal[scalable])), 1)
    law = Law.of_values(values, np.bincount(which, weights).astype(float), keep=(0.0,) if additive else (0.0, 1.0))
    return Discrepancy(law, errors.size, reason, tuple(cautions), additive)


def _without_slips(nominal: Floats, actual: Floats, basis: str) -> tuple[Floats, Floats, list[Caution]]:
    """One line keyed as 1000 for 10 would make a tiny order look enough. A few units over a small line are no slip."""
    rows = (nominal > 1e-9) & (actual > 0)
    if rows.sum() < _FEWEST_FOR_SLIPS:
        return nominal, actual, []
    usual = max(float(np.median(actual[rows] / nominal[rows])), 1)
    slips = rows & (actual >= _IMPLAUSIBLE_FACTOR * usual * nominal) & (actual > 2 * np.median(actual[rows]))
    if not 0 < slips.sum() <= max(1, _MOST_SLIPS * rows.sum()):
        return nominal, actual, []
    first = slips.argmax()
    detail = (
        f"Lines that look like a slip of the key or the unit are left out: {slips.sum()}, such as {actual[first]:g} "
        f"for {nominal[first]:g} {basis}."
    )
    return nominal[~slips], actual[~slips], [Caution("outlier", detail)]


def _choose_form(nominal: Floats, actual: Floats, basis: str) -> tuple[bool, str]:
    if not nominal.size:
        return True, f"Additive: no line has a quantity {basis} above zero, so there is no ratio."
    if (actual == nominal).all():
        return False, "Multiplicative, the safer form: no line shows an error."
    partly_wrong = (actual != nominal) & (actual > 0)
    shortfall = (nominal - actual)[partly_wrong].max(initial=0.0)
    if (nominal[actual == 0] > 2 * shortfall).any():
        return False, "Multiplicative: some lines came to nothing, which no offset of the usual size explains."
    lead = _lead_of_offset(nominal[partly_wrong], actual[partly_wrong])
    # A small factor rounds to errors of 0 and 1 alone, and shows only in which lines come out right.
    if lead > _CLEAR_Z and _lead_of_offset(nominal[actual > 0], actual[actual > 0]) > 0:
        return True, f"Additive: the errors keep their size whatever the quantity {basis}."
    if lead < -_CLEAR_Z:
        return False, f"Multiplicative: the errors grow with the quantity {basis}."
    return False, "Multiplicative, the safer form: the lines cannot tell whether the errors grow with the quantity."


def _lead_of_offset(nominal: Floats, actual: Floats) -> float:
    """Vuong's statistic: by how many standard errors a normal offset fits better than a normal factor."""
    if nominal.size < _FEWEST_TO_COMPARE or nominal.max() < 1.5 * nominal.min():
        return 0.0
    # Rounding to whole units is noise of a fixed size, and must not count as evidence for an offset.
    rounding = 1 / 12 if is_whole(actual) else (1e-6 * nominal.mean()) ** 2
    offset, factor = actual - nominal, actual / nominal
    as_offset = _log_density(offset - offset.mean(), np.full(offset.size, offset.var() + rounding))
    factor_variance = max(factor.var() - (rounding / nominal**2).mean(), 0)
    as_factor = _log_density(actual - factor.mean() * nominal, factor_variance * nominal**2 + rounding)
    lead = as_offset - as_factor
    return float(lead.mean() * math.sqrt(lead.size) / max(lead.std(ddof=1), 1e-9))


def _log_density(residual: Floats, variance: Floats) -> Floats:
    return -(residual**2 / variance + np.log(variance)) / 2
