"""The CPU time and memory of forecasting made-up daily series of three years, with each one's law and sentence.

python -m benchmarks.forecast_speed
"""

import time

import numpy as np

from benchmarks.memory import peak_megabytes
from fractile.estimation.forecast import SalesSeries, fit_forecast

_WEEKDAYS = np.resize([0.7, 0.8, 0.9, 1.0, 1.3, 1.8, 0.5], 1095)


def catalogue(size: int, stockouts: bool) -> list[SalesSeries]:
    """With `stockouts`, every series sells out on its best days."""
    rng, histories = np.random.default_rng(0), []
    for level in rng.lognormal(1, 1.5, size):
        demand, shelf = rng.poisson(level * _WEEKDAYS).astype(float), np.ceil(2 * level + 1)
        histories.append(
            SalesSeries(demand.clip(0, shelf), 1.0 * (demand >= shelf)) if stockouts else SalesSeries(demand)
        )
    return histories


def main() -> None:
    """Print the table. The peak is the process's so far, and includes the sales."""
    print("| Series | CPU seconds | Peak MB |\n|---|---|---|")
    for size, stockouts in ((1000, False), (1000, True), (10_000, False)):
        histories, start = catalogue(size, stockouts), time.process_time()
        fit_forecast(histories, "day").fits(0, 7)
        label = f"{size:,}{', all with stock-outs' if stockouts else ''}"
        print(f"| {label} | {time.process_time() - start:.2f} | {peak_megabytes():.0f} |")


if __name__ == "__main__":
    main()
