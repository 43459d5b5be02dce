"""Harder or easier problems made from a given matrix."""

import numpy as np
import scipy.sparse as sp

from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import MatrixLike
from sparsebook.data.assembly import assemble, canonical
from sparsebook.data.gallery.randomized import generator, log_uniform


def badly_scaled(A: MatrixLike, *, decades: float = 8, seed: int = 0) -> sp.csc_array:
    """D₁ A D₂, where each diagonal is log-uniform over ``decades`` powers of ten around 1.

    If ``A`` is symmetric then D₁ = D₂, and the result is exactly symmetric too.

    Examples
    --------
    >>> B = badly_scaled(np.eye(50), decades=8)
    >>> bool(B.diagonal().max() / B.diagonal().min() > 1e12)
    True
    """
    matrix, rng = as_matrix(A), generator(seed)
    m, n = matrix.shape
    row = log_uniform(rng, decades, m)
    col = row if matrix.is_symmetric() else log_uniform(rng, decades, n)
    cols = matrix.columns()
    return assemble((m, n), matrix.idx, cols, row[matrix.idx] * col[cols] * matrix.val)


def scrambled(A: MatrixLike, *, seed: int = 0) -> sp.csc_array:
    """``A`` with its rows in random order, which hides its diagonal.

    Examples
    --------
    >>> bool(scrambled(np.eye(50)).diagonal().sum() < 10)
    True
    """
    matrix = as_matrix(A)
    rows = generator(seed).permutation(matrix.shape[0])[matrix.idx]
    return assemble(matrix.shape, rows, matrix.columns(), matrix.val)


def diagonally_dominant(A: MatrixLike) -> sp.csc_array:
    """Positive definite values for the stored pattern of A + Aᵀ: its graph Laplacian plus I.

    Examples
    --------
    >>> diagonally_dominant([[0, 7], [0, 0]]).toarray()
    array([[ 2., -1.],
           [-1.,  2.]])
    """
    matrix = as_matrix(A, square=True, keep_zeros=True)
    off = matrix.idx != matrix.columns()
    half = assemble(matrix.shape, matrix.idx[off], matrix.columns()[off], np.ones(off.sum()))
    adjacency = half.maximum(half.T)
    return canonical(sp.diags_array(adjacency.sum(axis=0) + 1.0) - adjacency)
