"""Large arrays that the system can back with huge pages.

A page's first use costs as much as ten passes over it, and a huge page a sixth of that for each
byte. NumPy asks for them, but only whole aligned ones inside an array of 4 MB or more can be had.
"""

import ctypes
import mmap
from contextlib import suppress
from typing import Any

import numpy as np

from sparsebook.core.csc import Array

_HUGE = 1 << 21  # bytes


def empty(size: int, dtype: Any = float, *, mapped: bool = False) -> Array:
    """As ``numpy.empty``. A ``mapped`` array goes back to the system, which malloc may not do."""
    length = size * np.dtype(dtype).itemsize
    if length <= _HUGE // 2:
        return np.empty(size, dtype)
    room = (length // _HUGE + 2) * _HUGE
    if mapped and hasattr(mmap, "MAP_PRIVATE"):
        pages = mmap.mmap(-1, room, flags=mmap.MAP_PRIVATE)
        with suppress(AttributeError, OSError):  # huge pages are an optional part of Linux
            pages.madvise(mmap.MADV_HUGEPAGE)
        raw = np.frombuffer(pages, np.uint8)
    else:
        raw = np.empty(room, np.uint8)
    start = -raw.ctypes.data % _HUGE
    return raw[start : start + length].view(dtype)


def copy(array: Array) -> Array:
    """A copy of a vector."""
    out = empty(len(array), array.dtype)
    out[:] = array
    return out


def release() -> None:
    """Return to the system the freed memory that malloc keeps, where it can be asked to."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
