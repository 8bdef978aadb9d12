"""The four estimates: a history in, parameters for a model's request out."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from fractile.errors import FractileError
from fractile.estimation.demand import fit_demand
from fractile.estimation.discrepancy import DiscrepancyFit, fit_discrepancy
from fractile.estimation.fit import DataWarning, Fit, NoEvidenceError
from fractile.estimation.wrong_product import fit_rate
from fractile.limits import LARGEST_NUMBER
from fractile.models.model import Json
from fractile.schemas.estimate import CountHistory, DeliveryHistory, DemandHistory, YieldHistory

_MOST_WARNINGS = 50


def estimate_demand(request: DemandHistory) -> Json:
    """A `DemandEstimate`."""
    stocked_out = None if request.stocked_out is None else np.array(request.stocked_out)
    with _evidence_in("/stocked_out"):
        fit = fit_demand(np.array(request.values, float), stocked_out, request.cover_periods)
    return _reply("demand", fit, "/values")


def estimate_yield(request: YieldHistory) -> Json:
    """A `YieldEstimate`."""
    closed = [
        (line.ordered, line.received - line.rejected)
        for line in request.receipts
        if line.received is not None and line.ordered > 0
    ]
    ordered, usable = np.array(closed, float).reshape(-1, 2).T
    with _evidence_in("/receipts"):
        fit = fit_discrepancy(ordered, usable, "ordered")
    reply = _reply(field_of("yield", fit), fit, "/receipts")
    if unused := len(request.receipts) - len(closed):
        detail = f"{unused} lines are still open or ordered nothing, and are left out."
        reply["warnings"] += warnings_to_json([DataWarning("lines_left_out", detail)])
    return reply


def estimate_record_inaccuracy(request: CountHistory) -> Json:
    """A `RecordEstimate`."""
    recorded, counted = np.array([(count.recorded, count.counted) for count in request.counts], float).T
    fit = fit_discrepancy(recorded, counted, "recorded")
    return _reply(field_of("physical", fit), fit, "/counts")


def estimate_wrong_product(request: DeliveryHistory) -> Json:
    """A `WrongProductEstimate`."""
    seen = Counter((line.ordered_sku.strip(), line.received_sku.strip()) for line in request.lines)
    orders = Counter(line.ordered_sku.strip() for line in request.lines)
    confused = {(ordered, received) for ordered, received in seen if ordered != received}
    if len(orders) == 2 and not confused:
        confused = {(min(orders), max(orders))}
    pairs, warnings = [], []
    for ordered, received in sorted(confused | {(received, ordered) for ordered, received in confused}):
        if ordered not in orders:
            warnings.append(DataWarning("never_ordered", f"No line orders {ordered}, so it has no rate of its own."))
            continue
        rate = fit_rate(seen[ordered, received], orders[ordered])
        warnings += rate.warnings(ordered, received)
        figures = rate._asdict()
        pairs.append(
            {"ordered_sku": ordered, "received_sku": received, "error_probability": figures.pop("estimate"), **figures}
        )
    if unpaired := orders.keys() - {pair["ordered_sku"] for pair in pairs}:
        sku = min(sorted(unpaired), key=orders.__getitem__)
        detail = (
            f"{len(unpaired)} products were never confused and have no pair. That is no proof of a rate of 0: with "
            f"{orders[sku]} lines, that of {sku} could be up to {fit_rate(0, orders[sku]).high:.1%}."
        )
        warnings.insert(0, DataWarning("no_mix_ups", detail))
    if len(warnings) > _MOST_WARNINGS:
        more = f"{len(warnings) - _MOST_WARNINGS} more warnings are left out. See each pair's interval."
        warnings[_MOST_WARNINGS:] = [DataWarning("few_observations", more)]
    return {"pairs": pairs, "observations": len(request.lines), "warnings": warnings_to_json(warnings)}


def field_of(stem: str, fit: DiscrepancyFit) -> str:
    """The field of a model's request that takes this error, such as `yield_factor`."""
    return f"{stem}_offset" if fit.additive else f"{stem}_factor"


def warnings_to_json(warnings: Iterable[DataWarning]) -> list[Json]:
    """Warnings as a reply lists them."""
    return [warning._asdict() for warning in warnings]


@contextmanager
def _evidence_in(pointer: str) -> Iterator[None]:
    try:
        yield
    except NoEvidenceError as error:
        raise FractileError.at(pointer, str(error), "no_evidence") from None


def _reply(field: str, fit: Fit, pointer: str) -> Json:
    distribution = fit.distribution
    if not max(map(abs, (distribution.mean, distribution.sd, *distribution.values))) <= LARGEST_NUMBER:
        detail = f"The estimate is past {LARGEST_NUMBER:g}, the largest number in a request. Check the units."
        raise FractileError.at(pointer, detail, "limit_exceeded")
    return {
        field: distribution.to_json(),
        "mean": distribution.mean,
        "sd": distribution.sd,
        "explanation": fit.explanation,
        "observations": fit.observations,
        "warnings": warnings_to_json(fit.warnings),
    }
