"""Tells from a request alone how much work and memory solving it takes."""

from fractile.schemas.distribution import Distribution
from fractile.solver.distributions.counts import MOST_ATOMS

_COUNTS = ("poisson", "negative_binomial")
# Table lengths up to which a solve takes milliseconds: looking values up is cheaper than summing over them.
_QUICK_TO_LOOK_UP, _QUICK_TO_SUM = 5000, 2000


def atoms(stated: Distribution | None) -> int:
    """About how many values of a distribution are summed over; none for one with a density."""
    if stated is None:
        return 0
    if stated.type not in _COUNTS:
        return len(stated.values or ())
    mean = stated.mean or 0.0
    variance = mean if stated.sd is None else stated.sd**2
    # Eight sds on either side, and the geometric tail of a skewed count down to rounding.
    return int(min(16 * variance**0.5 + 35 * variance / max(mean, 1e-9), MOST_ATOMS))


def table_size(*stated: Distribution | None) -> int:
    """The longest table that the distributions need."""
    return max(map(atoms, stated))


def is_smooth(stated: Distribution | None) -> bool:
    """Whether a distribution is of a family whose density has no corners."""
    return stated is not None and stated.type in ("normal", "lognormal", "gamma") and bool(stated.sd)


def are_short(*stated: Distribution | None) -> bool:
    """Whether distributions that are only looked up, and not summed over, are quick to prepare and to search."""
    return table_size(*stated) <= _QUICK_TO_LOOK_UP


def are_small(*stated: Distribution | None) -> bool:
    """Whether at most two of the distributions are random, and each is quick to sum over."""
    random = sum(each is not None and each.type != "constant" for each in stated)
    return random <= 2 and table_size(*stated) <= _QUICK_TO_SUM
