"""Links each model to the events that a simulation plays out. A new model needs one function and one table row."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from typing import Any, cast

import numpy as np

from fractile.schemas.distribution import Distribution
from fractile.schemas.product import Product, ProductTerms
from fractile.schemas.simulate import periods_to_play
from fractile.schemas.single_product import NewsvendorRequest, RandomYieldRequest, RecordInaccuracyRequest
from fractile.schemas.substitution import SubstitutablePair, SubstitutionMultiPeriodRequest
from fractile.schemas.wrong_product import ConfusablePair, WrongProductMultiPeriodRequest
from fractile.simulation import samplers
from fractile.simulation.ledger import Play, Terms
from fractile.simulation.policy import Policy
from fractile.simulation.samplers import Sampler
from fractile.simulation.single_product import Delivery, Error, InaccurateRecord
from fractile.simulation.substitution import Switching
from fractile.simulation.wrong_product import MixUps


def newsvendor(request: NewsvendorRequest, policy: Policy) -> Delivery:
    """What is ordered arrives."""
    return Delivery(_terms(request.products), _demands(request.products), policy, Error())


def random_yield(request: RandomYieldRequest, policy: Policy) -> Delivery:
    """More or less arrives than was ordered."""
    error = _error(request.yield_factor, request.yield_offset)
    return Delivery(_terms(request.products), _demands(request.products), policy, error, request.pay_for == "ordered")


def record_inaccuracy(request: RecordInaccuracyRequest, policy: Policy) -> InaccurateRecord:
    """The record and the shelf disagree."""
    return InaccurateRecord(
        _terms(request.products),
        _demands(request.products),
        policy,
        record_error=_error(request.record_factor, request.record_offset),
        physical_error=_error(request.physical_factor, request.physical_offset),
        broken_commitment_cost=request.broken_commitment_cost,
        pay_for_ordered=request.pay_for == "ordered",
    )


def wrong_product(request: ConfusablePair, policy: Policy) -> MixUps:
    """Either order may arrive as the other product."""
    first, second = request.products
    chances = first.error_probability, second.error_probability
    return MixUps(_terms(request.products), _demands(request.products), policy, chances, request.recourse_cost)


def wrong_product_multi_period(request: WrongProductMultiPeriodRequest, policy: Policy) -> MixUps:
    """The same, period after period."""
    return replace(
        wrong_product(request, policy),
        periods=request.periods,
        discount=request.discount,
        lost_sales=request.unmet_demand == "lost",
        lead_time=request.lead_time,
    )


def substitution(request: SubstitutablePair, policy: Policy) -> Switching:
    """Customers who find one product sold out may take the other."""
    if request.paired_demand is not None:
        demand = samplers.paired(request.paired_demand.first, request.paired_demand.second)
    elif request.total_demand is not None and request.first_share is not None:
        demand = samplers.split(sampler_of(request.total_demand), sampler_of(request.first_share))
    else:
        demand = samplers.independent([sampler_of(each.demand) for each in request.products if each.demand])
    first, second = request.products
    return Switching(_terms(request.products), demand, policy, (first.substitution_rate, second.substitution_rate))


def substitution_multi_period(request: SubstitutionMultiPeriodRequest, policy: Policy) -> Switching:
    """The same, period after period."""
    return replace(
        substitution(request, policy),
        periods=periods_to_play(request),
        discount=request.discount,
        endless=request.periods is None,
    )


PLAYOUTS: dict[str, Callable[[Any, Policy], Play]] = {
    "newsvendor": newsvendor,
    "random_yield": random_yield,
    "record_inaccuracy": record_inaccuracy,
    "wrong_product": wrong_product,
    "substitution": substitution,
    "wrong_product_multi_period": wrong_product_multi_period,
    "substitution_multi_period": substitution_multi_period,
}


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


def _terms(products: Sequence[ProductTerms]) -> Terms:
    return Terms(*(np.array([[getattr(each, field.name)] for each in products], float) for field in fields(Terms)))


def _demands(products: Sequence[Product]) -> Sampler:
    return samplers.independent([sampler_of(product.demand) for product in products])


def _error(factor: Distribution | None, offset: Distribution | None) -> Error:
    return Error(sampler_of(factor) if factor else None, sampler_of(offset) if offset else None)
