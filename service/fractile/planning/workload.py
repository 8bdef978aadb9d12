"""Tells from a request alone whether solving it takes only milliseconds."""

from fractile.schemas.distribution import Distribution

_POINTS_OF_AN_INTEGRAL = 150


def points(stated: Distribution | None) -> float:
    """About how many values it takes to sum or integrate over a distribution."""
    if stated is None or stated.type == "constant":
        return 1
    if stated.values is not None:
        return len(stated.values)
    if stated.type in ("poisson", "negative_binomial"):
        mean = stated.mean or 0.0
        variance = mean if stated.sd is None else stated.sd**2
        return 16 * variance**0.5 + 35 * variance / max(mean, 1e-9)
    return _POINTS_OF_AN_INTEGRAL


def are_short(*stated: Distribution | None) -> bool:
    """Whether distributions that are only looked up, and not summed over, are quick to prepare."""
    return all(each is None or len(each.values or ()) <= 5000 for each in stated)


def are_small(*stated: Distribution | None) -> bool:
    """Whether at most two of the distributions are random, and each is quick to sum over."""
    counts = [points(each) for each in stated]
    return sum(count > 1 for count in counts) <= 2 and max(counts) <= 2000
