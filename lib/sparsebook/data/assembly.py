"""The one form in which readers and generators return a matrix, and the limits on its size."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebook.core.checks import MAX_ORDER, as_integer
from sparsebook.core.csc import Array, MatrixLike
from sparsebook.core.errors import InputError, LimitError
from sparsebook.core.machine import available_memory

BYTES_PER_ENTRY = 48
"""Peak memory of assembly: the triplets, their compressed form and a working copy."""

_ALWAYS_AFFORDABLE = 2**24


def canonical(A: MatrixLike) -> sp.csc_array:
    """``A`` by sorted columns in double precision, duplicates summed and stored zeros kept."""
    A = sp.csc_array(A.astype(np.complex128 if A.dtype.kind == "c" else np.float64, copy=False))
    A.sum_duplicates()
    if A.nnz <= MAX_ORDER:
        A.indices = A.indices.astype(np.int32, copy=False)
        A.indptr = A.indptr.astype(np.int32, copy=False)
    return A


def assemble(shape: tuple[int, int], rows: Array, cols: Array, values: Array) -> sp.csc_array:
    """The sum of the triplets."""
    values = values.astype(np.complex128 if values.dtype.kind == "c" else np.float64, copy=False)
    return canonical(sp.coo_array((values, (rows, cols)), shape=shape))


def as_path(path: Any) -> Path:
    """A file's path, with ~ expanded."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a string or a path, not {type(path).__name__}")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (pathlib's refuses the name ~draft.mtx)


def as_sizes(shape: Any) -> tuple[int, ...]:
    """One positive integer or several, as a tuple."""
    sizes = shape if isinstance(shape, Sequence) or np.ndim(shape) == 1 else [shape]
    if len(sizes) == 0:
        raise InputError("shape is empty")
    return tuple(as_integer(size, "each size in shape", 1) for size in sizes)


def require_room(shape: tuple[int, int], entries: int, what: str) -> None:
    """Refuse, before anything is allocated, a matrix that is too large to index or to hold."""
    m, n = shape
    if max(m, n) > MAX_ORDER:
        raise InputError(f"{what} is {m} x {n}; the limit is {MAX_ORDER} rows or columns")
    require_memory(8 * n + BYTES_PER_ENTRY * entries, f"{what} ({m} x {n}, {entries} entries)")


def require_memory(size: int, what: str) -> None:
    """Refuse to go on unless ``size`` bytes are free."""
    if size > _ALWAYS_AFFORDABLE and size > (free := available_memory()):
        raise LimitError(
            f"{what} needs {size / 1e9:.3g} GB of memory, and {free / 1e9:.3g} GB is available"
        )
