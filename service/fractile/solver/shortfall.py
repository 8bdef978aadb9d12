"""How far demand exceeds an uncertain stock: `X = demand - (stock + order * factor + offset)`.

Of the random quantities in `X`, one enters through its loss function, and the others are summed or integrated over,
one inside the other. The one in closed form has a density if any has, so that no integral meets an atom's kink.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from fractile.solver.arrays import Batch, Floats, Ints, clip
from fractile.solver.distributions import Constant, Distribution, Variable
from fractile.solver.numerics.expectation import expect


class Shortfall(NamedTuple):
    """`E[X+]` and `P(X > 0)`; how fast the first falls with the order, and its curvature; and its error."""

    loss: Floats
    chance: Floats
    fall: Floats
    curvature: Floats
    error: Floats


@dataclass(frozen=True)
class _Term(Batch):
    """`scale * law` is a part of `X`."""

    role: Literal["demand", "factor", "offset"]
    law: Variable
    scale: Floats


def shortfall(
    demand: Distribution,
    stock: Floats,
    factor: Variable | None = None,
    order: Floats | None = None,
    offset: Variable | None = None,
) -> Shortfall:
    """The shortfall of each problem. Without a factor, the derivatives are those for one more unit in stock."""
    ones = np.ones(stock.shape)
    terms = [_Term("demand", demand, ones)]
    if factor is not None and order is not None:
        terms.append(_Term("factor", factor, -np.maximum(order, 1e-100)))
    if offset is not None:
        terms.append(_Term("offset", offset, -ones))
    size = np.abs(stock) + sum(np.abs(term.scale * term.law.mean) for term in terms)
    spread = sum(np.abs(term.scale) * term.law.sd for term in terms)
    # No tolerance can be finer than the rounding of the stock.
    floors = np.array([1e-5 * spread + 1e-7 * size, 1e-5 + 1e-7 * size / (spread + 1e-300)])

    shift, weight = -stock, ones
    terms.sort(key=_rank)
    while len(terms) > 1 and isinstance(terms[0].law, Constant):
        certain = terms.pop(0)
        shift = shift + certain.scale * certain.law.mean
        weight = certain.law.mean if certain.role == "factor" else weight
    loss, chance, fall, curvature, *error = _nested(tuple(terms), shift, floors)
    return Shortfall(np.maximum(loss, 0), chance, fall * weight, curvature * weight * weight, sum(error, 0 * ones))


def _rank(term: _Term) -> tuple[bool, bool, bool, bool]:
    """Outermost first: constants, then atoms, then densities, and last what has only a loss function."""
    law = term.law
    return not isinstance(law, Distribution), not law.discrete, not isinstance(law, Constant), term.role == "demand"


def _nested(terms: tuple[_Term, ...], shift: Floats, floors: Floats) -> Floats:
    outer, *inner = terms
    if not inner:
        return _closed(outer, shift)

    def integrand(rows: Ints, value: Floats) -> Floats:
        shifted = shift[rows] + outer.scale[rows] * value
        if len(inner) == 1:
            figures = _closed(inner[0].take(rows), shifted)
        else:
            flat = np.tile(rows, len(value))
            figures = _nested(tuple(term.take(flat) for term in inner), shifted.ravel(), floors[:, flat])
            figures = figures.reshape(-1, *value.shape)
        if outer.role == "factor":
            figures[2:4] *= value
            figures[3] *= value
        return figures

    def kinks() -> Floats:
        marks = [term.scale * term.law.landmarks() for term in inner]
        if len(inner) == 2:
            marks = [(marks[0][[0, -1], None] + marks[1][[0, -1]]).reshape(4, -1)]
        return -(shift + marks[0]) / outer.scale

    assert isinstance(outer.law, Distribution)
    # Demand up to the least possible stock leaves no shortfall.
    covered = -(shift + inner[0].scale * inner[0].law.ends()[0]) if outer.role == "demand" and len(inner) == 1 else None
    figures, error = expect(outer.law, integrand, kinks, floors, covered, smooth=not inner[-1].law.discrete)
    return np.concatenate([figures[:4], figures[4:].sum(axis=0, keepdims=True) + error])


def _closed(term: _Term, shift: Floats) -> Floats:
    law = term.law
    if term.role == "demand":
        loss, sf, pdf = law.tail(-shift)
        return np.array([loss, sf, sf, pdf])
    # X is positive below this value. Beyond the law's ends, the formulas would only cancel their own digits.
    order = -term.scale
    limit = shift / order
    low, high = law.ends()
    inside = clip(limit, low, high)
    loss, sf, pdf = law.tail(inside)
    within = limit > low
    chance, pdf = (1 - sf) * within, pdf * (within & (limit < high))
    lack = np.maximum(loss + (inside - law.mean), 0) * within
    loss = order * lack + np.maximum(shift - order * high, 0)
    if term.role == "offset":
        return np.array([loss, chance, chance, pdf])
    return np.array([loss, chance, inside * chance - lack, inside * inside * pdf / order])
