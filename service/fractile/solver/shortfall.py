"""The expected excess of demand over an uncertain stock: `E[X+]` for `X = D - (stock + order * factor + offset)`.

One of the random terms of `X` enters in closed form, through its loss function. The others are summed or integrated
over, one inside the other. The term in closed form has a density if any has, which keeps the integrands smooth.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from fractile.solver.arrays import Batch, Floats, Ints, clip
from fractile.solver.distributions import Constant, DistributionArray, Variable
from fractile.solver.numerics.expectation import STOCK_FLOOR, expect
from fractile.solver.tolerances import TINY, VANISHING

# A loss below this share of the sd of `X`, or a probability below it, needs only absolute accuracy.
_SPREAD_FLOOR = 1e-5


class Shortfall(NamedTuple):
    """`loss` is `E[X+]` and `chance` is `P(X > 0)`.

    `decline` is `-d loss / d order`, and `curvature` the second derivative. `error` is that of `loss`, where an
    integral did not converge.
    """

    loss: Floats
    chance: Floats
    decline: Floats
    curvature: Floats
    error: Floats


@dataclass(frozen=True)
class _Term(Batch):
    """`scale * law` is a part of `X`."""

    role: Literal["demand", "factor", "offset"]
    law: Variable
    scale: Floats


def shortfall(
    demand: DistributionArray,
    stock: Floats,
    factor: Variable | None = None,
    order: Floats | None = None,
    offset: Variable | None = None,
) -> Shortfall:
    """The shortfall of each problem. Without a factor, the derivatives are those for one more unit in stock."""
    ones = np.ones(stock.shape)
    terms = [_Term("demand", demand, ones)]
    if factor is not None and order is not None:
        terms.append(_Term("factor", factor, -np.maximum(order, VANISHING)))
    if offset is not None:
        terms.append(_Term("offset", offset, -ones))
    rounding = STOCK_FLOOR * (np.abs(stock) + sum(np.abs(term.scale * term.law.mean) for term in terms))
    spread = sum(np.abs(term.scale) * term.law.sd for term in terms)
    # No tolerance can be finer than the rounding of the stock.
    floors = np.array([_SPREAD_FLOOR * spread + rounding, _SPREAD_FLOOR + rounding / (spread + TINY)])

    shift, weight = -stock, ones
    terms.sort(key=_nesting_order)
    while len(terms) > 1 and isinstance(terms[0].law, Constant):
        certain = terms.pop(0)
        shift = shift + certain.scale * certain.law.mean
        weight = certain.law.mean if certain.role == "factor" else weight
    loss, chance, decline, curvature, *error = _nested_expectation(tuple(terms), shift, floors)
    return Shortfall(np.maximum(loss, 0), chance, decline * weight, curvature * weight * weight, sum(error, 0 * ones))


def _nesting_order(term: _Term) -> tuple[bool, bool, bool, bool]:
    """Outermost first: constants, then atoms, then densities, and last what has only a loss function."""
    law = term.law
    return (
        not isinstance(law, DistributionArray),
        not law.discrete,
        not isinstance(law, Constant),
        term.role == "demand",
    )


def _nested_expectation(terms: tuple[_Term, ...], shift: Floats, floors: Floats) -> Floats:
    """The fields of `Shortfall` for `X = shift + the terms`, shaped (field, problem). A lone term has no `error`."""
    outer, *inner = terms
    if not inner:
        return _closed_form(outer, shift)

    def integrand(rows: Ints, value: Floats) -> Floats:
        shifted = shift[rows] + outer.scale[rows] * value
        if len(inner) == 1:
            figures = _closed_form(inner[0].take(rows), shifted)
        else:
            flat = np.tile(rows, len(value))
            figures = _nested_expectation(tuple(term.take(flat) for term in inner), shifted.ravel(), floors[:, flat])
            figures = figures.reshape(-1, *value.shape)
        # By the chain rule, each derivative in the order brings out one power of the factor.
        if outer.role == "factor":
            figures[2:4] *= value
            figures[3] *= value
        return figures

    def kinks() -> Floats:
        points = [term.scale * term.law.breakpoints() for term in inner]
        if len(inner) == 2:
            points = [(points[0][[0, -1], None] + points[1][[0, -1]]).reshape(4, -1)]
        return -(shift + points[0]) / outer.scale

    assert isinstance(outer.law, DistributionArray)
    # Demand up to the least possible stock leaves no shortfall.
    covered = -(shift + inner[0].scale * inner[0].law.ends()[0]) if outer.role == "demand" and len(inner) == 1 else None
    figures, error = expect(outer.law, integrand, kinks, floors, covered, smooth=not inner[-1].law.discrete)
    return np.concatenate([figures[:4], figures[4:].sum(axis=0, keepdims=True) + error])


def _closed_form(term: _Term, shift: Floats) -> Floats:
    """The first four fields of `Shortfall` for `X = shift + term`, along a new first axis.

    For a factor or offset `Y`, `E[(shift - order * Y)+] = order * E[(limit - Y)+]` with `limit = shift / order`.
    """
    law = term.law
    if term.role == "demand":
        loss, sf, pdf = law.tail(-shift)
        return np.array([loss, sf, sf, pdf])
    # X is positive for Y below `limit`. Clipping that to the support keeps the formulas from losing digits.
    order = -term.scale
    limit = shift / order
    low, high = law.ends()
    inside = clip(limit, low, high)
    loss, sf, pdf = law.tail(inside)
    within = limit > low
    chance, pdf = (1 - sf) * within, pdf * (within & (limit < high))
    below_limit = np.maximum(loss + (inside - law.mean), 0) * within
    loss = order * below_limit + np.maximum(shift - order * high, 0)
    if term.role == "offset":
        return np.array([loss, chance, chance, pdf])
    return np.array([loss, chance, inside * chance - below_limit, inside * inside * pdf / order])
