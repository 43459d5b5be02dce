"""How many of numba's threads a parallel kernel runs on."""

from collections.abc import Iterator
from contextlib import contextmanager

import numba


@contextmanager
def numba_threads(count: int) -> Iterator[None]:
    """Use ``count`` threads, or all that numba has if those are fewer."""
    before = numba.get_num_threads()
    numba.set_num_threads(min(count, numba.config.NUMBA_NUM_THREADS))
    try:
        yield
    finally:
        numba.set_num_threads(before)
