"""Turns the products and distributions of many requests into the solver's arrays."""

import math
from collections.abc import Hashable, Sequence
from operator import attrgetter

import numpy as np

from fractile.schemas.distribution import POISSON_SLACK, Distribution
from fractile.schemas.product import ProductTerms
from fractile.solver import distributions
from fractile.solver.arrays import Floats
from fractile.solver.distributions.tabulated import tabulated
from fractile.solver.item import Item
from fractile.solver.limits import OrderLimits

# A spread this small beside its centre is lost in rounding. Powers of one below the floor would underflow.
_ROUNDING_SPREAD, _SMALLEST_SPREAD = 1e-13, 1e-60
_TERMS = attrgetter(
    "on_hand", "unit_cost", "selling_price", "salvage_value", "holding_cost", "shortage_cost", "min_order"
)
_BY_MOMENTS: dict[Hashable, type[distributions.Normal | distributions.Lognormal | distributions.Gamma]] = {
    "normal": distributions.Normal,
    "lognormal": distributions.Lognormal,
    "gamma": distributions.Gamma,
}


def size_class(length: int) -> int:
    """Lengths within a factor of four share a class, and are padded to one length to be solved together."""
    return (length.bit_length() + 1) // 2


def family_of(stated: Distribution | None) -> Hashable:
    """Distributions with equal keys can share one array. A spread lost in rounding makes a constant."""
    if stated is None:
        return None
    if stated.values is not None:
        return "empirical", size_class(len(stated.values))
    if stated.mean is None:
        low, high = stated.ends()
        centre, spread = low, high - low
    else:
        centre, spread = stated.mean, stated.mean if stated.sd is None else stated.sd
    if spread <= _ROUNDING_SPREAD * abs(centre) + _SMALLEST_SPREAD:
        return "constant"
    if stated.type == "negative_binomial" and spread * spread <= centre * (1 + POISSON_SLACK):
        return "poisson"
    return stated.type


def padded(lists: Sequence[Sequence[float]]) -> Floats:
    """The lists as the rows of one table, filled up with zeros."""
    table = np.zeros((len(lists), max(map(len, lists))))
    for row, values in zip(table, lists, strict=True):
        row[: len(values)] = values
    return table


def distribution_of(stated: Sequence[Distribution]) -> distributions.DistributionArray:
    """One array distribution from stated ones that share a `family_of` key."""

    def column(name: str) -> Floats:
        return np.array(list(map(attrgetter(name), stated)), float)

    family = family_of(stated[0])
    if family in _BY_MOMENTS:
        return _BY_MOMENTS[family].of(column("mean"), column("sd"))
    if family == "constant":
        return distributions.Constant.of(np.array([each.average() for each in stated], float))
    if family == "poisson":
        return distributions.Poisson.of(column("mean"))
    if family == "negative_binomial":
        return distributions.NegativeBinomial.of(column("mean"), column("sd"))
    if isinstance(family, tuple):
        return _empirical(stated)
    low, high = np.array([each.ends() for each in stated], float).T.copy()
    if family == "uniform":
        return distributions.Uniform.of(low, high)
    if family == "triangular":
        return distributions.Triangular.of(low, column("mode"), high)
    return distributions.Beta.of(column("alpha"), column("beta"), low, high)


def distribution_or(stated: Sequence[Distribution | None], default: float) -> distributions.DistributionArray:
    """For sums and integrals: a field that the requests all state, or all leave at its default."""
    given = [each for each in stated if each is not None]
    return tabulated(distribution_of(given)) if given else distributions.Constant.of(np.full(len(stated), default))


def _empirical(stated: Sequence[Distribution]) -> distributions.Empirical:
    values = [each.values or [] for each in stated]
    table = padded(values)
    if any(each.weights for each in stated):
        weights = padded([each.weights or [1.0] * len(own) for each, own in zip(stated, values, strict=True)])
        return distributions.Empirical.of(table, weights)
    used = np.arange(table.shape[1]) < np.array(list(map(len, values)))[:, None]
    return distributions.Empirical.of(table, None if used.all() else used.astype(float))


def item_of(products: Sequence[ProductTerms]) -> Item:
    """One array item from one product of each request."""
    rows = [
        (*_TERMS(product), math.inf if product.max_order is None else product.max_order, product.pack_size or 0.0)
        for product in products
    ]
    on_hand, unit_cost, price, salvage, holding, shortage, minimum, maximum, pack = np.array(rows, float).T.copy()
    return Item(on_hand, unit_cost, price, salvage, holding, shortage, OrderLimits.of(minimum, maximum, pack))
