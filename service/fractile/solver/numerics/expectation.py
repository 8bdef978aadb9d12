"""The expected value of a function of one random quantity, for many problems at once.

Atoms are summed. A density is integrated along its family's axis by the 21-point Gauss-Kronrod rule, on panels that
end at its own landmarks and at the function's kinks. A panel on which the embedded Gauss rule disagrees is halved.
A smooth function of a wide count is summed in the same way, over runs that are halved, if need be, down to each atom.
"""

from collections.abc import Callable

import numpy as np

from fractile.solver.arrays import Floats, Ints, clip, expand, rows_where, sum_down
from fractile.solver.distributions import Continuous, Discrete, Distribution
from fractile.solver.distributions.counts import Counts
from fractile.solver.distributions.tabulated import Tabulated
from fractile.solver.numerics import rules

# Takes problems, and values with those problems on the last axis. Returns figures along a new first axis.
Integrand = Callable[[Ints, Floats], Floats]
# Takes each panel's problem and ends. Returns its figures, and the errors of those that are checked.
_Rule = Callable[[Ints, Floats, Floats], tuple[Floats, Floats]]

# This bounds the error of the coarser rule. That of the finer one, which is used, is far smaller.
_TOLERANCE = 1e-8
_MOST_HALVINGS = 64
_MOST_ROUGH_PANELS = 100
_WIDE_COUNT = 800
_ATOMS_IN_A_PANEL = 24
_VALUES_AT_A_TIME = 16_000


def expect(
    law: Distribution,
    integrand: Integrand,
    kinks: Callable[[], Floats],
    floors: Floats,
    above: Floats | None = None,
    smooth: bool = False,
) -> tuple[Floats, Floats]:
    """The expected figures, and the error of the first where it is beyond the tolerance.

    `kinks` gives, along the first axis, the values at which the integrand bends sharply; a `smooth` one has few. The
    leading figures, one for each row of `floors`, are right to 1e-8 of their size plus their floor. The integrand may
    be zero up to `above`.
    """
    if isinstance(law, Continuous):
        return _integrate(law, integrand, kinks(), floors, above)
    assert isinstance(law, Discrete)
    error = np.zeros(law.mean.shape)
    if (
        not (smooth and isinstance(law, Tabulated))
        or not (wide := law.exact.last - law.exact.first > _WIDE_COUNT).any()
    ):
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
    counts = law.atom_count()
    skipped = 0 * counts if above is None else np.minimum(law.atoms_up_to(above), counts - 1)
    counts = counts - skipped
    height = min(_ATOMS_IN_A_PANEL, int(counts.max()))
    panels = (counts + (height - 1)) // height
    ends, at_a_time = np.cumsum(panels), _VALUES_AT_A_TIME // height
    totals = np.empty(0)
    for start in range(0, int(ends[-1]), at_a_time):
        panel = np.arange(start, min(start + at_a_time, ends[-1]))
        owner = ends.searchsorted(panel, side="right")
        first_atom = skipped[owner] + (panel - (ends[owner] - panels[owner])) * height
        value, mass = law.take(owner).atoms(first_atom + np.arange(height)[:, None])
        figures = sum_down(integrand(owner, value) * mass)
        if not start:
            totals = np.zeros((len(figures), counts.size))
        _add(totals, owner, figures)
    return totals


