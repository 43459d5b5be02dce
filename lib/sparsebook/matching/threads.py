"""How many of numba's threads a parallel kernel runs on."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numba

from sparsebook.core.machine import core_count

_TURN = threading.Lock()  # numba's fallback threading layer aborts on concurrent launches


@contextmanager
def numba_threads(count: int) -> Iterator[None]:
    """Use ``count`` threads, or fewer if the process or numba has no more."""
    with _TURN:
        before = numba.get_num_threads()
        numba.set_num_threads(min(count, core_count(), numba.config.NUMBA_NUM_THREADS))
        try:
            yield
        finally:
            numba.set_num_threads(before)
