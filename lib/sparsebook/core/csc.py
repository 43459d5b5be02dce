"""The checked matrix that the library passes around inside."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from sparsebook.core.jit import kernel

Array: TypeAlias = NDArray[Any]
MatrixLike: TypeAlias = Any
"""Any SciPy sparse array or matrix, or a dense array."""


@dataclass(eq=False, slots=True)
class Csc:
    """Compressed columns with sorted rows, no duplicates and finite values.

    Column ``j`` has rows ``idx[ptr[j]:ptr[j + 1]]``. The types are fixed (int64, int32, and
    float64 or complex128), so that each kernel is compiled once. The arrays may be the caller's
    own: never write to them.
    """

    shape: tuple[int, int]
    ptr: Array
    idx: Array
    val: Array

    @property
    def nnz(self) -> int:
        return len(self.idx)

    def with_values(self, val: Array) -> "Csc":
        """The same pattern with other values."""
        return Csc(self.shape, self.ptr, self.idx, val)

    def columns(self) -> Array:
        """The column of each entry."""
        return np.repeat(np.arange(self.shape[1], dtype=np.int32), np.diff(self.ptr))

    def transpose(self) -> "Csc":
        """The transpose, which is also this matrix by rows."""
        m, n = self.shape
        out = Csc(
            (n, m), np.zeros(m + 1, np.int64), np.empty_like(self.idx), np.empty_like(self.val)
        )
        _transpose(self.ptr, self.idx, self.val, out.ptr, out.idx, out.val)
        return out

    def is_symmetric(self) -> bool:
        """Whether the matrix equals its transpose exactly, stored pattern included."""
        m, n = self.shape
        return m == n and _is_symmetric(self.ptr, self.idx, self.val, self.ptr.copy())

    def to_scipy(self) -> sp.csc_array:
        """A SciPy view of the same arrays."""
        ptr = self.ptr.astype(np.int32) if self.nnz < 2**31 else self.ptr
        return sp.csc_array((self.val, self.idx, ptr), shape=self.shape)


@kernel
def _transpose(ptr: Array, idx: Array, val: Array, tptr: Array, tidx: Array, tval: Array) -> None:
    m = len(tptr) - 1
    for p in range(len(idx)):
        tptr[idx[p] + 1] += 1
    start = 0
    for i in range(m):  # tptr[i + 1] is the cursor of row i, and finishes as its end
        count = tptr[i + 1]
        tptr[i + 1] = start
        start += count
    for j in range(len(ptr) - 1):
        for p in range(ptr[j], ptr[j + 1]):
            q = tptr[idx[p] + 1]
            tptr[idx[p] + 1] = q + 1
            tidx[q] = j
            tval[q] = val[p]


@kernel
def _is_symmetric(ptr: Array, idx: Array, val: Array, cursor: Array) -> bool:
    """Each entry below the diagonal must be the next unclaimed one of its mirror column."""
    for j in range(len(ptr) - 1):
        for p in range(cursor[j], ptr[j + 1]):
            i = idx[p]
            if i == j:
                continue
            q = cursor[i]
            if i < j or q == ptr[i + 1] or idx[q] != j or val[q] != val[p]:
                return False
            cursor[i] = q + 1
    return True
