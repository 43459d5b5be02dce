"""How many of numba's threads a parallel kernel runs on."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numba

_TURN = threading.Lock()  # numba's fallback threading layer aborts on concurrent launches


@contextmanager
def numba_threads(count: int) -> Iterator[None]:
    """Use ``count`` threads, or all that numba has if those are fewer."""
    with _TURN:
        before = numba.get_num_threads()
        numba.set_num_threads(min(count, numba.config.NUMBA_NUM_THREADS))
        try:
            yield
        finally:
            numba.set_num_threads(before)