def _sum_by_runs(law: Counts, integrand: Integrand, above: Floats | None, floors: Floats) -> tuple[Floats, Floats]:
    def rule(owner: Ints, left: Floats, right: Floats) -> tuple[Floats, Floats]:
        level = np.rint(np.log2((right - left) / rules.SHORTEST_RUN)).astype(np.intp)
        value = left + rules.RUN_OFFSETS[:, level]
        terms = integrand(owner, value) * law.take(owner).mass(value)
        errors = np.abs(sum_down(terms[: len(floors)] * rules.RUN_EXCESS[:, level]))
        return sum_down(terms * rules.RUN_WEIGHTS[:, level]), errors

    # Runs start short and double, as a skewed count holds most of its mass in its first values.
    first = law.first if above is None else clip(np.floor(above) + 1, law.first, law.last)
    span = (law.last + 1 - first) / rules.SHORTEST_RUN
    doublings = np.maximum(np.floor(np.log2(span / 8)), 0)
    owner, index = expand((doublings + np.ceil(span / 2**doublings)).astype(np.intp))

    def start_of(index: Ints) -> Floats:
        growing = np.minimum(index, doublings[owner] + 1)
        runs = np.floor(2 ** (growing - 1)) + (index - growing) * 2 ** doublings[owner]
        return first[owner] + rules.SHORTEST_RUN * runs

    return _refine(rule, owner, start_of(index), start_of(index + 1), floors, most_rough=1 << 20)


def _integrate(
    law: Continuous, integrand: Integrand, kinks: Floats, floors: Floats, above: Floats | None
) -> tuple[Floats, Floats]:
    def rule(owner: Ints, left: Floats, right: Floats) -> tuple[Floats, Floats]:
        half, checked = 0.5 * (right - left), len(floors)
        value, density = law.take(owner).from_axis(left + half * (1 + rules.KRONROD_NODES))
        terms = integrand(owner, value)
        terms *= density * rules.KRONROD_WEIGHTS
        figures = sum_down(terms) * half
        return figures, np.abs(figures[:checked] - sum_down(terms[:checked, 1::2] * rules.GAUSS_SHARES) * half)

    marks = law.axis_landmarks()
    first = marks[0] if above is None else clip(law.to_axis(above), marks[0], marks[-1])
    edges = np.sort(np.fmin(np.fmax(np.concatenate([marks, law.to_axis(kinks)]), first), marks[-1]).T)
    wide = edges[:, 1:] > edges[:, :-1]
    wide[0, 0] = True
    return _refine(rule, wide.nonzero()[0], edges[:, :-1][wide], edges[:, 1:][wide], floors, _MOST_ROUGH_PANELS)


def _refine(
    rule: _Rule, owner: Ints, left: Floats, right: Floats, floors: Floats, most_rough: int
) -> tuple[Floats, Floats]:
    """Each problem's total over its panels, halving those that are rough."""
    figures, errors = _in_parts(rule, owner, left, right)
    totals, error = np.zeros((len(figures), floors.shape[1])), np.zeros(floors.shape[1])
    _add(totals, owner, figures)
    allowed = _TOLERANCE * (np.abs(totals[: len(floors)]) + floors)
    for halvings in range(_MOST_HALVINGS + 1):
        rough = rows_where((errors > allowed[:, owner]).any(axis=0))
        if rough.size > most_rough or halvings == _MOST_HALVINGS:
            hopeless = (np.bincount(owner[rough])[owner[rough]] > most_rough) | (halvings == _MOST_HALVINGS)
            np.add.at(error, owner[rough[hopeless]], errors[0, rough[hopeless]])
            rough = rough[~hopeless]
        if not rough.size:
            break
        _add(totals, owner[rough], -figures[:, rough])
        owner, left, right = owner[rough].repeat(2), left[rough].repeat(2), right[rough].repeat(2)
        left[1::2] = right[::2] = 0.5 * (left[::2] + right[::2])
        figures, errors = _in_parts(rule, owner, left, right)
        _add(totals, owner, figures)
    return totals, error


def _in_parts(rule: _Rule, owner: Ints, left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """The rule on a few panels at a time, so that its arrays stay in the processor's cache."""
    size = _VALUES_AT_A_TIME // rules.KRONROD_NODES.size
    if owner.size <= size:
        return rule(owner, left, right)
    slices = (slice(start, start + size) for start in range(0, owner.size, size))
    parts = [rule(owner[each], left[each], right[each]) for each in slices]
    return np.hstack([figures for figures, _ in parts]), np.hstack([errors for _, errors in parts])
