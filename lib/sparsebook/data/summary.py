"""What can be said of a matrix from one pass over its entries."""

from typing import Any

import numpy as np

from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import Csc, MatrixLike
from sparsebook.data.formats.symmetry import MIRRORS


def summarize(A: MatrixLike) -> dict[str, Any]:
    """Sizes, symmetry and magnitudes as plain values. Only ``entries`` counts stored zeros."""
    stored, matrix = as_matrix(A, keep_zeros=True), as_matrix(A)
    (m, n), offsets = matrix.shape, matrix.idx - matrix.columns()
    magnitudes = abs(matrix.val)
    return {
        "rows": m,
        "columns": n,
        "entries": stored.nnz,
        "stored_zeros": stored.nnz - matrix.nnz,
        "field": "complex" if matrix.val.dtype.kind == "c" else "real",
        "symmetry": _symmetry(matrix),
        "zeros_on_diagonal": min(m, n) - int(np.count_nonzero(offsets == 0)),
        "empty_rows": m - int(np.count_nonzero(np.bincount(matrix.idx))),
        "empty_columns": n - int(np.count_nonzero(np.diff(matrix.ptr))),
        "bandwidth": int(abs(offsets).max(initial=0)),
        "smallest_magnitude": float(magnitudes.min()) if matrix.nnz else None,
        "largest_magnitude": float(magnitudes.max()) if matrix.nnz else None,
    }


def _symmetry(A: Csc) -> str:
    if A.shape[0] != A.shape[1]:
        return "rectangular"
    T = A.transpose()
    if np.array_equal(A.ptr, T.ptr) and np.array_equal(A.idx, T.idx):
        for name, mirror in MIRRORS.items():
            if np.array_equal(A.val, mirror(T.val)):
                return name
    return "unsymmetric"
