"""A demand's loss function `n(y)` and survival function, in the form that is quickest to look up many times."""

from collections.abc import Callable

import numpy as np

from fractile.solver.arrays import Floats, Ints, clip
from fractile.solver.distributions import Beta, DistributionArray, Gamma
from fractile.solver.distributions.tabulated import Tabulated
from fractile.solver.tolerances import TINY

# From stocks shaped (..., candidate), and each candidate's cluster, to `n(y)` and `P(D > y)`.
Loss = Callable[[Floats, Ints], tuple[Floats, Floats]]
# Cubic pieces between this many knots follow a gamma's loss function to about 1e-8 of its sd.
_PIECES = 256
# A stock this close below an atom, as a share of the demand's size, is below it only by rounding.
_STOCK_ROUNDING = 1e-12


def loss_of(law: DistributionArray, exact: bool) -> Loss:
    """The law's loss. Unless it must be `exact`, a slow special function is replaced by a table."""
    if isinstance(law, Tabulated) and not law.merged.any():
        return _of_counts(law)
    if isinstance(law, Gamma | Beta) and not exact:
        return _interpolated(law)
    margin = _STOCK_ROUNDING * (law.mean + law.sd) * law.discrete

    def loss(stock: Floats, owner: Ints) -> tuple[Floats, Floats]:
        own = margin[owner]
        tail = law.take(owner).tail(stock + own)
        return tail.loss + own * tail.sf, tail.sf

    return loss


def _of_counts(law: Tabulated) -> Loss:
    """Exact, since the loss is linear between whole numbers."""
    first, width = law.exact.first - 1, int((law.exact.last - law.exact.first).max()) + 2
    losses, chances = (each.T.ravel() for each in law.tail(first + np.arange(width)[:, None])[:2])
    margin = _STOCK_ROUNDING * (law.mean + law.sd)

    def loss(stock: Floats, owner: Ints) -> tuple[Floats, Floats]:
        above = stock - first[owner]
        whole = clip(above + margin[owner], 0, width - 1).astype(np.intp)
        above -= whole
        whole += owner * width
        chance = chances.take(whole)
        return losses.take(whole) - above * chance, chance

    return loss


def _interpolated(law: DistributionArray) -> Loss:
    """Hermite cubics on knots that crowd towards the low end, where a skewed law has its mass."""
    low, high = law.ends()
    unit = np.maximum(high - low, TINY) / _PIECES**2
    knots = low + unit * np.arange(_PIECES + 1)[:, None] ** 2
    value, chance, _ = law.tail(knots)
    width = np.maximum(np.diff(knots, axis=0), TINY)
    chord = -np.diff(value, axis=0) / width
    square, cube = (2 * chance[:-1] + chance[1:] - 3 * chord) / width, (2 * chord - chance[:-1] - chance[1:]) / width**2
    tables = [each.T.ravel() for each in (knots[:-1], value[:-1], chance[:-1], square, cube)]

    def loss(stock: Floats, owner: Ints) -> tuple[Floats, Floats]:
        first = low[owner]
        inside = clip(stock, first, high[owner])
        piece = np.minimum(np.sqrt((inside - first) / unit[owner]).astype(np.intp), _PIECES - 1) + owner * _PIECES
        knot, at_knot, slope, second, third = (table.take(piece) for table in tables)
        past = inside - knot
        third *= past
        found = at_knot + past * (past * (second + third) - slope) + np.maximum(first - stock, 0)
        return found, slope - past * (2 * second + 3 * third)

    return loss
