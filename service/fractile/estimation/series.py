"""A sales history as a time series: serial correlation, sums over several periods, shifts and outliers."""

import math

import numpy as np
from scipy import special

from fractile.estimation.fit import Bools, DataWarning, DistributionSpec, Floats, is_whole

# A history is short below this many periods, or this many covers.
_FEW_PERIODS = 12
_FEW_COVERS = 4
# A convolution rounds one period's sales to at most this many steps.
_LATTICE_POINTS = 256
# Each tail of the variance ratio's test, for a level of 1%.
_TEST_TAIL = 0.005
# Probabilities below this are the Fourier transform's rounding noise.
_FFT_NOISE = 1e-9
# With a cover below this many periods, the spread within a period is extrapolated. 28 days still count as a month.
_SHORT_COVER = 0.9
# A period that sold this many times the next largest is an outlier.
_OUTLIER_RATIO = 10
# A shift in the mean must pass both these standard errors and this share, as thousands of items are tested at once.
_SHIFT_Z, _SHIFT_SHARE = 3.5, 0.2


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
    return 1.0 if _TEST_TAIL < special.chdtr(freedom, freedom * ratio) < 1 - _TEST_TAIL else ratio


def sum_of_draws(values: Floats, draws: int) -> DistributionSpec:
    """The sum of independent draws from the values, by convolution."""
    if draws == 1:
        distinct, repeats = np.unique(values, return_counts=True)
        return DistributionSpec.of_values(distinct, repeats.astype(float), keep=(0.0,))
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
    used = np.flatnonzero(total > _FFT_NOISE)
    return DistributionSpec.of_values(used * step, total[used], keep=(0.0,))


def warnings_about(values: Floats, stocked_out: Bools, cover: float) -> tuple[DataWarning, ...]:
    """The ways in which this history may mislead."""
    size, warnings = values.size, []
    if size < max(_FEW_PERIODS, _FEW_COVERS * cover):
        detail = f"Only {size} periods of sales stand behind a cover of {cover:.3g}, so the estimate is rough."
        warnings.append(DataWarning("few_observations", detail))
    if stocked_out.mean() > 0.5:
        detail = f"{stocked_out.mean():.0%} of the periods were stocked out, so most demand is inferred, not seen."
        warnings.append(DataWarning("mostly_stocked_out", detail))
    if cover < _SHORT_COVER:
        detail = (
            "The cover is shorter than a period of the sales, so its spread is inferred. Finer sales would show it."
        )
        warnings.append(DataWarning("short_cover", detail))
    if size < _FEW_PERIODS:
        return tuple(warnings)
    second, largest = np.partition(values, -2)[-2:]
    if largest > _OUTLIER_RATIO * second and np.count_nonzero(values) >= _FEW_PERIODS:
        detail = (
            f"One period sold {largest:g} and no other more than {second:g}. It is counted; remove it if it is wrong."
        )
        warnings.append(DataWarning("outlier", detail))
    earlier, recent = values[: size - size // 3], values[size - size // 3 :]
    before, after = earlier.mean(), recent.mean()
    noise = math.sqrt(earlier.var() / earlier.size + max(recent.var(), earlier.var()) / recent.size)
    if abs(after - before) > max(_SHIFT_Z * noise, _SHIFT_SHARE * max(before, after)):
        detail = (
            f"Sales average {after:.3g} a period in the last third of the history and {before:.3g} before it. All "
            "periods count equally: use only the recent ones if the change will last."
        )
        warnings.append(DataWarning("demand_shift", detail))
    return tuple(warnings)
