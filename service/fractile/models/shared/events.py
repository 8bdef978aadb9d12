"""Turns the products and distributions of a request into the parts from which a simulation draws its events."""

from collections.abc import Sequence
from dataclasses import fields
from typing import cast

import numpy as np

from fractile.schemas.distribution import Distribution
from fractile.schemas.product import Product, ProductTerms
from fractile.simulation import samplers
from fractile.simulation.ledger import StockAndCosts
from fractile.simulation.samplers import Sampler
from fractile.simulation.single_product import Error


def sampler_of(stated: Distribution) -> Sampler:
    """Draws from a distribution as a request states it."""
    # The schema has checked that each family's own fields are there.
    mean, sd = cast(float, stated.mean), cast(float, stated.sd)
    match stated.type:
        case "constant":
            return samplers.constant(cast(float, stated.value))
        case "uniform":
            return samplers.uniform(*stated.ends())
        case "normal":
            return samplers.normal(mean, sd)
        case "lognormal":
            return samplers.lognormal(mean, sd)
        case "gamma":
            return samplers.gamma(mean, sd)
        case "triangular":
            return samplers.triangular(cast(float, stated.low), cast(float, stated.mode), cast(float, stated.high))
        case "beta":
            return samplers.beta(cast(float, stated.alpha), cast(float, stated.beta), *stated.ends())
        case "poisson":
            return samplers.poisson(mean)
        case "negative_binomial":
            return samplers.negative_binomial(mean, sd)
        case "empirical":
            return samplers.empirical(cast(list[float], stated.values), stated.weights)


def terms_of(products: Sequence[ProductTerms]) -> StockAndCosts:
    """The stocks and costs, each shaped (product, 1)."""
    return StockAndCosts(
        *(np.array([[getattr(each, field.name)] for each in products], float) for field in fields(StockAndCosts))
    )


def demands_of(products: Sequence[Product]) -> Sampler:
    """Draws each product's demand independently."""
    return samplers.independent([sampler_of(product.demand) for product in products])


def error_of(factor: Distribution | None, offset: Distribution | None) -> Error:
    """Draws `factor * quantity + offset`."""
    return Error(sampler_of(factor) if factor else None, sampler_of(offset) if offset else None)
