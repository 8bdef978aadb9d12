"""What the purchase lines of the whole catalogue say of each supplier, and of each item's next delivery."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from fractile.estimation.deliveries import fit_delays, fit_yields
from fractile.estimation.discrepancy import (
    FEWEST_TO_COMPARE,
    IMPLAUSIBLE_FACTOR,
    DiscrepancyFit,
    fit_discrepancy,
    without_keying_errors,
)
from fractile.estimation.fit import RELATIVE_ROUNDING, Bools, DataWarning, DistributionSpec, Fit, Floats
from fractile.estimation.pooling import Indices
from fractile.order_sheet.catalogue import Catalogue
from fractile.order_sheet.item import LARGEST_FACTOR, PurchaseLines, StockItem

# An error that rests on fewer lines than this is pointed out; for a lead time, one of more than these days.
_FEW_LINES, _NOTABLE_DAYS = 3, 2
# An open line this many days late, and over twice its lead time, was more likely never closed than is still to come.
_FORGOTTEN_DAYS = 60
# A line due after twice its supplier's usual time and this many days was scheduled, and only its due date binds.
_SCHEDULED_DAYS = 14


class SupplierRecord(NamedTuple):
    """Counts of a supplier's closed lines. `on_time` is out of the `dated` ones, and the others are out of all.

    `right_product` and the mean `lead_time_days` are None where the receipts do not show them.
    """

    lines: int
    complete: int
    dated: int
    on_time: int
    right_product: int | None
    lead_time_days: float | None


class Deliveries(NamedTuple):
    """What to expect of an item's next order: the usable share or an offset, and the days until it comes."""

    yields: DiscrepancyFit | None = None
    lead_time: Fit | None = None


class _Sources(NamedTuple):
    """Who supplies what. A source is an item from its present supplier, or else all the other lines of a supplier.

    Sources are numbered as the items, and then as the suppliers. An item with no supplier has a nameless one to itself.
    """

    of_line: Indices
    supplier_of: Indices
    names: list[str]

    def tally(self, chosen: Bools) -> tuple[list[int], list[int]]:
        """The number of the chosen lines of each source, and of each supplier."""
        own = np.bincount(self.of_line[chosen], minlength=self.supplier_of.size)
        return own.tolist(), np.bincount(self.supplier_of, own).astype(int).tolist()


def learn_deliveries(catalogue: Catalogue) -> tuple[list[Deliveries], dict[str, SupplierRecord]]:
    """Each item's deliveries, and each named supplier's record. An item with no supplier gets its latest line's."""
    items, lines = catalogue.items, catalogue.purchases
    if lines is not None:
        is_sound = np.array(["receipts" not in item.faults for item in items] + [False])
        lines = lines.take(is_sound[lines.item] | ((lines.item < 0) & (lines.supplier != "")))
    if lines is None or not lines.item.size:
        return [Deliveries()] * len(items), {}
    sources = _sources(items, lines)
    expected, days_late = _days_late(catalogue, lines, sources)
    records = _records(lines, sources, days_late, any(item.deliveries for item in items))
    yields, lead_times = _yields(items, lines, sources), _lead_times(len(items), lines, sources, expected, days_late)
    return list(map(Deliveries, yields, lead_times)), records


def _sources(items: Sequence[StockItem], lines: PurchaseLines) -> _Sources:
    by_date = np.argsort(np.nan_to_num(np.fmax(lines.order_days, lines.received_days)), kind="stable")
    named = by_date[lines.supplier[by_date] != ""]
    latest = dict(zip(lines.item[named].tolist(), lines.supplier[named], strict=True))
    for index, item in enumerate(items):
        item.supplier = item.supplier or latest.get(index, "")
    numbers: dict[str | int, int] = {}
    of_item = [numbers.setdefault(item.supplier or index, len(numbers)) for index, item in enumerate(items)]
    pairs = zip(lines.supplier, lines.item.tolist(), strict=True)
    of_line = np.array([numbers.setdefault(name, len(numbers)) if name else of_item[item] for name, item in pairs])
    is_own = (lines.item >= 0) & (of_line == np.array(of_item)[lines.item])
    return _Sources(
        np.where(is_own, lines.item, len(items) + of_line),
        np.array([*of_item, *range(len(numbers))]),
        [name if isinstance(name, str) else "" for name in numbers],
    )


