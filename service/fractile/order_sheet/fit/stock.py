"""The stock that an order adds to: what the record shows, what is on its way, and how far the record can be trusted."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fractile.estimation.discrepancy import fit_discrepancy
from fractile.estimation.drift import Drift, fit_drift
from fractile.estimation.fit import DistributionSpec, Fit, Floats
from fractile.models.estimate import field_of
from fractile.models.shared.explain import amount
from fractile.order_sheet.fit.parameters import Cycle, Parameter, Stock
from fractile.order_sheet.item import StockItem

# Equal steps over four standard deviations each way, and their chances under a normal law.
_STEPS = np.linspace(-4, 4, 17)
_STEP_CHANCES = np.exp(-(_STEPS**2) / 2) / np.exp(-(_STEPS**2) / 2).sum()
# One or two undated counts could double an order, on no real evidence.
_FEWEST_COUNTS = 3


class RecordDoubt(NamedTuple):
    """What the counts say: the `parameter` for the line, and the units that the shelf holds today beyond the record.

    `daily_loss` is the mean and variance of what goes missing on each day of the cover.
    """

    parameter: Parameter
    offset: DistributionSpec
    daily_loss: tuple[float, float] = (0.0, 0.0)


def stock_of(item: StockItem, cycle: Cycle, daily_demand: float) -> Stock:
    """The stock and the supply that count for this order, with a warning for any that does not."""
    supply, cover, free = item.supply, cycle.cover_days, item.on_hand - item.reserved
    if item.as_of is None or cover is None:
        return Stock(free, supply.quantities.tolist())
    end = item.as_of + cover
    if (late := supply.due_days > end).any():
        units = amount(supply.quantities[late].sum())
        detail = f"{units} units on order are due after the {cover:.0f} days that this order covers, and do not count."
        item.warn("supply_after_cover", detail)
    if (expiring := item.lots.expiry_days < end).any():
        # The oldest lots go first, and each is good until the end of its expiry date.
        days, quantities = item.lots.expiry_days[expiring] + 1 - item.as_of, item.lots.quantities[expiring]
        order = np.argsort(days)
        unsold = float((quantities[order].cumsum() - item.reserved - daily_demand * days[order]).max())
        if (unsold := round(unsold, 0 if item.whole_units else 6)) > 0:
            item.warn("stock_expires", f"About {amount(unsold)} units will expire unsold, and do not count.")
            free -= unsold
    return Stock(free, supply.quantities[~late].tolist())


def learn_drift(items: Sequence[StockItem]) -> dict[int, Drift]:
    """The drift of each item that has dated counts, by its position."""
    columns = [
        np.array([np.full(counts.days.size, index), counts.days, counts.counted - counts.recorded])
        for index, item in enumerate(items)
        if (counts := item.stock_counts) is not None and "counts" not in item.faults
    ]
    lines = np.concatenate([np.zeros((3, 0)), *columns], axis=1)
    index, day, gap = lines[:, ~np.isnan(lines).any(0)]
    return fit_drift(index.astype(np.intp), day, gap) if index.size else {}


def record_doubt(item: StockItem, cycle: Cycle, drift: Drift | None) -> RecordDoubt | None:
    """What the item's counts say, if it has any. Raises the item's error."""
    if "counts" in item.faults:
        raise item.faults["counts"]
    if drift is not None:
        return _drifted(item, cycle, drift)
    if (counts := item.stock_counts) is None:
        return None
    fit = fit_discrepancy(counts.recorded, counts.counted, "recorded")
    parameter, law = Parameter(field_of("physical", fit), fit.distribution, "history", fit), fit.distribution
    if fit.observations < _FEWEST_COUNTS and not parameter.is_neutral:
        detail = f"Its counts show an error, but {fit.observations} are too few to fit, and it is not allowed for."
        item.warn("few_observations", detail)
        return None
    if not fit.additive and law.mean == 0:
        item.warn("history_not_used", "Every count came to nothing, which looks like a count that was never entered.")
        return None
    for code, detail in fit.warnings:
        item.warn(code, f"Counts: {detail}")
    values = np.array(law.values or [law.mean])
    offsets = values if fit.additive else (values - 1) * max(item.on_hand, 0)
    return RecordDoubt(parameter, _within_stock(item, offsets, np.array(law.weights or [1.0])))


def _drifted(item: StockItem, cycle: Cycle, drift: Drift) -> RecordDoubt:
    # With no day for the order, the last count is taken to be half the usual time between counts ago.
    since = drift.days_seen / drift.counts / 2 if item.as_of is None else max(item.as_of - drift.last_count, 0)
    cover = cycle.cover_days or 0.0
    (mean, variance), (_, at_end) = drift.over(since), drift.over(since + cover)
    offset = _within_stock(item, mean + math.sqrt(variance) * _STEPS, _STEP_CHANCES)
    # Stock that may turn up in the future is not counted on.
    daily_loss = (-drift.rate, (at_end - variance) / cover) if drift.rate < 0 and cover else (0.0, 0.0)
    explanation = (
        f"The shelf {'gains' if drift.rate > 0 else 'loses'} about {abs(7 * drift.rate):.3g} a week against the "
        f"record, and was last counted {since:.0f} days ago."
        if drift.variance
        else "Every count agreed with the record."
    )
    fit = Fit(offset, drift.counts, explanation)
    return RecordDoubt(Parameter("physical_offset", offset, "history", fit), offset, daily_loss)


def _within_stock(item: StockItem, offsets: Floats, chances: Floats) -> DistributionSpec:
    """No more can be missing than the record shows."""
    values, which = np.unique(np.maximum(offsets, -max(item.on_hand, 0)) + 0.0, return_inverse=True)
    return DistributionSpec.of_values(values, np.bincount(which, chances).astype(float))


def by_end_of_cover(doubt: RecordDoubt, cycle: Cycle) -> DistributionSpec:
    """For an order of one cycle: today's offset, less what goes missing during the cover."""
    loss, variance = (each * (cycle.cover_days or 0.0) for each in doubt.daily_loss)
    if not loss:
        return doubt.offset
    return DistributionSpec("normal", doubt.offset.mean - loss, math.sqrt(doubt.offset.sd**2 + variance))


def atoms_of(law: DistributionSpec) -> tuple[Floats, Floats]:
    """The values of an error and their chances. A smooth one is taken as normal."""
    if law.values:
        return np.array(law.values), np.array(law.weights) / sum(law.weights)
    return law.mean + law.sd * _STEPS, _STEP_CHANCES


def sum_of(parts: Sequence[tuple[Floats, Floats]]) -> DistributionSpec:
    """The sum of independent errors, each given as by `atoms_of`."""
    total = DistributionSpec("constant", 0.0, 0.0)
    for values, chances in parts:
        before, weights = atoms_of(total)
        sums, which = np.unique(np.add.outer(before, values).ravel(), return_inverse=True)
        total = DistributionSpec.of_values(sums, np.bincount(which, np.outer(weights, chances).ravel()).astype(float))
    return total
