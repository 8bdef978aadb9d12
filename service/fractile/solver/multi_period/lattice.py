"""Finds the step, if there is one, of which all of a problem's quantities are whole multiples."""

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from fractile.solver.arrays import Floats
from fractile.solver.distributions import Constant, DistributionArray, Empirical
from fractile.solver.multi_period.tolerances import ROUNDING

# Four decimal places. A finer step would need more nodes than any grid has.
_LARGEST_DENOMINATOR = 10_000


def as_fraction(value: float) -> Fraction | None:
    """The simple fraction that a number was meant to be, such as 1/10 for 0.1."""
    fraction = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
    return fraction if abs(fraction - value) <= ROUNDING * abs(value) else None


def common_step(values: Iterable[float | None] | Floats) -> float | None:
    """The greatest common divisor: 0 if all values are 0, and None if there is none or a value is None."""
    rest = np.abs(np.array(values if isinstance(values, np.ndarray) else list(values), float))
    if np.isnan(rest).any():
        return None
    rest = rest[rest > 0]
    step = _divisor(rest)
    if step is None:
        # Quantities converted from another unit have no simple values, but their ratios are still simple.
        share = _divisor(rest / rest.min())
        return share and share * float(rest.min())
    return step


def _divisor(rest: Floats) -> float | None:
    step = Fraction(0)
    while rest.size:
        other = as_fraction(float(rest[0]))
        if other is None or math.lcm(step.denominator, other.denominator) > _LARGEST_DENOMINATOR:
            return None
        top = math.gcd(step.numerator * other.denominator, other.numerator * step.denominator)
        step = Fraction(top, step.denominator * other.denominator)
        multiples = rest[1:] / float(step)
        rest = rest[1:][np.abs(multiples - np.rint(multiples)) > ROUNDING * multiples]
    return float(step)


def step_of(demand: DistributionArray) -> float | None:
    """The common step of the values that a demand can take."""
    if isinstance(demand, Constant | Empirical):
        return common_step(demand.all_atoms()[0].ravel())
    return 1.0 if demand.discrete else None
