"""The unit U in which speeds are stated, so that they carry from one machine to another."""

import time
from collections.abc import Callable

import numpy as np
from stockpyl.newsvendor import newsvendor_normal

# Seconds after which a run is its own average, and is not repeated.
_LONG_ENOUGH = 8


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    """The seconds that the quickest of several runs takes. Other load on the machine only ever adds time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
        if sum(times) > _LONG_ENOUGH:
            break
    return min(times)


def measure_unit() -> float:
    """The seconds of one call of stockpyl's `newsvendor_normal`."""
    problems = np.random.default_rng(0).uniform([0.5, 2, 50, 5], [2, 20, 500, 15], (100, 4)).tolist()
    return best_time(lambda: [newsvendor_normal(*problem) for problem in problems], 40) / len(problems)
