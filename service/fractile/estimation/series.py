"""What the order of a sales history shows, and sums of its periods."""

import math

import numpy as np
from scipy import special

from fractile.estimation.fit import Bools, Caution, Floats, Law, is_whole

_FEW_PERIODS = 12
_FEW_COVERS = 4
_LATTICE_POINTS = 256


def variance_ratio(values: Floats, window: int) -> float:
    """The variance of sums of `window` periods in a row, over that of independent periods (Lo and MacKinlay).

    A weekly pattern makes it less than 1, and slow swings more. It is 1 unless the difference is significant at 1%.
    """
    size = values.size
    if window < 2 or size < 8 * window:
        return 1.0
    running = np.append(0.0, np.cumsum(values - values.mean()))
    sums = running[window:] - running[:-window]
    ratio = float(sums @ sums / (window * sums.size * (1 - window / size)) / values.var(ddof=1))
    freedom = 3 * window * size / ((2 * window - 1) * (window - 1))
    return 1.0 if 0.005 < special.chdtr(freedom, freedom * ratio) < 0.995 else ratio


def sum_of_draws(values: Floats, draws: int) -> Law:
    """The sum of independent draws from the values, by convolution."""
    if draws == 1:
        distinct, repeats = np.unique(values, return_counts=True)
        return Law.of_values(distinct, repeats.astype(float), keep=(0.0,))
    step = float(np.gcd.reduce(values.astype(np.int64))) if is_whole(values) else 0.0
    step = max(step, values.max() / _LATTICE_POINTS if values.max() > step * _LATTICE_POINTS else 0.0)
    # A value between two lattice points is shared between them, which keeps the mean.
    below, excess = np.divmod(values / step, 1)
    points = int(below.max()) + 2
    cell = below.astype(np.intp)
    mass = (np.bincount(cell, 1 - excess, points) + np.bincount(cell + 1, excess, points)) / values.size
    # Only the periods with sales add to the sum, and a Poisson count of them stays below this bound.
    sales = draws * float((values > 0).mean())
    length = points * min(draws, math.ceil(sales + 8 * math.sqrt(sales) + 12))
    total = np.fft.irfft(np.fft.rfft(mass, length) ** draws, length)
    used = np.flatnonzero(total > 1e-9)
    return Law.of_values(used * step, total[used], keep=(0.0,))


def cautions_about(values: Floats, stocked_out: Bools, cover: float) -> tuple[Caution, ...]:
    """The ways in which this history may mislead."""
    size, cautions = values.size, []
    if size < max(_FEW_PERIODS, _FEW_COVERS * cover):
        detail = f"Only {size} periods of sales stand behind a cover of {cover:.3g}, so the estimate is rough."
        cautions.append(Caution("few_observations", detail))
    if stocked_out.mean() > 0.5:
        detail = f"{stocked_out.mean():.0%} of the periods were stocked out, so most demand is inferred, not seen."
        cautions.append(Caution("mostly_stocked_out", detail))
    if cover < 0.9:
        detail = (
            "The cover is shorter than a period of the sales, so its spread is inferred. Finer sales would show it."
        )
        cautions.append(Caution("short_cover", detail))
    if size < _FEW_PERIODS:
        return tuple(cautions)
    second, largest = np.partition(values, -2)[-2:]
    if largest > 10 * second and np.count_nonzero(values) >= _FEW_PERIODS:
        detail = (
            f"One period sold {largest:g} and no other more than {second:g}. It is counted; remove it if it is wrong."
        )
        cautions.append(Caution("outlier", detail))
    earlier, recent = values[: size - size // 3], values[size - size // 3 :]
    before, after = earlier.mean(), recent.mean()
    noise = math.sqrt(earlier.var() / earlier.size + max(recent.var(), earlier.var()) / recent.size)
    if abs(after - before) > max(3.5 * noise, 0.2 * max(before, after)):
        detail = (
            f"Sales average {after:.3g} a period in the last third of the history and {before:.3g} before it. All "
            "periods count equally: use only the recent ones if the change will last."
        )
        cautions.append(Caution("demand_shift", detail))
    return tuple(cautions)
