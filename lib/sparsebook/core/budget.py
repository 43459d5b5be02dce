"""The memory and work that one factorization may use."""

import math
import threading
from typing import Any

import numpy as np

from sparsebook.core import pages
from sparsebook.core.csc import Array
from sparsebook.core.errors import LimitError
from sparsebook.core.machine import available_memory

_ALWAYS_AVAILABLE = 1 << 26  # bytes that are not worth asking the system about
_ADVICE = "another ordering, or a scaling that delays fewer pivots, may need less"


class Budget:
    """Counts the bytes held and the flops done by all threads, and raises ``LimitError``.

    A flop is an operation on the matrix's own numbers, real or complex.
    """

    def __init__(self, memory_limit: float | None, flop_limit: float | None) -> None:
        self._lock = threading.Lock()
        self._memory_limit = memory_limit
        self._flop_limit = math.inf if flop_limit is None else flop_limit
        self._held = 0
        self.flops = 0.0

    def foresee(self, entries: int, flops: float, dtype: Any = float) -> None:
        """Refuse at once what the analysis alone shows to be too much."""
        self._room(entries * np.dtype(dtype).itemsize)
        if flops > self._flop_limit:
            raise self.too_much_work()

    def allocate(
        self, least: int, wanted: int, is_workspace: bool = False, dtype: Any = float
    ) -> Array:
        """An array of ``wanted`` entries, or of as few as ``least`` when memory is short."""
        each = np.dtype(dtype).itemsize
        with self._lock:
            room = self._room(each * least, each * wanted) // each
            size = max(least, min(wanted, least + (room - least) // 4))
            self._held += each * size
        try:
            # malloc would keep freed workspace, which counts beside a large factor.
            return pages.empty(size, dtype, mapped=is_workspace and self._held > _ALWAYS_AVAILABLE)
        except (MemoryError, OSError):
            raise LimitError(f"the system refused {_in_units(each * size)}; {_ADVICE}") from None

    def release(self, entries: int, dtype: Any = float) -> None:
        """Note that arrays of this many entries are dropped."""
        with self._lock:
            self._held -= entries * np.dtype(dtype).itemsize

    @property
    def flops_left(self) -> float:
        return self._flop_limit - self.flops

    def spend(self, flops: float) -> None:
        """Count work that was done."""
        with self._lock:
            self.flops += flops
        if self.flops > self._flop_limit:
            raise self.too_much_work()

    def too_much_work(self) -> LimitError:
        return LimitError(
            f"the factorization needs more than flop_limit = {self._flop_limit:.3g}; {_ADVICE}"
        )

    def _room(self, least: int, wanted: int = 0) -> int:
        """The bytes that can still be allocated, which must be at least ``least``."""
        if self._memory_limit is None:
            if self._held + 4 * max(least, wanted) <= _ALWAYS_AVAILABLE:
                return _ALWAYS_AVAILABLE - self._held
            self._memory_limit = available_memory() + self._held
        room = int(min(self._memory_limit, 2**62)) - self._held
        if least > room:
            raise LimitError(
                f"the factorization needs at least {_in_units(self._held + least)} of "
                f"memory, and memory_limit is {_in_units(self._memory_limit)}; {_ADVICE}"
            )
        return room


def _in_units(size: float) -> str:
    for unit, factor in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size >= factor:
            return f"{size / factor:.4g} {unit}"
    return f"{size:.0f} bytes"
