"""Record inaccuracy, from request to Solution."""

from collections.abc import Hashable, Sequence

import numpy as np

from fractile.models.model import Answer, Json, Model
from fractile.models.shared import notices, single_period, workload
from fractile.models.shared.arrays import distribution_or, family_of, item_of
from fractile.models.shared.events import demands_of, error_of, terms_of
from fractile.schemas.distribution import Distribution
from fractile.schemas.single_product import RecordInaccuracyRequest
from fractile.simulation.policy import Policy
from fractile.simulation.single_product import InaccurateRecord
from fractile.solver.record_inaccuracy import RecordInaccuracy

_EXAMPLES: dict[str, Json] = {
    "A web shop that sells from a record it cannot trust": {
        "product": {
            "sku": "earbuds-white",
            "demand": {"type": "gamma", "mean": 260, "sd": 70},
            "on_hand": 45,
            "unit_cost": 14,
            "selling_price": 29,
            "salvage_value": 12.5,
            "pack_size": 10,
        },
        "record_factor": {"type": "normal", "mean": 1, "sd": 0.02},
        "physical_factor": {"type": "normal", "mean": 0.96, "sd": 0.04},
        "broken_commitment_cost": 8,
    },
    "Cycle counts that are mostly right, with a service target": {
        "product": {
            "demand": {"type": "negative_binomial", "mean": 18, "sd": 7},
            "on_hand": 9,
            "holding_cost": 0.3,
            "pack_size": 1,
        },
        "physical_offset": {"type": "empirical", "values": [0, -1, -3, 2], "weights": [70, 15, 10, 5]},
        "service_target": {"measure": "fill_rate", "level": 0.98},
    },
}


def _errors(request: RecordInaccuracyRequest) -> tuple[Distribution | None, Distribution | None]:
    if request.additive:
        return request.record_offset, request.physical_offset
    return request.record_factor, request.physical_factor


def problem_of(requests: Sequence[RecordInaccuracyRequest]) -> RecordInaccuracy:
    """The solver's arrays for requests of one group."""
    products, additive = [request.product for request in requests], requests[0].additive
    record, physical = zip(*map(_errors, requests), strict=True)
    return RecordInaccuracy.of(
        item_of(products),
        distribution_or([product.demand for product in products], 0.0),
        distribution_or(record, 0.0 if additive else 1.0),
        distribution_or(physical, 0.0 if additive else 1.0),
        additive,
        np.array([request.broken_commitment_cost for request in requests], float),
        np.array([request.pay_for == "ordered" for request in requests]),
    )


def _is_quick(request: RecordInaccuracyRequest) -> bool:
    """The smaller of two errors is one quantity, and quick to tabulate if both are smooth."""
    demand, errors = request.product.demand, _errors(request)
    return workload.are_small(demand, *errors) or (all(map(workload.is_smooth, errors)) and workload.are_small(demand))


def _group(request: RecordInaccuracyRequest) -> Hashable:
    families = map(family_of, (request.product.demand, *_errors(request)))
    return *families, request.additive, not request.broken_commitment_cost, single_period.aim_of(request)


def _solve(requests: Sequence[RecordInaccuracyRequest]) -> list[Answer]:
    solved = single_period.solve(MODEL.key, requests, problem_of(requests))
    charges = solved.problem.broken_commitment_cost.tolist()
    overstated = (solved.problem.record.low >= solved.problem.physical.high).tolist()
    for request, charge, is_over, warnings in zip(solved.requests, charges, overstated, solved.warnings, strict=True):
        warnings += notices.about_factor("record_factor", request.record_factor)
        warnings += notices.about_factor("physical_factor", request.physical_factor)
        warnings += [*notices.about_pay_for(request), *notices.about_shrinkage(request)]
        if request.pay_for == "ordered" and request.product.unit_cost and _errors(request)[1] is None:
            warnings.append(notices.no_effect("/pay_for", "the shelf holds what is ordered"))
        if request.broken_commitment_cost and not charge:
            warnings.append(notices.no_effect("/broken_commitment_cost", "the record never shows more than the shelf"))
        elif is_over and not charge and _errors(request)[0] is not None:
            field = "/record_offset" if request.additive else "/record_factor"
            warnings.append(notices.no_effect(field, "the record never shows less than the shelf holds"))
    return solved.finish_single_product("Record errors")


def events_of(request: RecordInaccuracyRequest, policy: Policy) -> InaccurateRecord:
    """The record and the shelf disagree."""
    return InaccurateRecord(
        terms_of(request.products),
        demands_of(request.products),
        policy,
        record_error=error_of(request.record_factor, request.record_offset),
        physical_error=error_of(request.physical_factor, request.physical_offset),
        broken_commitment_cost=request.broken_commitment_cost,
        pay_for_ordered=request.pay_for == "ordered",
    )


MODEL: Model[RecordInaccuracyRequest] = Model(
    key="record_inaccuracy",
    path="/v1/record-inaccuracy",
    summary="How much to order when the stock record does not match the shelf",
    request=RecordInaccuracyRequest,
    examples=_EXAMPLES,
    group=_group,
    solve=_solve,
    events=events_of,
    is_quick=_is_quick,
    table_size=lambda request: workload.table_size(request.product.demand, *_errors(request)),
)
