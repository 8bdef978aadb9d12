"""The expected value of a function of one random quantity, for many problems at once.

Atoms are summed. A density is integrated along its family's axis by the 21-point Gauss-Kronrod rule, on panels that
end at its own landmarks and at the function's kinks. A panel on which the embedded Gauss rule disagrees is halved.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from fractile.solver.arrays import Floats, Ints, clip, rows_where, sum_down
from fractile.solver.distributions import Continuous, Discrete, Distribution

# Takes problems, and values with those problems on the last axis. Returns figures along a new first axis.
Integrand = Callable[[Ints, Floats], Floats]

_OUTER_NODES = np.array(
    [
        0.9956571630258081,
        0.9739065285171717,
        0.9301574913557082,
        0.8650633666889845,
        0.7808177265864169,
        0.6794095682990244,
        0.5627571346686047,
        0.4333953941292472,
        0.2943928627014602,
        0.1488743389816312,
    ]
)
NODES = np.concatenate([-_OUTER_NODES, [0.0], _OUTER_NODES[::-1]])[:, None]
WEIGHTS = np.linalg.solve(legendre.legvander(NODES[:, 0], 20).T, 2 * np.eye(21)[0])[:, None]
_GAUSS_SHARES = legendre.leggauss(10)[1][:, None] / WEIGHTS[1::2]

# This bounds the error of the Gauss rule. That of the Kronrod rule, which is used, is far smaller.
_TOLERANCE = 1e-8
_MOST_HALVINGS = 48
_MOST_ROUGH_PANELS = 100
_ATOMS_IN_A_PANEL = 24
_VALUES_AT_A_TIME = 16_000


def expect(
    law: Distribution,
    integrand: Integrand,
    kinks: Callable[[], Floats],
    floors: Floats,
    above: Floats | None = None,
) -> tuple[Floats, Floats]:
    """The expected figures, and the error of the first where it is beyond the tolerance.

    `kinks` gives, along the first axis, the values at which the integrand bends sharply. The leading figures, one for
    each row of `floors`, are right to 1e-8 of their size plus their floor. The integrand may be zero up to `above`.
    """
    if isinstance(law, Discrete):
        return _sum(law, integrand, above), np.zeros(law.mean.shape)
    assert isinstance(law, Continuous)
    return _integrate(law, integrand, kinks(), floors, above)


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


def _integrate(
    law: Continuous, integrand: Integrand, kinks: Floats, floors: Floats, above: Floats | None
) -> tuple[Floats, Floats]:
    marks = law.axis_landmarks()
    first = marks[0] if above is None else clip(law.to_axis(above), marks[0], marks[-1])
    edges = np.sort(np.fmin(np.fmax(np.concatenate([marks, law.to_axis(kinks)]), first), marks[-1]).T)
    wide = edges[:, 1:] > edges[:, :-1]
    wide[0, 0] = True
    owner, left, right = wide.nonzero()[0], edges[:, :-1][wide], edges[:, 1:][wide]

    figures, errors = _apply_rule(law, integrand, owner, left, right, len(floors))
    totals, error = np.zeros((len(figures), first.size)), np.zeros(first.size)
    _add(totals, owner, figures)
    allowed = _TOLERANCE * (np.abs(totals[: len(floors)]) + floors)
    for halvings in range(_MOST_HALVINGS + 1):
        rough = rows_where((errors > allowed[:, owner]).any(axis=0))
        if rough.size > _MOST_ROUGH_PANELS or halvings == _MOST_HALVINGS:
            hopeless = (np.bincount(owner[rough])[owner[rough]] > _MOST_ROUGH_PANELS) | (halvings == _MOST_HALVINGS)
            np.add.at(error, owner[rough[hopeless]], errors[0, rough[hopeless]])
            rough = rough[~hopeless]
        if not rough.size:
            break
        _add(totals, owner[rough], -figures[:, rough])
        owner, left, right = owner[rough].repeat(2), left[rough].repeat(2), right[rough].repeat(2)
        left[1::2] = right[::2] = 0.5 * (left[::2] + right[::2])
        figures, errors = _apply_rule(law, integrand, owner, left, right, len(floors))
        _add(totals, owner, figures)
    return totals, error


def _apply_rule(
    law: Continuous, integrand: Integrand, owner: Ints, left: Floats, right: Floats, checked: int
) -> tuple[Floats, Floats]:
    figures, errors = [], []
    half, at_a_time = 0.5 * (right - left), _VALUES_AT_A_TIME // NODES.size
    for start in range(0, owner.size, at_a_time):
        part = slice(start, start + at_a_time)
        value, density = law.take(owner[part]).from_axis(left[part] + half[part] * (1 + NODES))
        terms = integrand(owner[part], value)
        terms *= density * WEIGHTS
        figures.append(sum_down(terms) * half[part])
        errors.append(np.abs(figures[-1][:checked] - sum_down(terms[:checked, 1::2] * _GAUSS_SHARES) * half[part]))
    return np.concatenate(figures, axis=1), np.concatenate(errors, axis=1)
