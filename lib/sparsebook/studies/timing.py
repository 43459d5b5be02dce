"""Measuring times, and averaging their ratios."""

from collections.abc import Callable
from time import perf_counter
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from sparsebook.core.kernel_cache import KernelCache

T = TypeVar("T")


def timed(call: Callable[[], T], repeats: int = 3, budget: float = 0.5) -> tuple[float, T]:
    """The best time in seconds of up to ``repeats`` calls, and the last result.

    Repeating stops once ``budget`` seconds are spent. A call during which a kernel was compiled
    or loaded does not count, and is made again.
    """
    times: list[float] = []
    while True:
        loads, start = KernelCache.loads, perf_counter()
        result = call()
        seconds = perf_counter() - start
        if KernelCache.loads == loads:
            times.append(seconds)
            if len(times) >= repeats or sum(times) >= budget:
                return min(times), result
        del result  # so that two large results never exist at once


def geometric_mean(values: ArrayLike) -> float:
    """The geometric mean of the values that are not NaN; NaN if there are none."""
    array = np.asarray(values, dtype=float)
    array = array[~np.isnan(array)]
    return float(np.exp(np.log(array).mean())) if array.size else np.nan
