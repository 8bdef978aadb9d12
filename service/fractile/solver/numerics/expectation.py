"""`E[f(X)]` for one random variable `X`, for many problems at once.

Atoms are summed. A density is integrated by the adaptive 21-point Gauss-Kronrod rule, in its family's own variable of
integration, on panels that end at its breakpoints and at the kinks of `f`. A panel is halved while the embedded Gauss
rule disagrees. A smooth function of a count with a wide support is summed adaptively too, over runs of whole numbers.
"""

from collections.abc import Callable

import numpy as np

from fractile.solver.arrays import CHUNK_SIZE, Floats, Ints, clip, expand, ordered_sum, rows_where
from fractile.solver.deadline import check_deadline
from fractile.solver.distributions import Continuous, Discrete, DistributionArray
from fractile.solver.distributions.counts import Counts
from fractile.solver.distributions.tabulated import Tabulated
from fractile.solver.numerics import rules

# Takes the problems, shaped (panel,), and values of X, (node, panel). Returns figures shaped (figure, node, panel).
Integrand = Callable[[Ints, Floats], Floats]
# Takes each panel's problem and ends. Returns its figures, (figure, panel), and the errors of those that are checked.
_Rule = Callable[[Ints, Floats, Floats], tuple[Floats, Floats]]

# This bounds the error of the coarser rule. That of the finer one, which is used, is far smaller.
_TOLERANCE = 1e-8
# Limits of work: the depth, and one problem's unconverged panels. What is left at a limit is reported as an error.
_MOST_HALVINGS = 64
_MOST_PANELS = 100
# A count with more values than this is summed by runs.
_WIDE_COUNT = 800
_ATOMS_IN_A_PANEL = 24
# A floor of this share of the stock, times the tolerance, is the stock's rounding, which no integral can beat.
STOCK_FLOOR = 1e-7


def expect(
    law: DistributionArray,
    integrand: Integrand,
    kinks: Callable[[], Floats],
    floors: Floats,
    above: Floats | None = None,
    smooth: bool = False,
) -> tuple[Floats, Floats]:
    """The expected figures, shaped (figure, problem), and the error of the first where it is beyond the tolerance.

    `kinks` gives the values at which the integrand bends sharply, shaped (kink, problem); a `smooth` one has few. The
    leading figures, one for each row of `floors`, are right to `_TOLERANCE * (abs(figure) + floor)`. The integrand is
    known to be zero up to `above`.
    """
    if isinstance(law, Continuous):
        return _integrate(law, integrand, kinks(), floors, above)
    assert isinstance(law, Discrete)
    error = np.zeros(law.mean.shape)
    if not (smooth and isinstance(law, Tabulated) and (wide := law.exact.last - law.exact.first > _WIDE_COUNT).any()):
        return _sum(law, integrand, above), error

    def part(rows: Ints) -> tuple[Integrand, Floats | None]:
        return lambda own, value: integrand(rows[own], value), None if above is None else above[rows]

    rows = rows_where(wide)
    by_runs, error[rows] = _sum_by_runs(law.exact.take(rows), *part(rows), floors[:, rows])
    figures = np.zeros((len(by_runs), wide.size))
    figures[:, rows] = by_runs
    if (rows := rows_where(~wide)).size:
        figures[:, rows] = _sum(law.take(rows), *part(rows))
    return figures, error


def _add(totals: Floats, owner: Ints, figures: Floats) -> None:
    for total, figure in zip(totals, figures, strict=True):
        np.add.at(total, owner, figure)


def _sum(law: Discrete, integrand: Integrand, above: Floats | None) -> Floats:
    """The exact sum over the atoms, in panels of equal height so that all problems fit one array."""
    counts = law.atom_count()
    skipped = 0 * counts if above is None else np.minimum(law.atoms_up_to(above), counts - 1)
    counts = counts - skipped
    height = min(_ATOMS_IN_A_PANEL, int(counts.max()))
    panels = (counts + (height - 1)) // height
    ends, at_a_time = np.cumsum(panels), CHUNK_SIZE // height
    totals = np.empty(0)
    for start in range(0, int(ends[-1]), at_a_time):
        check_deadline()
        panel = np.arange(start, min(start + at_a_time, ends[-1]))
        owner = ends.searchsorted(panel, side="right")
        first_atom = skipped[owner] + (panel - (ends[owner] - panels[owner])) * height
        value, mass = law.take(owner).atoms(first_atom + np.arange(height)[:, None])
        figures = ordered_sum(integrand(owner, value) * mass)
        if not start:
            totals = np.zeros((len(figures), counts.size))
        _add(totals, owner, figures)
    return totals


