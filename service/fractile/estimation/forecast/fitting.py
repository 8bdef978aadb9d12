"""From a catalogue's sales to its forecast: each block of series alone, and then what they share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fractile.estimation.fit import Floats
from fractile.estimation.forecast.history import TINY, Grid, SalesBlock, SalesSeries, stack
from fractile.estimation.forecast.model import CatalogueForecast
from fractile.estimation.forecast.periods import PERIODS, PeriodKind
from fractile.estimation.forecast.pooling import dispersions, power_weights, smoother_weights
from fractile.estimation.forecast.seasons import fit_seasons
from fractile.estimation.forecast.smoothers import SEASON_POWERS, ErrorRecord, record_errors, smooth
from fractile.estimation.forecast.stockouts import restore_demand
from fractile.estimation.forecast.traits import Traits, find_traits

# Periods times series in a block: small enough for the processor's cache, large enough to hide Python's overhead.
_BLOCK_CELLS = 400_000


class _BlockFit(NamedTuple):
    """What is kept of a block. Series come first in every array."""

    levels: Floats
    unit: Floats
    weekday: Grid
    yearly: Grid
    traits: Traits
    products: Floats
    volumes: Floats
    covers: Floats
    misfits: Floats


def fit_forecast(histories: Sequence[SalesSeries], period: str) -> CatalogueForecast:
    """Fit at least one history of days, weeks or months. They are read once, a block at a time, by their index."""
    kind, count = PERIODS[period], len(histories)
    width = _BLOCK_CELLS // kind.longest
    blocks = [
        _fit_block(stack([histories[row] for row in range(first, min(first + width, count))], kind), kind)
        for first in range(0, count, width)
    ]
    fit = _BlockFit(*(np.concatenate(parts) for parts in zip(*blocks, strict=True)))
    record = ErrorRecord(fit.products, fit.volumes, fit.covers, fit.misfits)
    weights, powers = smoother_weights(record), power_weights(record)
    levels = np.einsum("nwi,ni->nw", weights[:, :-1], fit.levels)
    levels[fit.traits["constant"]], levels[~fit.traits["sold"]] = 1, 0
    levels *= fit.unit[:, None]
    squares = np.einsum("nwi,nwij,nwj->nw", weights, record.products, weights)
    volume = np.exp(np.einsum("nwp,np->nw", np.log(record.volumes + TINY), powers))
    spread = dispersions(squares / volume * fit.unit[:, None], record.covers, levels[:, 0], fit.traits, kind)
    return CatalogueForecast(kind, levels, fit.weekday, fit.yearly, spread, (powers * SEASON_POWERS).sum(1), fit.traits)


def _fit_block(block: SalesBlock, kind: PeriodKind) -> _BlockFit:
    demand, doubt = restore_demand(block, kind)
    seasons = fit_seasons(demand, block.known, kind)
    exposure = seasons.past * block.known
    levels = smooth(demand, seasons.fitted * block.known, kind)
    traits = find_traits(block, demand, exposure, levels[:, len(kind.alphas) // 2 - 1], kind)
    record = record_errors(levels, demand, doubt, exposure, kind)
    return _BlockFit(levels[-1].T.astype(float), block.unit, seasons.weekday.T, seasons.yearly.T, traits, *record)