def _medians(values: Floats, group: Indices, size: int) -> Floats:
    """Of the known values of each group; NaN where it has none."""
    known, medians = ~np.isnan(values), np.full(size, np.nan)
    if (present := np.unique(group[known])).size:
        medians[present] = ndimage.median(values[known], group[known], present)
    return medians


def _days_late(catalogue: Catalogue, lines: PurchaseLines, sources: _Sources) -> tuple[Floats, Floats]:
    """Each source's lead time, as quoted or else its supplier's usual one, and each line's days beyond that so far."""
    supplier, suppliers = sources.supplier_of[sources.of_line], len(sources.names)
    today = catalogue.as_of or np.fmax.reduce(np.fmax(lines.order_days, lines.received_days))
    until = np.where(_is_waiting(lines), today, lines.received_days)
    taken, promised = until - lines.order_days, lines.due_days - lines.order_days
    usual_promise = _medians(promised, supplier, suppliers)
    is_scheduled = promised > 2 * usual_promise[supplier] + _SCHEDULED_DAYS
    usual = _medians(np.where(_is_waiting(lines) | is_scheduled | (taken < 0), np.nan, taken), supplier, suppliers)
    quoted = np.array([item.stated.lead_time_days for item in catalogue.items] + [None] * suppliers, float)
    expected = np.where(np.isnan(quoted), np.where(np.isnan(usual), usual_promise, usual)[sources.supplier_of], quoted)
    # Another product's lead time is not known, so only a due date can show that its line was late.
    by_due_date = np.isnan(taken) | is_scheduled | (sources.of_line >= len(catalogue.items))
    late = np.where(by_due_date, until - lines.due_days, taken - expected[sources.of_line])
    overdue = np.where(np.isnan(lines.due_days), late, today - lines.due_days)
    is_forgotten = _is_waiting(lines) & (overdue > np.fmax(_FORGOTTEN_DAYS, 2 * expected[sources.of_line]))
    return expected, np.where(is_forgotten | (taken < 0), np.nan, late)


def _is_waiting(lines: PurchaseLines) -> Bools:
    return lines.is_open & ~(lines.usable > 0)


def _records(
    lines: PurchaseLines, sources: _Sources, days_late: Floats, names_product: bool
) -> dict[str, SupplierRecord]:
    late = np.where(np.isnan(lines.due_days), days_late, lines.received_days - lines.due_days)
    complete = lines.usable >= lines.ordered * (1 - RELATIVE_ROUNDING)
    closed, taken = ~lines.is_open, lines.received_days - lines.order_days
    kinds = closed, complete, ~np.isnan(late), late <= 0, ~lines.wrong_product, taken >= 0
    counts = zip(*(sources.tally(kind & closed)[1] for kind in kinds), strict=True)
    days = np.bincount(sources.supplier_of[sources.of_line], np.where(taken >= 0, taken, 0), len(sources.names))
    return {
        name: SupplierRecord(
            count, in_full, dated, on_time, right if names_product else None, total / timed if timed else None
        )
        for name, (count, in_full, dated, on_time, right, timed), total in zip(
            sources.names, counts, days.tolist(), strict=True
        )
        if name
    }


def _behind(own: int, of_supplier: int, name: str) -> str:
    mine = f"{own} line{'s' * (own != 1)} of its own"
    others = f"{of_supplier - own} other line{'s' * (of_supplier - own != 1)} from {name}"
    return mine if own == of_supplier else f"{mine} and {others}" if own else others


def _about_few_lines(what: str, lines: int) -> tuple[DataWarning, ...]:
    detail = (
        f"Its {what} is moved by only {lines} purchase line{'s' * (lines > 1)}, which the order allows for in part."
    )
    return (DataWarning("few_observations", detail),) if lines < _FEW_LINES else ()


