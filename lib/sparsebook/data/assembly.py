"""The one form in which readers and generators return a matrix."""

import numpy as np
import scipy.sparse as sp

from sparsebook.core.checks import MAX_ORDER
from sparsebook.core.csc import Array, MatrixLike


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
    return canonical(sp.coo_array((values, (rows, cols)), shape=shape))