def _sum_by_runs(law: Counts, integrand: Integrand, above: Floats | None, floors: Floats) -> tuple[Floats, Floats]:
    def rule(owner: Ints, left: Floats, right: Floats) -> tuple[Floats, Floats]:
        level = np.rint(np.log2((right - left) / rules.SHORTEST_RUN)).astype(np.intp)
        value = left + rules.RUN_OFFSETS[:, level]
        terms = integrand(owner, value) * law.take(owner).mass(value)
        errors = np.abs(ordered_sum(terms[: len(floors)] * rules.RUN_EXCESS[:, level]))
        return ordered_sum(terms * rules.RUN_WEIGHTS[:, level]), errors

    # Runs start short and double, as a skewed count holds most of its mass in its first values.
    first = law.first if above is None else clip(np.floor(above) + 1, law.first, law.last)
    span = (law.last + 1 - first) / rules.SHORTEST_RUN
    doublings = np.maximum(np.floor(np.log2(span / 8)), 0)
    owner, index = expand((doublings + np.ceil(span / 2**doublings)).astype(np.intp))

    def start_of(index: Ints) -> Floats:
        growing = np.minimum(index, doublings[owner] + 1)
        runs = np.floor(2 ** (growing - 1)) + (index - growing) * 2 ** doublings[owner]
        return first[owner] + rules.SHORTEST_RUN * runs

    return _refine(rule, owner, start_of(index), start_of(index + 1), floors, most_panels=1 << 20)


def _integrate(
    law: Continuous, integrand: Integrand, kinks: Floats, floors: Floats, above: Floats | None
) -> tuple[Floats, Floats]:
    def rule(owner: Ints, left: Floats, right: Floats) -> tuple[Floats, Floats]:
        half, checked = 0.5 * (right - left), len(floors)
        value, density = law.take(owner).from_axis(left + half * (1 + rules.KRONROD_NODES))
        terms = integrand(owner, value)
        terms *= density * rules.KRONROD_WEIGHTS
        figures = ordered_sum(terms) * half
        return figures, np.abs(figures[:checked] - ordered_sum(terms[:checked, 1::2] * rules.GAUSS_SHARES) * half)

    points = law.axis_breakpoints()
    first = points[0] if above is None else clip(law.to_axis(above), points[0], points[-1])
    edges = np.sort(np.fmin(np.fmax(np.concatenate([points, law.to_axis(kinks)]), first), points[-1]).T)
    wide = edges[:, 1:] > edges[:, :-1]
    wide[0, 0] = True
    return _refine(rule, wide.nonzero()[0], edges[:, :-1][wide], edges[:, 1:][wide], floors, _MOST_PANELS)


def _refine(
    rule: _Rule, owner: Ints, left: Floats, right: Floats, floors: Floats, most_panels: int
) -> tuple[Floats, Floats]:
    """Each problem's total over its panels, halving those whose error is too large, and the error that remains."""
    figures, errors = _in_chunks(rule, owner, left, right)
    totals, error = np.zeros((len(figures), floors.shape[1])), np.zeros(floors.shape[1])
    _add(totals, owner, figures)
    allowed = _TOLERANCE * (np.abs(totals[: len(floors)]) + floors)
    for halvings in range(_MOST_HALVINGS + 1):
        check_deadline()
        unconverged = rows_where((errors > allowed[:, owner]).any(axis=0))
        if unconverged.size > most_panels or halvings == _MOST_HALVINGS:
            panels = np.bincount(owner[unconverged])[owner[unconverged]]
            abandoned = (panels > most_panels) | (halvings == _MOST_HALVINGS)
            np.add.at(error, owner[unconverged[abandoned]], errors[0, unconverged[abandoned]])
            unconverged = unconverged[~abandoned]
        if not unconverged.size:
            break
        _add(totals, owner[unconverged], -figures[:, unconverged])
        owner, left, right = owner[unconverged].repeat(2), left[unconverged].repeat(2), right[unconverged].repeat(2)
        left[1::2] = right[::2] = 0.5 * (left[::2] + right[::2])
        figures, errors = _in_chunks(rule, owner, left, right)
        _add(totals, owner, figures)
    return totals, error


def _in_chunks(rule: _Rule, owner: Ints, left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """The rule on a few panels at a time, so that its arrays stay in the processor's cache."""
    size = CHUNK_SIZE // rules.KRONROD_NODES.size
    if owner.size <= size:
        return rule(owner, left, right)
    slices = (slice(start, start + size) for start in range(0, owner.size, size))
    parts = [rule(owner[each], left[each], right[each]) for each in slices]
    return np.hstack([figures for figures, _ in parts]), np.hstack([errors for _, errors in parts])
