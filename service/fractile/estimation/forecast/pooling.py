"""The smoothers' weights and the errors' spread, from each series' own record and the catalogue's."""

import numpy as np

from fractile.estimation.fit import Floats
from fractile.estimation.forecast.history import TINY
from fractile.estimation.forecast.periods import PeriodKind
from fractile.estimation.forecast.smoothers import VARIANCE_POWER, ErrorRecord

_OWN, _POOLED = 0.15, 10.0
_FULL_CATALOGUE = 20
_PRIOR_COVERS = 6


def smoother_weights(record: ErrorRecord) -> Floats:
    """Weights [series, span, smoother]."""
    loss = np.einsum("nsii->nsi", record.products) + TINY
    regret = np.log(loss / loss.mean(2, keepdims=True))
    covers = record.covers[..., None]
    pooled = (covers * regret).sum(0) / (covers.sum(0) + TINY) * np.minimum(1, covers.sum(0) / 200)
    evidence = -_OWN * covers * regret - _POOLED * pooled
    weights: Floats = np.exp(evidence - evidence.max(2, keepdims=True))
    weights /= weights.sum(2, keepdims=True)
    return weights


def error_scales(record: ErrorRecord, weights: Floats, level: Floats, unit: Floats, kind: PeriodKind) -> Floats:
    """Variance over forecast ** VARIANCE_POWER, in stock units [series, span]."""
    own = np.einsum("nsi,nsij,nsj->ns", weights, record.products, weights) / (record.volume + TINY)
    own = np.maximum(own * unit[:, None] ** (2 - VARIANCE_POWER), TINY)
    size = np.log(np.maximum(level, TINY))
    scales = np.empty_like(own)
    for place, span in enumerate(kind.spans):
        covers = record.covers[:, place]
        good = (covers > 1) & (own[:, place] > 1e-6)
        if place:
            prior = scales[:, place - 1] * (span / kind.spans[place - 1]) ** (1.25 - VARIANCE_POWER)
        else:
            prior = 0.25 * np.maximum(level, TINY) ** (2 - VARIANCE_POWER)
        strength = 1.0
        if good.sum() >= _FULL_CATALOGUE and np.ptp(size[good]) > 1e-3:
            line = np.polyfit(size[good], np.log(own[good, place]), 1)
            prior, strength = np.exp(np.polyval(line, np.clip(size, size[good].min(), size[good].max()))), _PRIOR_COVERS
        scales[:, place] = (covers * own[:, place] + strength * prior) / (covers + strength)
    return scales
