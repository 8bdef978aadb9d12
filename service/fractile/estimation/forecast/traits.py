"""What a history shows besides its level, seasons and spread: the shape of its demand, and what was amiss in it."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from fractile.estimation.fit import Bools
from fractile.estimation.forecast.history import TINY, Grid, SalesBlock, discounts
from fractile.estimation.forecast.periods import PeriodKind

TRAITS = np.dtype(
    [
        # Counts of periods.
        ("observations", np.intp),
        ("unknown_since", np.intp),
        ("stocked_out", np.intp),
        ("lower_bounds", np.intp),
        ("empty_shelf", np.intp),
        ("wild", np.float64, 3),
        ("sold", np.bool_),
        ("whole", np.bool_),
        ("constant", np.bool_),
        ("heavy_tail", np.bool_),
        # For demand that comes in lumps, and otherwise 0: a lump's mean, its variance over that squared, and how many.
        ("lump", np.float64),
        ("lump_spread", np.float64),
        ("lumps_seen", np.float64),
    ]
)
Traits = NDArray[np.void]

# Periods needed to believe that demand never varies, and to judge the shape of its tail.
_FEWEST_FOR_CONSTANT, _FEWEST_FOR_SHAPE = 5, 12
# Equal sales differ by this share in single precision.
_ROUNDING = 1e-6
# Demand is lumpy if less than this share of the periods sell. Whole sales must also be too large for a count's law.
_LUMPY_SHARE, _SMALLEST_LUMP = 0.6, 5
# And this share of the sales must follow a gap: a product that sold steadily and then stopped has no lumps.
_AFTER_A_GAP = 0.35
# Until lumps have been seen to vary, they are taken to have this squared coefficient of variation.
_USUAL_LUMP_SPREAD = 0.5
# The shape of demand changes more slowly than its spread, and takes more periods to see.
_SHAPE_MEMORY = 3


def find_traits(block: SalesBlock, demand: Grid, exposure: Grid, level: Grid, kind: PeriodKind) -> Traits:
    """One record for each series. `level` is that of a smoother of middling speed."""
    traits, known = np.zeros(block.unit.size, TRAITS), block.known > 0
    traits["observations"], traits["unknown_since"] = known.sum(0), known[::-1].argmax(0)
    traits["whole"], traits["wild"], traits["empty_shelf"] = block.whole, block.wild, block.empty_shelf
    traits["sold"] = block.sales.any(0)
    if block.stockout_share is not None:
        traits["stocked_out"] = (block.stockout_share > 0).sum(0)
        traits["lower_bounds"] = (block.stockout_share == 1).sum(0)
    same = ((np.abs(demand - 1) < _ROUNDING) == known).all(0)
    traits["constant"] = same & (traits["observations"] - traits["stocked_out"] >= _FEWEST_FOR_CONSTANT)
    recency = discounts(len(demand), _SHAPE_MEMORY * kind.error_half_life)
    traits["heavy_tail"] = _has_heavy_tail(demand[1:], level[:-1] * exposure[1:], recency[1:])

    # By exposure, so that a closed day or a dead season does not pass for a gap between lumps.
    sold = demand > 0
    selling, seen = _sum(recency, exposure * sold), _sum(recency, sold)
    lump = _sum(recency, demand) / (selling + TINY)
    spread = _sum(recency, demand**2 / (exposure + TINY)) / (selling * lump**2 + TINY) - 1
    units = lump * block.unit
    lumpy = (selling < _LUMPY_SHARE * _sum(recency, exposure)) & (~block.whole | (units >= _SMALLEST_LUMP))
    lumpy &= _sum(recency[1:], sold[1:] & ~sold[:-1]) >= _AFTER_A_GAP * seen
    traits["lump"], traits["lumps_seen"] = units * lumpy, seen * lumpy
    doubt = np.exp(-seen)
    traits["lump_spread"] = ((1 - doubt) * np.maximum(spread, 0) + doubt * _USUAL_LUMP_SPREAD) * lumpy
    return traits


def _has_heavy_tail(demand: Grid, forecast: Grid, recency: Grid) -> Bools:
    """Whether demand over its forecast is more like a lognormal than a gamma of the same mean and variance.

    The mean of the square root tells them apart, and unlike a likelihood it can take a zero. A lognormal's is larger.
    """
    judged = forecast > _ROUNDING
    ratio = np.divide(demand, forecast, out=np.zeros_like(demand), where=judged)
    mass = _sum(recency, forecast) + TINY
    root, mean, square = (
        _sum(recency, part) / mass for part in (np.sqrt(demand * forecast), demand * judged, demand * ratio)
    )
    spread = np.maximum(square.astype(float) / (mean.astype(float) ** 2 + TINY) - 1, _ROUNDING)
    gamma, lognormal = special.poch(1 / spread, 0.5) * np.sqrt(spread), (1 + spread) ** (-1 / 8)
    heavy: Bools = (root > np.sqrt(mean) * (gamma + lognormal) / 2) & (judged.sum(0) >= _FEWEST_FOR_SHAPE)
    return heavy


def _sum(recency: Grid, values: Grid | Bools) -> Grid:
    """Not a matrix product, whose last digits may depend on the number of threads."""
    total: Grid = np.einsum("t,ts->s", recency, values.astype(np.float32, copy=False))
    return total
