"""Demand over the time that an order must cover, from the sales of past periods.

One period's family is chosen first: a Poisson or a negative binomial for small or sparse whole numbers, otherwise a
normal or a gamma, whichever is likelier. Its moments are then scaled to the cover. Where the family plainly misfits,
as with rare large orders, the history's own values are used instead.
"""

import math

import numpy as np
from scipy import special

from fractile.estimation.censoring import CensoredSample, tail_moments
from fractile.estimation.fit import (
    POISSON_TOLERANCE,
    RELATIVE_ROUNDING,
    Bools,
    DataWarning,
    DistributionSpec,
    Fit,
    Floats,
    NoEvidenceError,
    is_whole,
)
from fractile.estimation.series import sum_of_draws, variance_ratio, warnings_about

_COUNTING = ("poisson", "negative_binomial")
# A sale below this is what rounding leaves of a sale and its return.
_NEGLIGIBLE = 1e-12
# Below this mean, whole units matter and a count distribution is used.
_SMALL_MEAN = 20
# From here on a gamma's usual quantiles are within a unit or two of the count's, and it is far quicker to solve.
_MANY_UNITS = 100
# Demand is intermittent if this share of the periods sold nothing.
_INTERMITTENT_SHARE = 0.3
# Intermittent sales of this mean size are fitted as a chance of a sale and an amount.
_LARGE_SALE = 5
# A normal whose mean is fewer standard deviations above zero has over 1% of its mass below zero.
_NORMAL_CLEARANCE = 2.33
# Periods needed to believe a small spread, and to test the shape of a distribution.
_FEWEST_FOR_SPREAD = 5
_FEWEST_FOR_SHAPE = 30
# A sum of more sales than this is smooth, whatever the shape of each.
_MOST_SALES_IN_COVER = 8
# A gamma narrower than this share of its mean, from equal sales and some stock-outs, has collapsed to a point.
_COLLAPSED_SPREAD = 1e-3
# A normal is tried only where the gamma's mean is this many standard deviations above zero.
_WORTH_TRYING_NORMAL = 1.5
# Quantiles of the dispersion test: 5% for a wider spread than a Poisson's, and 1% for a narrower, which risks more.
_OVERDISPERSED, _UNDERDISPERSED = 0.95, 0.01
# Kolmogorov's critical value at 5%, times the root of the sample size.
_KOLMOGOROV_CRITICAL = 1.36


def fit_demand(values: Floats, stocked_out: Bools | None = None, cover: float = 1.0) -> Fit:
    """Demand over `cover` periods, from sales in time order. In a stocked-out period, demand was at least the sales."""
    if stocked_out is None:
        stocked_out = np.zeros(values.size, np.bool_)
    values = np.where(values < _NEGLIGIBLE, 0.0, values)
    # Nothing sold from an empty shelf says nothing about demand.
    informative = ~stocked_out | (values > 0)
    empty_shelf = int((~informative).sum())
    values, stocked_out = values[informative], stocked_out[informative]
    if stocked_out.all():
        raise NoEvidenceError(
            "Every period is stocked out, so demand could be anything above the sales. Add periods with stock left."
        )
    warnings = warnings_about(values, stocked_out, cover)
    if empty_shelf:
        detail = f"Stocked-out periods with no sales say nothing of demand, and are left out: {empty_shelf}."
        warnings += (DataWarning("lines_left_out", detail),)
    if not values.any():
        warning = DataWarning("no_sales", f"Nothing was sold in {values.size} periods, so demand is taken as zero.")
        return Fit(
            DistributionSpec("constant", 0.0, 0.0), values.size, "Constant: nothing was sold.", (*warnings, warning)
        )
    seen = values[~stocked_out]
    if values.max() - seen.min() <= RELATIVE_ROUNDING * values.max() and seen.size >= _FEWEST_FOR_SPREAD:
        distribution = DistributionSpec("constant", float(seen[0]) * cover, 0.0)
        return Fit(distribution, values.size, "Constant: every period with stock sold the same.", warnings)

    whole = is_whole(values)
    bounds, repeats = np.unique(values[stocked_out], return_counts=True)
    # Continuity correction: whole sales of at least n are demand above n - 0.5. The count families round that back up.
    sample = CensoredSample(values[~stocked_out], bounds - 0.5 * whole, repeats.astype(float))
    family, mean, variance, why = _one_period(sample, values, whole)
    ratio = 1.0 if stocked_out.any() else variance_ratio(values, round(cover))
    if ratio == 1 and not stocked_out.any() and _misfits(values, cover, whole, family, mean, variance):
        explanation = (
            f"Empirical: the sales are too uneven in shape for a {_name(family)}, so their own values are used."
        )
        return Fit(sum_of_draws(values, round(cover)), values.size, explanation, warnings)

    if family == "normal" and mean * cover < _SMALL_MEAN and (whole or mean * cover < 1):
        family, why = "negative_binomial" if whole else "gamma", "the cover holds only a few units"
    many = family in _COUNTING and mean * cover >= _MANY_UNITS
    distribution = of_moments("gamma" if many else family, mean * cover, math.sqrt(variance * cover * ratio))
    explanation = f"{_name(distribution.family).capitalize()}: {why}"
    if many:
        explanation += ", and the cover holds so many units that their count is as good as continuous"
    elif distribution.family != family:
        explanation += f", but a {_name(family)} cannot have the mean and spread of the whole cover"
    if ratio != 1:
        explanation += f". Sums over the cover vary {math.sqrt(ratio):.2f} times as much as independent periods would"
    if stocked_out.any():
        explanation += f". Stocked-out periods ({stocked_out.sum()}) count as lower bounds"
    return Fit(distribution, values.size, explanation + ".", warnings)


