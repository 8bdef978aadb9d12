"""The smoothers' weights and the errors' spread, from each series' own record and the catalogue's.

The catalogue enters by its averages and not its sums, so a large one never drowns what a series itself shows.
"""

import numpy as np
from scipy import special

from fractile.estimation.fit import Bools, Floats
from fractile.estimation.forecast.history import TINY
from fractile.estimation.forecast.periods import PeriodKind
from fractile.estimation.forecast.smoothers import ErrorRecord
from fractile.estimation.forecast.traits import Traits

# A smoother's weight is its squared error to the power of minus this much for each cover. Normal errors would give a
# half, as a likelihood; less keeps several smoothers in play, which forecasts better than the best of them alone.
_OWN_EVIDENCE = 0.25
# The catalogue's mean record adds this much to that power, once it holds enough covers.
_POOLED_EVIDENCE, _FULL_RECORD = 6, 200
# Series differ less in how their errors grow with the seasons than in how fast their level moves.
_POOLED_POWER_EVIDENCE = 15
# Fewer series than this show no rule for the spread.
_FEWEST_SERIES = 20
# The catalogue's rule counts as at most this many errors of a series' own.
_STRONGEST_RULE = 20
# Before any error is seen, demand has this coefficient of variation, beyond that of chance counts.
_USUAL_VARIATION = 0.5
# Without a catalogue, a longer window's dispersion follows from a shorter one's, which counts as this many covers.
_SHORTER_WINDOW_COVERS = 3
# A dispersion below this share of the level is that of equal sales, and tells the catalogue nothing.
_NO_SPREAD = 1e-6
# A variance of log sizes this small is mostly noise, and gives no slope.
_SAME_SIZE = 0.1
# Discounted, overlapping covers hold about this many independent errors for each unit of their weight.
_FREEDOM = 2


def smoother_weights(record: ErrorRecord) -> Floats:
    """Weights [series, window, smoother]."""
    loss = np.einsum("nwii->nwi", record.products) + TINY
    regret = np.log(loss / loss.mean(2, keepdims=True))
    return _weigh(regret, record.covers[..., None], _POOLED_EVIDENCE)


def power_weights(record: ErrorRecord) -> Floats:
    """Weights [series, power] on the ways in which the variance may grow with the seasons."""
    return _weigh(record.misfits - record.misfits[:, :1], record.covers[:, :1], _POOLED_POWER_EVIDENCE)


def _weigh(regret: Floats, covers: Floats, pooled_evidence: float) -> Floats:
    """Weights along the last axis, from the logs of each series' losses."""
    pooled = (covers * regret).sum(0) / np.maximum(covers.sum(0), _FULL_RECORD)
    weights: Floats = special.softmax(-_OWN_EVIDENCE * covers * regret - pooled_evidence * pooled, axis=-1)
    return weights


def dispersions(own: Floats, all_covers: Floats, level: Floats, traits: Traits, kind: PeriodKind) -> Floats:
    """Variance for each unit forecast [series, window], from what each series shows alone. All are in stock units."""
    own, level = np.maximum(own, 0), np.maximum(level, TINY**2)
    found = np.empty_like(own)
    for place, (start, length) in enumerate(kind.windows):
        covers = all_covers[:, place]
        if place:
            # A level from n periods adds length / n of the noise's variance, and about as much again if it drifts.
            shorter = 1 if start else place - 1
            memory = np.clip(traits["observations"], 1, kind.error_half_life)
            reference = found[:, shorter] * (memory + length + start) / (memory + kind.spans[shorter])
            trust = _SHORTER_WINDOW_COVERS / (covers + _SHORTER_WINDOW_COVERS)
            alone = trust * reference + (1 - trust) * own[:, place]
        else:
            # The guess may be wrong a hundredfold for a steady seller, so it fades fast.
            reference, trust = traits["whole"] + _USUAL_VARIATION**2 * level, np.exp(-covers / 2)
            alone = (trust * np.sqrt(reference) + (1 - trust) * np.sqrt(own[:, place])) ** 2
        usable = (covers > 1) & (own[:, place] > _NO_SPREAD * level)
        if usable.sum() < _FEWEST_SERIES:
            found[:, place] = alone + TINY * level
            continue
        ratio = np.log(own[usable, place] / reference[usable])
        errors = _FREEDOM * covers
        rule, strength = _rule(np.log(level), usable, ratio, errors[usable])
        found[:, place] = (errors * own[:, place] + strength * rule * reference) / (errors + strength)
    return found


def _rule(size: Floats, usable: Bools, log_ratio: Floats, errors: Floats) -> tuple[Floats, float]:
    """A ratio for each series, by regression on its size, and the number of errors that it is worth.

    The log of a variance from n errors is 1 / n too low, and varies by 2 / n. What the series scatter beyond that is
    their true difference (empirical Bayes): alike, they borrow much; unlike, little.
    """
    seen, unbiased = size[usable], log_ratio + 1 / errors
    centre, mean = np.average(seen, weights=errors), np.average(unbiased, weights=errors)
    slope = np.average((seen - centre) * unbiased, weights=errors) / (
        np.average((seen - centre) ** 2, weights=errors) + _SAME_SIZE
    )
    line = mean + slope * (np.clip(size, seen.min(), seen.max()) - centre)
    scatter = np.average((unbiased - line[usable]) ** 2 - 2 / errors, weights=errors)
    return np.exp(line), 2 / max(scatter, 2 / _STRONGEST_RULE)