def _lead_times(
    count: int, lines: PurchaseLines, sources: _Sources, expected: Floats, days_late: Floats
) -> list[Fit | None]:
    fits: list[Fit | None] = [None] * count
    used = ~np.isnan(days_late)
    laws = fit_delays(days_late[used], _is_waiting(lines)[used], sources.of_line[used], sources.supplier_of)
    # An open line that is not yet due says nothing.
    own, of_supplier = sources.tally(used & (~_is_waiting(lines) | (days_late > 0)))
    late = sources.tally(used & (np.abs(days_late) > _NOTABLE_DAYS))[1]
    laws = laws._replace(values=np.maximum(expected[:, None] + laws.values, 0))
    for index, supplier in enumerate(sources.supplier_of[:count].tolist()):
        if of_supplier[supplier] and not np.isnan(expected[index]):
            explanation = f"From the dates of {_behind(own[index], of_supplier[supplier], sources.names[supplier])}."
            told = _about_few_lines("lead time", of_supplier[supplier]) if late[supplier] else ()
            fits[index] = Fit(laws.law(index), of_supplier[supplier], explanation, told)
    return fits


def _yields(items: Sequence[StockItem], lines: PurchaseLines, sources: _Sources) -> list[DiscrepancyFit | None]:
    shares = lines.usable / np.where(lines.ordered > 0, lines.ordered, np.nan)
    closed = ~lines.is_open & ~lines.mixed_up & (shares >= 0)
    fits: list[DiscrepancyFit | None] = [None] * len(items)
    warnings: dict[int, tuple[DataWarning, ...]] = {}
    pooled = closed & (shares < IMPLAUSIBLE_FACTOR)
    by_source = np.flatnonzero(closed)[np.argsort(sources.of_line[closed], kind="stable")]
    starts = np.searchsorted(sources.of_line[by_source], np.arange(len(items) + 1))
    for index in np.flatnonzero(np.diff(starts)).tolist():
        rows = by_source[starts[index] : starts[index + 1]]
        fits[index], warnings[index] = _fit_apart(lines.ordered[rows], lines.usable[rows], shares[rows])
        pooled[rows] &= fits[index] is None
    laws = fit_yields(shares[pooled], sources.of_line[pooled], sources.supplier_of)
    (own, of_supplier), wrong = sources.tally(pooled), sources.tally(pooled & (shares != 1))[1]
    for index, supplier in enumerate(sources.supplier_of[: len(items)].tolist()):
        if fits[index] is None and (behind := of_supplier[supplier]):
            told = warnings.get(index, ()) + (_about_few_lines("yield", behind) if wrong[supplier] else ())
            explanation = f"From {_behind(own[index], behind, sources.names[supplier])}."
            fits[index] = DiscrepancyFit(laws.law(index), behind, explanation, told)
        elif fits[index] is None and warnings.get(index):
            fits[index] = DiscrepancyFit(DistributionSpec("constant", 1.0, 0.0), 0, "No line is used.", warnings[index])
    return fits


def _fit_apart(
    ordered: Floats, usable: Floats, shares: Floats
) -> tuple[DiscrepancyFit | None, tuple[DataWarning, ...]]:
    """The fit of an item whose errors are no share of an order like its supplier's others; or else any warnings."""
    if shares.size >= _FEW_LINES and not shares.any():
        warning = DataWarning("history_not_used", "Every line came to nothing, which no order can allow for.")
        return DiscrepancyFit(DistributionSpec("constant", 1.0, 0.0), 0, "No line is used.", (warning,)), ()
    is_extreme = shares.max() >= IMPLAUSIBLE_FACTOR
    if is_extreme or np.count_nonzero(shares != 1) >= FEWEST_TO_COMPARE:
        fit = fit_discrepancy(ordered, usable, "ordered")
        if fit.additive or (fit.distribution.mean > LARGEST_FACTOR and shares.size >= _FEW_LINES):
            return replace(fit, explanation=f"From its own lines alone. {fit.explanation}"), ()
    if not is_extreme:
        return None, ()
    detail = f"A line shows {shares.max():.3g} times the quantity ordered, and is left out. Check its units."
    return None, tuple(without_keying_errors(ordered, usable, "ordered")[2]) or (DataWarning("outlier", detail),)