def of_moments(family: str, mean: float, sd: float) -> DistributionSpec:
    """The family with these moments or, where it cannot have them, the nearest one that can."""
    if mean <= 0 or sd <= RELATIVE_ROUNDING * mean:
        return DistributionSpec("constant", mean, 0.0)
    if family in _COUNTING:
        dispersion = sd * sd / mean
        if dispersion > 1 + POISSON_TOLERANCE:
            return DistributionSpec("negative_binomial", mean, sd)
        if dispersion > 1 - POISSON_TOLERANCE:
            return DistributionSpec("poisson", mean, math.sqrt(mean))
    return DistributionSpec("normal" if family == "normal" and mean >= _NORMAL_CLEARANCE * sd else "gamma", mean, sd)


def _name(family: str) -> str:
    return family.replace("_", " ").replace("poisson", "Poisson")


def _one_period(sample: CensoredSample, values: Floats, whole: bool) -> tuple[str, float, float, str]:
    """The family of one period's demand, its mean and variance, and why."""
    zero_share = float((values == 0).mean())
    small, sparse = values.mean() < _SMALL_MEAN, zero_share >= _INTERMITTENT_SHARE
    zeros = f", {zero_share:.0%} of them zero," if sparse else ""
    if sparse and sample.bounds.size and (not whole or values[values > 0].mean() >= _LARGE_SALE):
        why = f"the sales{zeros} come in occasional amounts"
        return "negative_binomial" if whole else "gamma", *sample.intermittent_moments(), why
    if whole and (small or sparse):
        return _counting_family(sample, values.size, f"the sales are {'' if sparse else 'small '}whole numbers{zeros}")
    mean, variance = sample.moments("gamma")
    if np.ptp(values) <= RELATIVE_ROUNDING * mean or (
        sample.bounds.size and variance <= (_COLLAPSED_SPREAD * mean) ** 2 and not np.ptp(sample.exact)
    ):
        return "gamma", mean, (mean / 2) ** 2, "too few periods show a spread, so the sd is taken as half the mean"
    if not sparse and values.mean() >= 1 and mean >= _WORTH_TRYING_NORMAL * math.sqrt(variance):
        normal_mean, spread = sample.moments("normal")
        likelier = sample.log_likelihood("normal", normal_mean, spread) >= sample.log_likelihood(
            "gamma", mean, variance
        )
        if likelier and normal_mean >= _NORMAL_CLEARANCE * math.sqrt(spread):
            return "normal", normal_mean, spread, "the sales stay well above zero and lie evenly about their mean"
    return "gamma", mean, variance, f"the sales{zeros} are skewed or come close to zero, which a normal would cross"


def _counting_family(sample: CensoredSample, size: int, why: str) -> tuple[str, float, float, str]:
    """By Fisher's test of dispersion: a Poisson, unless the variance is clearly not the mean."""
    counts = CensoredSample(sample.exact, np.ceil(sample.bounds), sample.repeats)
    # If every sale emptied the shelf, the sales show how often there was demand, and nothing of its spread.
    if size > 1 and counts.exact.any():
        mean, variance = counts.moments("negative_binomial")
        dispersion_cdf = special.chdtr(size - 1, (size - 1) * variance / mean)
        spread = f"{why} whose variance is {float(f'{variance / mean:.2g}'):g} times their mean"
        if dispersion_cdf > _OVERDISPERSED:
            return "negative_binomial", mean, variance, spread
        if dispersion_cdf < _UNDERDISPERSED and mean >= 2 and variance > 0 and size >= _FEWEST_FOR_SPREAD:
            return "gamma", *sample.moments("gamma"), spread + ", too steady for a Poisson"
    mean = counts.moments("poisson")[0]
    return "poisson", mean, mean, f"{why} whose variance is close to their mean"


def _misfits(values: Floats, cover: float, whole: bool, family: str, mean: float, variance: float) -> bool:
    """Whether Kolmogorov's distance rejects the family, in a history long enough to stand in for it."""
    if values.size < _FEWEST_FOR_SHAPE or cover != round(cover) or cover * (values > 0).mean() > _MOST_SALES_IN_COVER:
        return False
    distinct, repeats = np.unique(values, return_counts=True)
    at_least = np.cumsum(repeats[::-1])[::-1] / values.size
    edges = np.concatenate([distinct - 0.5 * whole, distinct + 0.5 * whole])
    observed = np.concatenate([at_least, at_least[1:], [0.0]])
    distance = np.abs(tail_moments(family, mean, variance, edges)[0] - observed).max()
    return bool(distance > _KOLMOGOROV_CRITICAL / math.sqrt(values.size))
